"""Runs a project's stale assets through Dagster, from the command line or from Python."""

import os
import uuid
from collections.abc import Sequence
from typing import Any

import dagster as dg

from sam_dagster.estimation.diagnosis.conflict import Change, InfeasibleError
from sam_dagster.model.errors import DataError, InputError, SamError
from sam_dagster.model.settings import CLUSTER_VARIABLE
from sam_dagster.orchestration.assets import FORCE_TAG
from sam_dagster.orchestration.definitions import FOLDER_TAG, project_definitions, project_job
from sam_dagster.orchestration.instance import open_instance
from sam_dagster.orchestration.metadata import asset_key
from sam_dagster.project.graph import Project
from sam_dagster.project.state.publishing import ChangedDuringBuild

_LOCKED_TAG = "samd/holds_lock"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(project: Project, names: Sequence[str], force: bool) -> tuple[list[str], list[SamError]]:
    """The assets that were computed, and the errors of those that failed.

    In process, call it with the project's lock held. On a cluster each step takes the lock.
    """
    selection = [asset_key(project.name, name) for name in names]
    tags = {FORCE_TAG: "yes"} if force else {}
    with open_instance() as instance:
        if os.environ.get(CLUSTER_VARIABLE):
            project_definitions(project)  # Names a missing extra before Dagster wraps the error.
            job = dg.build_reconstructable_job(
                "sam_dagster.orchestration.definitions",
                "cluster_job",
                reconstructable_kwargs={"folder": str(project.folder), "launch": uuid.uuid4().hex},
            )
            with dg.execute_job(job, instance, _QUIET, tags, asset_selection=selection) as result:
                events = list(result.all_events)
        else:
            _close_killed_runs(instance, project)
            tags[_LOCKED_TAG] = "yes"
            events = list(
                project_job(project)
                .execute_in_process(
                    _QUIET, instance, raise_on_error=False, asset_selection=selection, tags=tags
                )
                .all_events
            )
    computed: list[str] = []
    errors: list[SamError] = []
    for event in events:
        data: Any = event.event_specific_data
        if event.event_type == dg.DagsterEventType.ASSET_MATERIALIZATION:
            if data.materialization.metadata["outcome"].value == "computed":
                computed.append("/".join(data.materialization.asset_key.path[1:]))
        elif event.is_step_failure or (
            event.event_type == dg.DagsterEventType.RUN_FAILURE and not errors
        ):
            errors.append(
                _error(
                    str(event.step_key or "")
                    .removeprefix(f"{project.name}__")
                    .replace("sources__", "sources/"),
                    data,
                )
            )
    return computed, errors


def _close_killed_runs(instance: dg.DagsterInstance, project: Project) -> None:
    """We hold the lock, so any earlier run that held it and seems alive was killed."""
    tags = {FOLDER_TAG: str(project.folder), _LOCKED_TAG: "yes"}
    for run in instance.get_runs(dg.RunsFilter(tags=tags, statuses=[dg.DagsterRunStatus.STARTED])):
        instance.report_run_failed(run, "The process that ran this build was stopped.")


def _error(asset: str, failure: Any) -> SamError:
    declared = getattr(failure, "user_failure_data", None)
    if declared is None:
        cause = failure.error
        while cause and cause.cause:
            cause = cause.cause
        if cause is None or cause.cls_name in (
            "DagsterExecutionInterruptedError",
            "KeyboardInterrupt",
        ):
            raise KeyboardInterrupt
        raise RuntimeError(f"{asset or 'The run'} failed unexpectedly:\n{cause.to_string()}")
    details = declared.metadata["details"].value
    message = f"{asset}: {details['error']}"
    if "conflict" in details:
        return InfeasibleError(
            message,
            details["conflict"],
            details["accounts"],
            [Change(**change) for change in details["changes"]],
        )
    if details["type"] == ChangedDuringBuild.__name__:
        return ChangedDuringBuild(message)
    return (
        InputError(message)
        if details["exit_status"] == InputError.exit_status
        else DataError(message)
    )
