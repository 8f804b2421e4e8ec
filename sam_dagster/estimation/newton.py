"""The structured Newton solver: a primal-dual interior-point method.

Plain Newton steps are tried first, and usually suffice. The barrier comes in only where bounds
or inequalities get in the way.
"""

from dataclasses import dataclass

import numpy as np

from sam_dagster.estimation.newton_system import Curvature, StepSolver, WrongCurvature
from sam_dagster.estimation.programme import NoSolution, Programme, Solution
from sam_dagster.estimation.progress import Progress
from sam_dagster.model.arrays import Floats

_OPTIMALITY, _FEASIBILITY, _LAST_BARRIER = 1e-8, 2e-11, 1e-13
_MOST_PLAIN_STEPS, _MOST_BARRIER_STEPS = 25, 200


def solve_newton(programme: Programme) -> Solution:
    solver = StepSolver(programme.rows, programme.objective)
    with np.errstate(all="ignore"):
        plain = _Iteration(programme, solver, barrier=False)
        if plain.is_promising:
            try:
                return plain.run(_MOST_PLAIN_STEPS)
            except NoSolution:
                pass
        return _Iteration(programme, solver, barrier=True).run(_MOST_BARRIER_STEPS)


@dataclass(frozen=True, eq=False)
class _Point:
    """The objective and its derivatives at the cells' changes and the rows' sums."""

    unknowns: Floats
    value: float
    gradient: Floats
    curvature: Floats
    ratio: Floats
    slope: Floats
    totals: Floats | float
    infeasibility: Floats


