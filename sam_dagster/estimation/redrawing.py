"""Balances many priors drawn around one, each from the first solution."""

from dataclasses import replace

import numpy as np

from sam_dagster.estimation.estimate import Estimate, estimate
from sam_dagster.estimation.problem.level import kept_levels, level_is_given
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.redundancy import find_dependencies
from sam_dagster.estimation.solvers.scaled_form import NoSolution
from sam_dagster.estimation.solvers.solve import NEWTON, solve
from sam_dagster.model.arrays import Floats
from sam_dagster.model.errors import DataError

_INSIDE = 0.99


class Redrawing:
    """Draw k depends on the seed and k alone, so batches can run anywhere and in any order."""

    def __init__(self, first: Estimate, seed: int) -> None:
        self.seed, self.kept = seed, first.alive
        problem = first.problem.cells(self.kept)
        # This goes to other processes, and so lets go of the files.
        families = tuple(replace(own, figure=None) for own in problem.constraints.families)
        constraints = replace(problem.constraints, families=families)
        problem = replace(problem, constraints=constraints, place_of_cell=None)
        levels = kept_levels(problem)
        if levels is not None and problem.with_more(levels).is_met_by(first.values[self.kept]):
            problem = problem.with_more(levels)
        self.problem, self.start = problem, first.values[self.kept]
        self.dependencies = find_dependencies(problem)
        self.level_is_given = level_is_given(problem)
        self.spread = np.where(problem.fixed, 0.0, problem.own_errors)
        self.measured = problem.constraints.by_support()

    def noise(self, draw: int) -> Floats:
        """A standard normal figure for each cell, each constraint and each shared error."""
        problem = self.problem
        count = len(problem) + len(problem.constraints) * bool(self.measured)
        generator = np.random.default_rng([self.seed, draw])
        return generator.standard_normal(count + int(problem.loadings.shape[1]))

    def drawn(self, draw: int) -> Problem:
        """Cells are log-normal with the prior as their mean, and net cells normal."""
        problem, noise = self.problem, self.noise(draw)
        shared = noise[len(noise) - problem.loadings.shape[1] :]
        z = self.spread * noise[: len(problem)] + problem.loadings @ shared
        factor = np.where(problem.net, 1.0, np.exp(z - problem.errors**2 / 2 * ~problem.fixed))
        values = problem.prior.values * factor + problem.unit * z * problem.net
        problem = replace(problem, prior=replace(problem.prior, values=values))
        if problem.method == "least_squares" and problem.shared is None:
            # A cell that is drawn low must not seem more exact for it.
            errors = 1.0 if problem.standard_errors is None else problem.standard_errors
            problem = replace(problem, standard_errors=errors / factor)
        if self.measured:
            constraints = problem.constraints
            expected, spread = constraints.measurement()
            own = noise[len(problem) : len(problem) + len(constraints)]
            # The pull under which the sum would settle at its drawn value, if nothing else held it.
            expected = np.where(spread > 0, expected, 0.0)
            room = [_INSIDE * (end - expected) for end in constraints.limits()]
            tilt = constraints.error_cost(expected + np.clip(spread * own, *room))[1]
            problem = replace(problem, constraints=replace(constraints, tilt=tilt))
        return problem

    def balanced(self, draw: int) -> Floats:
        """The draw's balanced cells; NaN if it has no solution."""
        problem = self.drawn(draw)
        try:
            return solve(problem, NEWTON, self.dependencies, self.start, self.level_is_given).values
        except NoSolution:
            try:
                return estimate(problem).values
            except DataError:
                return np.full(len(problem), np.nan)
