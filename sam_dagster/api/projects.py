"""Building and questioning projects."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sam_dagster.api.inputs import PathLike
from sam_dagster.files.writing.atomic import recover_folder, writing
from sam_dagster.model.errors import DataError, SamError, joined, listing, located
from sam_dagster.model.log import logger
from sam_dagster.model.settings import CLUSTER_VARIABLE
from sam_dagster.project.graph import Project, with_upstream
from sam_dagster.project.state.publishing import ChangedDuringBuild, changed_inputs
from sam_dagster.project.state.staleness import Planner
from sam_dagster.project.steps.setup import upstream_projects
from sam_dagster.project.steps.step import SOURCES, Inputs
from sam_dagster.project.store import Record, Store
from sam_dagster.quality.suites import Outcome

if TYPE_CHECKING:
    from dagster import Definitions

_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Build:
    """A finished build of one project."""

    project: str
    output: Path
    computed: list[str]
    reused: list[str]
    _records: dict[str, Record] = field(repr=False)

    @property
    def sam(self) -> pd.DataFrame:
        return (
            Inputs(Store(self.output.parent), {"sam": self._records["sam"].objects})
            .matrix("sam")
            .frame()
        )

    @property
    def warnings(self) -> list[str]:
        """The checks that did not pass, none of which blocks."""
        return _warnings(self._records)


def _warnings(records: dict[str, Record]) -> list[str]:
    outcomes = (
        (name, Outcome(**check)) for name, record in records.items() for check in record.checks
    )
    return [
        f"{name}, {outcome.message(most=10 if outcome.name == 'sources_are_read' else 3)}"
        for name, outcome in outcomes
        if not outcome.passed
    ]


def _current_records(project: Project) -> dict[str, Record]:
    planner = Planner(project)
    return {
        name: record
        for name in project.steps
        if not planner.why_stale(name) and (record := planner.record(name))
    }


def build(folder: PathLike, *, force: bool = False) -> Build:
    """Make what is stale, here and in the projects whose SAM this one reads."""
    builds = []
    for outcome in build_all([Path(folder)], force):
        if isinstance(outcome, SamError):
            raise outcome
        builds.append(outcome)
    return builds[-1]


def build_all(folders: Sequence[Path], force: bool) -> Iterator[Build | SamError]:
    """One project's failure stops only those that read its SAM."""
    every, asked, failed = (
        with_upstream(folders),
        {folder.resolve() for folder in folders},
        set[Path](),
    )
    for folder in every:
        try:
            with located(folder.name if len(every) > 1 else ""):
                for upstream in (
                    failed.intersection(upstream_projects(folder).values()) if failed else ()
                ):
                    raise DataError(f"not built, because it reads {upstream.name}, which failed.")
                yield _build_one(folder, force and folder in asked)
        except SamError as error:
            failed.add(folder)
            yield error


def _build_one(folder: Path, force: bool) -> Build:
    computed: list[str] = []
    for attempt in range(_ATTEMPTS):
        project = Project(folder)
        with nullcontext() if os.environ.get(CLUSTER_VARIABLE) else project.store.locked():
            done, errors = _make_stale(project, force and not attempt)
            computed += done
            if changed := changed_inputs(project):
                errors = [changed]
            if not errors:
                records = {
                    name: record for name in project.steps if (record := project.store.record(name))
                }
                return Build(
                    project.name,
                    project.setup.output,
                    [name for name in project.steps if name in computed],
                    [name for name in project.steps if name not in computed],
                    records,
                )
        if not isinstance(errors[0], ChangedDuringBuild):
            break
        logger.info("An input changed during the build, which goes on from there.")
    records, hints = _current_records(project), []
    if "proto_sam" in records and (gaps := records["proto_sam"].facts["largest gaps"]):
        hints.append(f"\nThe largest gaps before balancing (receipts less outlays): {gaps}.")
    if earlier := _warnings(records):
        hints += ["\nThese checks warned on the way, and may show the cause:", *earlier]
    raise joined(errors, *hints)


def _make_stale(project: Project, force: bool) -> tuple[list[str], list[SamError]]:
    with project.store.locked(), writing(project.setup.output):
        recover_folder(project.setup.output)
    stale = Planner(project).stale()
    if not (names := list(project.steps if force else stale)):
        return [], []
    from sam_dagster.orchestration.launching import launch

    logger.info("%s: %d of %d assets to look at", project.name, len(names), len(project.steps))
    done, errors = launch(project, names, force)
    if not errors and (left := Planner(project).stale()):
        why = next(iter(left.values()))
        errors = [ChangedDuringBuild(f"The run left {listing(left)} stale ({why}). Build again.")]
    return done, errors


def status(folder: PathLike) -> dict[str, str]:
    """Each stale asset, with the reason. Empty when the project is up to date."""
    own = with_upstream([Path(folder)])[-1]
    planner = Planner(Project(own))
    for source, upstream in upstream_projects(own).items():
        if status(upstream):
            planner.mark_stale(SOURCES + source, f"the project {upstream.name} is stale")
    return planner.stale()


def explain(folder: PathLike, row: str, column: str) -> dict[str, Any]:
    """A cell's story in the published build: its rules, source lines, stages and constraints."""
    from sam_dagster.project.state.history import published_lineage

    return published_lineage(Path(folder)).story(row, column)


def definitions(*folders: PathLike) -> "Definitions":
    """The projects' assets, jobs, sensors and schedules, for a code location of your own."""
    from sam_dagster.orchestration import definitions as factory

    return factory.definitions(with_upstream(map(Path, folders)))
