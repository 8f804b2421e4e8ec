"""Building and questioning projects."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sam_dagster.api.building import Build, build_all
from sam_dagster.api.inputs import PathLike
from sam_dagster.files.writing.atomic import writing
from sam_dagster.model.errors import InputError, SamError, joined, located
from sam_dagster.project.graph import Project, defining_project, every_part, with_upstream
from sam_dagster.project.state.staleness import Planner
from sam_dagster.project.steps.setup import every_upstream, upstream_projects
from sam_dagster.project.steps.step import SOURCES

if TYPE_CHECKING:
    from dagster import Definitions


def build(folder: PathLike, *, force: bool = False, at: str | int | None = None) -> Build:
    """Make what is stale, here and in the projects whose SAM this one reads.

    Args:
        folder: The project's folder.
        force: Compute everything again.
        at: One value of a series. Otherwise all are built, and the last is returned.

    Example:
        build("my_sam").sam
    """
    outcomes = list(build_all([Path(folder)], force, None if at is None else str(at)))
    if errors := [outcome for outcome in outcomes if isinstance(outcome, SamError)]:
        raise joined(errors)
    assert isinstance(outcomes[-1], Build)
    return outcomes[-1]


def status(folder: PathLike) -> dict[str, str]:
    """Each stale asset, with the reason. Empty when the project is up to date.

    In a series, an asset's name starts with its value.

    Args:
        folder: The project's folder.

    Example:
        status("my_sam")
    """
    own, stale = with_upstream([Path(folder)])[-1], {}
    behind = {other for other in every_upstream(own) if status(other)}
    for part, project in every_part(defining_project(own)).items():
        start = f"{part}/" if part else ""
        if isinstance(project, SamError):
            stale[f"{start}recipe"] = str(project)
            continue
        planner = Planner(project)
        for source, upstream in upstream_projects(own, part).items() if behind else ():
            if upstream in behind:
                planner.mark_stale(SOURCES + source, f"the project {upstream.name} is stale")
        stale |= {start + name: why for name, why in planner.stale().items()}
    return stale


def explain(
    folder: PathLike, row: str, column: str, *, at: str | int | None = None
) -> dict[str, Any]:
    """A cell's story in the published build: its rules, source lines, stages and constraints.

    Args:
        folder: The project's folder.
        row: The account that receives.
        column: The account that pays.
        at: One value of a series.

    Example:
        explain("my_sam", "c_food", "rural")["stages"]
    """
    from sam_dagster.project.state.history import published_lineage

    return published_lineage(Path(folder), None if at is None else str(at)).story(row, column)


def write_data_docs(folder: Path, at: str | None, out: Path) -> Path:
    """Runs again the checks of every asset whose inputs are up to date. Returns the first page."""
    from sam_dagster.project.running import Runner
    from sam_dagster.quality.data_docs import data_docs
    from sam_dagster.quality.findings import gathered
    from sam_dagster.quality.validation import batches

    runner, found = Runner(Project(folder, at)), []
    if at is None and (series := runner.project.setup.series) and len(series.values) > 1:
        raise InputError(f"{folder} is a series. Say which of its values with --at.")
    pages = [out / name for name in ("expectations", "validations")]
    if out.is_dir() and any(out.iterdir()) and not all(own.is_dir() for own in pages):
        raise InputError(f"{out} holds other files than Data Docs. Choose a new folder with -o.")
    for name, step in runner.project.steps.items():
        if step.checks and not any(map(runner.planner.why_stale, step.needs)):
            with located(name):
                output = runner.output(name)
                for checks, table in batches(step.checks, gathered(output.findings), output.tables):
                    title = [*name.split("/"), *[checks[0].name] * checks[0].own]
                    found.append(("-".join(title), checks, table))
    site = data_docs(found)
    with writing(out):
        for old in (old for own in pages for old in own.rglob("*.html")):
            old.unlink()
        for path, content in site.items():
            (out / path).parent.mkdir(parents=True, exist_ok=True)
            (out / path).write_bytes(content)
    return out / "index.html"


def definitions(*folders: PathLike) -> "Definitions":
    """The projects' assets, jobs, sensors and schedules, for a code location of your own.

    Args:
        folders: Each project's folder.

    Example:
        dagster.Definitions.merge(mine, definitions("my_sam"))
    """
    from sam_dagster.orchestration import definitions as factory

    return factory.definitions(with_upstream(map(Path, folders)))
