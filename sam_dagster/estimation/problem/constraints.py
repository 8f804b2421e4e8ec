"""Named linear constraints on the cells of a matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.error_supports import Cost, NormalError, Support
from sam_dagster.estimation.problem.options import Tolerance
from sam_dagster.model.arrays import Flags, Floats, Index, Ints, last_digit
from sam_dagster.model.schema import margin_around

Sparse = Any
_MOST_ROUNDING = 0.01


class Figure(NamedTuple):
    source: str
    record: int
    place: str


@dataclass(frozen=True)
class Family:
    """The constraints that one entry of a recipe or controls table gives."""

    name: str
    place: str = ""
    label: Callable[[int], str] | None = None
    support: Support | None = None
    over: Sparse | None = None
    """For ratios, the denominators. Each row then says: numerator − rate · denominator vs 0."""
    rates: Floats | None = None
    sides: tuple[str, str] | None = None
    """The two formulas, where cells are compared with cells."""
    by_size: bool = False
    """It reads cells by their size, and so counts on their signs."""
    figure: Callable[[int], Figure | None] | None = None
    """Where a member's target was read."""


def rounding_of(
    figures: Floats, tolerance: Tolerance | None = None, coarsest: float = 1.0
) -> tuple[Floats, Floats]:
    """How far each figure of one table may be out by rounding, and the spread of that.

    That is half of the table's last digit, and at least a millionth of the figure, for single
    precision. A zero is meant. What the user states is an allowance, with no law behind it.
    """
    figures = np.where(np.isfinite(figures), np.abs(figures), 0.0)
    if tolerance and tolerance.rounding:
        return margin_around(tolerance.rounding, figures), np.full(len(figures), np.inf)
    digit = last_digit(figures).min(initial=coarsest) * (figures > 0)
    return np.maximum(digit / 2, 1e-6 * figures), np.maximum(digit / np.sqrt(12), 1e-6 * figures)


