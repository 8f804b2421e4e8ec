"""The controls table: name, rows, columns, weight, value, lower, upper, error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sam_dagster.estimation.constraints import Constraints, Family
from sam_dagster.estimation.problem import selection
from sam_dagster.estimation.supports import Support
from sam_dagster.files.grid import Grid, ReadOptions
from sam_dagster.files.tables import Body, find_body, is_remark, open_table
from sam_dagster.files.text import read_bytes
from sam_dagster.files.workbooks import percent_cells
from sam_dagster.model.accounts import Accounts, heading_key
from sam_dagster.model.errors import InputError, listing, located, suggestion
from sam_dagster.model.matrix import Matrix

_LABELS, _FIGURES = ("name", "rows", "columns"), ("weight", "value", "lower", "upper", "error")


@dataclass(frozen=True)
class ControlLine:
    place: str
    name: str
    rows: str
    columns: str
    figures: Mapping[str, float]
    relative_error: bool


def read_controls(
    source: Path | pd.DataFrame, name: str, options: ReadOptions, content: bytes | None = None
) -> list[ControlLine]:
    if isinstance(source, pd.DataFrame):
        cells = source.astype(object).where(source.notna(), "").to_numpy().tolist()
        body = find_body(Grid.of_rows(name, "", [list(map(str, source.columns)), *cells]), _LABELS)
        return _lines(body, set())
    content = read_bytes(source, name) if content is None else content
    body = open_table(content, name, options, _LABELS)
    return _lines(body, percent_cells(content, body.grid.sheet))


def _check_headings(body: Body) -> None:
    """A column of remarks may have any name. One of figures that is not known would be lost."""
    grid, known = body.grid, (*_LABELS, *_FIGURES)
    body.refuse_repeated_headings()
    for column, heading in body.headings.items():
        codes = grid.codes[body.rows, column]
        has_figures = not grid.is_word[codes[codes != 0]].all()
        if has_figures and heading_key(heading) not in known and not is_remark(heading):
            hint = suggestion(heading, known) or f" The columns are: {', '.join(known)}, note."
            fault = f"unknown column '{heading}'" if heading else "a column has no heading"
            if heading or column > min(body.headings):  # The first may hold line numbers.
                raise InputError(f"{grid.place(body.header, column)}: {fault}.{hint}")


def _lines(body: Body, percentages: set[tuple[int, int]]) -> list[ControlLine]:
    grid = body.grid
    _check_headings(body)
    labels = [body.texts(body.column(label)) for label in _LABELS]
    columns = {name: column for name in _FIGURES if (column := body.find(name)) is not None}
    figures = grid.dense(body.rows, np.array(list(columns.values()), int))
    lines = []
    for k, row in enumerate(body.rows):
        texts = {name: grid.text(row, column) for name, column in columns.items()}
        # A dash is zero in a matrix, but here it would be a bound that nobody meant.
        given = {
            name: float(figures[k, at])
            for at, name in enumerate(columns)
            if texts[name].strip("-–—−")
        }
        if not all(label[k] for label in labels):
            raise InputError(f"{grid.place(row)}: a control needs a name, rows and columns.")
        name, rows, selected = (label[k] for label in labels)
        relative = "%" in texts.get("error", "") or (row, columns.get("error")) in percentages
        lines.append(ControlLine(grid.place(row), name, rows, selected, given, relative))
    return lines


def controls_as_constraints(
    lines: Sequence[ControlLine], prior: Matrix, accounts: Accounts
) -> list[Constraints]:
    """Lines that share a name add up, and the first carries the target."""
    by_name: dict[str, list[ControlLine]] = {}
    for line in lines:
        by_name.setdefault(line.name, []).append(line)
    return [_control(group, prior, accounts) for group in by_name.values()]


def _target(line: ControlLine) -> dict[str, float]:
    return {name: figure for name, figure in line.figures.items() if name != "weight"}


def _control(lines: list[ControlLine], prior: Matrix, accounts: Accounts) -> Constraints:
    first, cells, weights = lines[0], [], []
    target = _target(first)
    for line in lines:
        with located(line.place):
            cells.append(
                np.flatnonzero(
                    accounts.select(line.rows)[prior.i] & accounts.select(line.columns)[prior.j]
                )
            )
            weights.append(np.full(len(cells[-1]), line.figures.get("weight", 1.0)))
            if _target(line) not in ({}, target):
                raise InputError(
                    f"'{line.name}' already has its target, at {first.place}. Lines that share a "
                    "name add up; give a separate control its own name."
                )
    lower, upper = (
        target.get("value", target.get(side, end))
        for side, end in (("lower", -np.inf), ("upper", np.inf))
    )
    faults = {
        "has no value, lower or upper": not target.keys() - {"error"},
        "has both a value and a bound; keep one": "value" in target
        and len(target.keys() & {"lower", "upper"}) > 0,
        "has an error but no value": "error" in target and "value" not in target,
        "has a negative error": target.get("error", 0) < 0,
        "has its lower bound above its upper": lower > upper,
    }
    for fault in (fault for fault, present in faults.items() if present):
        raise InputError(f"{first.place}: '{first.name}' {fault}.")
    chosen = np.concatenate(cells)
    row = selection(0 * chosen, chosen, np.concatenate(weights), (1, len(prior.values)))
    control = Constraints.of(
        Family(first.name, first.place, support=Support.of()),
        row,
        np.array([lower]),
        np.array([upper]),
    )
    error = target.get("error", 0.0) * (abs(lower) if first.relative_error else 1.0)
    return replace(control, error=np.array([error]))


def totals_as_constraints(
    prior: Matrix,
    side: str,
    labels: Sequence[str],
    totals: Mapping[str, float],
    places: Mapping[str, str],
) -> Constraints:
    """A total for each of `labels`, which are the table's rows or columns."""
    account = pd.Index(labels).get_indexer(prior.rows)[prior.i if side == "row" else prior.j]
    weights = selection(
        account, np.arange(len(account)), np.ones(len(account)), (len(labels), len(account))
    )
    figures = np.array([totals[label] for label in labels], float)
    whole = Constraints.of(Family(""), weights, figures, figures)
    families = tuple(
        Family(f"{side} total", places.get(label, ""), labels.__getitem__) for label in labels
    )
    return replace(whole, family=whole.member, families=families)


def check_totals(
    side: str,
    labels: Sequence[str],
    totals: Mapping[str, float],
    places: Mapping[str, str],
    name: str,
) -> None:
    known = set(labels)
    for label in (label for label in totals if label not in known and totals[label]):
        raise InputError(
            f"{places.get(label, name)}: the table has no {side} "
            f"'{label}'.{suggestion(label, labels)}"
        )
    if lacking := [label for label in labels if label not in totals]:
        raise InputError(
            f"{name}: no total for the {side}s {listing(lacking)}. Add one; it may be 0."
        )
