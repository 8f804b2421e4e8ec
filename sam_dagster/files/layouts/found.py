"""What looking for a matrix in a file gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sam_dagster.model.matrix import Matrix


@dataclass
class Reading:
    matrix: Matrix
    where: str
    place: Callable[[int, int], str]
    """The place in the file of the cell at a row and column of the matrix."""
    notes: list[str] = field(default_factory=list)
    wrong_totals: list[str] = field(default_factory=list)
    also_found: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Candidate:
    """Something that looks like a matrix. Reading it may still show a fault."""

    accounts: int
    where: str
    read: Callable[[], Reading]
