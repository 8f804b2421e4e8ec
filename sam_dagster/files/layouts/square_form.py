"""Finds square matrices on a sheet, from the fact that row labels recur as column labels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from sam_dagster.files.formats.grid import Grid
from sam_dagster.files.formats.limits import check_accounts
from sam_dagster.files.layouts.found import Candidate, Reading
from sam_dagster.files.layouts.totals import agrees, is_check, is_total, may_be_code, rounding_unit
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
    labels_follow: bool = False
    """The label column stands to the right of the figures."""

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

    def rank(found: _Layout) -> tuple[int, ...]:
        """Codes beat descriptions, and both beat running numbers."""
        # The names of label levels recur like accounts, but have no figure where they cross.
        size = len(found.rows) - int(grid.is_word[grid.codes[found.rows[0], found.columns[0]]])
        return -size, not found.in_words, len("".join(found.labels)), found.header, found.stub

    layouts.sort(key=rank)
    kept: list[_Layout] = []
    for layout in layouts:
        if not any(layout.overlaps(other) for other in kept):
            kept.append(layout)
    return [
        Candidate(len(layout.rows), _where(grid, layout), partial(_read, grid, layout, top, left))
        for layout in kept
    ]


def range_candidates(grid: Grid, top: int, left: int, bottom: int, right: int) -> list[Candidate]:
    """A square range of bare figures is a matrix even where its two sets of labels differ."""
    found, size = square_candidates(grid, top, left), bottom - top
    if size != right - left or not left or any(other.accounts >= size - 1 for other in found):
        return found
    codes = grid.codes
    if codes.shape[0] < bottom or codes.shape[1] < right or grid.is_word[codes[top:, left:]].any():
        return found
    rows, columns = np.arange(top, bottom), np.arange(left, right)
    for stub in range(left - 1, -1, -1):
        labels = [grid.text(row, stub) for row in rows]
        if all(labels) and len(set(labels)) == size:
            break
    else:
        return found
    place = {label.casefold(): k for k, label in enumerate(labels)}
    for header in range(max(top - _MOST_LEVELS, 0), top):
        if any(place.get(grid.text(header, left + k).casefold(), k) != k for k in range(size)):
            return found  # The columns are in another order.
    size -= is_total(labels[-1])
    layout = _Layout(top - 1, stub, rows[:size], columns[:size], labels[:size], True)
    note = "The headings differ from the row labels, so columns were taken in the rows' order."
    noted = replace(grid, notes=[*grid.notes, note])
    return [Candidate(size, _where(grid, layout), partial(_read, noted, layout, top, left))]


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
    # No matrix is much taller than its sheet is wide, and a long table is costly to go through.
    bottom = min(_end(codes, header, stub, grid), header + 100 + 10 * codes.shape[1])
    right = _end(codes.T, stub, header, grid)
    rows, columns = range(max(header + 1, top), bottom), range(max(stub + 1, left), right)
    labels_follow = not codes[header, stub + 1 :].any()
    if labels_follow:
        columns = range(left, stub)
    for levels in range(1, min(_MOST_LEVELS, header + 1, 1 if labels_follow else stub + 1) + 1):
        down = _labels(grid, codes[:, stub + 1 - levels : stub + 1], header + 1, rows)
        heads = codes[header + 1 - levels : header + 1].T
        across = _labels(grid, heads, 0 if labels_follow else stub + 1, columns)
        for spelling in (str, _loose):
            row_of = {spelling(label): place for place, label in reversed(down.items())}
            column_of = {spelling(label): place for place, label in reversed(across.items())}
            pairs = sorted((row_of[key], column_of[key]) for key in row_of.keys() & column_of)
            if len(pairs) < 2:
                continue
            found_rows, found_columns = np.array(pairs).T
            in_words = bool(grid.is_word[codes[found_rows, stub]].any())
            fewest = min(len(down), len(across))
            by_chance = labels_follow or len(pairs) < min(4, max(len(down), len(across)))
            if by_chance and not in_words:
                return  # Figures, and not codes.
            if len(pairs) >= (0.3 if in_words else 0.8) * fewest:
                labels = [down[row] for row in found_rows]
                yield _Layout(
                    header, stub, found_rows, found_columns, labels, in_words, labels_follow
                )
            if len(pairs) == fewest and not _has_unlabelled(codes, header, stub, rows, down):
                return


def _loose(label: str) -> str:
    """Headings are often set in capitals, or broken over lines to fit a narrow column."""
    return re.sub(r"(?<=[^\W\d])- (?=[^\W\d])| ", "", label.casefold())


def _has_unlabelled(codes: Ints, header: int, stub: int, rows: range, down: dict[int, str]) -> bool:
    """Does a row have its label one level up only, as where the two levels' cells are merged?"""
    if not stub or not header:
        return False
    lone = np.flatnonzero((codes[:, stub] == 0) & np.isin(codes[:, stub - 1], codes[header - 1]))
    return any(int(row) in rows and codes[row, stub - 1] and row not in down for row in lone)


