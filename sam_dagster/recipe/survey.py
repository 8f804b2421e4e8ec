"""Weighted survey records, added up for groups of households."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sam_dagster.files.formats.grid import ReadOptions
from sam_dagster.files.layouts.figures import Figures
from sam_dagster.files.layouts.records import Body, open_table
from sam_dagster.model.arrays import Floats, Ints, sums
from sam_dagster.model.errors import InputError
from sam_dagster.model.table import Table
from sam_dagster.recipe.schema import Survey

_FIELD = re.compile(r"\{([^{}]+)\}")


def read_survey(
    content: bytes,
    name: str,
    options: ReadOptions,
    keys: Sequence[str],
    values: Sequence[str],
    survey: Survey,
) -> Figures:
    """Weighted totals by item and `group`.

    A record is a purchase, with its item under `keys`; or a household, with a column of `values`
    for each item.
    """
    if not values:
        raise InputError(f"{survey.place}: list under 'values' the survey's columns of amounts.")
    body = open_table(content, name, options, [survey.household, survey.weight])
    households = _Households(body, survey.household)
    amounts = body.grid.dense(body.rows, np.array([body.column(value) for value in values]))
    weight = households.figure(survey.weight)
    group, groups = _groups(households, survey, weight, amounts.sum(axis=1))
    numbers, labels = (
        zip(*(_filled_labels(body, key) for key in keys), strict=True) if keys else ((), ())
    )
    shape = (*map(len, labels), len(groups))
    cells, cell = np.unique(
        np.ravel_multi_index((*numbers, group[households.of_record]), shape), return_inverse=True
    )
    weighted = weight[households.of_record]
    totals = np.column_stack([sums(cell, column * weighted, len(cells)) for column in amounts.T])
    found, column = np.nonzero(totals)
    *items, in_group = np.unravel_index(cells[found], shape)
    counts = np.bincount(cell)[found]
    table = Table(
        name,
        (*keys, "column", "group"),
        (*labels, tuple(values), groups),
        np.column_stack([*items, column, in_group]),
        totals[found, column],
        np.arange(len(found)),
        lambda record: f"{name}, {counts[record]:,} records of {groups[in_group[record]]}",
        ("column",) if len(values) == 1 else (),
    )
    return Figures(table, [*body.grid.notes])


def _filled_labels(body: Body, heading: str) -> tuple[Ints, tuple[str, ...]]:
    column = body.column(heading)
    for row in body.rows[body.grid.codes[body.rows, column] == 0][:1]:
        raise InputError(f"{body.grid.place(row, column)}: '{heading}' is missing. Fill it in.")
    return body.labels(column)


class _Households:
    def __init__(self, body: Body, heading: str) -> None:
        self.body = body
        self.of_record, self.names = _filled_labels(body, heading)
        self.first = np.unique(self.of_record, return_index=True)[1]

    def _each(self, heading: str, by_record: Floats | Ints) -> Floats | Ints:
        own = by_record[self.first]
        for record in np.flatnonzero(own[self.of_record] != by_record)[:1]:
            place = self.body.grid.place(self.body.rows[record], self.body.column(heading))
            raise InputError(
                f"{place}: household {self.names[self.of_record[record]]} has another "
                f"'{heading}' here than on its first line. Give it one."
            )
        return own

    def figure(self, heading: str, may_be_negative: bool = False) -> Floats:
        body, column = self.body, self.body.column(heading)
        figures = body.grid.dense(body.rows, np.array([column]))[:, 0]
        wrong = (body.grid.codes[body.rows, column] == 0) | ((figures < 0) & (not may_be_negative))
        for row in body.rows[wrong][:1]:
            raise InputError(
                f"{body.grid.place(row, column)}: '{heading}' is missing or negative. Correct it."
            )
        return np.asarray(self._each(heading, figures), float)

    def label(self, heading: str) -> pd.Series:
        numbers, labels = _filled_labels(self.body, heading)
        return pd.Series(pd.Categorical.from_codes(self._each(heading, numbers), labels))


def _groups(
    households: _Households, survey: Survey, weight: Floats, amounts: Floats
) -> tuple[Ints, tuple[str, ...]]:
    fields = _FIELD.findall(survey.group)
    if not fields:
        raise InputError(
            f"{survey.place}: 'group' names no column. Write it like \"H{{area}}{{quantile}}\"."
        )
    traits = pd.DataFrame(
        {
            field: _quantile(households, survey, weight, amounts)
            if field == "quantile"
            else households.label(field)
            for field in fields
        }
    )
    combination = traits.groupby(list(traits), sort=False).ngroup().to_numpy()
    examples = traits.iloc[np.unique(combination, return_index=True)[1]].to_dict("records")
    # Splitting at the fields leaves text and field names in turn.
    pieces = list(enumerate(_FIELD.split(survey.group)))
    names = [
        "".join(str(own[piece]) if k % 2 else piece for k, piece in pieces) for own in examples
    ]
    number, groups = pd.factorize(np.array(names, object), sort=True)
    return number[combination], tuple(groups)


def _quantile(households: _Households, survey: Survey, weight: Floats, amounts: Floats) -> Ints:
    """From 1, the poorest.

    A household goes where the middle of its weight falls; equals go together.
    """
    if survey.rank_by:
        level = households.figure(survey.rank_by, may_be_negative=True)
    else:
        level = sums(households.of_record, amounts, len(weight))
    if survey.size:
        size = households.figure(survey.size)
        level, weight = level / np.where(size > 0, size, 1.0), weight * size
    strata = {f"stratum_{k}": households.label(heading) for k, heading in enumerate(survey.within)}
    frame = pd.DataFrame({"everyone": 0, **strata, "level": level, "weight": weight})
    by = ["everyone", *strata]
    tied = frame.groupby([*by, "level"])
    mass = tied["weight"].sum()
    within = mass.groupby(level=by)
    middle = ((within.cumsum() - mass / 2) / within.transform("sum")).fillna(0).to_numpy()
    quantile = np.minimum((middle * survey.quantiles).astype(int), survey.quantiles - 1) + 1
    return np.asarray(quantile[tied.ngroup().to_numpy()])
