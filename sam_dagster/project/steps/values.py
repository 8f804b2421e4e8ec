"""Each asset's result as a pandas table, for other people's assets."""

import pandas as pd

from sam_dagster.model.matrix import matrix_of
from sam_dagster.project.steps.step import SOURCES, Inputs


def value_of(name: str, inputs: Inputs) -> pd.DataFrame | dict[str, pd.DataFrame]:
    """A matrix is square, a block has the rows and columns that it fills, and a source is long.

    An analysis gives its tables by name.
    """
    objects = inputs.objects[name]
    if name.startswith(SOURCES):
        return inputs.table(name.removeprefix(SOURCES)).long()
    if "values_accounts.json" in objects:
        return inputs.matrix(name).frame()
    if name == "national_accounts":
        return pd.DataFrame(inputs.get(name, "values.json").items(), columns=["item", "value"])
    if name == "accounts":
        return pd.DataFrame(inputs.get(name, "accounts.parquet"))
    if "entries.parquet" in objects:
        cells = inputs.get(name, "values.parquet")
        written = inputs.get(name, "entries.parquet")
        rows, columns = (list(dict.fromkeys(written[side])) for side in ("row", "column"))
        return matrix_of(cells, dict.fromkeys([*rows, *columns])).frame().loc[rows, columns]
    return inputs.tables(name)
