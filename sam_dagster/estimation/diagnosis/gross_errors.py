"""The gross-error test of data reconciliation.

With r = b − A·p the gaps at the prior and V their covariance, λ = V⁻¹·r. For a figure that enters
the gaps along a, the slip that explains most is aᵀλ / aᵀV⁻¹a, and correcting it lowers χ² by
(aᵀλ)² / aᵀV⁻¹a. Exact figures that depend on each other make V singular but for their rounding.
That part of V⁻¹ is kept apart, so that it does not drown the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from sam_dagster.estimation.problem.constraints import Sparse
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.redundancy import null_space
from sam_dagster.model.arrays import Floats, any_in_rows, quadratic_forms, ratio

_LEVEL_ERROR = 0.1  # The whole prior may be too high or too low.
_LARGEST_CONFLICT = 1e3


@dataclass(frozen=True, eq=False)
class Tested:
    """For each figure. Distances are in the figure's own unit."""

    slip: Floats
    distance: Floats
    """How far it lies above what the prior and the other figures predict."""
    spread: Floats
    """The standard error of that prediction."""
    resolved: Floats
    """The fall in χ² among the exact figures, once it is corrected."""
    left: Floats
    """The χ² of the prior's errors that then remains."""
    conflict: float
    """The χ² among the exact figures, before any is corrected."""

    @property
    def score(self) -> Floats:
        before, after = (
            ratio(own, self.spread) ** 2 for own in (self.distance, self.distance - self.slip)
        )
        return np.asarray(np.sqrt(np.maximum(self.resolved + before - after, 0)))


class GrossErrorTest:
    def __init__(
        self, problem: Problem, weights: Sparse, gaps: Floats, measured: Floats, rounding: Floats
    ) -> None:
        """`measured` and `rounding` are the standard errors of each row's target."""
        unit, free = problem.unit * problem.level, ~problem.fixed
        own = weights @ sparse.diags_array(unit * problem.own_errors * free)
        whole = sparse.csr_array((_LEVEL_ERROR * problem.centre * free)[:, None])
        shared = (
            weights @ (sparse.diags_array(unit) @ sparse.hstack([problem.loadings, whole]))
        ).toarray()
        variance = (own @ own.T).toarray() + shared @ shared.T + np.diag(measured**2)
        rounding = np.where(rounding > 0, rounding, rounding.max() or 1.0)
        length = np.where(variance.diagonal() > 0, np.sqrt(variance.diagonal()), rounding)
        exact = np.flatnonzero(measured == 0)
        found = null_space(weights[exact][:, free] if problem.fixed.any() else weights[exact])
        null = np.zeros((len(gaps), found.shape[1]))
        null[exact] = found
        basis = np.linalg.qr(null * length[:, None])[0]
        variance /= np.outer(length, length)
        variance += basis @ basis.T + 1e-12 * np.eye(len(gaps))
        self.inverse = linalg.inv(variance, overwrite_a=True, check_finite=False) - basis @ basis.T
        self.inverse /= np.outer(length, length)
        self.gaps, self.prices = gaps, self.inverse @ gaps
        self.null = (
            np.linalg.qr(null * rounding[:, None])[0]
            / rounding[:, None]
            * any_in_rows(null)[:, None]
        )
        self.conflict = gaps @ self.null
        self.damping = 1 / max(1.0, float(np.linalg.norm(self.conflict)) / _LARGEST_CONFLICT)
        # Where no errors are stated, the gaps themselves show how good the prior is.
        scores = ratio(np.abs(self.prices), np.sqrt(np.abs(self.inverse.diagonal())))
        scores = scores[np.diff(weights.indptr) > 0]
        if not problem.states_errors and len(scores) >= 10:
            scale = float(np.clip(np.median(scores) / 0.6745, 0.04, 4.0))
            self.inverse, self.prices = self.inverse / scale**2, self.prices / scale**2

    def along(self, directions: Sparse) -> Tested:
        """Each figure is given as a row."""
        tied = directions @ self.null
        tied[np.abs(tied) < 1e-9 * (abs(directions) @ np.abs(self.null))] = 0.0
        weight = quadratic_forms(directions, self.inverse)
        weight *= weight > 1e-9 * (directions.power(2) @ np.abs(self.inverse.diagonal()))
        pull = (directions @ self.prices) * (weight > 0)
        tied_weight, tied_pull = (tied**2).sum(axis=1), tied @ self.conflict
        slip = ratio(pull + tied_pull, weight + tied_weight)
        resolved = slip * (2 * tied_pull - slip * tied_weight) * self.damping**2
        whole = float(self.conflict @ self.conflict) * self.damping**2
        left = self.gaps @ self.prices - slip * (2 * pull - slip * weight)
        return Tested(slip, ratio(pull, weight), ratio(1.0, np.sqrt(weight)), resolved, left, whole)

    def roughly(self, directions: Sparse, most: Floats) -> Floats:
        """A quick guess at each figure's score, if its slip can be no more than `most`."""
        null = self.null * self.damping
        weight = directions.power(2) @ (np.abs(self.inverse.diagonal()) + (null**2).sum(axis=1))
        pull = directions @ (self.prices + null @ self.conflict * self.damping)
        return np.asarray(np.minimum(ratio(np.abs(pull), np.sqrt(weight)), most * np.sqrt(weight)))
