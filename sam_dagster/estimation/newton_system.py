"""The linear system of one Newton step, in about two unknowns for each account.

The Hessian is diagonal but for each column's total. So the cells are eliminated, which leaves
the prices λ of the rows and the column totals v:

    | M   Wᵀ | | dv |
    | W  −S  | | dλ |        S = A·E·Aᵀ + Θ − U·Uᵀ

E is the inverse diagonal, Θ the inverse curvature of the rows' sums, and M is diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sam_dagster.estimation.constraints import Sparse
from sam_dagster.estimation.objectives import Objective
from sam_dagster.model.arrays import Floats

REUSE_FROM = 1_200
"""From this size, an old factorisation preconditions GMRES before a new one is made."""
DENSE_UP_TO = 14_000
"""Beyond this size the dense matrix passes 1.5 GB, and a sparse factorisation takes over."""
_DAMPING = 1e-13

Solve = Callable[[Floats], Floats]


class WrongCurvature(Exception):
    """The step would lead to a saddle, not to a minimum."""


@dataclass(frozen=True, eq=False)
class Curvature:
    inverse: Floats
    """E. Zero for a fixed cell."""
    coupling: Floats
    """The second derivative by each cell and its column's total."""
    totals: Floats
    """The second derivative by each column's total."""
    slack: Floats
    """Θ. Zero for an exact row."""