def _end(codes: Ints, header: int, stub: int, grid: Grid) -> int:
    """The row at which the header stands again, so that another matrix begins."""
    heads = stub + 1 + np.flatnonzero(grid.is_word[codes[header, stub + 1 :]])[:8]
    if len(heads) < 2:
        return len(codes)
    again = np.flatnonzero((codes[header + 1 :, heads] == codes[header, heads]).all(axis=1))
    labels = codes[header + 1 :, stub]
    for row in again[again > 1]:
        # Where new labels follow, the header was only repeated for a new page.
        following = labels[row + 1 :][labels[row + 1 :] != 0][:3]
        if not len(following) or np.isin(following, labels[:row]).sum() > len(following) / 2:
            return header + 1 + int(row)
    return len(codes)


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
        name = last or label
        if (
            int(line) in lines
            and (last or any(given))
            and (may_be_code(name) or not is_total(name))
        ):
            labels[int(line)] = label
    return labels


def _read(grid: Grid, layout: _Layout, top: int, left: int) -> Reading:
    check_accounts(grid.name, len(layout.rows))
    grid = grid.settled(layout.rows, layout.columns)
    matrix = Matrix.of_cells(
        layout.labels, layout.labels, *grid.numbers(layout.rows, layout.columns)
    )
    kept = _accounts_among(matrix, grid, layout)
    matrix, rows, columns = _only(matrix, kept), layout.rows[kept], layout.columns[kept]
    if len(rows) < 2:
        raise InputError(f"{grid.name}, {_where(grid, layout)}: there are totals but no accounts.")
    where = _where(grid, _Layout(0, 0, rows, columns, [], True))
    reading = Reading(matrix, where, lambda i, j: grid.place(rows[i], columns[j]), [*grid.notes])
    first = left if layout.labels_follow else max(layout.stub + 1, left)
    _Margin(grid, reading, False, rows, columns, layout.stub).examine(max(layout.header + 1, top))
    _Margin(grid, reading, True, columns, rows, layout.header).examine(first)
    for k in _subtotals(matrix)[:5]:
        reading.notes.append(
            f"'{matrix.rows[k]}' ({grid.place(rows[k], layout.stub)}) is the sum of its "
            "neighbours, but was read as an account. If it is a subtotal, begin its row's and its "
            "column's label with 'Total'."
        )
    return reading


def _only(matrix: Matrix, kept: Flags) -> Matrix:
    if kept.all():
        return matrix
    labels = [label for label, keep in zip(matrix.rows, kept, strict=True) if keep]
    return matrix.where(kept[matrix.i] & kept[matrix.j]).over(labels)