@dataclass(frozen=True, eq=False)
class Constraints:
    """lower ≤ weights · cells ≤ upper.

    Where `error` is positive, lower and upper are the same target, and the sum may differ from
    it by `error` times a point within the family's support.
    """

    weights: Sparse
    lower: Floats
    upper: Floats
    error: Floats
    rounding: Floats
    """How far the figure's rounding lets its target move."""
    spread: Floats
    """The standard deviation of that rounding."""
    firm: Flags
    """The targets that take up rounding only where no others can."""
    tilt: Floats
    """A draw's pull on a measured sum. Unlike a move of the target, it leaves the support be."""
    family: Ints
    member: Ints
    families: tuple[Family, ...]

    @classmethod
    def of(
        cls,
        family: Family,
        weights: Sparse,
        lower: Floats,
        upper: Floats,
        tolerance: Tolerance | None = None,
    ) -> Self:
        count, error = len(lower), np.zeros(len(lower))
        figure = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        rounding, spread = rounding_of(figure, tolerance)
        if tolerance and tolerance.within:
            lower = lower - margin_around(tolerance.within, lower)
            upper = upper + margin_around(tolerance.within, upper)
        if tolerance and tolerance.error:
            error = margin_around(tolerance.error, figure)
            family = replace(family, support=Support.of(tolerance.support, tolerance.weights))
        weights = sparse.csr_array(weights)
        weights.eliminate_zeros()
        members = np.zeros(count, int), np.arange(count)
        loose, untilted = np.zeros(count, bool), np.zeros(count)
        return cls(
            weights, lower, upper, error, rounding, spread, loose, untilted, *members, (family,)
        )

    @classmethod
    def joined(cls, parts: Sequence["Constraints"], cells: int) -> Self:
        none = cls.of(Family(""), sparse.csr_array((0, cells)), np.zeros(0), np.zeros(0))
        parts = [replace(none, families=()), *parts]
        starts = np.cumsum([0, *(len(part.families) for part in parts)])
        parts = [
            replace(part, family=part.family + start)
            for part, start in zip(parts, starts, strict=False)
        ]
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in _PER_ROW)
        whole = cls(
            sparse.vstack([part.weights for part in parts], format="csr"),
            **dict(zip(_PER_ROW, arrays, strict=True)),
            families=tuple(family for part in parts for family in part.families),
        )
        # Where all the figures are small whole numbers, they are an example and were not rounded.
        figures = np.abs(np.nan_to_num([whole.lower, whole.upper], posinf=0, neginf=0)).max(axis=0)
        inferred = np.isfinite(whole.spread) & (figures > 0)
        most = np.where(inferred, _MOST_ROUNDING * figures.max(initial=0.0), np.inf)
        return replace(whole, rounding=np.minimum(whole.rounding, most))

    def __len__(self) -> int:
        return len(self.lower)

    def rows(self, kept: Flags | Ints) -> Self:
        arrays: dict[str, Any] = {name: getattr(self, name)[kept] for name in _PER_ROW}
        return replace(self, weights=self.weights[kept], **arrays)

    def family_of(self, row: Index) -> Family:
        return self.families[int(self.family[row])]

    def name(self, row: Index) -> str:
        family = self.family_of(row)
        label = family.label(self.member[row]) if family.label else ""
        return f"{family.name} [{label}]" if label else family.name

    def figure(self, row: Index) -> Figure | None:
        read = self.family_of(row).figure
        return read(self.member[row]) if read else None

    def place(self, row: Index) -> str:
        """The line of the source that holds the target, or else that of the constraint."""
        figure = self.figure(row)
        return figure.place if figure else self.family_of(row).place

    def cited(self, row: Index) -> str:
        place = self.family_of(row).place
        return f"{self.name(row)} ({place})" if place else self.name(row)

    @property
    def exact(self) -> Flags:
        return np.asarray((self.lower == self.upper) & (self.error == 0))

    def by_support(self) -> list[tuple[Support, Ints]]:
        """The rows measured with error, grouped by their support."""
        measured = np.flatnonzero(self.error > 0)
        supports = [self.family_of(row).support for row in measured]
        return [
            (support, measured[[other == support for other in supports]])
            for support in dict.fromkeys(supports)
            if support
        ]

    def limits(self) -> tuple[Floats, Floats]:
        """The range that each sum may take, errors included."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for support, rows in self.by_support():
            lower[rows] += self.error[rows] * support.ends[0]
            upper[rows] += self.error[rows] * support.ends[1]
        return lower, upper

    def with_normal_errors(self) -> Self:
        families = tuple(
            replace(family, support=NormalError(family.support.points, family.support.weights))
            if type(family.support) is Support
            else family
            for family in self.families
        )
        return replace(self, families=families)

    def measurement(self) -> tuple[Floats, Floats]:
        """What each measured sum is expected to be, and its standard deviation."""
        expected, spread = self.lower.copy(), np.zeros(len(self))
        for support, rows in self.by_support():
            expected[rows] += self.error[rows] * support.mean
            spread[rows] = self.error[rows] * support.spread
        return expected, spread

    def error_cost(self, sums: Floats) -> Cost:
        """Σ w·ln(w/w̄) of each row's error, as a function of its sum."""
        cost = np.zeros((3, len(self)))
        for support, rows in self.by_support():
            width = self.error[rows]
            value, slope, curvature = support.cost((sums[rows] - self.lower[rows]) / width)
            tilt = self.tilt[rows]
            value = value - tilt * (sums[rows] - self.lower[rows])
            cost[:, rows] = value, slope / width - tilt, curvature / width**2
        return cost[0], cost[1], cost[2]

    def shifted(self, change: Floats) -> Self:
        """Targets move by `change`. A bound gives way on the side of the change."""
        moves = self.lower == self.upper
        return replace(
            self,
            lower=self.lower + np.where(moves | (change < 0), change, 0.0),
            upper=self.upper + np.where(moves | (change > 0), change, 0.0),
        )


_PER_ROW = [
    field.name for field in fields(Constraints) if field.name not in ("weights", "families")
]
