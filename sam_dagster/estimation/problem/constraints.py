"""Named linear constraints on the cells of a matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.error_supports import Cost, Support
from sam_dagster.estimation.problem.options import Tolerance
from sam_dagster.model.arrays import Flags, Floats, Index, Ints, last_digit
from sam_dagster.model.schema import margin_around

Sparse = Any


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


def rounding_of(figures: Floats) -> Floats:
    """Half of each figure's last digit, kept between a millionth and a thousandth of it."""
    figures = np.where(np.isfinite(figures), np.abs(figures), 0.0)
    return np.clip(last_digit(figures) / 2, 1e-6 * figures, 1e-3 * figures)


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
        rounding = rounding_of(figure)
        if tolerance and tolerance.rounding:
            rounding = margin_around(tolerance.rounding, figure)
        if tolerance and tolerance.within:
            lower = lower - margin_around(tolerance.within, lower)
            upper = upper + margin_around(tolerance.within, upper)
        if tolerance and tolerance.error:
            error = margin_around(tolerance.error, figure)
            family = replace(family, support=Support.of(tolerance.support, tolerance.weights))
        weights = sparse.csr_array(weights)
        weights.eliminate_zeros()
        members = np.zeros(count, int), np.arange(count)
        return cls(weights, lower, upper, error, rounding, *members, (family,))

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
        return cls(
            sparse.vstack([part.weights for part in parts], format="csr"),
            **dict(zip(_PER_ROW, arrays, strict=True)),
            families=tuple(family for part in parts for family in part.families),
        )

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
            lower[rows] += self.error[rows] * support.points[0]
            upper[rows] += self.error[rows] * support.points[-1]
        return lower, upper

    def error_cost(self, sums: Floats) -> Cost:
        """Σ w·ln(w/w̄) of each row's error, as a function of its sum."""
        cost = np.zeros((3, len(self)))
        for support, rows in self.by_support():
            width = self.error[rows]
            value, slope, curvature = support.cost((sums[rows] - self.lower[rows]) / width)
            cost[:, rows] = value, slope / width, curvature / width**2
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
