"""The Python functions that sam_dagster exports: pandas objects in and out."""
