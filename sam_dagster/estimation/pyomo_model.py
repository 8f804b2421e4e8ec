"""The problem as a Pyomo model, written as the papers write it: with coefficients and weights."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sam_dagster.estimation.diagnosis.feasibility import Diagnosis, shifted
from sam_dagster.estimation.diagnosis.rounding import absorb_rounding, with_rates_reconciled
from sam_dagster.estimation.estimate import cells_that_stay, estimate
from sam_dagster.estimation.problem.error_supports import CELL_SUPPORT, NormalError, Support
from sam_dagster.estimation.problem.level import kept_levels
from sam_dagster.estimation.problem.objectives import NormalObjective, objective_of
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.redundancy import find_dependencies
from sam_dagster.estimation.solvers.scaled_form import NoSolution, single_cell_rows
from sam_dagster.model.arrays import Index

_PLAIN = 1e-2, 1e6  # Solvers' tolerances suit a matrix whose largest cell lies between these.
_TINY = 1e-12  # Keeps the variables under a logarithm positive.


def build_model(problem: Problem) -> Any:
    """`flow[row, column]` are the cells, `balance[account]` and `known[name]` the constraints.

    Constraints that follow from others are left out, since solvers refuse them. In very large or
    small units, the model is written in `scaled_flow`, which `flow` follows.
    """
    problem = with_rates_reconciled(problem)[0]
    problem = _with_level(problem.cells(cells_that_stay(problem, False, [])))
    found, constraints = find_dependencies(problem), problem.constraints
    try:
        problem = shifted(problem, absorb_rounding(problem, found))
        accounts, rows = found.accounts, ~constraints.exact | single_cell_rows(problem)
        rows[found.constraints] = True
    except NoSolution:
        accounts, rows = np.arange(problem.balance_rows.shape[0]), np.ones(len(constraints), bool)
    largest = float(np.abs(problem.prior.values).max())
    scale = 1.0 if _PLAIN[0] <= largest <= _PLAIN[1] else largest / 100
    writer = _Writer(_in_units_of(problem, scale), scale)
    model = writer.model
    model.balance = pyo.Constraint(pyo.Any)
    for account in accounts:
        if problem.balance_rows[[account]].nnz:
            model.balance[problem.prior.rows[account]] = (
                writer.sum(problem.balance_rows, account) == 0
            )
    cost = writer.cell_cost() + sum(writer.add_known(row) for row in np.flatnonzero(rows))
    model.objective = pyo.Objective(expr=cost)
    return model


def _in_units_of(problem: Problem, scale: float) -> Problem:
    constraints = problem.constraints
    figures = {name: getattr(constraints, name) / scale for name in ("lower", "upper", "error")}
    return replace(
        problem,
        prior=replace(problem.prior, values=problem.prior.values / scale),
        constraints=replace(constraints, **figures),
        net_unit=None if problem.net_unit is None else problem.net_unit / scale,
    )


def _with_level(problem: Problem) -> Problem:
    """Holds the prior's grand total or, where a bound forbids it, the one that `balance` finds."""
    levels = kept_levels(problem)
    if levels is None:
        return problem
    if not Diagnosis(problem.with_more(levels)).fits() and Diagnosis(problem).fits():
        total = levels.weights @ estimate(problem).values
        levels = replace(levels, lower=total, upper=total)
    return problem.with_more(levels)


