"""The structured Newton solver."""
