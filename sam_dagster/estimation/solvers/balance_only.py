"""`least_squares` under balance alone, which one linear solve settles.

The solution is t = p + σ²·(λ[i] − λ[j]), where λ solves a Laplacian system in the accounts' gaps.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from sam_dagster.estimation.problem.problem import TOLERANCE, Problem
from sam_dagster.estimation.solvers.threads import threads_for
from sam_dagster.model.arrays import Floats

_MOST_ACCOUNTS = 5_000
_LEAST_SHARE = 1e-3  # A cell that falls further is left to the general solver, which keeps signs.


def balance_by_one_solve(problem: Problem) -> Floats | None:
    """The checked solution, or None where this short cut does not apply."""
    prior, count = problem.prior, len(problem.prior.rows)
    plain = (
        problem.standard_errors is None and problem.held is None and not len(problem.constraints)
    )
    if not (
        plain and problem.method == "least_squares" and problem.balance and count <= _MOST_ACCOUNTS
    ):
        return None
    if prior.relative_gaps.max() <= 1e-12:
        return None
    variance, links = prior.values**2, np.zeros((count, count))
    links[prior.i, prior.j] = variance
    links += links.T
    np.fill_diagonal(links, 0.0)
    degree = links.sum(axis=1)
    np.negative(links, out=links)
    # The level of λ is open in each connected group; a little damping picks one.
    np.fill_diagonal(links, np.where(degree > 0, degree * (1 + 1e-13), 1.0))
    with threads_for(count):
        _, prices, failed = lapack.dposv(links.T, -prior.gaps, overwrite_a=1)
    values = prior.values + variance * (prices[prior.i] - prices[prior.j])
    if failed or not (values / prior.values).min() > _LEAST_SHARE:
        return None
    return values if replace(prior, values=values).relative_gaps.max() <= TOLERANCE / 10 else None
