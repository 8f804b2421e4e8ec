"""The code location that workspace.yaml serves: the examples whose data are included."""

from pathlib import Path

import dagster

import sam_dagster

EXAMPLES = ("zimbabwe_1991", "zambia_1995", "mozambique_1995", "mozambique_1994")

defs = dagster.Definitions.merge(
    sam_dagster.definitions(*(Path(__file__).parent / name for name in EXAMPLES)),
    dagster.Definitions(executor=dagster.in_process_executor),
)
