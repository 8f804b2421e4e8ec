"""The Ipopt path, through cyipopt with exact sparse derivatives.

The unknowns are the cells' changes, the column totals, the sums measured with error, and last
any shared errors.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.error_supports import Cost
from sam_dagster.estimation.problem.objectives import NormalObjective
from sam_dagster.estimation.problem.problem import selection
from sam_dagster.estimation.solvers.progress import Progress
from sam_dagster.estimation.solvers.scaled_form import NoSolution, Programme, Solution
from sam_dagster.model.arrays import Floats, Ints
from sam_dagster.model.errors import InputError

OPTIONS: dict[str, Any] = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "tol": 1e-10,
    "constr_viol_tol": 1e-11,
    "max_iter": 500,
    "mu_strategy": "adaptive",
    "mu_min": 1e-14,
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    "jac_c_constant": "yes",
    "jac_d_constant": "yes",
    "mumps_pivot_order": 6,
    "mumps_permuting_scaling": 0,
}
_SOLVED = (0, 1, 3)  # Optimal, acceptable, and no step left. The caller checks the cells.


def has_ipopt() -> bool:
    return find_spec("cyipopt") is not None


def solve_ipopt(programme: Programme) -> Solution:
    try:
        import cyipopt
    except ImportError:
        raise InputError(
            "Ipopt is not installed. Use --solver newton, or install it with: "
            "conda install -c conda-forge cyipopt"
        ) from None
    model = (_NormalModel if isinstance(programme.objective, NormalObjective) else _Model)(
        programme
    )
    solver = cyipopt.Problem(
        n=len(model.start),
        m=len(model.row_lower),
        problem_obj=model,
        lb=model.lower * model.unit,
        ub=model.upper * model.unit,
        cl=model.row_lower,
        cu=model.row_upper,
    )
    for option, value in OPTIONS.items():
        solver.add_option(option, value)
    with np.errstate(all="ignore"), model.progress.holding_interrupts():
        unknowns, outcome = solver.solve(model.start * model.unit)
    if outcome["status"] not in _SOLVED:
        raise NoSolution(f"Ipopt: {outcome['status_msg'].decode().rstrip('.')}")
    change = np.where(programme.fixed, programme.lower, model.parts(unknowns)[0])
    prices = -outcome["mult_g"][: len(programme.size)] / model.scale / programme.size
    return Solution(change, prices, model.iterations)


class _Model:
    """The callbacks that cyipopt asks for. Each change is scaled by the root of its curvature."""

    def __init__(self, programme: Programme) -> None:
        self.programme, self.goal = programme, programme.objective
        self.progress, self.iterations = Progress("Ipopt"), 0
        goal, self.cells = self.goal, len(programme.start)
        self.coupled = np.flatnonzero(goal.column < goal.columns)
        self.measured = programme.first + np.flatnonzero(programme.constraints.error > 0)
        count, measured = len(programme.size), self.measured
        shares = selection(
            goal.column[self.coupled],
            self.coupled,
            goal.share[self.coupled],
            (goal.columns, self.cells),
        )
        sums = selection(
            measured, np.arange(len(measured)), -np.ones(len(measured)), (count, len(measured))
        )
        rows = sparse.block_array(
            [[programme.rows, None, sums], [shares, -sparse.eye_array(goal.columns), None]]
        )
        none = np.zeros(goal.columns)
        self.row_lower, self.row_upper = (
            np.concatenate([side, none]) for side in (programme.row_lower, programme.row_upper)
        )
        self.lower = np.concatenate([programme.lower, none, self.row_lower[measured]])
        self.upper = np.concatenate([programme.upper, none + np.inf, self.row_upper[measured]])
        self.row_lower[measured] = self.row_upper[measured] = 0.0
        start = np.clip(programme.start, programme.lower, programme.upper)
        middle = programme.constraints.measurement()[0][measured - programme.first]
        middle /= programme.size[measured]
        self.start = np.concatenate([start, shares @ start, middle])
        totals = goal.totals(start)
        curvature = goal.cost(programme.start / totals)[2] / totals**2
        size = programme.magnitude(start)
        weight = curvature * size**2
        self.scale = 1 / float(np.median(weight))
        unit = np.sqrt(np.clip(weight * self.scale, 1e-2, 1e4)) / size
        self.unit = np.concatenate([unit, 1 / (shares @ start), np.ones(len(measured))])
        self.rows = (rows @ sparse.diags_array(1 / self.unit)).tocoo()
        self.row_product = self.rows.tocsr()
        everything = np.arange(len(self.start))
        self.pattern = (
            np.concatenate([everything, self.cells + goal.column[self.coupled]]),
            np.concatenate([everything, self.coupled]),
        )

    def parts(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """The changes, each cell's column total, and the rows' sums."""
        change, totals, measured, _ = np.split(
            unknowns / self.unit, np.cumsum([self.cells, self.goal.columns, len(self.measured)])
        )
        sums = np.zeros(len(self.programme.size))
        sums[self.measured] = measured
        return change, self.goal.spread(totals, 1.0), sums

    def objective(self, unknowns: Floats) -> float:
        change, totals, sums = self.parts(unknowns)
        costs = self.goal.cost(change / totals)[0], self.programme.row_cost(sums)[0]
        return self.scale * float(costs[0].sum() + costs[1].sum())

    def gradient(self, unknowns: Floats) -> Floats:
        change, totals, sums = self.parts(unknowns)
        slope = self.goal.cost(change / totals)[1] / totals
        by_total = -self.goal.column_sums(slope * change / totals)
        by_sum = self.programme.row_cost(sums)[1][self.measured]
        return np.asarray(self.scale * np.concatenate([slope, by_total, by_sum]) / self.unit)

    def constraints(self, unknowns: Floats) -> Floats:
        return np.asarray(self.row_product @ unknowns)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self.rows.row, self.rows.col

    def jacobian(self, unknowns: Floats) -> Floats:
        return np.asarray(self.rows.data)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self.pattern

    def hessian(self, unknowns: Floats, prices: Floats, factor: float) -> Floats:
        change, totals, sums = self.parts(unknowns)
        r = change / totals
        _, slope, curvature = self.goal.cost(r)
        entries = [
            curvature / totals**2,
            self.goal.column_sums((curvature * r + 2 * slope) * r / totals**2),
            self.programme.row_cost(sums)[2][self.measured],
            (-(curvature * r + slope) / totals**2)[self.coupled],
        ]
        units = self.unit[self.pattern[0]] * self.unit[self.pattern[1]]
        return np.asarray(factor * self.scale * np.concatenate(entries) / units)

    def intermediate(
        self, mode: int, iteration: int, value: float, miss: float, *rest: Any
    ) -> bool:
        self.iterations = iteration
        self.progress.report(iteration, value / self.scale, miss)
        return not self.progress.interrupted


class _NormalModel(_Model):
    """Σ ((z − F·a)/s)² + Σ a², with the shared errors a as unknowns, so that all stays sparse."""

    def __init__(self, programme: Programme) -> None:
        super().__init__(programme)
        assert isinstance(programme.objective, NormalObjective)
        self.normal = normal = programme.objective
        self.first, self.ties = len(self.start), normal.loadings.tocoo()
        self.among = sparse.coo_array(np.tril(normal.stiffness(normal.weight)))
        endless = np.full(normal.shared_errors, np.inf)
        shared = normal.parts(normal.deviation(self.start[: self.cells])[0])[0]
        self.start = np.append(self.start, shared)
        self.unit = np.append(self.unit, np.ones(len(shared)))
        self.lower, self.upper = np.append(self.lower, -endless), np.append(self.upper, endless)
        self.pattern = (
            np.concatenate(
                [self.pattern[0], self.first + self.ties.col, self.first + self.among.row]
            ),
            np.concatenate([self.pattern[1], self.ties.row, self.first + self.among.col]),
        )

    def _terms(self, unknowns: Floats) -> tuple[Floats, Floats, Floats, Cost]:
        """Each cell's own error and the slope of its z; the shared errors; the rows' cost."""
        (change, _, sums), shared = self.parts(unknowns), unknowns[self.first :]
        z, rate = self.normal.deviation(change)
        return z - self.normal.loadings @ shared, rate, shared, self.programme.row_cost(sums)

    def objective(self, unknowns: Floats) -> float:
        own, _, shared, rows = self._terms(unknowns)
        return self.scale * float(self.normal.weight @ own**2 + shared @ shared + rows[0].sum())

    def gradient(self, unknowns: Floats) -> Floats:
        own, rate, shared, rows = self._terms(unknowns)
        force = 2 * self.normal.weight * own
        slopes = [force * rate, rows[1][self.measured], 2 * shared - self.normal.gather @ force]
        return np.asarray(self.scale * np.concatenate(slopes) / self.unit)

    def constraints(self, unknowns: Floats) -> Floats:
        return super().constraints(unknowns[: self.first])

    def hessian(self, unknowns: Floats, prices: Floats, factor: float) -> Floats:
        own, rate, _, rows = self._terms(unknowns)
        tie = 2 * self.normal.weight * rate
        entries = [
            tie * rate * (1 - own * self.normal.logarithmic),
            rows[2][self.measured],
            -tie[self.ties.row] * self.ties.data,
            2 * self.among.data,
        ]
        units = self.unit[self.pattern[0]] * self.unit[self.pattern[1]]
        return np.asarray(factor * self.scale * np.concatenate(entries) / units)
