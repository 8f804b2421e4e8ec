"""Where progress is told. The command line shows it on standard error."""

import logging

logger = logging.getLogger("sam_dagster")
