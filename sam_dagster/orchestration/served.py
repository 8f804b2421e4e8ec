"""The code location that `samd ui` points Dagster to."""

import json
import os
from pathlib import Path

from sam_dagster.orchestration.definitions import definitions
from sam_dagster.orchestration.ui import PROJECTS_VARIABLE

defs = definitions([Path(folder) for folder in json.loads(os.environ[PROJECTS_VARIABLE])])
