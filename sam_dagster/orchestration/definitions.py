"""The Dagster definitions of any number of projects."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from sam_dagster.model.errors import InputError, SamError, missing_extra
from sam_dagster.model.settings import CLUSTER_VARIABLE
from sam_dagster.orchestration.assets import broken_asset, project_assets
from sam_dagster.orchestration.automation import rebuilding_schedule, watching_sensor
from sam_dagster.project.graph import Project
from sam_dagster.project.steps.setup import default_name
from sam_dagster.project.store import digest

FOLDER_TAG = "samd/project"


def _executor() -> Any:
    """In process by default: a step there costs a twentieth of one in a process of its own."""
    address = os.environ.get(CLUSTER_VARIABLE)
    if not address:
        return dg.in_process_executor
    try:
        from dagster_dask import dask_executor
    except ImportError:
        raise missing_extra("A cluster", "cluster") from None
    return dask_executor.configured({"cluster": {"existing": {"address": address}}}, name="dask")


def _job_name(project: Project, launch: str) -> str:
    """Dask takes steps with the same job name for one task, so there the name must differ."""
    own = (
        f"_{digest([str(project.folder), launch])[:8]}" if os.environ.get(CLUSTER_VARIABLE) else ""
    )
    return f"{project.name}_build{own}"


def project_definitions(
    project: Project, names: dict[Path, str] | None = None, launch: str = ""
) -> dg.Definitions:
    assets = project_assets(project, names or {})
    job = dg.define_asset_job(
        _job_name(project, launch),
        dg.AssetSelection.assets(*assets),
        description="Builds the project. Assets that are up to date are reused.",
        executor_def=_executor(),
        run_tags={FOLDER_TAG: str(project.folder)},
    )
    schedule = rebuilding_schedule(project, job)
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        sensors=[watching_sensor(project, job)] if project.setup.recipe.watch else [],
        schedules=[schedule] if schedule else [],
    )


def definitions(folders: Sequence[Path]) -> dg.Definitions:
    """A project that cannot be loaded becomes one asset that shows why."""
    projects: dict[Path, Project] = {}
    errors: dict[Path, SamError] = {}
    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        try:
            project = Project(folder)
            for other in (other for other in projects.values() if other.name == project.name):
                raise InputError(
                    f"{folder} and {other.folder} are both named {other.name}. "
                    "Give one a 'name' in its recipe."
                )
            project_definitions(project)
            projects[folder] = project
        except SamError as error:
            errors[folder] = error
    names = {folder: project.name for folder, project in projects.items()}
    parts, taken = (
        [project_definitions(project, names) for project in projects.values()],
        set(names.values()),
    )
    for folder, fault in errors.items():
        name = default_name(folder)
        while name in taken:
            name += "_"
        taken.add(name)
        parts.append(dg.Definitions(assets=[broken_asset(name, folder, fault)]))
    return dg.Definitions.merge(*parts, dg.Definitions(executor=_executor()))


def project_job(project: Project, launch: str = "") -> dg.JobDefinition:
    return project_definitions(project, launch=launch).resolve_job_def(_job_name(project, launch))


def cluster_job(folder: str, launch: str) -> dg.JobDefinition:
    """How a worker rebuilds the job that it is to run a step of."""
    return project_job(Project(Path(folder)), launch)
