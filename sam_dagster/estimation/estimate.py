"""From a problem to a checked estimate, or to the reason why there is none."""

import time
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sam_dagster.estimation.diagnosis.conflict import Change, describe_changes
from sam_dagster.estimation.diagnosis.feasibility import VANISHING, Diagnosis, shifted
from sam_dagster.estimation.diagnosis.rounding import absorb_rounding
from sam_dagster.estimation.diagnosis.zero_pattern import (
    cells_set_to_zero,
    one_way_cells,
    one_way_error,
)
from sam_dagster.estimation.problem.constraints import Constraints
from sam_dagster.estimation.problem.level import kept_levels
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.balance_only import balance_by_one_solve
from sam_dagster.estimation.solvers.ipopt import has_ipopt
from sam_dagster.estimation.solvers.redundancy import find_dependencies
from sam_dagster.estimation.solvers.scaled_form import NoSolution
from sam_dagster.estimation.solvers.solve import DOGGED_NEWTON, HASTY_NEWTON, Solved, solve
from sam_dagster.model.arrays import Flags, Floats
from sam_dagster.model.errors import DataError, InputError, amount, counted, listing
from sam_dagster.model.log import logger


@dataclass(eq=False)
class Estimate:
    """`problem` is the one that was solved, after any rounding and relaxation."""

    problem: Problem
    values: Floats
    prices: Floats
    solver: str
    iterations: int
    seconds: float
    notes: list[str] = field(default_factory=list)
    absorbed: list[Change] = field(default_factory=list)
    relaxed: list[Change] = field(default_factory=list)


def estimate(problem: Problem, solver: str = "auto", relax: bool = False) -> Estimate:
    started = time.perf_counter()
    if not len(problem):
        raise InputError("The matrix has no non-zero cell, so there is nothing to estimate.")
    if solver == "auto" and (direct := balance_by_one_solve(problem)) is not None:
        return Estimate(problem, direct, np.zeros(0), "direct", 1, time.perf_counter() - started)
    notes = _idle_bounds(problem.constraints)
    kept = cells_that_stay(problem, relax, notes)
    search = _Search(problem if kept.all() else problem.cells(kept), solver, relax, notes)
    try:
        solved = search.run()
    except NoSolution as failure:
        raise DataError(
            f"The solver failed ({failure}), though no conflict was found among the constraints. "
            "Bring the prior closer to them, or try the method 'flows'."
        ) from None
    values = np.zeros(len(problem))
    values[kept] = solved.values
    if (grown := _grown(problem, values)).any():
        cells = listing(problem.prior.cell_name(cell) for cell in np.flatnonzero(grown))
        notes.append(f"These cells grew more than a thousandfold: {cells}. Check the constraints.")
    absorbed, relaxed = (
        describe_changes(search.original.constraints, shift, solved.values)
        for shift in (search.absorbed, search.relaxed)
    )
    if absorbed:
        notes.append(
            f"{counted(len(absorbed), 'target')} disagreed within rounding and moved; most of all "
            f"{absorbed[0]}."
        )
    notes += [f"Relaxed {change}." for change in relaxed]
    return Estimate(
        shifted(shifted(problem, search.absorbed), search.relaxed),
        values,
        solved.prices[: len(problem.constraints)],
        solved.solver,
        solved.iterations,
        time.perf_counter() - started,
        notes,
        absorbed,
        relaxed,
    )


def _idle_bounds(constraints: Constraints) -> list[str]:
    """Rows and columns the wrong way round give a bound that holds whatever happens."""
    busy = constraints.family[np.diff(constraints.weights.indptr) > 0]
    return [
        (
            f"{constraints.cited(row)} covers no non-zero cell, and so does "
            "nothing. Rows receive and columns pay."
        )
        for row in np.flatnonzero(~np.isin(constraints.family, busy) & ~constraints.exact)[:10]
    ]


def _grown(problem: Problem, values: Floats) -> Flags:
    """Growth that a change of unit between the prior and its controls does not explain."""
    change = values / problem.prior.values
    grown = change > 1e3
    return np.asarray(change > 1e3 * max(float(np.median(change)), 1.0) if grown.any() else grown)


def cells_that_stay(problem: Problem, relax: bool, notes: list[str]) -> Flags:
    def names(cells: Flags) -> str:
        return listing(problem.prior.cell_name(cell) for cell in np.flatnonzero(cells))

    kept = ~cells_set_to_zero(problem)
    if not kept.all():
        notes.append(f"A target of zero removes {names(~kept)}.")
    if problem.balance:
        remaining = problem.prior.where(kept)
        one_way = one_way_cells(remaining)
        if one_way.any() and not relax:
            error = one_way_error(remaining, one_way)
            error.args = ("\n".join([str(error), *notes]),)
            raise error
        if one_way.any():
            dropped = np.zeros(len(problem), bool)
            dropped[np.flatnonzero(kept)[one_way]] = True
            total = amount(float(np.abs(problem.prior.values[dropped]).sum()))
            notes.append(
                f"Relaxed: dropped {names(dropped)}, worth {total}, "
                "which no payment leads back from."
            )
            kept &= ~dropped
    if not kept.any():
        raise DataError("Every cell would have to be zero. Check the prior and the targets.")
    return kept


