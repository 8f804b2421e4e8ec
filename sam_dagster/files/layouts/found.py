"""What looking for a matrix in a file gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sam_dagster.files.formats.grid import Grid
from sam_dagster.files.layouts.reader import LaidOut
from sam_dagster.model.arrays import Ints
from sam_dagster.model.matrix import Matrix
from sam_dagster.model.table import Label, Table


@dataclass
class Reading:
    matrix: Matrix
    where: str
    place: Callable[[int, int], str]
    """The place in the file of the cell at a row and column of the matrix."""
    notes: list[str] = field(default_factory=list)
    wrong_totals: list[str] = field(default_factory=list)
    also_found: list[str] = field(default_factory=list)
    rivals: list[str] = field(default_factory=list)
    """The others that are as detailed, and could be read as well."""
    panels: Sequence[LaidOut] = ()
    """The sheet as it was read. Long form has none."""
    lines: tuple[Ints, Ints] = (np.zeros(0, int), np.zeros(0, int))
    """Which of the panels' rows and columns are the accounts."""
    aside: tuple[dict[int, str], dict[int, str]] = field(default_factory=lambda: ({}, {}))
    """What the others are."""
    zeros: Callable[[], tuple[Ints, ...]] | None = None
    """The cells that are written as zero."""
    in_sheet: bool = False
    turned: bool = False
    """The file's rows pay."""

    def table(self, name: str, with_zeros: bool) -> Table:
        """As a source, in which a written zero differs from a blank."""
        matrix, about = self.matrix, dict[str, Label]()
        i, j = self._zeros() if with_zeros else (matrix.i[:0], matrix.j[:0])
        i, j, values = (
            np.append(matrix.i, i),
            np.append(matrix.j, j),
            np.append(matrix.values, np.zeros(len(i))),
        )
        if self.panels:
            about = {
                label: Label(own) for label, own in zip(matrix.rows, self.names, strict=True) if own
            }
        return Table(
            name,
            ("row", "column"),
            (matrix.rows, matrix.columns),
            np.column_stack([i, j]),
            values,
            np.arange(len(values)),
            lambda record: self.place(i[record], j[record]),
            about=(about, about),
        )

    def place_of(self, row: str, column: str) -> str:
        """Of a cell that the file has."""
        matrix = self.matrix
        i, j = matrix.rows.index(row), matrix.columns.index(column)
        return self.place(i, j) if matrix.at(np.array([i]), np.array([j]))[0] else ""

    def _zeros(self) -> tuple[Ints, Ints]:
        if self.zeros is None:
            return self.matrix.i[:0], self.matrix.j[:0]
        i, j = self.zeros()
        return (j, i) if self.turned else (i, j)

    @property
    def names(self) -> list[str]:
        """Each account's name, where the sheet gives one beside its code."""
        if not self.panels:
            return [""] * len(self.matrix.rows)
        names = self.panels[0].sides[0].names
        return [names[k] for k in self.lines[0]]


@dataclass(frozen=True)
class Candidate:
    """Something that looks like a matrix. Reading it may still show a fault."""

    accounts: int
    where: str
    read: Callable[[], Reading]
    grid: Grid
