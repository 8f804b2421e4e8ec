"""Reads a table of figures under keys: wide, long or JSON-stat."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sam_dagster.files.formats.grid import ReadOptions
from sam_dagster.files.formats.text import decode
from sam_dagster.files.layouts.records import Body, is_remark, open_table
from sam_dagster.files.layouts.totals import agrees, is_plain_total, is_total, rounding_unit
from sam_dagster.model.arrays import Flags, Floats, Ints
from sam_dagster.model.errors import InputError, amount
from sam_dagster.model.table import Table

_LONGEST_RUN = 2000


@dataclass
class Figures:
    table: Table
    notes: list[str] = field(default_factory=list)
    wrong_totals: list[str] = field(default_factory=list)


def read_figures(
    content: bytes,
    name: str,
    options: ReadOptions,
    keys: Sequence[str] = (),
    values: Sequence[str] = (),
) -> Figures:
    """`keys` default to the first column, and `values` to every other column of numbers.

    With several value columns, their headings become one more key, named `column`.
    """
    if name.lower().endswith(".json") or content.lstrip(b"\xef\xbb\xbf \r\n\t")[:1] == b"{":
        return Figures(_json_stat(content, name, options))
    return figures_of(open_table(content, name, options, [*keys, *values]), keys, values)


def figures_of(body: Body, keys: Sequence[str] = (), values: Sequence[str] = ()) -> Figures:
    key_columns = [body.column(key) for key in keys] or _default_keys(body)
    columns = [body.column(value) for value in values] or _default_values(body, key_columns)
    grid = body.grid
    dense = grid.dense(body.rows, np.array(columns))
    codes, labels = zip(*(body.labels(column) for column in key_columns), strict=True)
    is_sum = np.logical_or.reduce(
        [np.array([is_total(label) for label in labels[k]])[codes[k]] for k in range(len(codes))]
    )
    if len(key_columns) == 1:
        is_sum = _sums_among(body.texts(key_columns[0]), dense)
    unnamed = np.logical_and.reduce([grid.codes[body.rows, column] == 0 for column in key_columns])
    if unnamed[-1] and np.allclose(dense[-1], dense[:-1].sum(axis=0), rtol=1e-3):
        is_sum[-1] = True
    lines = ~is_sum & ~(unnamed & ~dense.any(axis=1))
    _refuse_bad_keys(body, key_columns, np.column_stack(codes), lines)
    sum_columns = _sums_among([body.headings[column] for column in columns], dense.T)
    if values or (~sum_columns).sum() < 2:
        sum_columns[:] = False
    figures = Figures(
        _table(body, key_columns, np.array(columns)[~sum_columns], lines, dense[:, ~sum_columns]),
        [*grid.notes],
    )
    if len(key_columns) == 1:
        figures.wrong_totals = _wrong_totals(body, columns, dense, is_sum, sum_columns)
    return figures


def _sums_among(labels: list[str], dense: Floats) -> Flags:
    """The lines that are totals. A name such as `total_imports` needs figures that bear it out."""
    named = np.array([is_total(label) for label in labels])
    parts = dense * ~named[:, None]
    for line in np.flatnonzero(named):
        label = labels[line]
        if is_plain_total(label) or (line == len(labels) - 1 and "_" not in label):
            continue
        runs = (side[:_LONGEST_RUN].cumsum(axis=0) for side in (parts[line::-1], parts[line:]))
        # An item may well equal its one neighbour, so a run has two lines or more.
        named[line] = any(
            np.isclose(run[2:], dense[line], rtol=0.005).mean(axis=1).max(initial=0) > 0.6
            for run in runs
        )
    return named


def _default_keys(body: Body) -> list[int]:
    columns = list(body.headings)
    first = body.texts(columns[0])
    numbering = first in ([str(k + start) for k in range(len(first))] for start in (0, 1))
    # A table saved with its row numbers has them in an unnamed first column.
    if (
        numbering
        and not body.headings[columns[0]]
        and len(columns) > 2
        and body.is_text(columns[1])
    ):
        del body.headings[columns.pop(0)]
    elif any(re.match(r"-\d|0[.,]\d|\d{3,}[.,]\d", text) for text in first):
        # No code looks like this, so the labels are further to the right.
        texts = [column for column in columns if body.is_text(column)]
        unique = [column for column in texts if len(body.labels(column)[1]) == len(first)]
        if not body.grid.is_word[body.grid.codes[body.rows, columns[0]]].any():
            columns = [k for k in unique if not is_remark(body.headings[k])] or columns
    return columns[:1]


def _default_values(body: Body, key_columns: list[int]) -> list[int]:
    others = [column for column in body.headings if column not in key_columns]
    if not others:
        raise InputError(f"{body.grid.name}: the table has labels but no column of figures.")
    figures = [column for column in others if not body.is_text(column)]
    return figures or others[-1:]


def _refuse_bad_keys(body: Body, columns: list[int], codes: Ints, lines: Flags) -> None:
    rows, grid = body.rows[lines], body.grid
    for line, k in np.argwhere(grid.codes[np.ix_(rows, np.array(columns))] == 0)[:1]:
        raise InputError(f"{grid.place(rows[line], columns[k])}: the label is missing. Fill it in.")
    for line in np.flatnonzero(pd.DataFrame(codes[lines]).duplicated())[:1]:
        first = rows[(codes[lines] == codes[lines][line]).all(axis=1)][0]
        key = ", ".join(grid.text(rows[line], column) for column in columns)
        raise InputError(
            f"{grid.place(rows[line])}: duplicate key '{key}', first on line {first + 1}. Keep "
            "one line, or list under 'keys' the columns that tell them apart."
        )


def _table(body: Body, key_columns: list[int], columns: Ints, lines: Flags, dense: Floats) -> Table:
    body = Body(body.grid, body.header, body.headings, body.rows[lines])
    dense = dense[lines]
    i, j = np.nonzero(dense)
    codes, labels = map(list, zip(*(body.labels(column) for column in key_columns), strict=True))
    codes = [numbers[i] for numbers in codes]
    keys = [body.headings[column] or "row" for column in key_columns]
    headings = [body.headings[column] for column in columns]
    for k, heading in enumerate(headings):
        if heading in headings[:k] or (not heading and len(headings) > 1):
            fault = f"duplicate heading '{heading}'" if heading else "the heading is missing"
            raise InputError(
                f"{body.grid.place(body.header, columns[k])}: {fault}. Name the column."
            )
    keys.append("column" if "column" not in keys else "heading")
    return Table(
        body.grid.file,
        tuple(keys),
        (*labels, tuple(headings)),
        np.column_stack([*codes, j]),
        dense[i, j],
        np.arange(len(i)),
        lambda record: body.grid.place(body.rows[i[record]], columns[j[record]]),
        (keys[-1],) if len(headings) == 1 else (),
    )


def _wrong_totals(
    body: Body, columns: list[int], dense: Floats, rows: Flags, sum_columns: Flags
) -> list[str]:
    """Check the last printed total of each direction. Earlier ones are subtotals."""
    inner = dense * np.outer(~rows, ~sum_columns)
    unit, wrong = rounding_unit(inner[inner != 0]), []
    for axis, printed, skipped in ((0, rows, sum_columns), (1, sum_columns, rows)):
        for line in np.flatnonzero(printed)[-1:]:
            figures, summed = dense.take(line, axis), inner.sum(axis)
            fine = agrees(figures, summed, (inner != 0).sum(axis) * 1.0, unit)
            for k in np.flatnonzero(~fine & ~skipped & (figures != 0)):
                row, column = (line, k) if axis == 0 else (k, line)
                wrong.append(
                    f"{body.grid.place(body.rows[row], columns[column])}: the total is printed as "
                    f"{amount(figures[k], 9)}, but its cells add to {amount(summed[k], 9)}."
                )
    return wrong


def _json_stat(content: bytes, name: str, options: ReadOptions) -> Table:
    try:
        return _dataset(json.loads(decode(content, options.encoding, name)[0]), name)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: {error.msg}. Download it again.") from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(
            f"{name}: this is not a JSON-stat dataset ({error}). It needs id, size, dimension "
            "and numbers under value."
        ) from None


def _dataset(document: dict[str, Any], name: str) -> Table:
    if "dimension" not in document and len(document) == 1:
        document = next(iter(document.values()))  # Version 1 wraps the dataset.
    dimensions = document["dimension"]
    keys, sizes = (document.get(part) or dimensions[part] for part in ("id", "size"))
    labels = []
    for key in keys:
        category = dimensions[key]["category"]
        index = category.get("index") or list(category["label"])
        labels.append(
            tuple(sorted(index, key=index.__getitem__) if isinstance(index, dict) else index)
        )
    if list(map(len, labels)) != list(sizes):
        raise ValueError("its sizes disagree with its categories")
    given = document["value"]
    pairs = given.items() if isinstance(given, dict) else enumerate(given)
    cells = {int(place): float(value) for place, value in pairs if value}
    codes = np.column_stack(np.unravel_index(np.array(list(cells), int), sizes))
    values = np.array(list(cells.values()))
    if not np.isfinite(values).all():
        raise ValueError("a value is not a number")
    varying = [k for k, size in enumerate(sizes) if size > 1]

    def place(record: int) -> str:
        return f"{name}, at {' '.join(f'{keys[k]}={labels[k][codes[record, k]]}' for k in varying)}"

    constant = tuple(key for key, size in zip(keys, sizes, strict=True) if size == 1)
    return Table(
        name, tuple(keys), tuple(labels), codes, values, np.arange(len(values)), place, constant
    )