class StepSolver:
    """Solves the systems of one programme, and keeps the last factorisation."""

    def __init__(self, rows: Sparse, objective: Objective) -> None:
        self.rows, self.transposed, self.objective = rows, rows.T.tocsr(), objective
        self.entry_column = objective.column[rows.indices].astype(rows.indices.dtype)
        self.factors: Solve | None = None

    def step(
        self, curvature: Curvature, dual: Floats, primal: Floats, accuracy: float
    ) -> tuple[Floats, Floats]:
        """The steps of cells and prices that cancel these residuals."""
        system = _System(self, curvature)
        right = system.right_side(dual, primal)
        solution = None
        if self.factors and len(right) >= REUSE_FROM:
            solution = _gmres(system, self.factors, right, accuracy, min(25, len(right) // 200))
        if solution is None:
            self.factors = None  # Frees the old factors first.
            self.factors = system.factorise()
            solution = self.factors(right)
            if accuracy < 1e-4:
                solution += self.factors(right - system.times(solution))
        return system.recover(solution, dual)

    def weighted(self, weights: Floats) -> Sparse:
        rows = self.rows
        return sparse.csr_array(
            (rows.data * weights[rows.indices], rows.indices, rows.indptr), rows.shape
        )

    def by_column(self, weights: Floats) -> Sparse:
        """Each row's weighted entries, gathered by the column of their cell."""
        rows, shape = self.rows, (self.rows.shape[0], self.objective.columns + 1)
        return sparse.csr_array(
            (rows.data * weights[rows.indices], self.entry_column, rows.indptr), shape
        )


class _System:
    def __init__(self, solver: StepSolver, curvature: Curvature) -> None:
        self.solver, self.curvature = solver, curvature
        self.objective = objective = solver.objective
        self.count = objective.columns
        self.inverse = inverse = curvature.inverse
        if self.count:
            share, coupling, gather = objective.share, curvature.coupling, objective.column_sums
            self.depth = gather(inverse * share**2) + 1e-30
            lean = 1 + gather(inverse * share * coupling)
            self.diagonal = curvature.totals - gather(inverse * coupling**2) + lean**2 / self.depth
            self.pull = inverse * (share * objective.spread(lean / self.depth) - coupling)
            self.project = inverse * share * objective.spread(self.depth**-0.5)

    def _response(self, force: Floats) -> Floats:
        """The cells' response to a force, with their column totals held."""
        if not self.count:
            return self.inverse * force
        along = self.objective.spread(self.objective.column_sums(self.project * force))
        return self.inverse * force - self.project * along

    def right_side(self, dual: Floats, primal: Floats) -> Floats:
        rows = self.solver.rows @ self._response(dual) - primal
        if not self.count:
            return np.asarray(rows)
        return np.concatenate([-self.objective.column_sums(self.pull * dual), rows])

    def _cells(self, totals: Floats, force: Floats) -> Floats:
        moved = -self._response(force)
        return moved + self.pull * self.objective.spread(totals) if self.count else moved

    def recover(self, solution: Floats, dual: Floats) -> tuple[Floats, Floats]:
        prices = solution[self.count :]
        return self._cells(solution[: self.count], dual + self.solver.transposed @ prices), prices

    def times(self, vector: Floats) -> Floats:
        totals, prices = vector[: self.count], vector[self.count :]
        force = self.solver.transposed @ prices
        rows = self.solver.rows @ self._cells(totals, force) - self.curvature.slack * prices
        if not self.count:
            return np.asarray(rows)
        return np.concatenate(
            [self.diagonal * totals + self.objective.column_sums(self.pull * force), rows]
        )

    @cached_property
    def scale(self) -> Floats:
        """Makes the diagonal of S about 1, and likewise the curvature along each total."""
        rows = self.solver.rows
        squares = sparse.csr_array((rows.data**2, rows.indices, rows.indptr), rows.shape)
        row_scale = 1 / (squares @ self.inverse + self.curvature.slack + 1e-30)
        if not self.count:
            return np.asarray(np.sqrt(row_scale))
        felt = self.objective.column_sums(self.pull * (squares.T @ row_scale))
        return np.sqrt(
            np.concatenate([1 / (np.abs(self.diagonal) + np.abs(felt) + 1e-30), row_scale])
        )

    def factorise(self) -> Solve:
        if not len(self.scale):
            return lambda right: right
        gram = self.solver.weighted(self.inverse) @ self.solver.transposed
        size, scale = len(self.scale), self.scale
        thin = size > 2 * REUSE_FROM and gram.nnz < 6 * size
        solve = self._sparse(gram) if thin or size > DENSE_UP_TO else self._dense(gram)
        return lambda right: scale * solve(scale * right)

    def _dense(self, gram: Sparse) -> Solve:
        count, scale = self.count, self.scale
        row_scale = scale[count:]
        lower = gram.toarray(order="F")
        lower[np.diag_indices_from(lower)] += self.curvature.slack
        lower *= row_scale
        lower *= -row_scale[:, None]
        lower[np.diag_indices_from(lower)] -= _DAMPING
        matrix = lower
        if count:
            matrix = np.zeros((len(scale), len(scale)), order="F")
            matrix[np.arange(count), np.arange(count)] = self.diagonal * scale[:count] ** 2
        if count and len(row_scale):
            block = self.solver.by_column(self.project).toarray()[:, :count] * row_scale[:, None]
            matrix[count:, count:] = blas.dsyrk(
                1.0, block.T, 1.0, lower, trans=1, lower=1, overwrite_c=1
            )
            del block, lower
            matrix[count:, :count] = self.solver.by_column(self.pull).toarray()[:, :count]
            matrix[count:, :count] *= row_scale[:, None]
            matrix[count:, :count] *= scale[:count]
        factors, pivots, singular = lapack.dsytrf(
            matrix, lower=1, lwork=64 * len(scale), overwrite_a=1
        )
        # A 2×2 pivot has one eigenvalue of each sign. A minimum has one positive per total.
        positive = (pivots < 0).sum() // 2 + (factors.diagonal()[pivots > 0] > 0).sum()
        if singular or positive < count:
            raise WrongCurvature
        return lambda right: lapack.dsytrs(factors, pivots, right, lower=1)[0]

    def _sparse(self, gram: Sparse) -> Solve:
        """U·Uᵀ would fill S, so here U borders the matrix."""
        from scipy.sparse.linalg import splu

        count, size = self.count, len(self.scale)
        matrix = -gram - sparse.diags_array(
            self.curvature.slack + _DAMPING / self.scale[count:] ** 2
        )
        if count:
            pull, project = (
                self.solver.by_column(part)[:, :count] for part in (self.pull, self.project)
            )
            matrix = sparse.block_array(
                [
                    [sparse.diags_array(self.diagonal), pull.T, None],
                    [pull, matrix, project],
                    [None, project.T, -sparse.eye_array(count)],
                ]
            )
        scaling = sparse.diags_array(np.concatenate([self.scale, np.ones(count)]))
        try:
            factors = splu(
                (scaling @ matrix @ scaling).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3
            )
        except RuntimeError:
            raise WrongCurvature from None
        return lambda right: factors.solve(np.concatenate([right, np.zeros(count)]))[:size]


def _gmres(
    system: _System, precondition: Solve, right: Floats, accuracy: float, most: int
) -> Floats | None:
    """Flexible GMRES in the scaled norm. Gives up as soon as it is clearly too slow."""
    scale = system.scale
    norm = float(np.linalg.norm(scale * right))
    if norm == 0:
        return right
    basis, directions = [scale * right / norm], []
    projection = np.zeros((most + 1, most))
    for k in range(most):
        directions.append(precondition(basis[k] / scale))
        vector = scale * system.times(directions[k])
        for m, earlier in enumerate(basis):
            projection[m, k] = earlier @ vector
            vector = vector - projection[m, k] * earlier
        projection[k + 1, k] = np.linalg.norm(vector)
        if not np.isfinite(projection[k + 1, k]):
            return None
        basis.append(vector / (projection[k + 1, k] or 1.0))
        small, first = projection[: k + 2, : k + 1], np.eye(k + 2)[0]
        mix = np.linalg.lstsq(small, first, rcond=None)[0]
        left = np.linalg.norm(small @ mix - first)
        if left <= accuracy:
            return np.asarray(norm * mix @ np.array(directions))
        if k >= 3 and left ** (1.5 * most / (k + 1)) > accuracy:
            return None
    return None
