"""Reads a matrix from a file, whatever its format and layout."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sam_dagster.files.formats.grid import ReadOptions, parse_range
from sam_dagster.files.formats.opening import open_sheets
from sam_dagster.files.formats.text import read_bytes
from sam_dagster.files.layouts.figures import figures_of, read_figures
from sam_dagster.files.layouts.found import Candidate, Reading
from sam_dagster.files.layouts.long_form import long_candidates
from sam_dagster.files.layouts.records import open_table
from sam_dagster.files.layouts.square_form import range_candidates, square_candidates
from sam_dagster.model.errors import InputError, SamError
from sam_dagster.model.matrix import Matrix


class NoMatrixError(InputError):
    """Nothing in the file has the same labels on its rows and its columns."""


def read_matrix(path: Path, options: ReadOptions) -> Reading:
    return find_matrix(read_bytes(path, str(path)), str(path), options)


def find_matrix(content: bytes, name: str, options: ReadOptions) -> Reading:
    """The most detailed SAM in the file. Of equals, the first."""
    if options.range and "!" in options.range:
        sheet, _, cells = options.range.rpartition("!")
        options = replace(options, sheet=sheet.strip("'"), range=cells)
    candidates: list[Candidate] = []
    for grid in open_sheets(content, name, options):
        top, left, bottom, right = parse_range(options.range) if options.range else (0, 0, 0, 0)
        long = long_candidates(grid.within(top, left, bottom, right) if bottom else grid, options)
        if long and long[0].accounts > grid.codes.shape[1]:
            square = []  # The sheet is too narrow for a square matrix that is as detailed.
        elif bottom:
            square = range_candidates(grid.within(0, 0, bottom, right), top, left, bottom, right)
        else:
            square = square_candidates(grid)
        is_long = long and all(long[0].accounts > other.accounts for other in square)
        candidates += long if is_long else square
    if not candidates:
        raise NoMatrixError(
            f"{name}: no SAM found. A SAM has the same labels on its rows and its columns, or a "
            "line for each payment with a receiver, a payer and a value. If it is there, point "
            "to it with --sheet and --range, or name the payer's column with --payer."
        )
    best = max(candidates, key=lambda candidate: candidate.accounts)
    reading = best.read()
    reading.also_found = [
        f"{other.where} ({other.accounts} accounts)"
        for other in candidates
        if other is not best and other.accounts > 2
    ]
    if options.payer in ("row", "rows") and "long form" not in reading.where:
        read, place = reading.matrix, reading.place
        reading.matrix = Matrix.of_cells(read.rows, read.rows, read.j, read.i, read.values)
        reading.place = lambda i, j: place(j, i)
    return reading


def read_any_matrix(path: Path, options: ReadOptions, unless_overlapping: bool = False) -> Reading:
    """A SAM, or else a rectangular table with a column of labels and a row of headings.

    With `unless_overlapping`, a table whose labels mostly recur is taken for a faulty SAM.
    """
    content = read_bytes(path, str(path))
    try:
        return find_matrix(content, str(path), options)
    except SamError as not_a_sam:
        if unless_overlapping and not isinstance(not_a_sam, NoMatrixError):
            raise
        try:
            figures = read_figures(content, str(path), options)
        except SamError:
            if isinstance(not_a_sam, NoMatrixError):
                raise
            raise not_a_sam from None
        table = figures.table
        if len(table.keys) != 2 or len(table.labels[1]) < 2:
            raise
    matrix = table.matrix()

    def place(i: int, j: int) -> str:
        return table.place(int(np.flatnonzero((table.codes == (i, j)).all(axis=1))[0]))

    return Reading(matrix, "a rectangular table", place, figures.notes, figures.wrong_totals)


def read_totals(path: Path, options: ReadOptions) -> tuple[dict[str, float], dict[str, str]]:
    """A table `account,total`: each account's total, and where it was written."""
    body = open_table(read_bytes(path, str(path)), str(path), options, ["account", "total"])
    keys, values = ([name] if body.find(name) is not None else [] for name in ("account", "total"))
    first, *others = body.headings
    if not keys and len(others) == 1 and body.heads_with_figure(others[0]):
        body = body.without_header({first: "account", others[0]: "total"})
    table = figures_of(body, keys, values).table
    if len(table.labels[-1]) > 1:
        raise InputError(
            f"{body.grid.place(body.header)}: which column holds the totals? Head it 'total'."
        )
    totals, places = dict.fromkeys(table.labels[0], 0.0), dict.fromkeys(table.labels[0], str(path))
    for record, value in enumerate(table.values):
        totals[table.label_of(record, 0)] = float(value)
        places[table.label_of(record, 0)] = table.place(table.ids[record])
    return totals, places
