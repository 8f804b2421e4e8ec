"""Finds the tables on a sheet from its shape: figures, with headings above and labels beside."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import numpy as np

from sam_dagster.files.formats.grid import Grid
from sam_dagster.files.layouts.labels import looks_like_code
from sam_dagster.files.layouts.records import is_note, is_text
from sam_dagster.files.layouts.totals import is_total
from sam_dagster.model.arrays import Flags, Floats, Index, Ints, any_in_rows

_SURE_RUN = 8  # So many figures do not ascend by chance.
_MOST_HEADINGS = 8
_MOST_STARTS = 2000


@dataclass(frozen=True, eq=False)
class Panel:
    headings: list[int]
    stubs: list[int]
    """The columns of codes and names."""
    rows: Ints
    columns: Ints
    """The columns that are not text."""


def whole_numbers(grid: Grid, cells: Ints) -> Floats | None:
    """The numbers among these cells, if all could be codes."""
    values = grid.readings.by_mark["."][cells[(cells != 0) & ~grid.is_word[cells]]]
    return values if len(values) and ((values >= 0) & (values % 1 == 0)).all() else None


def counts_up(grid: Grid, cells: Ints) -> bool:
    """Are these running numbers, from 0 or 1?"""
    values = whole_numbers(grid, cells)
    return values is not None and len(values) > 1 and values[0] <= 1 and all(np.diff(values) == 1)


def runs_on(grid: Grid, cells: Ints, fewest: int = _SURE_RUN) -> bool:
    """Are these running numbers from any start, as on a later page? Years are not."""
    values = whole_numbers(grid, cells)
    if values is None or len(values) < fewest or _are_years(values):
        return False
    return all(np.diff(values) == 1)


def numbers_the_columns(grid: Grid, cells: Ints) -> bool:
    """Printed as (1) (2) (3), running numbers look like negative figures."""
    values = grid.readings.by_mark["."][cells[cells != 0]]
    return bool(len(values) > 2 and values[0] < 0 == values[0] % 1 and all(np.diff(values) == -1))


def _rise(values: Floats) -> bool:
    return bool((np.diff(values) > 0).all())


def _are_years(values: Floats) -> bool:
    return bool(((values >= 1900) & (values < 2100)).all())


def find_panels(grid: Grid, figures: Ints | None = None, long: bool = False) -> list[Panel]:
    """The tables from top to bottom. `figures` are their columns, where those are known.

    In a `long` table labels recur, so that a heading that stands again never starts another.
    """
    used = np.flatnonzero(grid.codes.any(axis=1))
    if not len(used):
        return []
    stubs, columns = _columns(grid, used, figures)
    if not len(columns):
        return []
    panels: list[Panel] = []
    for headings, rows in _Rows(grid, used, stubs, columns).blocks():
        panel = Panel(headings, stubs, rows, columns)
        if panels and _continues(grid, panels[-1], panel, long):
            panels[-1] = replace(panels[-1], rows=np.append(panels[-1].rows, rows))
        else:
            panels.append(panel)
    return [
        part for panel in panels for part in _side_by_side(grid, _trimmed(grid, panel, figures))
    ]


def _columns(
    grid: Grid, rows: Ints, figures: Ints | None, header: int | None = None
) -> tuple[list[int], Ints]:
    """The columns of labels, and those of figures, judged on these rows."""
    codes = grid.codes
    used = np.flatnonzero(codes[rows].any(axis=0) | (header is not None and codes[header] != 0))
    if header is None:
        # Headings and titles would blur the picture.
        numeric = (codes[rows][:, used[1:]] != 0) & ~grid.is_word[codes[rows][:, used[1:]]]
        rows = rows[numeric.any(axis=1)] if numeric.any() else rows[1:]
    sample = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), 2000)).astype(int))]
    cells = codes[sample]
    texts = {
        int(k)
        for k in used[grid.is_word[cells[:, used]].any(axis=0) | ~cells[:, used].any(axis=0)]
        if is_text(grid, cells[:, k], "" if header is None else grid.text(header, k))
    }
    if figures is not None:
        before = [int(k) for k in used[used < figures.min()]]
        rest = [int(k) for k in used if k not in figures]
        return _stubs(grid, cells, before, texts) or sorted(texts) or rest[:1], figures
    texts |= {int(k) for k in takewhile(lambda k: _has_short_words(grid, cells[:, k]), used[1:-1])}
    others = [int(k) for k in used if k not in texts]
    stubs = _stubs(grid, cells, [int(k) for k in used if others and k < others[-1]], texts)
    if not others:  # Figures that cannot be read are reported as such.
        stubs, others = [int(k) for k in used[:-1]], [int(k) for k in used[1:][-1:]]
    figured = [k for k in others if k not in stubs]
    if (
        header is not None
        and len(figured) > 3
        and _head_the_columns(grid, cells[:, figured[0]], header)
    ):
        stubs = sorted([*stubs, figured[0]])
    # Running numbers may stand again at the right edge of a wide page.
    if (
        len(others) > 2
        and len(cells) > 3
        and (cells[:, others[-1]] == cells[:, stubs].T).all(1).any()
    ):
        others.pop()
    return stubs or sorted(texts), np.array([k for k in others if k not in stubs], int)


def _head_the_columns(grid: Grid, cells: Ints, header: int) -> bool:
    """Do most of a column's numbers stand again, in the same order, as the headings?"""
    own = [grid.label(code) for code in cells if code]
    heads = [text for code in grid.codes[header] if (text := grid.label(code)) in own]
    return len(heads) > max(3, len(own) / 2) and heads == [text for text in own if text in heads]


