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


class Redrawing:
    """Draw k depends on the seed and k alone, so batches can run anywhere and in any order."""

    def __init__(self, first: Estimate, seed: int) -> None:
        self.seed, self.kept = seed, first.values != 0
        problem = first.problem.cells(self.kept)
        levels = kept_levels(problem)
        if levels is not None and problem.with_more(levels).is_met_by(first.values[self.kept]):
            problem = problem.with_more(levels)
        self.problem, self.start = problem, first.values[self.kept]
        self.dependencies = find_dependencies(problem)
        self.level_is_given = level_is_given(problem)
        self.spread = np.where(problem.fixed, 0.0, problem.errors)
        self.measured = problem.constraints.by_support()

    def noise(self, draw: int) -> Floats:
        """A standard normal figure for each cell, then for each constraint."""
        count = len(self.problem) + (len(self.problem.constraints) if self.measured else 0)
        return np.random.default_rng([self.seed, draw]).standard_normal(count)

    def drawn(self, draw: int) -> Problem:
        """Cells are log-normal around the prior.

        Measured targets move by their support's spread.
        """
        problem, noise = self.problem, self.noise(draw)
        values = problem.prior.values * np.exp(self.spread * noise[: len(problem)])
        shift = np.zeros(len(problem.constraints))
        for support, rows in self.measured:
            spread = np.sqrt(
                np.dot(support.weights, (np.array(support.points) - support.mean) ** 2)
            )
            shift[rows] = spread * problem.constraints.error[rows] * noise[len(problem) + rows]
        constraints = problem.constraints.shifted(shift) if self.measured else problem.constraints
        return replace(
            problem, prior=replace(problem.prior, values=values), constraints=constraints
        )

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
