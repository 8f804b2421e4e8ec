"""The linear system of one Newton step, where cells share errors.

The shared errors a take the place of the column totals. With G the second derivative by cells and
errors, eliminating the cells leaves

    | M   Wᵀ | | da |        W = A·E·G
    | W  −S  | | dλ |        S = A·E·Aᵀ + Θ

At a minimum both S and M + Wᵀ·S⁻¹·W are positive definite, so two Cholesky factors solve it.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas

from sam_dagster.estimation.problem.objectives import NormalObjective
from sam_dagster.estimation.solvers.newton.linear_system import (
    DAMPING,
    Curvature,
    Solve,
    StepSolver,
    System,
    WrongCurvature,
)
from sam_dagster.model.arrays import Floats


class SharedStepSolver(StepSolver):
    def system(self, curvature: Curvature) -> System:
        return _SharedSystem(self, curvature)


class _SharedSystem(System):
    def __init__(self, solver: StepSolver, curvature: Curvature) -> None:
        super().__init__(solver, curvature)
        assert isinstance(solver.objective, NormalObjective)
        self.normal = normal = solver.objective
        self.count = normal.shared_errors
        tie = 2 * normal.weight * curvature.coupling
        self.pull = self.inverse * tie
        # M = 2·(I + Fᵀ·diag(left)·F). Under Gauss-Newton a free cell leaves nothing.
        self.left = normal.weight * (1 - self.pull * curvature.coupling)

    def right_side(self, dual: Floats, primal: Floats) -> Floats:
        rows = self.solver.rows @ (self.inverse * dual) - primal
        return np.concatenate([-(self.normal.gather @ (self.pull * dual)), rows])

    def _cells(self, totals: Floats, force: Floats) -> Floats:
        return np.asarray(self.pull * (self.normal.loadings @ totals) - self.inverse * force)

    def times(self, vector: Floats) -> Floats:
        errors, prices = vector[: self.count], vector[self.count :]
        force, moved = self.solver.transposed @ prices, self.normal.loadings @ errors
        cells = self.pull * moved - self.inverse * force
        return np.concatenate(
            [
                2 * errors + self.normal.gather @ (2 * self.left * moved + self.pull * force),
                self.solver.rows @ cells - self.curvature.slack * prices,
            ]
        )

    @cached_property
    def scale(self) -> Floats:
        """Each row by its variance, own and shared."""
        whole = np.maximum(self.normal.weight * self.normal.errors**2, 1)
        variance = self.solver.squares @ (self.inverse * whole) + self.curvature.slack
        return np.concatenate([np.ones(self.count), (variance + 1e-30) ** -0.5])

    def factorise(self) -> Solve:
        solver, count = self.solver, self.count
        gram = solver.with_entries(solver.entries(self.inverse)) @ solver.transposed
        scale = (gram.diagonal() + self.curvature.slack + 1e-30) ** -0.5
        scaling = sparse.diags_array(scale)
        matrix = (scaling @ gram @ scaling).toarray(order="F")
        np.fill_diagonal(matrix, 1 + 10 * DAMPING)
        reach = scaling @ solver.with_entries(solver.entries(self.pull)) @ self.normal.loadings
        dense, reduced = reach.toarray(order="F"), 2 * self.normal.stiffness(self.left).T
        try:
            first = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
            if len(scale):
                dense = blas.dtrsm(1.0, first, dense, lower=1, overwrite_b=1)
                reduced = blas.dsyrk(1.0, dense, 1.0, reduced, trans=1, lower=1, overwrite_c=1)
            second = linalg.cho_factor(reduced, lower=True, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            raise WrongCurvature from None

        def solve(right: Floats) -> Floats:
            def within(vector: Floats) -> Floats:
                return np.asarray(linalg.cho_solve((first, True), vector, check_finite=False))

            rows = scale * right[count:]
            errors = linalg.cho_solve(
                second, right[:count] + reach.T @ within(rows), check_finite=False
            )
            return np.concatenate([errors, scale * within(reach @ errors - rows)])

        return solve