def _accounts_among(matrix: Matrix, grid: Grid, layout: _Layout) -> Flags:
    """Totals and checks at the end may have both a row and a column, as accounts do."""
    size = len(matrix.rows)
    checks = size
    while checks > 2 and is_check(matrix.rows[checks - 1].rpartition(".")[2]):
        checks -= 1
    inner = _only(matrix, np.arange(size) < checks)
    if (may_be_code(inner.rows[-1]) and _may_sum_up(inner)) or _ends_with_totals(inner):
        return np.arange(size) < checks - 1
    if checks < size:
        between = range(layout.rows[checks - 1] + 1, layout.rows[checks])
        stubs = grid.codes[between, max(layout.stub - 2, 0) : layout.stub + 1]
        others, edge = np.arange(checks), np.full(checks, checks)
        # A statistical difference is an account, which closes the gaps that a check only shows.
        row, column = matrix.at(edge, others), matrix.at(others, edge)
        shows_gaps = np.allclose(np.abs([row, column]), np.abs(inner.gaps), atol=1e-6)
        if shows_gaps or any(is_total(grid.label(code)) for code in stubs.ravel().tolist()):
            return np.arange(size) < checks
    return np.ones(size, bool)


def _may_sum_up(matrix: Matrix) -> bool:
    """Is the last row about as large as all the others together?"""
    last = len(matrix.rows) - 1
    inner = matrix.values[(matrix.i < last) & (matrix.j < last)].sum()
    printed = matrix.values[(matrix.i == last) & (matrix.j < last)].sum()
    return bool(np.isclose(printed, inner, rtol=0.1))


def _subtotals(matrix: Matrix) -> list[int]:
    """Accounts whose row and column both repeat the sum of several just before or after."""
    size = len(matrix.rows)
    # Uneven weights make equal sums a sign of equal cells.
    weights = np.sqrt(np.arange(2, size + 2))
    marks = np.column_stack(
        [
            sums(matrix.i, matrix.values * weights[matrix.j], size),
            sums(matrix.j, matrix.values * weights[matrix.i], size),
        ]
    )
    running = np.vstack([np.zeros(2), marks.cumsum(axis=0)])
    active = np.asarray(marks.all(axis=1))
    found = np.zeros(size, bool)
    for length in range(2, min(size, 200)):
        runs = running[length:] - running[:-length]
        ends = active[: size - length + 1] & active[length - 1 :]
        for own, run in ((slice(length, None), slice(-1)), (slice(-length), slice(1, None))):
            same = np.abs(marks[own] - runs[run]) <= 1e-7 * np.abs(marks[own])
            found[own] |= same.all(axis=1) & ends[run]
    return [int(k) for k in np.flatnonzero(found & active)]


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
            elif self._is_numbering(line, values):
                continue
            elif any(map(is_check, texts)):
                closed |= line > last
                self._leave_out(line, label, values)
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
            close = [
                np.isclose(values, summed, rtol=0.02)[(values != 0) | (summed != 0)]
                for summed, _ in options
            ]
            if max(np.mean(flags) for flags in close[: 2 if label else 3]) < 0.6 or (
                inside and label
            ):
                return False
        if not inside and not fits[best].all():
            best = 0
        cells = self.codes[line, self.across]
        for k in np.flatnonzero(~fits[best] & (cells != 0)):
            printed = self.grid.label(cells[k]) if self.grid.is_word[cells[k]] else ""
            self.reading.wrong_totals.append(
                f"{self.place(line, self.across[k])}: the total of {matrix.rows[k]} is printed as "
                f"{printed or amount(values[k], 9)}, but its cells add to "
                f"{amount(options[best][0][k], 9)}."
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
        opposite = np.unique(self.codes[: self.lines.min(), self.stub + 1 :])
        hint = suggestion(label, {self.grid.label(code) for code in opposite} - {*known, label})
        return InputError(
            f"{place}: '{label}' has a {side} but no {other_side}.{hint} Give both the same "
            "label, or give the figures alone with --range."
        )
