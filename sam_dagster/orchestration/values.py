"""Tables into a project from other people's assets, and out of it to theirs."""

from typing import Any

import dagster as dg
import pandas as pd

from sam_dagster.files.writing.atomic import replace_file, writing
from sam_dagster.model.errors import DataError, InputError
from sam_dagster.project.graph import Project
from sam_dagster.project.steps.results import EXPORTS
from sam_dagster.project.steps.setup import output_of
from sam_dagster.project.steps.step import Inputs
from sam_dagster.project.steps.values import value_of
from sam_dagster.project.store import Store
from sam_dagster.recipe.sources import feed_path


def keep_feed(project: Project, name: str, table: object) -> None:
    """The copy stands for the source's file, so that the command line sees what Dagster saw."""
    key = project.steps[name].fed_by
    if isinstance(table, pd.Series):
        table = table.to_frame(table.name or "value")
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"The asset {key} gave {type(table).__name__}, and not a DataFrame.")
    is_labelled = any(table.index.names) or table.index.dtype.kind not in "iu"
    path = feed_path(project.setup.files, key)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, table.to_csv(index=is_labelled, lineterminator="\n").encode())


class StoredValues(dg.IOManager):
    """The project's own store has the results already, so this only reads."""

    def __init__(self, defined: Project) -> None:
        self.defined = defined

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        pass

    def load_input(self, context: dg.InputContext) -> Any:
        name = "/".join(context.asset_key.path[1:])
        if not self.defined.setup.series:
            return self._value(name, None)
        values = {part: self._value(name, part) for part in context.asset_partition_keys}
        return values.popitem()[1] if len(values) == 1 else values

    def _value(self, name: str, part: str | None) -> object:
        folder = self.defined.folder
        record = (store := Store(folder, part)).record(name)
        if record is None:
            raise DataError(
                f"{name} has not been built. Materialise it, or run: samd build {folder}"
            )
        if name in ("report", EXPORTS):
            return output_of(folder, part)
        return value_of(name, Inputs(store, {name: record.objects}))
