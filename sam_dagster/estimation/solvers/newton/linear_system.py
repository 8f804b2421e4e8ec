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

from sam_dagster.estimation.problem.constraints import Sparse
from sam_dagster.estimation.problem.objectives import Objective
from sam_dagster.model.arrays import Floats, Ints, sums

REUSE_FROM = 20_000
"""From this many cells, an old factorisation preconditions GMRES before a new one is made."""
SPARSE_FROM, DENSE_UP_TO = 2_000, 12_000
"""Between these numbers of rows, a thin system is factorised as sparse. Beyond them, any is."""
DAMPING = 1e-13
_LEAST_PIVOT = 1e-8

Solve = Callable[[Floats], Floats]


class WrongCurvature(Exception):
    """The step would lead to a saddle, not to a minimum."""


@dataclass(frozen=True, eq=False)
class Curvature:
    inverse: Floats
    """E. Zero for a fixed cell."""
    coupling: Floats
    """The second derivative by each cell and its column's total. With shared errors, dz/dt."""
    totals: Floats
    """The second derivative by each column's total."""
    slack: Floats
    """Θ. Zero for an exact row."""


class StepSolver:
    """Solves the systems of one programme, and keeps the last factorisation."""

    def __init__(self, rows: Sparse, objective: Objective) -> None:
        self.rows, self.transposed, self.objective = rows, rows.T.tocsr(), objective
        self.entry_row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        # A cell with no column total has no weight by column, so any column will do for it.
        self.entry_column = np.minimum(objective.column, max(objective.columns - 1, 0))[
            rows.indices
        ]
        self.sizes = self.with_entries(np.abs(rows.data))
        self.squares, self.transposed_sizes = self.with_entries(rows.data**2), self.sizes.T
        self.transposed_squares = self.squares.T
        self.factors: Solve | None = None

    def step(
        self, curvature: Curvature, dual: Floats, primal: Floats, accuracy: float
    ) -> tuple[Floats, Floats]:
        """The steps of cells and prices that cancel these residuals."""
        system = self.system(curvature)
        right = system.right_side(dual, primal)
        solution, close = right, False
        if self.factors and len(dual) >= REUSE_FROM:
            most = int(np.clip(len(primal) // 200, 4, 25))
            solution, close = _gmres(system, self.factors, right, accuracy, most)
        if not close:
            self.factors = None  # Frees the old factors first.
            self.factors = system.factorise()
            solution = _gmres(system, self.factors, right, accuracy, 4)[0]
        return system.recover(solution, dual)

    def system(self, curvature: Curvature) -> "System":
        return System(self, curvature)

    def with_entries(self, entries: Floats) -> Sparse:
        return sparse.csr_array((entries, self.rows.indices, self.rows.indptr), self.rows.shape)

    def entries(self, weights: Floats) -> Floats:
        """Each entry of the rows, times its cell's weight."""
        return np.asarray(self.rows.data * weights[self.rows.indices])

    def by_column(self, weights: Floats) -> Sparse:
        """Each row's weighted entries, gathered by the column of their cell."""
        shape = self.rows.shape[0], self.objective.columns
        return sparse.csr_array((self.entries(weights), self.entry_column, self.rows.indptr), shape)

    def dense_by_column(self, weights: Floats, place: Ints) -> Floats:
        """The same as a dense array in BLAS's order, with column j at `place[j]`."""
        height = self.rows.shape[0]
        flat = sums(
            place[self.entry_column] * height + self.entry_row,
            self.entries(weights),
            height * len(place),
        )
        return flat.reshape(len(place), height).T


class System:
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
        squares = self.solver.squares
        row_scale = 1 / (squares @ self.inverse + self.curvature.slack + 1e-30)
        if not self.count:
            return np.asarray(np.sqrt(row_scale))
        felt = self.objective.column_sums(self.pull * (self.solver.transposed_squares @ row_scale))
        total_scale = 1 / (np.abs(self.diagonal) + np.abs(felt) + 1e-30)
        return np.asarray(np.sqrt(np.concatenate([total_scale, row_scale])))

    def factorise(self) -> Solve:
        if not len(self.scale):
            return lambda right: right
        gram = self.solver.with_entries(self.solver.entries(self.inverse)) @ self.solver.transposed
        size = gram.shape[0]
        thin = size > SPARSE_FROM and gram.nnz < 8 * size
        return self._sparse(gram) if thin or size > DENSE_UP_TO else self._dense(gram)

    def _dense(self, gram: Sparse) -> Solve:
        """M is diagonal, so the totals go too, which leaves S + W·M⁻¹·Wᵀ.

        M vanishes at the prior. Its entries are kept from zero here, and GMRES undoes that.
        """
        count, scale = self.count, self.scale
        row_scale, slack = scale[count:], self.curvature.slack
        # A row whose sum gives way freely is a system of its own, and stays out of the matrix.
        tight = np.flatnonzero(slack * row_scale**2 < 1 - 1e-13)
        chosen = tight if len(tight) < len(slack) else slice(None)
        matrix = np.asfortranarray(gram.toarray()[chosen][:, chosen].T)
        matrix[np.diag_indices_from(matrix)] += (slack + DAMPING / row_scale**2)[chosen]
        pivot = np.zeros(0)
        if count:
            least = _LEAST_PIVOT / scale[:count] ** 2
            pivot = np.where(np.abs(self.diagonal) < least, least, self.diagonal)
            solver, everyone = self.solver, np.arange(count)
            # With the negative pivots first, each sign is one stretch of columns.
            place, negatives = np.argsort(np.argsort(pivot > 0, kind="stable")), (pivot < 0).sum()
            pull = solver.dense_by_column(
                self.pull * self.objective.spread(np.abs(pivot) ** -0.5), place
            )[chosen]
            squares = (-1.0, pull[:, :negatives]), (1.0, pull[:, negatives:])
            for sign, part in (
                (-1.0, solver.dense_by_column(self.project, everyone)[chosen]),
                *squares,
            ):
                if part.size:
                    matrix = blas.dsyrk(sign, part, 1.0, matrix, lower=1, overwrite_c=1)
        matrix *= row_scale[chosen]
        matrix *= row_scale[chosen, None]
        factors, order, singular = matrix, np.zeros(0), 0
        if len(tight):
            factors, order, singular = lapack.dsytrf(
                matrix, lower=1, lwork=64 * len(tight), overwrite_a=1
            )
        # A 2×2 pivot has one eigenvalue of each sign. At a minimum the negatives match those of M.
        negative = (order < 0).sum() // 2 + (factors.diagonal()[order > 0] < 0).sum()
        if singular or negative < (pivot < 0).sum():
            raise WrongCurvature

        def solve(right: Floats) -> Floats:
            objective, solver, reduced = self.objective, self.solver, -right[count:]
            if count:
                reduced = reduced + solver.rows @ (
                    self.pull * objective.spread(right[:count] / pivot)
                )
            prices = row_scale * reduced
            if len(tight):
                prices[chosen] = lapack.dsytrs(factors, order, prices[chosen], lower=1)[0]
            prices *= row_scale
            if not count:
                return np.asarray(prices)
            pulled = objective.column_sums(self.pull * (solver.transposed @ prices))
            return np.concatenate([(right[:count] - pulled) / pivot, prices])

        return solve

    def _sparse(self, gram: Sparse) -> Solve:
        """U·Uᵀ would fill S, so here U borders the matrix."""
        from scipy.sparse.linalg import splu

        count, size = self.count, len(self.scale)
        matrix = -gram - sparse.diags_array(
            self.curvature.slack + DAMPING / self.scale[count:] ** 2
        )
        if count:
            pull, project = (self.solver.by_column(part) for part in (self.pull, self.project))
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
        scale = self.scale
        return lambda right: (
            scale * factors.solve(np.concatenate([scale * right, np.zeros(count)]))[:size]
        )


def _gmres(
    system: System, precondition: Solve, right: Floats, accuracy: float, most: int
) -> tuple[Floats, bool]:
    """Flexible GMRES in the scaled norm: its best solution, and whether that is accurate."""
    scale = system.scale
    norm = float(np.linalg.norm(scale * right))
    if norm == 0:
        return right, True
    basis, directions = [scale * right / norm], []
    projection = np.zeros((most + 1, most))
    for k in range(most):
        directions.append(precondition(basis[k] / scale))
        vector = scale * system.times(directions[k])
        if not k and np.linalg.norm(vector - basis[0]) <= accuracy:
            return norm * directions[0], True
        for m, earlier in enumerate(basis):
            projection[m, k] = earlier @ vector
            vector = vector - projection[m, k] * earlier
        projection[k + 1, k] = np.linalg.norm(vector)
        if not np.isfinite(projection[k + 1, k]):
            return norm * directions[0], False
        basis.append(vector / (projection[k + 1, k] or 1.0))
        small, first = projection[: k + 2, : k + 1], np.eye(k + 2)[0]
        mix = np.linalg.lstsq(small, first, rcond=None)[0]
        left = np.linalg.norm(small @ mix - first)
        if left <= accuracy or left ** (1.5 * most / (k + 1)) > accuracy:  # There, or too slow.
            break
    return norm * mix @ np.array(directions), bool(left <= accuracy)
