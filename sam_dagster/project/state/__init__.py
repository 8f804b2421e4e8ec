"""What is stale, what is published, and what earlier builds held."""