class _Search:
    def __init__(self, problem: Problem, solver: str, relax: bool, notes: list[str]) -> None:
        self.original, self.solver, self.relax, self.notes = problem, solver, relax, notes
        self.absorbed: Floats = np.zeros(len(problem.constraints))
        self.relaxed: Floats = np.zeros(len(problem.constraints))

    @property
    def problem(self) -> Problem:
        return shifted(shifted(self.original, self.absorbed), self.relaxed)

    def run(self) -> Solved:
        problem = self.original
        if _prior_is_best(problem):
            return Solved(problem.prior.values, np.zeros(len(problem.constraints)), "none", 0)
        solver, solved = "newton" if self.solver == "auto" else self.solver, None
        with suppress(NoSolution):
            solved = self._attempt(HASTY_NEWTON if solver == "newton" else solver)
            if not self._vanishing(solved).any():
                return solved
        if self._make_feasible() or solved is None:
            try:
                solved = self._attempt_in_earnest(solver)
            except NoSolution:
                # The figures may lie a hair outside what fits, where the diagnosis sees no fault.
                shift = Diagnosis(self.problem).shift_within_rounding()
                if shift is None or not shift.any():
                    raise
                self.absorbed = self.absorbed + shift
                solved = self._attempt_in_earnest(solver)
        # A change of targets leaves the cells that it rescues only just above zero.
        if (vanishing := self._vanishing(solved, 20 * VANISHING)).any():
            cells = listing(problem.prior.cell_name(cell) for cell in np.flatnonzero(vanishing))
            self.notes.append(
                f"These cells fell almost to zero: {cells}. Check the constraints on them."
            )
        return solved

    def _attempt_in_earnest(self, solver: str) -> Solved:
        """There is a solution, as far as the linear programme can tell."""
        try:
            if solver == "newton":
                with suppress(NoSolution):
                    return self._attempt(solver)
                solver = DOGGED_NEWTON
            return self._attempt(solver)
        except NoSolution:
            if self.solver != "auto" or self.original.method == "least_absolute" or not has_ipopt():
                raise
        self.notes.append("Newton's method failed, and Ipopt took over.")
        logger.info(self.notes[-1])
        return self._attempt("ipopt")

    def _vanishing(self, solved: Solved, share: float = VANISHING) -> Flags:
        return np.asarray(solved.values / self.original.prior.values < share * self.original.level)

    def _make_feasible(self) -> bool:
        """Raises the diagnosis, or returns whether the constraints had to be changed."""
        if self.absorbed.any() and Diagnosis(self.problem).fits():
            return False
        diagnosis = Diagnosis(self.original)
        if diagnosis.fits():
            return False
        self.absorbed = self.absorbed * 0
        if (shift := diagnosis.rounding_shift()) is not None:
            self.absorbed = shift
            return True
        conflict, shift = diagnosis.explain()
        if shift is None or not self.relax:
            raise conflict
        self.relaxed = diagnosis.beyond_rounding(shift)
        self.absorbed = shift - self.relaxed
        return True

    def _attempt(self, solver: str) -> Solved:
        problem = self.problem
        if (levels := kept_levels(problem)) is not None:
            with_level = problem.with_more(levels)
            try:
                solved = self._solve(with_level, solver)
            except NoSolution:
                if problem.constraints.exact.all() or Diagnosis(with_level).fits():
                    raise
            else:
                note = "No constraint gives the matrix a level, so the prior's grand total is kept."
                self.notes[:] = dict.fromkeys([*self.notes, note])
                return solved
        return self._solve(problem, solver)

    def _solve(self, problem: Problem, solver: str) -> Solved:
        found = find_dependencies(problem)
        shift = absorb_rounding(problem, found)
        problem = shifted(problem, shift)
        start = None
        if solver == DOGGED_NEWTON:
            start = Diagnosis(problem).fitting_cells()
            found = find_dependencies(problem, start)
        solved = solve(problem, solver, found, start)
        self.absorbed = self.absorbed + shift[: len(self.absorbed)]
        return solved


def _prior_is_best(problem: Problem) -> bool:
    values, constraints = problem.prior.values, problem.constraints
    if not problem.is_met_by(values, 1e-12):
        return False
    slope = constraints.error_cost(constraints.weights @ values)[1]
    return bool((np.abs(slope * constraints.error) < 1e-12).all())
