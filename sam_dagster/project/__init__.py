"""A project folder: its steps, stored state, staleness and published outputs."""
