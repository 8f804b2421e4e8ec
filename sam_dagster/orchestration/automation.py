"""The sensor and the schedule. Both ask the planner, and launch only what is stale."""

import json
import time
from pathlib import Path
from typing import Any

import dagster as dg

from sam_dagster.model.errors import InputError, SamError, listing
from sam_dagster.orchestration.assets import RELOAD
from sam_dagster.orchestration.metadata import asset_key
from sam_dagster.project.graph import Project
from sam_dagster.project.state.staleness import Planner
from sam_dagster.project.steps.results import EXPORTS

TICK_SECONDS = 4
SETTLE_SECONDS = 4
"""A file must have been left alone this long."""
UNFINISHED_SECONDS = 15
"""And this long, if it is a text table that stops in the middle of a line."""


def _plan(defined: Project) -> tuple[Planner, dict[str, str]] | dg.SkipReason:
    try:
        planner = Planner(Project(defined.folder))
        if planner.project.shape() != defined.shape():
            return dg.SkipReason(RELOAD)
        if planner.project.store.is_busy:
            return dg.SkipReason("A build of this project is running.")
        return planner, planner.stale()
    except SamError as error:
        return dg.SkipReason(str(error))


def _request(project: Project, stale: dict[str, str], run_key: str | None = None) -> dg.RunRequest:
    return dg.RunRequest(
        run_key=run_key, asset_selection=[asset_key(project.name, name) for name in stale]
    )


def _being_saved(planner: Planner) -> list[str]:
    files = planner.project.setup.files

    def is_fresh(path: Path, content: bytes) -> bool:
        unfinished = path.suffix.lower() in (".csv", ".tsv") and not content.rstrip(b"\0").endswith(
            (b"\n", b"\r")
        )
        try:
            return abs(time.time() - path.stat().st_mtime) < (
                UNFINISHED_SECONDS if unfinished else SETTLE_SECONDS
            )
        except OSError:
            return True

    return [files.name(path) for path, content in files.contents.items() if is_fresh(path, content)]


def watching_sensor(project: Project, job: Any) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{project.name}_watch",
        job=job,
        minimum_interval_seconds=TICK_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Rebuilds what is stale when a source or the recipe changes.",
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        plan = _plan(project)
        if isinstance(plan, dg.SkipReason):
            return plan
        planner, stale = plan
        last = json.loads(context.cursor or "{}")
        # The published build is part of the state, so that going back to earlier inputs rebuilds.
        published = planner.record(EXPORTS)
        state = [planner.signature(), published.whole if published else ""]
        if not stale:
            context.update_cursor("{}")
            return dg.SkipReason("Everything is up to date.")
        if last.get("requested") == state:
            return dg.SkipReason(
                "A run was already launched for these inputs. If it failed, correct them; if "
                "it was stopped or a file was open, materialise the job by hand."
            )
        saving = _being_saved(planner)
        if saving or last.get("seen") != state:
            context.update_cursor(json.dumps({"seen": state}))
            return dg.SkipReason(f"Waiting for {listing(saving) or 'the files'} to stop changing.")
        context.update_cursor(json.dumps({"requested": state}))
        return _request(project, stale, f"{planner.signature()[:12]}-{time.time_ns()}")

    return watch


def rebuilding_schedule(project: Project, job: Any) -> dg.ScheduleDefinition | None:
    spec = project.setup.recipe.schedule
    if spec is None:
        return None

    def tick(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        plan = _plan(project)
        if isinstance(plan, dg.SkipReason):
            return plan
        return _request(project, plan[1]) if plan[1] else dg.SkipReason("Everything is up to date.")

    try:
        return dg.ScheduleDefinition(
            name=f"{project.name}_schedule",
            job=job,
            cron_schedule=str(spec.cron),
            execution_timezone=str(spec.timezone),
            execution_fn=tick,
            default_status=dg.DefaultScheduleStatus.RUNNING,
            description="Rebuilds what is stale, at the recipe's times.",
        )
    except (dg.DagsterInvalidDefinitionError, ValueError):
        raise InputError(
            f'{spec.place}: a schedule needs five cron fields, as in "0 6 * * 1", and a time zone '
            "such as Europe/Lisbon."
        ) from None
