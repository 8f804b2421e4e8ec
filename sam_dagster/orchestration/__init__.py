"""Assets, sensor and schedule. The only package that imports Dagster."""

import os

# Our users hold unpublished official data. Dagster's own processes inherit this.
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
