"""Absorbs the rounding by which exact constraints disagree."""

import numpy as np

from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.redundancy import Dependencies
from sam_dagster.estimation.solvers.scaled_form import NoSolution
from sam_dagster.model.arrays import Floats


def absorb_rounding(problem: Problem, found: Dependencies) -> Floats:
    """The least changes to targets, in proportion to their rounding, that make them agree."""
    change = np.zeros(len(problem.constraints))
    if found.disagreement.any():
        rounding = problem.constraints.rounding[found.exact]
        reach = found.combinations.T * np.sqrt(rounding)
        moves = np.sqrt(rounding) * np.linalg.lstsq(reach, -found.disagreement, rcond=None)[0]
        left = np.abs(moves @ found.combinations + found.disagreement)
        allowed = np.maximum(1e-6 * np.abs(found.disagreement).max(), found.negligible)
        if (left > allowed).any() or (np.abs(moves) > rounding).any():
            raise NoSolution("exact constraints disagree")
        change[found.exact] = moves
    return change
