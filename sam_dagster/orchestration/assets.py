"""The factory that turns a project's steps into Dagster assets, with their checks."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg

from sam_dagster.model.errors import InputError, SamError
from sam_dagster.model.log import logger
from sam_dagster.model.settings import CLUSTER_VARIABLE
from sam_dagster.orchestration.metadata import asset_key, check_result, describe, text
from sam_dagster.project.graph import Project
from sam_dagster.project.running import CheckFailure, Runner
from sam_dagster.project.steps.results import EXPORTS
from sam_dagster.project.steps.setup import upstream_projects
from sam_dagster.project.steps.step import SOURCES, Step
from sam_dagster.project.store import Store
from sam_dagster.quality.suites import Outcome

FORCE_TAG = "samd/force"
RELOAD = (
    "The recipe now has other assets, dependencies or checks than those shown. Click 'Reload "
    "definitions' and launch again. (samd ui reloads by itself within a few seconds.)"
)

_runners: dict[Path, tuple[str, Runner]] = {}


def _runner(defined: Project, run_id: str) -> Runner:
    """Each run reads the recipe afresh, so an edit needs no restart."""
    if defined.folder not in _runners or _runners[defined.folder][0] != run_id:
        _runners[defined.folder] = run_id, Runner(Project(defined.folder))
    runner = _runners[defined.folder][1]
    if runner.project.shape() != defined.shape():
        raise InputError(RELOAD)
    return runner


@contextmanager
def _turn(store: Store) -> Iterator[None]:
    """A step that waited for the lock in a worker's slot could starve the holder's draws."""
    with ExitStack() as held:
        if os.environ.get(CLUSTER_VARIABLE):
            from distributed import worker_client

            with worker_client():
                held.enter_context(store.locked())
        yield


def failure(error: SamError) -> dg.Failure:
    """Carries all that the command line needs, since the run may be on another machine."""
    details = {"type": type(error).__name__, "exit_status": error.exit_status, **error.details()}
    return dg.Failure(str(error), {"details": dg.MetadataValue.json(details)}, allow_retries=False)


def project_assets(project: Project, names: dict[Path, str]) -> list[dg.AssetsDefinition]:
    """`names` are the prefixes of the projects served together, for edges between them."""
    outside = {
        SOURCES + source: asset_key(names[folder], EXPORTS)
        for source, folder in upstream_projects(project.folder).items()
        if folder in names
    }
    return [_asset(project, step, outside.get(step.name)) for step in project.steps.values()]


def _shown_needs(project: Project, step: Step) -> list[str]:
    """The results read nearly everything. Edges that others imply would bury the graph."""
    if step.name not in ("lineage", "report", EXPORTS):
        return step.needs
    implied = {need for name in step.needs for need in project.steps[name].needs}
    return [name for name in step.needs if name not in implied]


def _asset(project: Project, step: Step, outside: dg.AssetKey | None) -> dg.AssetsDefinition:
    key = asset_key(project.name, step.name)
    needs = [asset_key(project.name, name) for name in _shown_needs(project, step)]

    @dg.asset(
        key=key,
        deps=[*needs, *filter(None, [outside])],
        group_name=f"{project.name}_{step.group}",
        description=text(step.description),
        check_specs=[
            dg.AssetCheckSpec(
                check.name, asset=key, description=text(check.description), blocking=check.blocks
            )
            for check in step.checks
        ],
        output_required=False,
    )
    def make(context: dg.AssetExecutionContext) -> Iterator[Any]:
        try:
            runner = _runner(project, context.run.run_id)
            with _turn(runner.project.store):
                made = runner.make(step.name, force=FORCE_TAG in context.run.tags)
        except SamError as error:
            # Failing before any materialisation keeps bad data from ever counting as built.
            for outcome in error.outcomes if isinstance(error, CheckFailure) else ():
                yield check_result(key, outcome)
            raise failure(error) from None
        if made.computed:
            logger.info("  computed %s", step.name)
        yield dg.MaterializeResult(
            asset_key=key,
            data_version=dg.DataVersion(made.record.version),
            metadata=describe(runner.project, runner.project.steps[step.name], made),
            check_results=[check_result(key, Outcome(**check)) for check in made.record.checks],
        )

    return make


def broken_asset(name: str, folder: Path, error: SamError) -> dg.AssetsDefinition:
    """Stands for a project whose recipe cannot be read, so that the others still load."""

    @dg.asset(
        key=asset_key(name, "recipe"),
        group_name=f"{name}_broken",
        description=text(f"This project cannot be loaded. {error}"),
    )
    def recipe() -> None:
        try:
            Project(folder)
        except SamError as still:
            raise failure(still) from None
        raise failure(InputError(RELOAD))

    return recipe
