"""The one run history that the command line and the UI share."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock
from platformdirs import user_data_path

from sam_dagster.files.writing.atomic import replace_file, writing
from sam_dagster.model.settings import HOME_VARIABLE

_SETTINGS = """\
telemetry:
  enabled: false
# It asks for an email address.
nux:
  enabled: false
# Capturing the terminal takes extra processes, and the run's events say more.
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
# Runs start at once; each project's own lock keeps its builds apart.
run_coordinator:
  module: dagster.core.run_coordinator
  class: DefaultRunCoordinator
retention:
  sensor:
    purge_after_days:
      skipped: 1
"""


def home() -> Path:
    """DAGSTER_HOME if it is set, and else a folder among the user's application data."""
    if given := os.environ.get(HOME_VARIABLE):
        folder = Path(given).expanduser().resolve()
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if not (folder / "dagster.yaml").exists():
                replace_file(folder / "dagster.yaml", _SETTINGS.encode())
        return folder
    folder = user_data_path("sam-dagster", appauthor=False) / "dagster"
    if not folder.is_dir():
        with writing(folder):
            # Set up aside and then renamed, so that a kill cannot leave half a database.
            folder.parent.mkdir(parents=True, exist_ok=True)
            draft = Path(tempfile.mkdtemp(dir=folder.parent))
            (draft / "dagster.yaml").write_text(_SETTINGS, encoding="utf-8")
            dg.DagsterInstance.from_config(str(draft)).dispose()
            with suppress(OSError):  # Another process got there first.
                draft.rename(folder)
            shutil.rmtree(draft, ignore_errors=True)
    return folder


def open_instance() -> dg.DagsterInstance:
    folder = home()
    with writing(folder), FileLock(folder / "samd.lock"):
        instance = dg.DagsterInstance.local_temp(str(folder), {"telemetry": {"enabled": False}})
        # Storage is set up on first use, which must not happen twice at once.
        instance.get_runs_count()
        instance.get_asset_keys(limit=1)
        return instance
