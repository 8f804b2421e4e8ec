"""Full Newton steps, with each unknown either free or pinned to a bound (semismooth Newton)."""

import numpy as np

from sam_dagster.estimation.solvers.newton.iteration import Iteration
from sam_dagster.estimation.solvers.newton.linear_system import StepSolver
from sam_dagster.estimation.solvers.scaled_form import NoSolution, Programme, Solution
from sam_dagster.model.arrays import Floats

_MOST_STEPS, _MOST_SETBACKS = 30, 4
_GIVE = 1e-7
"""A pinned sum gives this much, so that pins which contradict each other sort themselves out."""
_LOOSE = 1e20
"""A free sum with no cost gives this much, which takes its row's price to zero."""


class ActiveSet(Iteration):
    def __init__(self, programme: Programme, solver: StepSolver) -> None:
        super().__init__(programme, solver, room=1e-3)
        measured = np.concatenate(
            [np.zeros(programme.first, bool), programme.constraints.error > 0]
        )
        self.costless = np.concatenate([np.zeros(self.cells, bool), ~programme.exact & ~measured])
        # The cost rises steeply towards a method's own limit, so that is approached, never touched.
        self.steep = [np.concatenate([side, measured]) for side in programme.at_own_limits]
        self.pin = np.zeros(len(self.free))
        """-1 at the lower bound, 1 at the upper."""

    def run(self) -> Solution:
        best, setbacks, cells = np.inf, 0, self.cells
        for iteration in range(_MOST_STEPS):
            self.pin[self.pin * self.forces() > 0] = 0
            moving = self.free & (self.pin == 0)
            self.prices[(moving & self.costless)[cells:]] = 0.0
            dual = self.forces() * moving
            error = self.error(iteration, dual)
            if error < 1:
                return self.solution(iteration)
            best, setbacks = min(best, error), setbacks + (error > best / 1.2)
            if setbacks > _MOST_SETBACKS:
                break
            inverse = np.where(moving, 1 / self.point.curvature, 0.0)
            give = np.where(moving, _LOOSE, _GIVE) / self.weight
            inverse[self.costless] = give[self.costless]
            step, prices, _ = self.direction(inverse, dual)
            self.prices = self.prices + prices
            sums = self.programme.rows @ step[:cells] + self.point.infeasibility
            step[cells:] = sums * moving[cells:]
            self.point = self.evaluate(self._within_bounds(self.point.unknowns, step))
        raise NoSolution("the active set does not settle")

    def _within_bounds(self, unknowns: Floats, step: Floats) -> Floats:
        moved = unknowns + step
        if self.objective.method == "bayes":
            # The step is one in logarithms, where the cost is a parabola.
            cells = np.flatnonzero(self.objective.logarithmic)
            moved[cells] = unknowns[cells] * np.exp(np.clip(step[cells] / unknowns[cells], -2, 1))
        for side, bound, steep in zip((-1, 1), (self.lower, self.upper), self.steep, strict=True):
            limit = np.where(steep, unknowns + 0.9 * (bound - unknowns), bound)
            beyond = side * (moved - limit) > 0
            moved[beyond] = limit[beyond]
            self.pin[beyond & ~steep] = side
        return moved