def _has_short_words(grid: Grid, cells: Ints) -> bool:
    """Before the first figures, a column of c or x is a code, and a column of € a unit."""
    texts = (grid.label(code) for code in np.unique(cells))
    return all(re.fullmatch(r"[^\W\d]+|[€$£¥%]", text) for text in texts)


def _stubs(grid: Grid, cells: Ints, leading: list[int], texts: set[int]) -> list[int]:
    """The first column, and those after it that hold text, or codes with text still to come."""
    if not leading:
        return []
    first = leading[0]
    labels = [grid.label(code) for code in cells[:, first]]
    is_figure = any(re.match(r"-\d|0[.,]\d|\d{3,}[.,]\d", label) for label in labels)
    if is_figure and texts - {first} and not grid.is_word[cells[:, first]].any():
        return []  # No code looks like this, so the labels are further to the right.
    stubs, waiting = [first], list[int]()
    for k in leading[1:]:
        if k in texts:
            stubs, waiting = [*stubs, *waiting, k], []
        elif _are_codes(grid, cells[:, k], cells[:, stubs]):
            waiting.append(k)
        else:
            break
    # Running numbers often stand between the names and the figures.
    numbered = [
        k
        for k in waiting[:1]
        if (counts_up(grid, cells[:, k]) and len(cells) >= _SURE_RUN) or _padded(grid, cells[:, k])
    ]
    return stubs + numbered


def _padded(grid: Grid, cells: Ints) -> bool:
    """No figure is written as 01."""
    return any(re.match(r"0\d", grid.label(code)) for code in cells)


def _are_codes(grid: Grid, cells: Ints, before: Ints) -> bool:
    """Some are words; or they are whole numbers that rise, as a classification's do."""
    filled = cells[cells != 0]
    if grid.is_word[filled].sum() > max(1, len(filled) / 10):
        return True
    values = whole_numbers(grid, cells)
    if values is None:
        return False
    rising = (np.diff(values) > 0).sum() >= 0.9 * (len(values) - 1)
    # After years or other numeric codes, figures that rise are only a growing series.
    sure = len(values) >= _SURE_RUN and (grid.is_word[before].any() or counts_up(grid, cells))
    first = whole_numbers(grid, before[:, 0])
    unlabelled = first is not None and (len(set(first)) == 1 or counts_up(grid, before[:, 0]))
    return _padded(grid, cells) or bool(rising and (sure or unlabelled))


