"""Moves a table to new row and column totals."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sam_dagster.estimation.diagnosis.conflict import InfeasibleError
from sam_dagster.estimation.estimate import Estimate, estimate
from sam_dagster.estimation.problem.constraints import Constraints
from sam_dagster.estimation.problem.from_tables import check_totals, totals_as_constraints
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.ras import scale_to_totals
from sam_dagster.model.arrays import Floats
from sam_dagster.model.errors import amount
from sam_dagster.model.matrix import Matrix, union


@dataclass(frozen=True)
class Totals:
    name: str
    figures: Mapping[str, float]
    places: Mapping[str, str] = field(default_factory=dict)

    def along(self, side: str, labels: tuple[str, ...]) -> Floats:
        if tuple(self.figures) == labels:
            return np.fromiter(self.figures.values(), float, len(labels))
        check_totals(side, labels, self.figures, self.places, self.name)
        return np.array([self.figures[label] for label in labels], float)


@dataclass(frozen=True, eq=False)
class Scaled:
    """t = level·r·p·s for positive cells, and level·p/(r·s) for negative ones."""

    level: float
    r: Floats
    s: Floats
    sweeps: int
    seconds: float


def new_level(prior_total: float, totals: Floats) -> float:
    """The prior is first scaled to the new grand total, so that its unit cannot matter."""
    return float(totals.sum() / prior_total) if totals.sum() * prior_total > 0 else 1.0


def try_scaling(prior: Any, rows: Floats, columns: Floats) -> Scaled | None:
    started = time.perf_counter()
    if not len(rows) or abs(rows.sum() - columns.sum()) > 1e-11 * np.abs(rows).sum():
        return None
    level = new_level(float((prior @ np.ones(len(columns))).sum()), rows)
    found = scale_to_totals(prior, rows / level, columns / level)
    if found is None:
        return None
    return Scaled(level, *found, time.perf_counter() - started)


def scaled_dense(prior: Floats, scaled: Scaled) -> Floats:
    out = prior * scaled.s
    out *= (scaled.level * scaled.r)[:, None]
    if prior.min() < 0:
        i, j = np.nonzero(prior < 0)
        out[i, j] /= (scaled.r[i] * scaled.s[j]) ** 2
    return out


def updating_problem(table: Matrix, rows: Totals, columns: Totals, method: str) -> Problem:
    level = new_level(float(table.values.sum()), rows.along("row", table.rows))
    columns.along("column", table.columns)
    prior = table.over(union(table.rows, table.columns))
    parts = [
        totals_as_constraints(prior, "row", table.rows, rows.figures, rows.places),
        totals_as_constraints(prior, "column", table.columns, columns.figures, columns.places),
    ]
    prior = replace(prior, values=prior.values * level)
    return Problem(prior, method, Constraints.joined(parts, len(prior.values)), balance=False)


def scaled_estimate(table: Matrix, rows: Totals, columns: Totals, scaled: Scaled) -> Estimate:
    problem = updating_problem(table, rows, columns, "flows")
    prices = np.log(np.concatenate([scaled.r, scaled.s]))
    prior = problem.prior.values
    values = prior * np.exp(np.sign(prior) * (prices @ problem.constraints.weights))
    return Estimate(problem, values, prices, "scaling", scaled.sweeps, scaled.seconds)


def update(
    table: Matrix,
    rows: Totals,
    columns: Totals,
    method: str,
    solver: str,
    relax: bool,
    scale: bool = True,
) -> Estimate:
    if scale and method == "flows" and solver == "auto" and len(table.values):
        cells = sparse.csr_array(
            (table.values, (table.i, table.j)), (len(table.rows), len(table.columns))
        )
        scaled = try_scaling(
            cells, rows.along("row", table.rows), columns.along("column", table.columns)
        )
        if scaled:
            return scaled_estimate(table, rows, columns, scaled)
    try:
        return estimate(updating_problem(table, rows, columns, method), solver, relax)
    except InfeasibleError as conflict:
        # The irreducible conflict may be a corner of the table, which would hide the plain cause.
        first, second = (amount(sum(side.figures.values()), 10) for side in (rows, columns))
        if first != second and second not in str(conflict):
            sums = (
                f"The row totals add to {first} and the column totals to "
                f"{second}. The two sums must be equal."
            )
            conflict.args = (f"{sums}\n{conflict}",)
        raise
