"""`least_absolute` as a linear programme: each cell has a rise and a fall."""

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.objectives import Objective
from sam_dagster.estimation.problem.problem import Problem, selection
from sam_dagster.estimation.solvers.highs import LinearProgramme
from sam_dagster.estimation.solvers.scaled_form import (
    SMALLEST_CHANGE,
    NoSolution,
    Solution,
    scaled_rows,
)

_PIECES = 200  # The cost of an error is convex, and enters as this many straight pieces.


def solve_least_absolute(problem: Problem) -> Solution:
    prior, constraints, first = problem.prior, problem.constraints, problem.balance_rows.shape[0]
    weights = sparse.vstack([problem.balance_rows, constraints.weights], "csr")
    rows, size = scaled_rows(weights, prior.values, problem.level)
    lower, upper = constraints.limits()
    upper[constraints.error > 0] = lower[constraints.error > 0]
    at_prior = rows.sum(axis=1)
    row_limits = [
        np.concatenate([np.zeros(first), side]) / size - at_prior for side in (lower, upper)
    ]
    # Ties are broken by the accounts' names, so that their order cannot matter.
    rank = np.argsort(np.argsort(np.array(prior.rows, object)))
    tie_break = np.sin(1.0 + rank[prior.i] * len(rank) + rank[prior.j]) ** 2
    cost = Objective(problem).weight * (1 + 1e-6 * tie_break)
    free = ~problem.fixed
    most = np.concatenate(
        [np.where(free, np.inf, 0.0), free * max(1 - SMALLEST_CHANGE * problem.level, 0)]
    )
    linear = LinearProgramme(
        sparse.hstack([rows, -rows]),
        (row_limits[0], row_limits[1]),
        (np.zeros(len(most)), most),
        np.tile(cost, 2),
    )
    for support, measured in constraints.by_support():
        knots = np.linspace(support.points[0], support.points[-1], _PIECES + 1)
        row, piece = np.repeat(measured, _PIECES), np.arange(len(measured) * _PIECES)
        length = constraints.error[row] * (knots[1] - knots[0]) / size[first + row]
        pieces = selection(first + row, piece, -length, (len(size), len(piece))).tocsc()
        rises = np.tile(np.diff(support.cost(knots)[0]), len(measured))
        linear.add_columns(pieces, (np.zeros(len(piece)), np.ones(len(piece))), rises)
    if not linear.solve():
        raise NoSolution("the linear programme is infeasible")
    rise, fall = linear.values[: 2 * len(problem)].reshape(2, -1)
    return Solution(1 + rise - fall, (linear.prices / size)[first:], linear.iterations)
