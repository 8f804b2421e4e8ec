"""Assets, sensor and schedule. The only package that imports Dagster."""
