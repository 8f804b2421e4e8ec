"""Finds the exact constraints that follow from others."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from sam_dagster.estimation.problem.problem import TOLERANCE, Problem
from sam_dagster.estimation.solvers.scaled_form import cell_bounds, single_cell_rows
from sam_dagster.estimation.solvers.threads import threads_for
from sam_dagster.model.arrays import Floats, Ints

_MOST_ROWS = 12_000  # Beyond this, the solver's own regularisation has to cope.


@dataclass(frozen=True, eq=False)
class Dependencies:
    accounts: Ints
    """The accounts whose balance is independent of the rest."""
    constraints: Ints
    """The exact constraints that are."""
    exact: Ints
    combinations: Floats
    """A column for each dependency: weights on the `exact` constraints, whose sum is implied."""
    disagreement: Floats
    negligible: Floats
    """For each dependency, a disagreement that its dropped row can bear and still hold."""


def find_dependencies(problem: Problem, near: Floats | None = None) -> Dependencies:
    """`near` are cells of about the solution's size, where the prior's are not."""
    constraints, prior = problem.constraints, problem.unit
    exact = np.flatnonzero(constraints.exact & ~single_cell_rows(problem))
    first = problem.balance_rows.shape[0]
    rows = sparse.vstack([problem.balance_rows, constraints.weights[exact]], "csr")
    size = abs(rows) @ np.abs(prior if near is None else near)
    targets = np.concatenate([np.zeros(first), constraints.lower[exact]])
    lower, upper = cell_bounds(problem)
    fixed = upper - lower <= TOLERANCE / 10 * np.abs(np.nan_to_num(lower, neginf=0.0))
    if fixed.any():
        targets = targets - rows @ np.where(fixed, lower * prior, 0.0)
        rows = rows[:, ~fixed]
    null: Floats = np.zeros((len(targets), 0))
    if 0 < len(targets) <= _MOST_ROWS:
        with threads_for(len(targets)):
            null = null_space(rows)
    kept = np.ones(len(targets), bool)
    negligible = TOLERANCE / 2 * (np.abs(null) * size[:, None]).max(axis=0, initial=0.0)
    if null.shape[1]:
        # The largest row of each dependency goes, since the others pin it down most precisely.
        weighted = (null * np.where(size > 0, size, size.max() or 1.0)[:, None]).T
        kept[linalg.qr(weighted, mode="r", pivoting=True)[1][: null.shape[1]]] = False
    disagreement = targets @ null
    disagreement[np.abs(disagreement) <= 1e-13 * problem.level * (size @ np.abs(null))] = 0.0
    return Dependencies(
        np.flatnonzero(kept[:first]),
        exact[kept[first:]],
        exact,
        null[first:],
        disagreement,
        negligible,
    )


def null_space(rows: sparse.csr_array) -> Floats:
    """Rank does not depend on the cells' values, so this works on the well-scaled weights alone."""
    if not rows.shape[0]:
        return np.zeros((0, 0))
    gram = (rows @ rows.T).toarray()
    length = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    gram /= length
    gram /= length[:, None]
    factor, order, rank, _ = linalg.lapack.dpstrf(gram.T, tol=1e-10, overwrite_a=True)
    rank = rank if factor[0, 0] > 0 else 0
    null = np.zeros((len(gram), len(gram) - rank))
    if rank:
        factor[rank:], factor[rank:, rank:] = 0.0, np.eye(len(gram) - rank)
    if 0 < rank < len(gram):
        null[rank:] = np.eye(len(gram) - rank)
        null[order - 1] = linalg.solve_triangular(factor, null, check_finite=False)
    elif not rank:
        null = np.eye(len(gram))
    null[np.abs(null) < 1e-9] = 0.0
    return np.asarray(null / length[:, None])


def share_prices(prices: Floats, size: Floats, found: Dependencies) -> Floats:
    """Dependent constraints have no prices of their own. These are the smallest that fit."""
    prices = prices.copy()
    if found.combinations.any():
        weight = size[found.exact]
        shift = np.linalg.lstsq(
            found.combinations * weight[:, None], prices[found.exact] * weight, rcond=None
        )[0]
        prices[found.exact] -= found.combinations @ shift
    return prices
