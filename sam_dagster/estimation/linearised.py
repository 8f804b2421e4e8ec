"""How an estimate responds to small errors in what it was made from.

Differentiating the optimality conditions at the solution gives, for errors dz in the prior,

    Δ·dx + B·y = φ·dz,        C·dx + D·y = P·dz + ν.

Δ and φ are diagonal. The few unknowns y are the constraints' prices, with the column totals or the
shared errors, and ν are the errors of measured targets. So dt = d·ε + U·Q·R·ε for independent
standard normal ε, with only Q dense. For `bayes` its covariance is K − K·Jᵀ·V⁻¹·J·K.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from sam_dagster.estimation.estimate import Estimate
from sam_dagster.estimation.problem.constraints import Sparse
from sam_dagster.estimation.problem.growth import cause_of
from sam_dagster.estimation.problem.level import kept_levels
from sam_dagster.estimation.problem.objectives import NormalObjective
from sam_dagster.estimation.problem.problem import Problem, selection
from sam_dagster.estimation.solvers.redundancy import find_dependencies
from sam_dagster.estimation.solvers.scaled_form import Programme, cell_bounds, single_cell_rows
from sam_dagster.estimation.solvers.threads import threads_for
from sam_dagster.model.arrays import Flags, Floats, Ints, quadratic_forms
from sam_dagster.model.errors import DataError

MOST_UNKNOWNS, MOST_UNASKED = 8_000, 3_000
_TOUCHING = 1e-6


class TooLarge(DataError):
    """The dense part would not fit in memory."""


def _at_solution(problem: Problem, values: Floats) -> tuple[Problem, Flags]:
    """The bounds that bind become exact. With that come the cells that sit at a bound."""
    constraints = problem.constraints
    binds = (problem.excess(values) > -_TOUCHING) & (constraints.error == 0) & ~constraints.exact
    binds &= ~single_cell_rows(problem)
    total = constraints.weights @ values
    lower, upper = (np.where(binds, total, side) for side in (constraints.lower, constraints.upper))
    change = values / problem.unit
    pinned = np.any(
        [np.abs(change - end) <= _TOUCHING * np.abs(change) for end in cell_bounds(problem)], axis=0
    )
    problem = replace(problem, constraints=replace(constraints, lower=lower, upper=upper))
    # A band that does not bind gives no level.
    firm = replace(problem, constraints=problem.constraints.rows(lower == upper))
    if (levels := kept_levels(firm)) is not None and not (pinned & ~problem.fixed).any():
        total = levels.weights @ values
        problem = problem.with_more(replace(levels, lower=total, upper=total))
    return problem, pinned


class Linearised:
    """Arrays by cell cover the cells that are `alive` in the estimate."""

    def __init__(self, estimate: Estimate, most: int = MOST_UNKNOWNS) -> None:
        self.alive, self.values = estimate.alive, estimate.values[estimate.alive]
        problem = estimate.problem.cells(self.alive)
        if problem.method == "least_absolute":
            problem = replace(problem, method="least_squares")
        problem, pinned = _at_solution(problem, self.values)
        self.problem = problem
        found = find_dependencies(replace(problem, held=pinned), self.values)
        measured = np.flatnonzero(problem.constraints.error > 0)
        self.accounts, self.rows = found.accounts, np.append(found.constraints, measured)
        self.programme = programme = Programme(problem, self.accounts, self.rows, self.values)
        goal = programme.objective
        if len(programme.size) + 3 * goal.columns + goal.shared_errors > most:
            raise TooLarge(
                f"With {len(programme.size):,} accounts and constraints, the matrix is too large "
                "for linear intervals. Use draws."
            )
        with threads_for(len(programme.size)):
            self._differentiate(~pinned)

    def _differentiate(self, free: Flags) -> None:
        problem, programme, diagonal = self.problem, self.programme, sparse.diags_array
        change, rows = self.values / problem.unit, programme.rows
        curvature, force, (beside, below, among, direct) = _own_terms(programme, change)
        give, noise = _row_terms(programme, rows @ change)
        inverse = free / curvature
        beside, below = sparse.hstack([rows.T, beside], "csr"), sparse.vstack([rows, below], "csr")
        reduced = sparse.block_diag([diagonal(-give), among]) - below @ diagonal(inverse) @ beside
        size = reduced.shape[0]
        self._inverse = _inverted(reduced.toarray())
        direct = sparse.vstack([sparse.csr_array(rows.shape), direct])
        moved = direct - below @ diagonal(inverse * force)
        own, shared = problem.own_errors * ~problem.fixed, problem.loadings
        passed = problem.unit * inverse * force
        self._direct = passed * own
        self._spread = sparse.hstack(
            [diagonal(-problem.unit * inverse) @ beside, diagonal(passed) @ shared], "csr"
        )
        self._core = linalg.block_diag(self._inverse, np.eye(shared.shape[1]))
        self._measured = np.flatnonzero(noise)
        targets = selection(
            self._measured,
            np.arange(len(self._measured)),
            noise[self._measured],
            (size, len(self._measured)),
        )
        self._gather = sparse.block_array(
            [
                [moved @ diagonal(own), moved @ shared, targets],
                [
                    sparse.csr_array((shared.shape[1], len(own))),
                    sparse.eye_array(shared.shape[1]),
                    None,
                ],
            ],
            format="csr",
        )

    @cached_property
    def _inner(self) -> Floats:
        """The covariance of y."""
        return np.asarray(self._core @ ((self._gather @ self._gather.T) @ self._core.T))

    def cell_variances(self) -> Floats:
        back = self._gather[:, : len(self.values)].T.tocsr()
        cross = self._direct * quadratic_forms(self._spread, self._core, back)
        return self._settled(
            self._direct**2, 2 * cross + quadratic_forms(self._spread, self._inner)
        )

    def covariance(self, sums_of_cells: Sparse) -> Floats:
        """Of weighted sums of the cells, one in each row."""
        direct, through = (
            sums_of_cells @ sparse.diags_array(self._direct),
            sums_of_cells @ self._spread,
        )
        cross = (through @ self._core) @ (self._gather[:, : len(self.values)] @ direct.T)
        return np.asarray(
            (direct @ direct.T).toarray() + cross + cross.T + through @ (through @ self._inner).T
        )

    def variances(self, sums_of_cells: Sparse) -> Floats:
        direct, through = (
            sums_of_cells @ sparse.diags_array(self._direct),
            sums_of_cells @ self._spread,
        )
        back = sparse.csr_array(direct @ self._gather[:, : len(self.values)].T)
        rest = 2 * quadratic_forms(through, self._core, back) + quadratic_forms(
            through, self._inner
        )
        return self._settled(direct.power(2).sum(axis=1), rest)

    @staticmethod
    def _settled(direct: Floats, rest: Floats) -> Floats:
        """What the constraints fix has no variance, but for rounding."""
        return np.where(direct + rest > 1e-11 * direct, direct + rest, 0.0)

    def sources(self, fed: Mapping[str, Flags]) -> tuple[dict[str, int], Sparse]:
        """Each source with its number of figures; and its share of each independent error.

        `fed` names the cells of each source, where the errors themselves do not.
        """
        problem, count, whole = self.problem, len(self.values), self._gather.shape[1]
        left, counts, shares = 1.0 * ~problem.fixed, dict[str, int](), dict[str, Floats]()

        def add(name: str, figures: int, at: int | slice, share: Floats | float = 1.0) -> None:
            if figures:
                counts[name] = counts.get(name, 0) + figures
                shares.setdefault(name, np.zeros(whole))[at] += share

        if problem.noise:
            stated = problem.noise.weights.T.toarray()
            for name, share in zip(problem.noise.names, stated, strict=True):
                add(name, int(np.count_nonzero(share * left)), slice(count), share)
            left *= problem.noise.weights.sum(axis=1) < 0.5
        for name, own in [
            *((name, own[self.alive]) for name, own in fed.items()),
            ("other cells", left > 0),
        ]:
            add(name, int(left @ own), slice(count), left * own)
            left = left * ~own
        for at, name in enumerate(problem.shared.names if problem.shared else (), count):
            add(cause_of(name), 1, at)
        for at, row in enumerate(self._measured, count + problem.loadings.shape[1]):
            family = self.programme.constraints.family_of(row - self.programme.first)
            add(f"target of {family.name}", 1, at)
        return counts, sparse.csr_array(np.reshape(list(shares.values()), (len(shares), whole)).T)

    def source_variances(self, gradients: Floats, shares: Sparse) -> Floats:
        """For each row of gradients, the variance that each source causes."""
        loadings = ((gradients @ self._spread) @ self._core) @ self._gather
        loadings[:, : len(self.values)] += gradients * self._direct
        return np.asarray(loadings**2 @ shares)

    def by_source(self, gradient: Floats, fed: Mapping[str, Flags]) -> dict[str, tuple[int, float]]:
        """The variance of one result, by source, each with its number of figures."""
        counts, shares = self.sources(fed)
        variances = self.source_variances(gradient[None], shares)[0].tolist()
        return {name: (counts[name], own) for name, own in zip(counts, variances, strict=True)}

    def main_causes(self) -> tuple[list[str], Floats, Ints, Floats]:
        """The gaps that the prior had, by name and size; and for each cell the gap that moved it
        most, with how far, to first order.
        """
        problem, programme = self.problem, self.programme
        names = [f"the imbalance of {problem.prior.rows[k]}" for k in self.accounts]
        names += [f"the gap to {problem.constraints.name(row)}" for row in self.rows]
        wanted = np.append(np.zeros(programme.first), programme.constraints.measurement()[0])
        gaps = (programme.rows @ problem.centre) * programme.size - wanted
        response = self._core[:, : len(gaps)] * (-gaps / programme.size)
        cause, moved = np.zeros(len(self.values), int), np.zeros(len(self.values))
        way = np.sign(self.values - problem.prior.values)
        for start in range(
            0, len(cause) * bool(names), step := max(1, 4_000_000 // max(len(gaps), 1))
        ):
            part = slice(start, start + step)
            shares = (self._spread[part] @ response) * way[part, None]
            cause[part] = shares.argmax(axis=1)
            moved[part] = shares.max(axis=1) * way[part]
        return names, gaps, cause, moved


def _own_terms(programme: Programme, change: Floats) -> tuple[Floats, Floats, tuple[Sparse, ...]]:
    """Δ and φ; and B, C, D and P for the unknowns of the objective itself."""
    goal, diagonal, count = programme.objective, sparse.diags_array, len(change)
    if isinstance(goal, NormalObjective):
        rate = goal.deviation(change)[1]
        tie = diagonal(-2 * goal.weight * rate) @ goal.loadings
        among = sparse.csr_array(2 * goal.stiffness(goal.weight))
        direct = goal.gather @ diagonal(-2 * goal.weight)
        return 2 * goal.weight * rate**2, 2 * goal.weight * rate, (tie, tie.T, among, direct)
    totals = goal.totals(change)
    r = change / totals
    _, slope, curvature = goal.cost(r)
    response = {"least_squares": curvature, "errors": curvature * r + slope}.get(
        goal.method, curvature * r
    )
    cells = np.flatnonzero(goal.column < goal.columns)

    def by_column(weights: Floats) -> Sparse:
        return selection(goal.column[cells], cells, weights[cells], (goal.columns, count))

    # The unknowns are each column's total, the price of its definition, and its mean error.
    tie, shares = by_column(-(curvature * r + slope) / totals**2), by_column(goal.share)
    on_total, one = by_column(-response * r / totals), sparse.eye_array(goal.columns)
    none, zero = sparse.csr_array((goal.columns, count)), 0 * one
    bend = diagonal(goal.column_sums((curvature * r + 2 * slope) * r / totals**2), shape=one.shape)
    mean = diagonal(on_total.sum(axis=1), shape=one.shape)
    return (
        curvature / totals**2,
        response / totals,
        (
            sparse.vstack([tie, shares, by_column(response / totals)]).T,
            sparse.vstack([tie, shares, none]),
            sparse.block_array([[bend, -one, mean], [-one, zero, zero], [zero, zero, one]]),
            sparse.vstack([on_total, none, shares]),
        ),
    )


def _row_terms(programme: Programme, totals: Floats) -> tuple[Floats, Floats]:
    """How much each row's sum gives way, and how far its own error moves it."""
    expected, spread = (
        np.append(np.zeros(programme.first), own) / programme.size
        for own in programme.constraints.measurement()
    )
    curvature = programme.row_cost(totals)[2]
    give = np.divide(1, curvature, out=np.zeros(len(totals)), where=spread > 0)
    return give, spread * programme.row_cost(expected)[2] * give


def _inverted(matrix: Floats) -> Floats:
    rows = 1 / np.abs(matrix).max(axis=1, initial=1e-300)
    matrix *= rows[:, None]
    columns = 1 / np.abs(matrix).max(axis=0, initial=1e-300)
    try:
        return np.asarray(columns[:, None] * np.linalg.inv(matrix * columns) * rows)
    except np.linalg.LinAlgError:
        raise DataError("The estimate does not depend smoothly on its prior. Use draws.") from None
