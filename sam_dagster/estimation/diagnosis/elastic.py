"""The linear programme in which each of the user's constraints may be missed, at a cost.

A few cells for each account are enough to carry any flow. So the programme starts with the
largest, leaves the others at their lower limit, and takes in those that its prices call for.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from sam_dagster.estimation.problem.problem import Problem, selection
from sam_dagster.estimation.solvers.highs import LinearProgramme
from sam_dagster.estimation.solvers.scaled_form import scaled_rows
from sam_dagster.model.arrays import Floats, Ints

ALL_AT_ONCE = 5_000
"""Up to this many cells, all are in from the start."""


class ElasticProgramme:
    """The rows are the constraints, then balance, then any limits on multiplicative errors."""

    def __init__(self, problem: Problem) -> None:
        self.problem, constraints, self.count = (
            problem,
            problem.constraints,
            len(problem.constraints),
        )
        supports = problem.coefficient_limits(
            np.flatnonzero(problem.on_coefficient & (problem.method == "errors"))
        )
        weights = sparse.vstack([constraints.weights, problem.balance_rows, supports], "csr")
        rows, self.size = scaled_rows(weights, problem.unit * problem.level, 1.0)
        self.columns, (lower, upper) = rows.tocsc(), constraints.limits()
        zeros, endless = np.zeros(problem.balance_rows.shape[0]), np.full(supports.shape[0], np.inf)
        self.row_limits = (
            np.concatenate([lower, zeros, np.zeros(len(endless))]) / self.size,
            np.concatenate([upper, zeros, endless]) / self.size,
        )
        measured = np.flatnonzero((constraints.error > 0) & np.isfinite(lower))
        self.supports = np.zeros(len(self.size))
        self.supports[measured] = (upper - lower)[measured] / self.size[measured]
        own, none = np.arange(self.count), np.zeros(2 * self.count)
        miss = selection(own, own, np.ones(self.count), (len(self.size), self.count))
        self.linear = LinearProgramme(
            sparse.hstack([-miss, miss]), self.row_limits, (none, none), none
        )
        self.leeway: Floats | float = 0.0
        """By how much, in currency, each constraint may be missed at no cost."""
        self.taken: Ints = np.zeros(0, int)
        self.least, self.most = (side / problem.level for side in problem.cell_limits())
        # A net cell has no floor, and its unknown is the change itself.
        self.signless = np.isinf(self.least)
        self.least[self.signless] = 0.0
        self.below = np.where(self.signless, -np.inf, 0.0)
        self.floors, self.spans = self.least, self.most - self.least
        bounded = np.isfinite(self.most[~problem.fixed]).any()
        self._take(
            np.arange(len(problem)) if len(problem) <= ALL_AT_ONCE or bounded else self._backbone()
        )

    def _backbone(self) -> Ints:
        """The largest cells, and trees by which every account reaches the first and is reached."""
        prior, free = self.problem.prior, np.flatnonzero(~self.problem.fixed)
        cells = [self._largest(2), np.flatnonzero(self.signless)]
        for tails, heads in (prior.mirrored(), prior.mirrored()[::-1]) if len(free) else ():
            links = sparse.csr_array(
                (np.ones(len(free)), (tails[free], heads[free])), (len(prior.rows),) * 2
            )
            parent = breadth_first_order(links, tails[free[0]])[1]
            cells.append(free[parent[heads[free]] == tails[free]])
        return np.concatenate(cells)

    def _largest(self, each: int) -> Ints:
        """The largest cells in each account's row and column."""
        prior, chosen = self.problem.prior, []
        for side in prior.mirrored():
            order = np.lexsort([-np.abs(prior.values) * ~self.problem.fixed, side])
            chosen.append(
                order[np.arange(len(order)) - np.searchsorted(side[order], side[order]) < each]
            )
        return np.concatenate(chosen)

    def _take(self, cells: Ints) -> bool:
        """The unknown of a cell is how far it lies above its floor."""
        cells = np.setdiff1d(cells, self.taken)
        zeros = np.zeros(len(cells))
        self.linear.add_columns(
            self.columns[:, cells], (self.below[cells], self.spans[cells]), zeros
        )
        self.taken = np.concatenate([self.taken, cells])
        return len(cells) > 0

    def solve(
        self, cost: Floats, floor: float, reach: Floats | float = np.inf, room: float = 0.0
    ) -> bool:
        """Miss the constraints at least cost, by no more than `reach`, with cells above `floor`.

        Errors keep `room`, as a share of their support, from its ends, where their cost is steep.
        """
        inset = room * np.where(np.isfinite(self.most), self.most - self.least, 0.0)
        self.floors = np.maximum(self.least + inset, np.minimum(floor * ~self.signless, self.most))
        self.spans = np.maximum(self.most - inset - self.floors, 0.0)
        at_floors, inset = self.columns @ self.floors, room * self.supports
        inset[: self.count] -= self.leeway / self.size[: self.count]
        self.linear.set_row_limits(
            self.row_limits[0] + inset - at_floors, self.row_limits[1] - inset - at_floors
        )
        most = np.concatenate([np.tile(reach / self.size[: self.count], 2), self.spans[self.taken]])
        least = np.append(np.zeros(2 * self.count), self.below[self.taken])
        self.linear.set_limits(np.arange(len(most)), least, most)
        self.linear.set_cost(np.arange(2 * self.count), np.tile(cost, 2))
        each = 2
        while True:
            if not self.linear.solve():
                each *= 4
                if len(self.taken) == len(self.problem):
                    return False
                self._take(self._largest(each))
            elif self.objective <= 0 or not self._take(self._called_for()):
                return True

    def _called_for(self) -> Ints:
        prices = self.cell_prices() * (self.spans > 0)
        prices[self.taken] = 0.0
        wanted = np.flatnonzero(prices < -1e-10)
        # An even sample reaches more accounts than the most wanted cells would.
        return wanted[:: max(1, len(wanted) // len(self.size))]

    @property
    def objective(self) -> float:
        return self.linear.objective

    @property
    def prices(self) -> Floats:
        return self.linear.prices

    def cell_prices(self) -> Floats:
        return np.asarray(-(self.prices @ self.columns))

    def shift(self, noise: float) -> Floats:
        """By how much each constraint is missed, in currency."""
        above, below = self.linear.values[: 2 * self.count].reshape(2, -1)
        return np.where(np.abs(above - below) > noise, above - below, 0.0) * self.size[: self.count]

    def cell_values(self) -> Floats:
        change = self.floors.copy()
        change[self.taken] += self.linear.values[2 * self.count :]
        return change * self.problem.unit * self.problem.level
