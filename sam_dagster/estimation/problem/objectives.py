"""The objectives, each as a cost per cell of one ratio.

The ratio is r = t/p for a cell judged by its flow, and r = a/q for one judged by its coefficient.
"""

import numpy as np
from scipy import linalg, sparse

from sam_dagster.estimation.problem.error_supports import CELL_SUPPORT, Cost
from sam_dagster.estimation.problem.problem import DEFAULT_STANDARD_ERROR, Problem
from sam_dagster.model.arrays import Floats, ratio, sums


class Objective:
    shared_errors = 0

    def __init__(self, problem: Problem) -> None:
        self.method, self.errors = problem.method, problem.errors
        self.logarithmic = problem.on_coefficient
        prior, size = problem.prior, np.abs(problem.prior.values)
        trust = (DEFAULT_STANDARD_ERROR / self.errors) ** 2
        # A column with no free cell has constant coefficients, and needs no total.
        moving = np.zeros(len(prior.columns), bool)
        moving[problem.payer[problem.on_coefficient & ~problem.fixed]] = True
        self.columns = int(moving.sum())
        self.column = np.where(moving, np.cumsum(moving) - 1, self.columns)[problem.payer]
        self.share = np.zeros(len(size))
        self.error_weight = 1.0
        if problem.on_coefficient.any():
            coefficients = problem.coefficients(prior.values)
            self.share = np.where(self.column < self.columns, coefficients, 0.0)
        if self.method == "coefficients":
            self.weight = coefficients * trust
        elif self.method == "flows":
            self.weight = size * trust
            # Flows are in currency and errors are not. The mean column total makes them alike.
            self.error_weight = float(size.sum() / np.count_nonzero(np.bincount(prior.j)))
        elif problem.standard_errors is None or self.method == "errors":
            self.weight = np.ones(len(size))
        else:
            self.weight = self.errors ** (-2.0 if self.method == "least_squares" else -1.0)

    def column_sums(self, values: Floats) -> Floats:
        return sums(self.column, values, self.columns + 1)[:-1]

    def spread(self, by_column: Floats, elsewhere: float = 0.0) -> Floats:
        """Each cell's figure from its column."""
        return np.concatenate([by_column, [elsewhere]])[self.column]

    def totals(self, change: Floats) -> Floats:
        """For each cell, its column's total as a multiple of the prior's; 1 if it has none."""
        return self.spread(self.column_sums(self.share * change), 1.0)

    def cost(self, r: Floats) -> Cost:
        weight = self.weight
        if self.method in ("coefficients", "flows"):
            r = np.maximum(r, 1e-300)  # 0·ln 0 = 0, with no epsilon in the logarithm.
            log = np.log(r)
            return weight * (r * log - (r - 1)), weight * log, weight / r
        if self.method == "least_squares":
            return weight * (r - 1) ** 2, 2 * weight * (r - 1), 2 * weight
        if self.method == "least_absolute":
            return weight * np.abs(r - 1), weight * np.sign(r - 1), 0 * weight
        r = np.where(self.logarithmic, np.maximum(r, 1e-100), r)
        error = np.log(r, out=r - 1, where=self.logarithmic) / self.errors
        rate = 1 / self.errors / np.where(self.logarithmic, r, 1.0)
        value, slope, curvature = CELL_SUPPORT.cost(error)
        bend = curvature - self.logarithmic * slope * self.errors
        return value, slope * rate, np.maximum(bend, curvature / 10) * rate**2

    def value(self, change: Floats) -> float:
        return float(self.cost(ratio(change, self.totals(change)))[0].sum())


class NormalObjective(Objective):
    """zᵀ·K⁻¹·z, with K = F·Fᵀ + diag(s²).

    z is ln(t/p) for an ordinary cell of `bayes`, and else (t − p)/unit. With a the shared errors,
    this is the least value of Σ ((z − F·a)/s)² + Σ a².
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.centre, self.loadings = problem.centre, problem.loadings
        self.logarithmic = ~problem.net & (self.method == "bayes")
        self.weight = np.where(problem.fixed, 1.0, problem.own_errors) ** -2.0
        self.shared_errors = self.loadings.shape[1]
        self.gather = self.loadings.T.tocsr()
        self._factor = linalg.cho_factor(self.stiffness(self.weight), overwrite_a=True)

    def stiffness(self, weights: Floats) -> Floats:
        """I + Fᵀ·diag(weights)·F."""
        matrix = (self.gather @ (sparse.diags_array(weights) @ self.loadings)).toarray()
        matrix[np.diag_indices_from(matrix)] += 1
        return np.asarray(matrix)

    def deviation(self, r: Floats) -> tuple[Floats, Floats]:
        """z, and its slope."""
        r = np.where(self.logarithmic, np.maximum(r, 1e-100), r)
        z = np.log(r, out=r - self.centre, where=self.logarithmic)
        return z, 1 / np.where(self.logarithmic, r, 1.0)

    def parts(self, z: Floats) -> tuple[Floats, Floats]:
        """The likeliest shared errors, and what they leave to each cell."""
        shared, own = np.zeros(self.shared_errors), z
        # The second round removes the rounding that large weights would blow up.
        for _ in range(2 * bool(self.shared_errors)):
            force = self.gather @ (self.weight * own) - shared
            shared = shared + linalg.cho_solve(self._factor, force, check_finite=False)
            own = z - self.loadings @ shared
        return shared, own

    def cost(self, r: Floats) -> Cost:
        """The curvature is with the shared errors held, and never below Gauss-Newton's."""
        z, rate = self.deviation(r)
        shared, own = self.parts(z)
        bend = 1 - np.minimum(own, 0) * self.logarithmic
        return (
            self.weight * own**2 + shared @ shared / len(r),
            2 * self.weight * own * rate,
            2 * self.weight * bend * rate**2,
        )


def objective_of(problem: Problem) -> Objective:
    shares_errors = problem.method == "least_squares" and problem.shared is not None
    return (NormalObjective if problem.method == "bayes" or shares_errors else Objective)(problem)


def normalised_entropy(problem: Problem, values: Floats) -> float:
    """Σ a·ln a / Σ q·ln q. Above 1, balancing has spread the columns more evenly."""
    after, before = (
        float(shares @ np.log(np.where(shares > 0, shares, 1.0)))
        for shares in map(problem.coefficients, (values, problem.prior.values))
    )
    return after / before if before else 1.0
