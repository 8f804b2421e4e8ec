"""The recipe: its schema, its sources and the rules that make cells."""