class _Rows:
    """Sorts the used rows of a sheet into headings and lines."""

    def __init__(self, grid: Grid, used: Ints, stubs: list[int], columns: Ints) -> None:
        self.grid, self.used, self.stubs, self.columns = grid, used, stubs, columns
        self.cells = cells = grid.codes[np.ix_(used, columns)]
        words = grid.is_word[cells]
        self.filled = (cells != 0).sum(axis=1)
        self.numbers = self.filled - words.sum(axis=1)
        self.words = (words & ~grid.readings.is_withheld[cells]).sum(axis=1)
        self.labelled = any_in_rows(grid.codes[np.ix_(used, np.array(stubs, int))])
        self.after_gap = np.diff(used, prepend=-2) > 1

    def blocks(self) -> list[tuple[list[int], Ints]]:
        """Each table's heading rows, and the rows from there to the next."""
        heading = self._headings()
        data = np.flatnonzero((self.filled > 0) & ~heading)
        if not len(data):
            data = np.flatnonzero(~heading & (np.cumsum(heading) > 0))[:1]
        earlier = np.cumsum(heading)[data]
        starts = data[np.diff(earlier, prepend=-1) > 0]
        heads = [
            self._above(heading, start, data[data < start].max(initial=-1)) for start in starts
        ]
        ends = [head[0] for head in heads[1:]] + [len(self.used)]
        return [
            (self.used[head].tolist(), self.used[head[-1] + 1 if head else start : end])
            for head, start, end in zip(heads, starts, ends, strict=False)
        ]

    def _above(self, heading: Flags, start: Index, previous: int) -> list[int]:
        """The headings next above a line. An empty row parts them from the titles."""
        rows = [int(k) for k in previous + 1 + np.flatnonzero(heading[previous + 1 : start])]
        block = rows[-1:]
        for k in reversed(rows[-_MOST_HEADINGS:-1]):
            apart = self.used[block[0]] - self.used[k] > 1
            if apart and self.filled[k] <= self.filled[block].max():
                break
            block.insert(0, k)
        return block

    def _headings(self) -> Flags:
        # One word among the figures is a slip, unless it stands apart.
        heading = (self.words > self.numbers) & ((self.words > 1) | ~self.labelled | self.after_gap)
        first_figure = int(np.argmax(self.numbers > 0)) if self.numbers.any() else len(heading)
        top = np.flatnonzero(self.filled[:first_figure]).tolist()
        heading[top[:1]] = True
        for above, k in pairwise(top):
            heading[k] = heading[above] and not self._is_first_line(k, above)
        starts = self.after_gap | np.append(True, (heading | (self.filled == 0))[:-1])
        for k in np.flatnonzero(starts & (self.numbers > 0))[:_MOST_STARTS].tolist():
            while k < len(heading) and self.numbers[k] and self._heads_with_numbers(heading, k):
                heading[k], k = True, k + 1
        codes = self.grid.codes[self.used]
        for k in np.flatnonzero(heading & ((self.words > 0) | (self.filled > 1)))[:_MOST_HEADINGS]:
            heading |= (codes == codes[k]).all(axis=1)  # The same heading, on a new page.
        return np.asarray(heading)

    def _is_first_line(self, k: int, above: int) -> bool:
        """Under a full heading, a labelled row may have only withheld or mistyped figures."""
        full = self.filled[above] == len(self.columns) and self.labelled[above]
        mistyped = any(re.search(r"\d|#", self.grid.label(code)) for code in self.cells[k])
        return bool(full and self.labelled[k] and self.words[k] <= mistyped)

    def _heads_with_numbers(self, heading: Flags, k: int) -> bool:
        """Are this row's numbers codes or years? That depends on what stands above it."""
        earlier, values = np.flatnonzero(self.filled[:k]), whole_numbers(self.grid, self.cells[k])
        if not self.filled[k + 1 :].any() or (len(earlier) and not self.numbers[k + 1 :].any()):
            return False
        over_heading = bool(heading[k + 1] and not self.after_gap[k + 1])
        if not len(earlier):
            return over_heading or self._heads_the_sheet(k, values)
        under_heading = bool(heading[earlier[-1]])
        if over_heading and self._joins_the_heading_below(k, earlier[-1], under_heading):
            return values is not None or not self.labelled[k]
        if values is None:
            return under_heading and numbers_the_columns(self.grid, self.cells[k])
        if under_heading:
            return self._ends_a_heading(k, earlier[-1], values)
        is_full = len(values) > max(1, len(self.columns) / 2)
        dated = self.after_gap[k] and _are_years(values) and not self._like_a_line(k)
        return is_full and _rise(values) and bool(not self.labelled[k] or dated or self._recur(k))

    def _heads_the_sheet(self, k: int, values: Floats | None) -> bool:
        """The first row is the heading, unless the table is a list that has none."""
        cells = self.cells[k]
        if self.words[k] or _padded(self.grid, cells) or not self.labelled[k] or self._recur(k):
            return True
        if values is not None and _are_years(values) and len(values) == self.filled[k]:
            return True
        if values is not None and self._heads_another_kind(k):
            return True
        distinct = len(np.unique(cells)) == self.filled[k] == len(cells) > 1
        numbered = len(cells) > 2 and counts_up(self.grid, cells)
        return bool(distinct and (numbered or not self._like_a_line(k)))

    def _joins_the_heading_below(self, k: int, above: int, under_heading: bool) -> bool:
        """A page with one line has the same heading above and below it."""
        codes = self.grid.codes
        if (codes[self.used[above]] == codes[self.used[k + 1]]).all():
            return False
        if self.labelled[k] and not self.words[k]:
            return under_heading and bool(self.words[k + 1] > 1)
        return under_heading or bool(self.after_gap[k] or not self.filled[k - 1])

    def _ends_a_heading(self, k: int, above: int, values: Floats) -> bool:
        if not self.labelled[k]:
            return (_rise(values) or _are_years(values) or self._recur(k)) and not self._is_sum(k)
        if runs_on(self.grid, self.cells[k]):
            return True
        heads = self.cells[above][self.cells[above] != 0]
        if self.labelled[above] and len(np.unique(heads)) >= self.filled[k]:
            return False  # The heading is complete without it.
        several, dated = len(values) > 1, _are_years(values) and not self._like_a_line(k)
        return (
            self._recur(k)
            or ((several or not self.labelled[above]) and dated)
            or (several and _rise(values) and (len(values) >= _SURE_RUN or self._over_codes(k)))
        )

    def _is_sum(self, k: int) -> bool:
        values = np.nan_to_num(self.grid.readings.by_mark["."][self.cells[k : k + 2000]])
        return bool(np.allclose(values[0], values[1:].sum(axis=0), rtol=0.01))

    def _recur(self, k: int) -> bool:
        """Do the row's cells stand again as the labels of the rows?"""
        cells = self.cells[k]
        own = {self.grid.label(code) for code in cells[cells != 0]}
        codes = np.unique(self.grid.codes[self.used[:25_000]][:, self.stubs])
        shared = own & {self.grid.label(code) for code in codes}
        return len(own) == (cells != 0).sum() > 1 and len(shared) > max(2, len(own) / 2)

    def _over_codes(self, k: int) -> bool:
        """Is the row's label a word, such as `Product`, over a column of codes?"""
        own, *below = (self.grid.text(row, self.stubs[0]) for row in self.used[k : k + 4])
        return not looks_like_code(own) and len(below) > 1 and all(map(looks_like_code, below))

    def _heads_another_kind(self, k: int) -> bool:
        """Is the row's label a plain word, over labels that all have digits or a prefix?"""
        rows = self.used[k:][self.filled[k:] > 0][:20]
        own, *below = (self.grid.text(row, self.stubs[0]) for row in rows)
        below = [text for text in below if not is_total(text)]
        return own.isalpha() and len(below) > 1 and all(re.search(r"[\d_]", t) for t in below)

    def _like_a_line(self, k: int) -> bool:
        """Is the row's label of a kind with the labels under it, as `c_figs` is with `c_nets`?"""
        texts = [self.grid.text(row, self.stubs[0]) for row in self.used[k : k + 3]]
        shapes = {re.sub(r"\d+", "0", text) for text in texts}
        prefixes = {"".join(re.findall(r"^[^\W_]+[_.]", text)) for text in texts}
        return (len(shapes) == 1 and "0" in shapes.pop()) or (len(prefixes) == 1 and all(prefixes))


