"""The environment variables that the product reads."""

CLUSTER_VARIABLE = "SAMD_CLUSTER"
"""The address of a Dask scheduler, on which builds and draws then run."""
HOME_VARIABLE = "DAGSTER_HOME"
"""The folder of Dagster's run history."""
SERVED_VARIABLE = "SAMD_SERVED"
"""Set by `samd ui` for its own server: a file that lists the projects."""