class _Iteration:
    def __init__(self, programme: Programme, solver: StepSolver, barrier: bool) -> None:
        self.programme, self.solver, self.objective = programme, solver, programme.objective
        self.cells, self.barrier = len(programme.start), barrier
        self.magnitudes = abs(programme.rows)
        self.free = ~np.concatenate([programme.fixed, programme.exact])
        self.lower = np.concatenate([programme.lower, programme.row_lower])
        self.upper = np.concatenate([programme.upper, programme.row_upper])
        self.point = self.evaluate(self._start())
        self.prices = np.zeros(len(programme.size))
        self.weight = self._weights()
        # Each finite bound is a side: gap = sign · (unknown − bound) > 0, with a price of its own.
        sides = [
            np.flatnonzero(barrier & self.free & np.isfinite(end))
            for end in (self.lower, self.upper)
        ]
        self.side = np.concatenate(sides)
        self.sign = np.repeat([1.0, -1.0], [len(side) for side in sides])
        self.bound = np.concatenate([self.lower[sides[0]], self.upper[sides[1]]])
        self.side_weight = self.weight[self.side]
        self.pressure = 1e-2 if barrier else 0.0
        self.gaps = self.sign * (self.point.unknowns[self.side] - self.bound)
        self.side_prices = self.pressure * self.side_weight / self.gaps

    @property
    def is_promising(self) -> bool:
        """Plain steps need every sum to have a cost, and the prior to be within its bounds."""
        programme, start = self.programme, self.programme.start
        bounded = ~programme.exact[programme.first :] & (programme.constraints.error == 0)
        inside = programme.fixed | ((programme.lower < start) & (start < programme.upper))
        return bool(not bounded.any() and inside.all())

    def _start(self) -> Floats:
        def inside(values: Floats, lower: Floats, upper: Floats, unit: Floats | float) -> Floats:
            room = np.minimum(0.1 * unit, 0.25 * (upper - lower))
            return np.clip(values, lower + room, upper - room)

        programme = self.programme
        change = inside(programme.start, programme.lower, programme.upper, programme.start)
        sums = inside(programme.rows @ change, programme.row_lower, programme.row_upper, 1.0)
        return np.concatenate([change, sums])

    def _weights(self) -> Floats:
        """How much of the objective rides on each unknown, which sizes its barrier term."""
        change, curvature = self.point.unknowns[: self.cells], self.point.curvature[: self.cells]
        cells = curvature * change**2
        if self.barrier:
            rows = 1 / (self.magnitudes.power(2) @ (self.free[: self.cells] / curvature) + 1e-30)
            return np.concatenate([cells, np.minimum(rows, cells.sum())])
        return np.concatenate([cells, self.point.curvature[self.cells :]])

    def evaluate(self, unknowns: Floats) -> _Point:
        objective, change, sums = self.objective, unknowns[: self.cells], unknowns[self.cells :]
        totals = objective.totals(change) if objective.columns else 1.0
        ratio = change / totals
        value, slope, curvature = objective.cost(ratio)
        gradient = slope
        if objective.columns:
            gradient, curvature = slope / totals, curvature / totals**2
            gradient -= objective.share * objective.spread(objective.column_sums(gradient * ratio))
        row_value, row_slope, row_curvature = self.programme.row_cost(sums)
        return _Point(
            unknowns,
            float(value.sum() + row_value.sum()),
            np.concatenate([gradient, row_slope]),
            np.concatenate([curvature, row_curvature]),
            ratio,
            slope,
            totals,
            self.programme.rows @ change - sums,
        )

    def on_unknowns(self, by_side: Floats) -> Floats | float:
        return np.bincount(self.side, by_side, len(self.free)) if self.barrier else 0.0

    def run(self, most: int) -> Solution:
        progress, short_steps = Progress("Newton"), 0
        for iteration in range(most):
            force = np.concatenate([self.solver.transposed @ self.prices, -self.prices])
            dual = (self.point.gradient + force) * self.free
            optimality, feasibility, gap = self._errors(dual)
            progress.report(iteration, self.point.value, feasibility)
            if not np.isfinite(optimality + feasibility):
                break
            if optimality < _OPTIMALITY and feasibility < _FEASIBILITY and gap < 10 * _LAST_BARRIER:
                return Solution(
                    self.point.unknowns[: self.cells], -self.prices / self.programme.size, iteration
                )
            length = self._step(
                dual, accuracy=float(np.clip(max(optimality, feasibility), 1e-6, 1e-3))
            )
            blocked = length < (0.02 if self.barrier else 0.5)
            short_steps = short_steps + 1 if blocked else 0
            if short_steps >= (12 if self.barrier else 2):
                break
        raise NoSolution("Newton's method did not converge")

    def _errors(self, dual: Floats) -> tuple[float, float, float]:
        """Optimality, feasibility and complementarity, each relative to its own terms."""
        point, change = self.point, self.point.unknowns[: self.cells]
        prices = np.abs(self.prices)
        terms = np.concatenate([self.magnitudes.T @ prices, prices])
        reach = (
            point.curvature * np.abs(point.unknowns) + terms + self.on_unknowns(self.side_prices)
        )
        reach[self.cells :] += self.weight[self.cells :] + 1e-300
        residual = dual - self.on_unknowns(self.sign * self.side_prices)
        feasibility = np.abs(point.infeasibility) / (self.magnitudes @ change + 1e-300)
        return (
            float((np.abs(residual) / reach).max()),
            float(feasibility.max(initial=0.0)),
            float((self.gaps * self.side_prices / self.side_weight).max(initial=0.0)),
        )

    def _step(self, dual: Floats, accuracy: float) -> float:
        push = self.pressure * self.side_weight / self.gaps
        stiffness = self.side_prices / self.gaps
        diagonal = self.point.curvature + self.on_unknowns(stiffness)
        barrier_slope = -self.on_unknowns(self.sign * push)
        step, price_step, bend = self._direction(diagonal, dual + barrier_slope, accuracy)
        gap_step = self.sign * step[self.side]
        keep = min(0.01, max(self.pressure, 1e-6)) if self.barrier else 0.1
        if self.barrier:
            longest = _longest(self.gaps, gap_step, keep)
        else:
            at = self.point.unknowns
            room = np.where(step < 0, at - self.lower, self.upper - at)
            longest = _longest(room + ~self.free, -np.abs(step), keep)
        length = self._search(
            step, gap_step, longest, (self.point.gradient + barrier_slope) @ step, bend
        )
        self.prices = self.prices + (length if self.barrier else 1.0) * price_step
        if self.barrier:
            side_step = push - self.side_prices - stiffness * gap_step
            dual_length = _longest(self.side_prices, side_step, keep)
            self.gaps = self.gaps + length * gap_step
            central = self.pressure * self.side_weight / self.gaps
            self.side_prices = np.clip(
                self.side_prices + dual_length * side_step, central / 1e8, central * 1e8
            )
            self._ease(min(length, dual_length))
        return length

    def _ease(self, length: float) -> None:
        """Lower the barrier: fast after a long step, hardly at all after a short one."""
        if len(self.side):
            mean = float(np.mean(self.gaps * self.side_prices / self.side_weight))
            factor = max((1 - length) ** 2, min(0.05, mean**0.3))
            self.pressure = min(self.pressure, max(factor * mean, _LAST_BARRIER))

    def _direction(
        self, diagonal: Floats, dual: Floats, accuracy: float
    ) -> tuple[Floats, Floats, float]:
        """The Newton step; or, where the objective curves the wrong way, a more cautious one."""
        point, objective, cells = self.point, self.objective, self.cells
        inverse = np.where(self.free, 1 / diagonal, 0.0)
        primal = point.infeasibility + inverse[cells:] * dual[cells:]
        coupling = totals = np.zeros(0)
        for exactness in (1.0, 0.5, 0.0) if objective.columns else (1.0,):
            if objective.columns:
                own = point.curvature[:cells] * point.ratio
                turn = exactness * point.slope / point.totals**2
                coupling = -own - turn
                totals = objective.column_sums((own + 2 * turn + 1e-12 * own) * point.ratio)
            try:
                curvature = Curvature(inverse[:cells], coupling, totals, inverse[cells:])
                change, prices = self.solver.step(curvature, dual[:cells], primal, accuracy)
            except WrongCurvature:
                continue
            step = np.concatenate([change, inverse[cells:] * (prices - dual[cells:])])
            bend = float(step**2 @ diagonal)
            if objective.columns:
                moved = objective.column_sums(objective.share * change)
                bend += float(
                    moved @ (2 * objective.column_sums(coupling * change) + totals * moved)
                )
            if bend >= 0 or not exactness or np.abs(point.infeasibility).max(initial=0.0) > 1e-9:
                return step, prices, max(bend, 0.0)
            self.solver.factors = None
        raise NoSolution("the Newton system is singular")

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
            barrier = -self.pressure * float(
                self.side_weight @ np.log1p(length * gap_step / self.gaps)
            )
            rise = trial.value - point.value + barrier - length * penalty * infeasibility
            if rise <= 1e-4 * length * fall + noise:
                self.point = trial
                return length
            length /= 2
        return 0.0


def _longest(room: Floats, step: Floats, keep: float) -> float:
    """The longest step, up to 1, that leaves the share `keep` of all room."""
    worst = float((-step / room).max(initial=0.0))
    return min(1.0, (1 - keep) / worst) if worst > 0 else 1.0