def _continues(grid: Grid, first: Panel, second: Panel, long: bool) -> bool:
    """Was the heading only repeated for a new page?"""
    if not first.headings:
        return False
    heads = grid.codes[:, first.columns]
    if not (heads[first.headings] == heads[second.headings[-1]]).all(axis=1).any():
        return False
    before, after = (
        {row.tobytes() for row in grid.codes[panel.rows][:, first.stubs]}
        for panel in (first, second)
    )
    return long or len(before & after) <= len(after) / 2


def _trimmed(grid: Grid, panel: Panel, figures: Ints | None) -> Panel:
    """Without its notes, and with the columns that it has itself."""
    rows, codes = panel.rows, grid.codes
    with_figures = codes[np.ix_(rows, panel.columns)].any(axis=1)
    last = rows[with_figures].max(initial=rows[0])
    gaps = rows[1:][(np.diff(rows) > 1) & (rows[1:] > last)]
    apart = gaps[0] if len(gaps) else len(codes)
    corner = np.unique(codes[panel.headings][:, panel.stubs])
    notes = [
        row
        for row in rows[~with_figures]
        if row >= apart
        or ((codes[row] != 0).sum() == 1 and is_note(grid.label(codes[row].max())))
        or (panel.headings and row == panel.headings[-1] + 1 and codes[row].max() in corner)
    ]
    rows = np.setdiff1d(rows, notes, assume_unique=True) if notes else rows
    if not len(rows) or not panel.headings:
        return replace(panel, rows=rows)
    lines = rows[codes[np.ix_(rows, panel.columns)].any(axis=1)]
    header = max(panel.headings, key=lambda row: ((codes[row] != 0).sum(), row))
    stubs, columns = _columns(grid, lines if len(lines) else rows, figures, header)
    return Panel(panel.headings, stubs, rows, columns)


def _side_by_side(grid: Grid, panel: Panel) -> list[Panel]:
    """After an empty column, labels that are new, or headings that are not, start another table."""
    if not len(panel.rows) or not len(panel.columns) or not panel.stubs:
        return []
    codes, columns = grid.codes[panel.rows], panel.columns
    heads = grid.codes[panel.headings]
    for before, after in pairwise(columns):
        between = [k for k in range(before + 1, after) if k not in panel.stubs]
        texts = [k for k in between if codes[:, k].any()]
        if texts and texts[0] > before + 1:
            same = any((codes[:, texts[0]] == codes[:, k]).all() for k in panel.stubs)
            again = (heads[:, columns[columns <= before]] == heads[:, [after]]).all(axis=0).any()
            if again or not same:
                rest = replace(panel, stubs=texts, columns=columns[columns >= after])
                own = replace(panel, columns=columns[columns <= before])
                return [_with_own_rows(grid, own), *_side_by_side(grid, _with_own_rows(grid, rest))]
    return [panel]


def _with_own_rows(grid: Grid, panel: Panel) -> Panel:
    used = grid.codes[panel.rows][:, [*panel.stubs, *panel.columns]].any(axis=1)
    return replace(panel, rows=panel.rows[used])
