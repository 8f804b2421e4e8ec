"""A problem as the smooth solvers see it: scaled, with single-cell constraints as bounds.

The unknown of a cell is its change, t/p. The unknown of a row that is not exact is its sum.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.constraints import Sparse
from sam_dagster.estimation.problem.error_supports import Cost
from sam_dagster.estimation.problem.objectives import objective_of
from sam_dagster.estimation.problem.problem import TOLERANCE, Problem
from sam_dagster.model.arrays import Flags, Floats, Ints

SMALLEST_CHANGE = 1e-6
"""Least squares and least absolute would put cells at zero. They stop here, to keep the sign."""


class NoSolution(Exception):
    """A solver gave up. Whether any matrix fits is for the diagnosis to say."""


@dataclass(frozen=True, eq=False)
class Solution:
    change: Floats
    prices: Floats
    """The objective's rise for a unit rise in each row's target."""
    iterations: int


def scaled_rows(weights: Sparse, prior: Floats, level: float) -> tuple[Sparse, Floats]:
    """Rows on the changes, each divided by its size; and those sizes."""
    data = weights.data * prior[weights.indices]
    lengths = np.diff(weights.indptr)
    size = np.ones(len(lengths))
    size[lengths > 0] = level * np.add.reduceat(np.abs(data), weights.indptr[:-1][lengths > 0])
    data /= np.repeat(size, lengths)
    # Short indices make every product with these rows quicker.
    indices = (
        sparse.safely_cast_index_arrays(weights)
        if weights.nnz < 2**31
        else (weights.indices, weights.indptr)
    )
    return sparse.csr_array((data, *indices), weights.shape), size


def single_cell_rows(problem: Problem) -> Flags:
    constraints = problem.constraints
    return np.asarray((np.diff(constraints.weights.indptr) == 1) & (constraints.error == 0))


def cell_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """The method's own limits on each change, narrowed by the constraints on single cells."""
    lower, upper = problem.cell_limits()
    if problem.method in ("least_squares", "least_absolute"):
        lower = np.maximum(lower, SMALLEST_CHANGE * problem.level)
    constraints, rows = problem.constraints, np.flatnonzero(single_cell_rows(problem))
    entries = constraints.weights.indptr[rows]
    cells = constraints.weights.indices[entries]
    unit = constraints.weights.data[entries] * problem.unit[cells]
    ends = constraints.lower[rows] / unit, constraints.upper[rows] / unit
    np.maximum.at(lower, cells, np.minimum(*ends))
    np.minimum.at(upper, cells, np.maximum(*ends))
    return lower, upper


class Programme:
    """Minimise the cost of cells and errors, with `rows · change = sums` and both within bounds."""

    def __init__(
        self, problem: Problem, accounts: Ints, constraints: Ints, start: Floats | None = None
    ) -> None:
        """The rows are the balance of `accounts`, then the chosen `constraints`."""
        self.objective = objective_of(problem)
        self.constraints = problem.constraints.rows(constraints)
        self.first = len(accounts)
        weights = sparse.vstack([problem.balance_rows[accounts], self.constraints.weights], "csr")
        self.rows, self.size = scaled_rows(weights, problem.unit, problem.level)
        low, high = (
            np.concatenate([np.zeros(self.first), side]) / self.size
            for side in self.constraints.limits()
        )
        self.lower, self.upper, self.fixed = _with_room(*cell_bounds(problem), relative=True)
        self.row_lower, self.row_upper, self.exact = _with_room(low, high, relative=False)
        own_lower, own_upper = problem.cell_limits()
        self.at_own_limits = (
            self.lower <= own_lower,
            np.isfinite(own_upper) & (self.upper >= own_upper),
        )
        self.measured = bool(self.constraints.error.any())
        change = problem.level * problem.centre if start is None else start / problem.unit
        self.start = np.where(self.fixed, self.lower, change)
        self.net = problem.net
        self._least = 1e-2 * problem.level * problem.net

    def magnitude(self, change: Floats) -> Floats:
        """A net cell has a size even as it passes through zero."""
        return np.asarray(np.maximum(np.abs(change), self._least))

    def row_cost(self, sums: Floats) -> Cost:
        cost = np.zeros((3, len(sums)))
        if self.measured:
            size = self.size[self.first :]
            value, slope, curvature = self.constraints.error_cost(sums[self.first :] * size)
            cost[:, self.first :] = value, slope * size, curvature * size**2
            cost *= self.objective.error_weight
        return cost[0], cost[1], cost[2]

    def gradient(self, change: Floats) -> Floats:
        objective = self.objective
        totals = objective.totals(change)
        slope = objective.cost(change / totals)[1] / totals
        through_total = objective.column_sums(slope * change / totals)
        return slope - objective.share * objective.spread(through_total)


def _with_room(lower: Floats, upper: Floats, relative: bool) -> tuple[Floats, Floats, Flags]:
    """Bounds that nearly meet become one value. Others widen a hair, so that there is an inside."""
    scale = np.nan_to_num(np.abs(lower), posinf=0.0) if relative else 1.0
    if (lower - upper > TOLERANCE * scale).any():
        raise NoSolution("the bounds contradict each other")
    fixed = upper - lower <= TOLERANCE / 10 * scale
    room = np.where(fixed, 0.0, TOLERANCE / 100)
    if relative:
        wider = upper * (1 + room * np.sign(upper))
        return lower * (1 - room * np.sign(lower)), np.where(fixed, lower, wider), fixed
    # A sum held far below its prior is checked against its own size, so it gets less room.
    below, above = (room * np.clip(np.abs(side), 0, 1) ** (side != 0) for side in (lower, upper))
    return lower - below, np.where(fixed, lower, upper + above), fixed