class _Writer:
    def __init__(self, problem: Problem, scale: float) -> None:
        self.problem, self.objective = problem, objective_of(problem)
        prior = problem.prior
        self.cells = [
            (prior.rows[i], prior.columns[j]) for i, j in zip(prior.i, prior.j, strict=True)
        ]
        self.prior = prior.values.tolist()
        self.model = model = pyo.ConcreteModel("sam")
        model.cells = pyo.Set(initialize=self.cells, dimen=2)
        self.flow = model.flow = pyo.Var(model.cells)
        model.definitions = pyo.ConstraintList()
        if scale != 1:
            self.flow = model.scaled_flow = pyo.Var(model.cells)
            for cell, value in zip(self.cells, self.prior, strict=True):
                model.flow[cell].value = scale * value
                model.definitions.add(model.flow[cell] == scale * self.flow[cell])
        lower, upper = problem.cell_limits()
        for k, cell in enumerate(self.cells):
            least = lower[k] if problem.net[k] else max(lower[k], _TINY)
            ends = sorted(float(end * problem.unit[k]) for end in (least, upper[k]))
            self.flow[cell].bounds, self.flow[cell].value = tuple(ends), self.prior[k]
        model.known = pyo.Constraint(pyo.Any)
        model.scores = pyo.VarList(initialize=0.0)
        model.weights = pyo.VarList(bounds=(_TINY, 1))

    def sum(self, weights: Any, row: Index) -> Any:
        entries = slice(weights.indptr[row], weights.indptr[row + 1])
        terms = zip(weights.data[entries].tolist(), weights.indices[entries], strict=True)
        return pyo.quicksum(weight * self.flow[self.cells[k]] for weight, k in terms)

    def error(self, support: Support) -> tuple[Any, Any]:
        """A new error Σ w·v, and its cost Σ w·ln(w/w̄); or a normal one, and its squared score."""
        if isinstance(support, NormalError):
            score = self.model.scores.add()
            return support.mean + support.spread * score, score**2
        weights = [self.model.weights.add() for _ in support.weights]
        for weight, prior in zip(weights, support.weights, strict=True):
            weight.value = prior
        self.model.definitions.add(sum(weights) == 1)
        return (
            sum(weight * point for weight, point in zip(weights, support.points, strict=True)),
            sum(w * pyo.log(w / prior) for w, prior in zip(weights, support.weights, strict=True)),
        )

    def add_known(self, row: Index) -> Any:
        constraints, model = self.problem.constraints, self.model
        total, cost = self.sum(constraints.weights, row), 0.0
        lower, upper = float(constraints.lower[row]), float(constraints.upper[row])
        support, name = constraints.family_of(row).support, constraints.name(row)
        if constraints.error[row] and support:
            error, cost = self.error(support)
            total -= float(constraints.error[row]) * error
        while name in model.known:
            name += "'"
        if not isinstance(total, int | float):
            model.known[name] = total == lower if lower == upper else (lower, total, upper)
        elif not lower <= 0 <= upper:
            model.known[name] = pyo.Constraint.Infeasible
        return self.objective.error_weight * cost

    def _add_coefficients(self) -> list[float]:
        """|flow| = coefficient · total, and each column's coefficients add to one."""
        problem, model = self.problem, self.model
        shares, chosen = (
            problem.coefficients(problem.prior.values),
            np.flatnonzero(problem.on_coefficient),
        )
        payers = [problem.prior.columns[column] for column in problem.payer]
        model.coefficient = pyo.Var([self.cells[k] for k in chosen], bounds=(_TINY, None))
        model.total = pyo.Var(list(dict.fromkeys(payers[k] for k in chosen)), bounds=(0, None))
        columns: dict[str, list[Any]] = {}
        for k in chosen:
            coefficient, total = model.coefficient[self.cells[k]], model.total[payers[k]]
            coefficient.value, total.value = float(shares[k]), float(abs(self.prior[k]) / shares[k])
            model.definitions.add(
                float(np.sign(self.prior[k])) * self.flow[self.cells[k]] == coefficient * total
            )
            columns.setdefault(payers[k], []).append(coefficient)
        for coefficients in columns.values():
            model.definitions.add(sum(coefficients) == 1)
        return list(shares.tolist())

    def _normal_cost(self, objective: NormalObjective) -> Any:
        """Σ ((z − F·a)/s)² + Σ a², with the shared errors a as variables."""
        problem, loadings = self.problem, objective.loadings
        shared = [self.model.scores.add() for _ in range(objective.shared_errors)]
        costs = [error**2 for error in shared]
        for k in np.flatnonzero(~problem.fixed):
            r = self.flow[self.cells[k]] / float(problem.unit[k])
            z = pyo.log(r) if objective.logarithmic[k] else r - float(problem.centre[k])
            entries = slice(loadings.indptr[k], loadings.indptr[k + 1])
            terms = zip(loadings.data[entries].tolist(), loadings.indices[entries], strict=True)
            own = z - sum(loading * shared[at] for loading, at in terms)
            costs.append(float(objective.weight[k]) * own**2)
        return pyo.quicksum(costs)

    def cell_cost(self) -> Any:
        problem, model = self.problem, self.model
        if isinstance(self.objective, NormalObjective):
            return self._normal_cost(self.objective)
        shares = self._add_coefficients() if problem.on_coefficient.any() else []
        model.deviation = pyo.VarList(bounds=(0, None))
        errors, costs = problem.errors.tolist(), []
        for k, cell in enumerate(self.cells):
            coupled = problem.on_coefficient[k]
            r = model.coefficient[cell] / shares[k] if coupled else self.flow[cell] / self.prior[k]
            if problem.method in ("coefficients", "flows"):
                cost = r * pyo.log(r) - r + 1
            elif problem.method == "least_squares":
                cost = (r - 1) ** 2
            elif problem.method == "least_absolute":
                cost = model.deviation.add()
                model.definitions.add(cost >= r - 1)
                model.definitions.add(cost >= 1 - r)
            else:
                error, cost = self.error(CELL_SUPPORT)
                model.definitions.add(
                    r == (pyo.exp(errors[k] * error) if coupled else 1 + errors[k] * error)
                )
            costs.append(float(self.objective.weight[k]) * cost)
        return pyo.quicksum(costs)
