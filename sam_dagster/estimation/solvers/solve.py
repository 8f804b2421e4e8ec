"""Runs one solver on a problem that is expected to have a solution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sam_dagster.estimation.problem.constraints import Constraints, Family
from sam_dagster.estimation.problem.level import nearest_level
from sam_dagster.estimation.problem.problem import TOLERANCE, Problem
from sam_dagster.estimation.solvers.ipopt import solve_ipopt
from sam_dagster.estimation.solvers.least_absolute import solve_least_absolute
from sam_dagster.estimation.solvers.newton.solve import solve_doggedly, solve_newton
from sam_dagster.estimation.solvers.redundancy import Dependencies, share_prices
from sam_dagster.estimation.solvers.scaled_form import (
    NoSolution,
    Programme,
    Solution,
    single_cell_rows,
)
from sam_dagster.model.arrays import Flags, Floats, Ints

_NEAR = 0.1  # An inequality with less room than this share of its size may well bind.


@dataclass(frozen=True)
class Solver:
    name: str
    run: Callable[[Programme], Solution]
    starts_inside: bool = False
    """It starts from cells that meet every constraint, and heeds every inequality throughout."""


NEWTON = Solver("newton", solve_newton)
HASTY_NEWTON = Solver("newton", partial(solve_newton, patient=False))
DOGGED_NEWTON = Solver("newton", solve_doggedly, starts_inside=True)
IPOPT = Solver("ipopt", solve_ipopt)


@dataclass(frozen=True, eq=False)
class Solved:
    values: Floats
    prices: Floats
    solver: str
    iterations: int


def solve(
    problem: Problem,
    solver: Solver,
    found: Dependencies,
    start: Floats | None = None,
    level_is_given: bool = False,
) -> Solved:
    """`start` are cells to begin from, such as the solution for a similar prior."""
    if problem.method == "least_absolute":
        name, solution = "highs", solve_least_absolute(problem)
    else:
        name, solution = solver.name, _solve_within_supports(problem, solver, found, start)
    values: Floats = solution.change * problem.unit
    values[problem.net & (np.abs(solution.change) < 1e-11)] = 0.0
    if not level_is_given:
        values = nearest_level(problem, values)
    if not problem.is_met_by(values):
        raise NoSolution(f"the matrix from {name} misses a constraint")
    size = abs(problem.constraints.weights) @ np.abs(values)
    return Solved(
        values,
        share_prices(solution.prices, size, found),
        name,
        solution.iterations,
    )


def _solve_within_supports(
    problem: Problem, solver: Solver, found: Dependencies, start: Floats | None
) -> Solution:
    """A multiplicative error rarely reaches its support's end, so that limit is added on need."""
    count, limited = len(problem.constraints), np.zeros(len(problem), bool)
    while True:
        solution = _solve_waking_rows(problem, solver, found, start)
        beyond = problem.beyond_support(solution.change * problem.unit) & ~limited
        if not beyond.any():
            return Solution(solution.change, solution.prices[:count], solution.iterations)
        limited |= beyond
        rows = problem.coefficient_limits(np.flatnonzero(beyond))
        zeros = np.zeros(rows.shape[0])
        problem = problem.with_more(Constraints.of(Family("support"), rows, zeros, zeros + np.inf))


def _first_rows(problem: Problem, found: Dependencies, start: Floats | None) -> tuple[Flags, Flags]:
    """The constraints that start in the programme, and the inequalities that may join it."""
    constraints = problem.constraints
    inequality = (constraints.lower < constraints.upper) & ~single_cell_rows(problem)
    awake = constraints.error > 0
    awake[found.constraints] = True
    if inequality.any():
        bands = inequality & np.isfinite(constraints.upper - constraints.lower)
        values = problem.prior.values * problem.level if start is None else start
        excess = problem.excess(values)
        near = inequality & (excess > -_NEAR)
        awake |= bands | (
            near if near.sum() <= 2 * len(problem.prior.rows) else inequality & (excess > 0)
        )
    return awake & (np.diff(constraints.weights.indptr) > 0), inequality


def _solve_waking_rows(
    problem: Problem, solver: Solver, found: Dependencies, start: Floats | None
) -> Solution:
    """Most inequalities never bind. Each joins the programme once a solution breaks it."""
    awake, inequality = _first_rows(problem, found, start)
    if solver.starts_inside:
        awake |= inequality & (np.diff(problem.constraints.weights.indptr) > 0)
    iterations = 0
    while True:
        programme = Programme(problem, found.accounts, np.flatnonzero(awake), start)
        solution = solver.run(programme)
        iterations += solution.iterations
        values = solution.change * problem.unit
        broken = inequality & ~awake
        if broken.any():
            broken &= problem.excess(values) > TOLERANCE / 10
        if not broken.any():
            prices = _all_prices(problem, programme, solution, np.flatnonzero(awake))
            return Solution(solution.change, prices, iterations)
        awake, start = awake | broken, values


def _all_prices(problem: Problem, programme: Programme, solution: Solution, rows: Ints) -> Floats:
    """A bound on a single cell is priced at what the cell's other forces leave over."""
    constraints, prices = problem.constraints, np.zeros(len(problem.constraints))
    prices[rows] = solution.prices[programme.first :]
    single = np.flatnonzero(single_cell_rows(problem))
    if len(single):
        left = (
            programme.gradient(solution.change)
            - (solution.prices * programme.size) @ programme.rows
        )
        entries = constraints.weights.indptr[single]
        cells = constraints.weights.indices[entries]
        unit = constraints.weights.data[entries] * problem.unit[cells]
        price, total = left[cells] / unit, unit * solution.change[cells]
        pressed = np.where(price > 0, constraints.lower[single], constraints.upper[single])
        binding = np.abs(total - pressed) <= 1e-6 * np.abs(total)
        prices[single] = price * binding / np.maximum(np.bincount(cells, binding)[cells], 1)
    return prices
