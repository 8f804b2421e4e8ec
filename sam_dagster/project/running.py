"""Makes one asset, if it is stale: verify the inputs, compute, check, and only then store."""

from dataclasses import asdict, dataclass

from sam_dagster.model.errors import DataError, located
from sam_dagster.project.graph import Project
from sam_dagster.project.state.publishing import publish
from sam_dagster.project.state.staleness import Planner
from sam_dagster.project.steps.results import EXPORTS
from sam_dagster.project.steps.step import Inputs
from sam_dagster.project.store import Record
from sam_dagster.quality.findings import gathered
from sam_dagster.quality.suites import Outcome


class CheckFailure(DataError):
    def __init__(self, outcomes: list[Outcome]) -> None:
        failed = [
            outcome.message() for outcome in outcomes if outcome.blocks and not outcome.passed
        ]
        super().__init__("a blocking check failed.\n  " + "\n  ".join(failed))
        self.outcomes = outcomes


@dataclass(frozen=True)
class Made:
    record: Record
    computed: bool


class Runner:
    """Makes the assets of one run, all from the same reading of the project's files."""

    def __init__(self, project: Project) -> None:
        self.project, self.planner = project, Planner(project)

    def make(self, name: str, force: bool = False) -> Made:
        with self.project.store.locked():
            self.planner.forget_stale()
            step, planner = self.project.steps[name], self.planner
            for need in step.needs:
                if reason := planner.why_stale(need):
                    raise DataError(
                        f"{need} is not up to date ({reason}). Materialise "
                        "it first, or run samd build."
                    )
            record = planner.record(name)
            if record and not force and not planner.why_stale(name):
                return Made(record, computed=False)
            record = self._compute(name)
            self.project.store.save_record(name, record)
            planner.remember(name, record)
            return Made(record, computed=True)

    def _compute(self, name: str) -> Record:
        step, store = self.project.steps[name], self.project.store
        records = {need: record for need in step.needs if (record := self.planner.record(need))}
        ingredients = self.planner.ingredients(step)
        output = step.run(
            Inputs(store, {need: record.objects for need, record in records.items()}, records)
        )
        outcomes = []
        if step.checks:
            from sam_dagster.quality.validation import run_checks

            with located("sam.yaml"):
                outcomes = run_checks(step.checks, gathered(output.findings), output.table)
        if any(outcome.blocks and not outcome.passed for outcome in outcomes):
            raise CheckFailure(outcomes)
        if name == EXPORTS:
            objects = publish(self.planner, output.objects)
        else:
            objects = {file: store.put(content) for file, content in output.objects.items()}
        return Record(ingredients, objects, output.facts, [asdict(outcome) for outcome in outcomes])
