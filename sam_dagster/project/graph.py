"""A project as a graph of steps. Its edges come from what each step reads."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from sam_dagster.files.writing.atomic import is_portable_name
from sam_dagster.model.errors import InputError, suggestion
from sam_dagster.model.schema import place_of
from sam_dagster.project.steps.analysis import analysis_steps
from sam_dagster.project.steps.balancing import balance_steps
from sam_dagster.project.steps.blocks import block_steps
from sam_dagster.project.steps.inputs import input_steps
from sam_dagster.project.steps.lineage import lineage_step
from sam_dagster.project.steps.results import result_steps
from sam_dagster.project.steps.setup import Setup, upstream_projects
from sam_dagster.project.steps.step import SOURCES, Step
from sam_dagster.project.store import Store
from sam_dagster.quality.suites import checks_of, read_suite

_RESERVED = (
    "accounts",
    "sources",
    "national_accounts",
    "macro",
    "macro_prior",
    "macro_balance",
    "proto_sam",
    "io_balance",
    "micro_balance",
    "sam",
    "structure",
    "multipliers",
    "uncertainty",
    "lineage",
    "report",
    "exports",
    "recipe",
)


class Project:
    def __init__(self, folder: Path) -> None:
        self.setup = setup = Setup(folder.resolve())
        self.folder, self.name, self.store = setup.folder, setup.name, Store(setup.folder)
        self.steps: dict[str, Step] = {}
        """In an order in which they can run."""
        for names in (setup.recipe.blocks, setup.recipe.sources):
            spellings = Counter(name.casefold() for name in names)
            for name in names:
                if (
                    spellings[name.casefold()] > 1
                    or not is_portable_name(name)
                    or (names is setup.recipe.blocks and name.casefold() in _RESERVED)
                ):
                    raise InputError(
                        f"{place_of(name)}: the name '{name}' is taken, here "
                        "or by Windows. Choose another."
                    )
        self._add([*input_steps(setup), *block_steps(setup), *balance_steps(setup)])
        self._add([lineage_step(setup, dict(self.steps)), *analysis_steps(setup)])
        self._add(list(result_steps(setup, dict(self.steps))))
        self._add_own_checks()

    def _add(self, steps: Iterable[Step]) -> None:
        new = {step.name: step for step in steps}
        try:
            TopologicalSorter({name: step.needs for name, step in new.items()}).prepare()
        except CycleError as error:
            raise InputError(
                f"sam.yaml: these depend on each other in a circle: {' → '.join(error.args[1])}."
            ) from None

        def add(step: Step) -> None:
            for need in step.needs:
                if need not in self.steps:
                    add(new[need])
            self.steps.setdefault(step.name, step)

        for step in new.values():
            add(step)

    def _add_own_checks(self) -> None:
        files = self.setup.files
        for name, written in self.setup.recipe.checks.items():
            step = self.steps.get(name) or self.steps.get(SOURCES + name)
            if step is None or not step.checks:
                raise InputError(
                    f"{place_of(name)}: there is no asset '{name}' to "
                    f"check.{suggestion(name, self.steps)}"
                )
            if isinstance(written, str):
                content, file = files.open(written)
                checks = read_suite(files.path(written), file, content)
                step.files = [*step.files, files.path(written)]
            else:
                checks = checks_of(written)
            for check in checks:
                # A check takes the place of a standard one of its name; unnamed ones are numbered.
                taken = sum(
                    other.type == check.type and other.name.startswith(check.type)
                    for other in step.checks
                )
                check = (
                    replace(check, name=f"{check.name}_{taken + 1}")
                    if check.name == check.type and taken
                    else check
                )
                step.checks = [
                    *(other for other in step.checks if other.name != check.name),
                    replace(check, own=True),
                ]

    def shape(self) -> object:
        """All that Dagster's definitions are made from, and so all that needs a reload."""
        recipe = self.setup.recipe
        steps = [
            (step.name, step.needs, [(check.name, check.blocks) for check in step.checks])
            for step in self.steps.values()
        ]
        return [self.name, steps, recipe.watch, recipe.schedule and recipe.schedule.content()]


def with_upstream(folders: Iterable[Path]) -> list[Path]:
    """These projects, each after the projects whose SAM it reads."""
    ordered: list[Path] = []

    def visit(folder: Path, chain: list[Path]) -> None:
        if folder in chain:
            circle = " → ".join(link.name for link in (*chain, folder))
            raise InputError(f"These projects take each other's SAM in a circle: {circle}.")
        if folder not in ordered:
            for upstream in upstream_projects(folder).values():
                visit(upstream, [*chain, folder])
            ordered.append(folder)

    for folder in folders:
        visit(folder.resolve(), [])
    return ordered
