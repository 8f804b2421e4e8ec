"""A primal-dual interior-point method, with a line search."""

import numpy as np

from sam_dagster.estimation.solvers.newton.iteration import Iteration
from sam_dagster.estimation.solvers.newton.linear_system import StepSolver
from sam_dagster.estimation.solvers.scaled_form import NoSolution, Programme, Solution
from sam_dagster.model.arrays import Floats, sums

_FIRST_PRESSURE, _LAST_PRESSURE = 1e-2, 1e-13
_MOST_STEPS = 200
_ACCEPTABLE_GAP, _ACCEPTABLE_MISS = 1e-6, 2e-10


class Barrier(Iteration):
    """Each finite bound is a side, with a gap that stays positive and a price of its own."""

    def __init__(self, programme: Programme, solver: StepSolver, careful: bool = False) -> None:
        """If `careful`, all sides press alike, and ease off only once the steps have settled."""
        super().__init__(programme, solver, room=0.1)
        low, high = (
            np.flatnonzero(self.free & np.isfinite(end)) for end in (self.lower, self.upper)
        )
        self.side = np.concatenate([low, high])
        self.sign = np.repeat([1.0, -1.0], [len(low), len(high)])
        bound = np.concatenate([self.lower[low], self.upper[high]])
        self.side_weight, self.pressure = self.weight[self.side], _FIRST_PRESSURE
        self.careful = careful
        if careful:
            self.side_weight = np.full(len(self.side), self.weight[: self.cells].mean())
            self.pressure = 1.0
        self.gaps: Floats = self.sign * (self.point.unknowns[self.side] - bound)
        self.side_prices: Floats = self.pressure * self.side_weight / self.gaps

    def _on_unknowns(self, by_side: Floats) -> Floats:
        return sums(self.side, by_side, len(self.free))

    def run(self, most_short_steps: int) -> Solution:
        """Near vanishing cells, rounding can spoil the last steps. Then the best point counts."""
        self.best: Solution | None = None
        try:
            return self._converge(most_short_steps)
        except NoSolution:
            if self.best is None:
                raise
            return self.best

    def _gap(self, residual: Floats) -> float:
        """About how far the objective may still be above its least value, as a share of it."""
        left = self.gaps @ self.side_prices + np.abs(residual) @ np.abs(self.point.unknowns)
        return float(left / (self.point.value + 1e-300))

    def _converge(self, most_short_steps: int) -> Solution:
        short_steps, least_gap = 0, _ACCEPTABLE_GAP
        for iteration in range(_MOST_STEPS * (3 if self.careful else 1)):
            dual = self.forces() * self.free
            residual = dual - self._on_unknowns(self.sign * self.side_prices)
            error = self.error(iteration, residual, self._on_unknowns(self.side_prices))
            slackness = (self.gaps * self.side_prices / self.side_weight).max(initial=0.0)
            if error < 1 and slackness < 10 * _LAST_PRESSURE:
                return self.solution(iteration)
            if self.infeasibility < _ACCEPTABLE_MISS and (gap := self._gap(residual)) < least_gap:
                self.best, least_gap = self.solution(iteration), gap
            elif self.best and iteration > self.best.iterations + 10:
                break
            short_steps = short_steps + 1 if self._step(dual) < 0.03 else 0
            if short_steps >= most_short_steps:
                break
        raise NoSolution("Newton's method did not converge")

    def _step(self, dual: Floats) -> float:
        push, stiffness = self.pressure * self.side_weight / self.gaps, self.side_prices / self.gaps
        inverse = np.where(
            self.free, 1 / (self.point.curvature + self._on_unknowns(stiffness)), 0.0
        )
        barrier_slope = -self._on_unknowns(self.sign * push)
        step, price_step, bend = self.direction(inverse, dual + barrier_slope)
        gap_step = self.sign * step[self.side]
        closing = float((-gap_step / self.gaps).max(initial=0.0))
        longest = (1 - min(0.01, max(self.pressure, 1e-6))) / max(closing, 1e-300)
        slope = float(((self.point.gradient + barrier_slope) * step).sum())
        length = self._search(step, gap_step, min(longest, 1.0), slope, bend)
        self.prices = self.prices + length * price_step
        # Each side's price is limited on its own, so that one of many cannot hold up the rest.
        wanted = self.side_prices + length * (push - self.side_prices - stiffness * gap_step)
        self.gaps = self.gaps + length * gap_step
        central = self.pressure * self.side_weight / self.gaps
        self.side_prices = np.clip(
            wanted, np.minimum(central, self.side_prices) / 10, central * 1e10
        )
        if self.careful:
            settled = length > 0.9 and bend < self.pressure * self.side_weight.sum()
            self.pressure = max(self.pressure * (0.2 if settled else 1.0), _LAST_PRESSURE)
        elif len(self.side):
            # The pressure falls fast after a long step, and hardly at all after a short one.
            mean = float(np.mean(self.gaps * self.side_prices / self.side_weight))
            factor = max((1 - length) ** 2, min(0.05, mean**0.3))
            self.pressure = min(self.pressure, max(factor * mean, _LAST_PRESSURE))
        return length

    def _search(
        self, step: Floats, gap_step: Floats, length: float, slope: float, bend: float
    ) -> float:
        """Backtrack until cost, barrier and infeasibility together fall. Moves the point."""
        point = self.point
        infeasibility = float(np.abs(point.infeasibility).sum())
        penalty = max(0.0, 2 * (slope + bend / 2) / infeasibility) if infeasibility > 1e-12 else 0.0
        fall = slope - penalty * infeasibility
        noise = 1e-13 * (abs(point.value) + float(self.weight[: self.cells].sum()))
        for _ in range(30):
            trial = self.evaluate(point.unknowns + length * step)
            opening = float((self.side_weight * np.log1p(length * gap_step / self.gaps)).sum())
            rise = (
                trial.value
                - point.value
                - self.pressure * opening
                - length * penalty * infeasibility
            )
            if rise <= 1e-4 * length * fall + noise:
                self.point = trial
                return length
            length /= 2
        return 0.0
