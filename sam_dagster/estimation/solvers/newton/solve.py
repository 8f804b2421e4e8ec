"""The structured Newton solver.

Active-set steps come first: they are few, and usually suffice. Where they wander, an
interior-point method takes over, which is slower and surer.
"""

from contextlib import suppress

import numpy as np

from sam_dagster.estimation.solvers.newton.active_set import ActiveSet
from sam_dagster.estimation.solvers.newton.barrier import Barrier
from sam_dagster.estimation.solvers.newton.linear_system import StepSolver
from sam_dagster.estimation.solvers.newton.shared_system import SharedStepSolver
from sam_dagster.estimation.solvers.scaled_form import (
    SMALLEST_CHANGE,
    NoSolution,
    Programme,
    Solution,
)
from sam_dagster.estimation.solvers.threads import threads_for


def _step_solver(programme: Programme) -> StepSolver:
    kind = SharedStepSolver if programme.objective.shared_errors else StepSolver
    return kind(programme.rows, programme.objective)


def solve_newton(programme: Programme, patient: bool = True) -> Solution:
    """Unless `patient`, it gives up at the first sign that there may be no solution."""
    solver = _step_solver(programme)
    with np.errstate(all="ignore"), threads_for(len(programme.size)):
        with suppress(NoSolution):
            return ActiveSet(programme, solver).run()
        return Barrier(programme, solver).run(most_short_steps=15 if patient else 3)


def solve_doggedly(programme: Programme) -> Solution:
    """For a solution far from the prior, from a start that already meets the constraints."""
    # An account whose cells all but underflow could not be shown to balance.
    floor = np.minimum(SMALLEST_CHANGE, programme.start / 10)
    programme.lower = np.maximum(
        programme.lower, np.where(programme.fixed | programme.net, -np.inf, floor)
    )
    solver = _step_solver(programme)
    with np.errstate(all="ignore"), threads_for(len(programme.size)):
        return Barrier(programme, solver, careful=True).run(most_short_steps=60)
