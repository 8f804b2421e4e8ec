"""Finds square matrices on a sheet, from the fact that row labels recur as column labels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from sam_dagster.files.found import Candidate, Reading
from sam_dagster.files.grid import Grid
from sam_dagster.files.limits import check_accounts
from sam_dagster.files.totals import agrees, is_check, is_total, rounding_unit
from sam_dagster.model.arrays import Flags, Floats, Ints, sums
from sam_dagster.model.errors import InputError, amount, suggestion
from sam_dagster.model.matrix import Matrix

_EDGE = 6  # Labels that are numbers are looked for this far into a sheet.
_MOST_LEVELS = 3
_MOST_CORNERS = 30


@dataclass(frozen=True, eq=False)
class _Layout:
    """A header row and a label column, and the rows and columns that they label alike."""

    header: int
    stub: int
    rows: Ints
    columns: Ints
    labels: list[str]
    in_words: bool

    def overlaps(self, other: "_Layout") -> bool:
        return all(
            mine.min() <= theirs.max() and theirs.min() <= mine.max()
            for mine, theirs in ((self.rows, other.rows), (self.columns, other.columns))
        )


def square_candidates(grid: Grid, top: int = 0, left: int = 0) -> list[Candidate]:
    """The matrices whose numbers lie below and to the right of (top, left)."""
    layouts = [
        layout
        for header, stub in _corners(grid, top, left)
        for layout in _layouts(grid, header, stub, top, left)
    ]
    # Codes beat descriptions, and both beat running numbers.
    layouts.sort(
        key=lambda found: (-len(found.rows), not found.in_words, len("".join(found.labels)))
    )
    kept: list[_Layout] = []
    for layout in layouts:
        if not any(layout.overlaps(other) for other in kept):
            kept.append(layout)
    return [
        Candidate(len(layout.rows), _where(grid, layout), partial(_read, grid, layout, top, left))
        for layout in kept
    ]


def _where(grid: Grid, layout: _Layout) -> str:
    span = grid.span(layout.rows, layout.columns)
    return f"sheet '{grid.sheet}', {span}" if grid.sheet else span


def _corners(grid: Grid, top: int, left: int) -> Iterator[tuple[int, int]]:
    """The pairs of a row and a column that have most labels in common."""
    filled = grid.codes != 0
    may_label = grid.is_word[grid.codes]
    wide, tall = np.flatnonzero(filled.sum(1) > 1), np.flatnonzero(filled.sum(0) > 1)
    wide, tall = wide[wide >= top - _MOST_LEVELS][:_EDGE], tall[tall >= left - _MOST_LEVELS][:_EDGE]
    may_label[wide], may_label[:, tall] = filled[wide], filled[:, tall]
    i, j = np.nonzero(may_label)
    if not len(i):
        return
    codes, which = np.unique(grid.codes[i, j], return_inverse=True)
    number: dict[str, int] = {}
    folded = [number.setdefault(grid.label(code).casefold(), len(number)) for code in codes]
    label = np.array(folded)[which]
    in_row = sparse.csr_array((np.ones(len(i)), (i, label))).sign()
    in_column = sparse.csr_array((np.ones(len(i)), (label, j))).sign()
    # Only the rows richest in labels can be headers; this keeps long tables cheap.
    rich = np.argsort(-np.diff(in_row.indptr), kind="stable")[: 4 * _MOST_CORNERS]
    common = (in_row[rich] @ in_column).tocoo()
    for pair in np.lexsort([rich[common.row], -common.data])[:_MOST_CORNERS]:
        if common.data[pair] >= 2:
            yield int(rich[common.row[pair]]), int(common.col[pair])


def _layouts(grid: Grid, header: int, stub: int, top: int, left: int) -> Iterator[_Layout]:
    codes = grid.codes
    bottom = _end(codes, header, stub, grid)
    right = _end(codes.T, stub, header, grid)
    rows, columns = range(max(header + 1, top), bottom), range(max(stub + 1, left), right)
    for levels in range(1, min(_MOST_LEVELS, header + 1, stub + 1) + 1):
        down = _labels(grid, codes[:, stub + 1 - levels : stub + 1], header + 1, rows)
        across = _labels(grid, codes[header + 1 - levels : header + 1].T, stub + 1, columns)
        for spelling in (str, str.casefold):
            row_of = {spelling(label): place for place, label in reversed(down.items())}
            column_of = {spelling(label): place for place, label in reversed(across.items())}
            pairs = sorted((row_of[key], column_of[key]) for key in row_of.keys() & column_of)
            if len(pairs) < 2:
                continue
            found_rows, found_columns = np.array(pairs).T
            in_words = bool(grid.is_word[codes[found_rows, stub]].any())
            if len(pairs) >= (0.3 if in_words else 0.8) * min(len(down), len(across)):
                labels = [down[row] for row in found_rows]
                yield _Layout(header, stub, found_rows, found_columns, labels, in_words)
            if len(pairs) == min(len(down), len(across)):
                return


def _end(codes: Ints, header: int, stub: int, grid: Grid) -> int:
    """The row at which the header stands again, so that another matrix begins."""
    heads = stub + 1 + np.flatnonzero(grid.is_word[codes[header, stub + 1 :]])[:8]
    if len(heads) < 2:
        return len(codes)
    again = np.flatnonzero((codes[header + 1 :, heads] == codes[header, heads]).all(axis=1))
    again = again[again > 1]
    return header + 1 + int(again[0]) if len(again) else len(codes)


def _labels(grid: Grid, levels: Ints, start: int, lines: range) -> dict[int, str]:
    """The label of each line. An upper level runs on over merged or empty cells."""
    labels, upper = {}, [""] * (levels.shape[1] - 1)
    for line in start + np.flatnonzero(levels[start : lines.stop].any(axis=1)):
        *given, last = (grid.label(code) for code in levels[line])
        for level, text in enumerate(given):
            if text:
                upper[level:] = given[level:]
                break
        label = ".".join(part for part in (*upper, last) if part)
        if int(line) in lines and (last or any(given)) and not is_total(last or label):
            labels[int(line)] = label
    return labels


def _read(grid: Grid, layout: _Layout, top: int, left: int) -> Reading:
    check_accounts(grid.name, len(layout.rows))
    grid = grid.settled(layout.rows, layout.columns)
    matrix = Matrix.of_cells(
        layout.labels, layout.labels, *grid.numbers(layout.rows, layout.columns)
    )
    rows, columns = layout.rows, layout.columns
    if _ends_with_totals(matrix):
        inner = matrix.where((matrix.i < len(rows) - 1) & (matrix.j < len(rows) - 1))
        matrix, rows, columns = inner.over(layout.labels[:-1]), rows[:-1], columns[:-1]
    where = _where(grid, _Layout(0, 0, rows, columns, [], True))
    reading = Reading(matrix, where, lambda i, j: grid.place(rows[i], columns[j]), [*grid.notes])
    _Margin(grid, reading, False, rows, columns, layout.stub).examine(max(layout.header + 1, top))
    _Margin(grid, reading, True, columns, rows, layout.header).examine(max(layout.stub + 1, left))
    return reading


def _ends_with_totals(matrix: Matrix) -> bool:
    """Is the last account, whatever its name, the sum of the others in both directions?"""
    last = len(matrix.rows) - 1
    inner = matrix.where((matrix.i < last) & (matrix.j < last))
    others, edge = np.arange(last), np.full(last, last)
    if last < 2 or len(inner.values) <= last:
        return False
    printed = np.concatenate([matrix.at(others, edge), matrix.at(edge, others)])
    summed = np.concatenate([inner.receipts[:last], inner.outlays[:last]])
    return bool(np.allclose(printed, summed, rtol=1e-4 if last < 8 else 1e-2, atol=0))


class _Margin:
    """The rows (or columns) among and after a matrix's own that are not accounts.

    Each must be a total, a check or a note. Anything else would be value left out in silence.
    """

    def __init__(
        self, grid: Grid, reading: Reading, turned: bool, lines: Ints, across: Ints, stub: int
    ) -> None:
        self.grid, self.reading, self.turned = grid, reading, turned
        self.lines, self.across, self.stub = lines, across, stub
        self.codes = grid.codes.T if turned else grid.codes
        matrix = reading.matrix
        self.own, self.other = (matrix.j, matrix.i) if turned else (matrix.i, matrix.j)
        self.unit = rounding_unit(matrix.values)

    def place(self, line: int, across: int) -> str:
        return self.grid.place(across, line) if self.turned else self.grid.place(line, across)

    def examine(self, start: int) -> None:
        last, closed, since = int(self.lines.max()), False, start
        for line in np.setdiff1d(np.arange(start, min(last + 8, len(self.codes))), self.lines):
            cells = self.codes[line, self.across]
            if line > last and self.grid.is_word[cells].sum() > len(cells) / 2:
                return  # The heading of another table.
            values = np.nan_to_num(self.grid.readings.by_mark[self.grid.decimal or "."][cells])
            stubs = self.codes[line, max(self.stub - 2, 0) : self.stub + 1]
            texts = [self.grid.label(code) for code in stubs if code]
            label = texts[-1] if texts else ""
            if not values.any():
                closed |= line > last and not label
            elif any(map(is_check, texts)) or self._is_numbering(line, values):
                closed |= line > last
            elif self._is_total(line, since, values, any(map(is_total, texts)), label):
                closed, since = closed or line > last, line
            elif line > last and (closed or not label):
                self._leave_out(line, label, values)
            else:
                raise self._stray(line, label)

    def _is_numbering(self, line: int, values: Floats) -> bool:
        in_order = values[np.argsort(self.across)]
        return line < self.lines.min() and bool((np.diff(in_order) == 1).all())

    def _sum(self, chosen: Flags) -> tuple[Floats, Floats]:
        kept, size = chosen[self.own], len(self.lines)
        values = self.reading.matrix.values[kept]
        return sums(self.other[kept], values, size), sums(self.other[kept], values * 0 + 1, size)

    def _is_total(self, line: int, since: int, values: Floats, named: bool, label: str) -> bool:
        size, matrix = len(self.lines), self.reading.matrix
        opposite = sums(self.own, matrix.values, size), np.bincount(self.own, minlength=size) * 1.0
        options = [self._sum(self.lines >= 0), opposite]
        if self.lines.min() < line:
            options.append(self._sum((self.lines >= since) & (self.lines < line)))
        fits = [agrees(values, summed, terms, self.unit) for summed, terms in options]
        best = max(range(len(fits)), key=lambda option: fits[option].sum())
        inside = self.lines.min() < line < self.lines.max()
        if not named:
            # With no name to go by, the figures themselves must be close to the sums.
            close = [np.isclose(values, summed, rtol=0.02)[values != 0] for summed, _ in options]
            if max(np.mean(flags) for flags in close[: 2 if label else 3]) < 0.6 or (
                inside and label
            ):
                return False
        if not inside and not fits[best].all():
            best = 0
        for k in np.flatnonzero(~fits[best] & (self.codes[line, self.across] != 0)):
            self.reading.wrong_totals.append(
                f"{self.place(line, self.across[k])}: the total of {matrix.rows[k]} is printed as "
                f"{amount(values[k], 9)}, but its cells add to {amount(options[best][0][k], 9)}."
            )
        return True

    def _leave_out(self, line: int, label: str, values: Floats) -> None:
        gaps = np.abs(self.reading.matrix.gaps)
        if not np.allclose(
            np.abs(values), gaps, atol=self.unit + 1e-6 * np.abs(values).max() + 1e-6
        ):
            what = f"'{label}'" if label else "a line with no label"
            self.reading.notes.append(
                f"Left out {what} ({self.place(line, self.stub)}), which lies outside the matrix."
            )

    def _stray(self, line: int, label: str) -> InputError:
        side, other_side = ("column", "row") if self.turned else ("row", "column")
        place, known = self.place(line, self.stub), self.reading.matrix.rows
        if not label:
            return InputError(f"{place}: this {side} has figures but no label. Name its account.")
        if label.casefold() in (name.casefold() for name in known):
            return InputError(f"{place}: '{label}' labels two {side}s. Merge them or rename one.")
        opposite = self.codes[: self.lines.min()].ravel()
        hint = suggestion(label, {self.grid.label(code) for code in np.unique(opposite)} - {*known})
        return InputError(
            f"{place}: '{label}' has a {side} but no {other_side}.{hint} Give both the same "
            "label, or leave it out with --range."
        )
