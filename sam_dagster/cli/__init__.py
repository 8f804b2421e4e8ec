"""The samd command."""
