"""What the two Newton methods share: derivatives, the direction, and the test for having arrived.

The unknowns are the cells' changes followed by the rows' sums, with rows · changes = sums.
"""

from dataclasses import dataclass

import numpy as np

from sam_dagster.estimation.problem.objectives import NormalObjective
from sam_dagster.estimation.solvers.newton.linear_system import (
    Curvature,
    StepSolver,
    WrongCurvature,
)
from sam_dagster.estimation.solvers.progress import Progress
from sam_dagster.estimation.solvers.scaled_form import NoSolution, Programme, Solution
from sam_dagster.model.arrays import Floats

_OPTIMALITY, _FEASIBILITY = 1e-8, 5e-11
_NEAR, _CAUTIOUS_STEPS = 0.03, 8
_MOST_RELIEF = 0.95


@dataclass(frozen=True, eq=False)
class Point:
    unknowns: Floats
    value: float
    gradient: Floats
    curvature: Floats
    ratio: Floats
    slope: Floats
    totals: Floats | float
    infeasibility: Floats


class Iteration:
    def __init__(self, programme: Programme, solver: StepSolver, room: float) -> None:
        """The start lies at least `room`, as a share, inside its bounds."""
        self.programme, self.solver, self.objective = programme, solver, programme.objective
        self.cells, self.progress = len(programme.start), Progress("Newton")
        self.free = ~np.concatenate([programme.fixed, programme.exact])
        self.lower = np.concatenate([programme.lower, programme.row_lower])
        self.upper = np.concatenate([programme.upper, programme.row_upper])

        def inside(values: Floats, lower: Floats, upper: Floats, unit: Floats | float) -> Floats:
            margin = room * np.minimum(unit, 2.5 * (upper - lower))
            return np.clip(values, lower + margin, upper - margin)

        size = programme.magnitude(programme.start)
        change = inside(programme.start, programme.lower, programme.upper, size)
        sums = inside(programme.rows @ change, programme.row_lower, programme.row_upper, 1.0)
        self.point = self.evaluate(np.concatenate([change, sums]))
        self.prices = np.zeros(len(sums))
        # How much of the objective rides on each unknown.
        curvature = self.point.curvature[: self.cells]
        # A cell's curvature overstates its stiffness by as much as it can move with others.
        self.looseness: Floats | float = 1.0
        if self.objective.shared_errors:
            self.looseness = np.minimum(1 / (self.objective.weight * self.objective.errors**2), 1)
        cells = curvature * self.looseness * programme.magnitude(change) ** 2
        rows = 1 / (solver.squares @ (self.free[: self.cells] / curvature / self.looseness) + 1e-30)
        self.weight = np.concatenate([cells, np.minimum(rows, cells.sum())])

    def evaluate(self, unknowns: Floats) -> Point:
        objective, change, sums = self.objective, unknowns[: self.cells], unknowns[self.cells :]
        totals = objective.totals(change) if objective.columns else 1.0
        ratio = change / totals
        value, slope, curvature = objective.cost(ratio)
        gradient = slope
        if objective.columns:
            gradient, curvature = slope / totals, curvature / totals**2
            gradient -= objective.share * objective.spread(objective.column_sums(gradient * ratio))
        row_value, row_slope, row_curvature = self.programme.row_cost(sums)
        return Point(
            unknowns,
            float(value.sum() + row_value.sum()),
            np.concatenate([gradient, row_slope]),
            np.concatenate([curvature, row_curvature]),
            ratio,
            slope,
            totals,
            self.programme.rows @ change - sums,
        )

    def forces(self) -> Floats:
        """The slope of the Lagrangian along each unknown."""
        pull = np.concatenate([self.solver.transposed @ self.prices, -self.prices])
        return self.point.gradient + pull

    def error(self, iteration: int, residual: Floats, terms: Floats | float = 0.0) -> float:
        """The larger of the optimality and feasibility errors, where 1 is good enough.

        Each is relative to its own terms, so that small cells count as much as large ones.
        """
        point, prices = self.point, np.abs(self.prices)
        priced = np.concatenate(
            [self.solver.transposed_sizes @ prices, prices + self.weight[self.cells :]]
        )
        magnitude = self.programme.magnitude(point.unknowns[: self.cells])
        sums = np.abs(point.unknowns[self.cells :])
        reach = point.curvature * np.append(magnitude * self.looseness, sums) + priced + terms
        size = self.solver.sizes @ magnitude + 1e-300
        self.infeasibility = float((np.abs(point.infeasibility) / size).max(initial=0.0))
        self.progress.report(iteration, point.value, self.infeasibility)
        optimality = float((np.abs(residual) / reach).max())
        if not np.isfinite(optimality + self.infeasibility):
            raise NoSolution("Newton's method diverged")
        self.near = max(optimality, self.infeasibility) < _NEAR or iteration >= _CAUTIOUS_STEPS
        self.accuracy = min(max(optimality, self.infeasibility, 1e-6), 1e-3)
        return max(optimality / _OPTIMALITY, self.infeasibility / _FEASIBILITY)

    def solution(self, iterations: int) -> Solution:
        return Solution(
            self.point.unknowns[: self.cells], -self.prices / self.programme.size, iterations
        )

    def direction(self, inverse: Floats, dual: Floats) -> tuple[Floats, Floats, float]:
        """The steps of unknowns and prices, and the curvature along them.

        `inverse` is 1 / each unknown's own curvature. Far from the solution, and where the
        objective curves the wrong way, the step is a more cautious one (Gauss-Newton).
        """
        point, objective, cells = self.point, self.objective, self.cells
        primal = point.infeasibility + inverse[cells:] * dual[cells:]
        if isinstance(objective, NormalObjective):
            return self._normal_direction(objective, inverse, dual, primal)
        coupling: Floats = np.zeros(0)
        totals = coupling
        for exactness in (1.0, 0.0) if objective.columns and self.near else (0.0,):
            if objective.columns:
                own = point.curvature[:cells] * point.ratio
                turn = exactness * point.slope / point.totals**2
                coupling = -own - turn
                totals = objective.column_sums((own + 2 * turn + 1e-12 * own) * point.ratio)
            try:
                curvature = Curvature(inverse[:cells], coupling, totals, inverse[cells:])
                change, prices = self.solver.step(curvature, dual[:cells], primal, self.accuracy)
            except WrongCurvature:
                continue
            step = np.concatenate([change, inverse[cells:] * (prices - dual[cells:])])
            bend = float((step**2 / (inverse + 1e-300)).sum())
            if objective.columns:
                moved = objective.column_sums(objective.share * change)
                bend += float(
                    moved @ (2 * objective.column_sums(coupling * change) + totals * moved)
                )
            if bend >= 0 or not exactness or self.infeasibility > 1e-9:
                return step, prices, max(bend, 0.0)
            self.solver.factors = None
        raise NoSolution("the Newton system is singular")

    def _normal_direction(
        self, objective: NormalObjective, inverse: Floats, dual: Floats, primal: Floats
    ) -> tuple[Floats, Floats, float]:
        """A logarithm's cost flattens as its cell grows. Steps near the solution heed that."""
        cells = self.cells
        rate = objective.deviation(self.point.unknowns[:cells])[1]
        plain = 2 * objective.weight * rate**2
        own = self.point.slope * rate / plain * objective.logarithmic
        for exactness in (1.0, 0.0) if self.near else (0.0,):
            relief = exactness * plain * np.clip(own, 0, _MOST_RELIEF)
            softer = inverse[:cells] / (1 - inverse[:cells] * relief)
            curvature = Curvature(softer, rate, np.zeros(0), inverse[cells:])
            try:
                change, prices = self.solver.step(curvature, dual[:cells], primal, self.accuracy)
            except WrongCurvature:
                continue
            step = np.concatenate([change, inverse[cells:] * (prices - dual[cells:])])
            # By the Newton equations, this is stepᵀ·H·step.
            bend = float(prices @ self.point.infeasibility - step @ dual)
            if bend >= 0 or not exactness or self.infeasibility > 1e-9:
                return step, prices, max(bend, 0.0)
            self.solver.factors = None
        raise NoSolution("the Newton system is singular")
