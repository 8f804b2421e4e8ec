"""Whether any matrix fits, and if not, why. That is a linear question, whatever the objective.

One elastic programme answers it all. Its prices point to a conflict, and dropping its members
one at a time makes it irreducible.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from sam_dagster.estimation.diagnosis.conflict import InfeasibleError, describe_changes, statement
from sam_dagster.estimation.diagnosis.elastic import ElasticProgramme
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.scaled_form import NoSolution
from sam_dagster.model.arrays import Flags, Floats, Ints
from sam_dagster.model.errors import amount, listing

VANISHING = 1e-5
"""A cell that must fall below this share of its prior counts as driven to zero."""
_COMFORT = 1e-4  # A suggested change leaves every cell this much, so that it can be solved.
_ROOM = 1e-3  # It also keeps errors this share of their support away from its ends.
_NOISE = 1e-9
_MOST_SHOWN = 25


class Diagnosis:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.constraints = problem, problem.constraints
        self.count, self.accounts = len(self.constraints), problem.balance_rows.shape[0]
        self.linear = ElasticProgramme(problem)
        self.size = self.linear.size

    def conflicts(self, chosen: Flags, floor: float) -> bool:
        return not self.linear.solve(chosen * 1.0, floor) or self.linear.objective > _NOISE

    def fits(self) -> bool:
        return not self.conflicts(np.ones(self.count, bool), VANISHING)

    def fitting_cells(self) -> Floats:
        """Cells that meet everything, as far from zero as is readily found."""
        for floor in (1e-1, 1e-2, 1e-3, _COMFORT, VANISHING):
            if not self.conflicts(np.ones(self.count, bool), floor):
                return self.linear.cell_values()
        raise NoSolution("the linear programme is infeasible")

    def rounding_shift(self) -> Floats | None:
        """Changes within the figures' rounding that let a matrix fit, if there are any."""
        size = self.size[: self.count]
        if self.linear.objective > (self.constraints.rounding / size).sum() + _NOISE:
            return None
        # Figures that agree, with some cells at zero, have no rounding to blame for that.
        if not self.conflicts(np.ones(self.count, bool), 0.0):
            return None
        return self.shift_within_rounding()

    def shift_within_rounding(self) -> Floats | None:
        size = self.size[: self.count]
        found = self.linear.solve(
            size / size.max(initial=1e-300), _COMFORT, self.constraints.rounding
        )
        return self.linear.shift(0.0) if found else None

    def _least_shift(self, preferred: Flags) -> Floats | None:
        """The least total change, in currency, that lets a matrix fit."""
        size = self.size[: self.count]
        cost = (size / np.median(size) if self.count else size) * np.where(preferred, 1.0, 1.001)
        for floor, room in ((_COMFORT, _ROOM), (2 * VANISHING, 0.0)):
            if self.linear.solve(cost, floor, room=room):
                return self.linear.shift(_NOISE / 100)
        return None

    def beyond_rounding(self, shift: Floats) -> Floats:
        """Leaves out the moves that would be absorbed as rounding anyway, unless all would."""
        large = np.abs(shift) > self.constraints.rounding
        return shift * large if large.any() else shift

    def _irreducible(self, floor: float) -> Flags:
        """Call just after finding that all the constraints conflict at this floor."""
        chosen = self._priced()
        if not self.conflicts(chosen, floor):
            chosen[:] = True
        for row in np.flatnonzero(chosen):
            if chosen[row]:
                chosen[row] = False
                if not self.conflicts(chosen, floor):
                    chosen[row] = True
                elif self.conflicts(fewer := chosen & self._priced(), floor):
                    chosen = fewer
        return chosen

    def _priced(self) -> Flags:
        return np.asarray(np.abs(self.linear.prices[: self.count]) > 1e-11)

    def _linking_accounts(self) -> list[str]:
        """Balance prices are a constant plus a step across the accounts that carry the conflict."""
        rows = slice(self.count, self.count + self.accounts)
        prices = self.linear.prices / self.size
        unit = np.abs(prices[: self.count]).max(initial=0.0) or 1.0
        active = np.diff(self.problem.balance_rows.indptr) > 0
        steps = np.round(prices[rows] / unit, 6)
        if not active.any():
            return []
        usual = Counter(steps[active].tolist()).most_common(1)[0][0]
        return [self.problem.prior.rows[k] for k in np.flatnonzero(active & (steps != usual))]

    def explain(self) -> tuple[InfeasibleError, Floats | None]:
        """The conflict, and the change to the targets that it suggests."""
        everything = np.ones(self.count, bool)
        if not self.linear.solve(everything * 1.0, VANISHING):
            return InfeasibleError(
                f"No matrix can balance, even with no constraint.\n{self._limits()}"
            ), None
        judge = self
        if self.problem.method == "errors":
            # A conflict that no method could meet is not to be blamed on this one's supports.
            unlimited = Diagnosis(replace(self.problem, method="flows"))
            judge = unlimited if unlimited.conflicts(everything, 0.0) else self
        # Figures that disagree only by rounding must not be named in place of the real conflict.
        judge.linear.leeway = self.constraints.rounding
        if not judge.conflicts(everything, 0.0):
            judge.linear.leeway = 0.0
        floor = 0.0 if judge.conflicts(everything, 0.0) else VANISHING
        judge.conflicts(everything, floor)
        chosen = judge._irreducible(floor)
        judge.conflicts(chosen, floor)
        rows, accounts = np.flatnonzero(chosen), judge._linking_accounts()
        pressed = np.abs(judge.linear.cell_prices()) > _NOISE
        judge.linear.leeway = 0.0
        shift = self._least_shift(chosen)
        changes = (
            []
            if shift is None
            else describe_changes(
                self.constraints, self.beyond_rounding(shift), self.linear.cell_values()
            )
        )
        lines = [self._headline(len(rows), floor)]
        lines += [
            f"  {self.constraints.cited(row)}: {statement(self.constraints, row)}"
            for row in rows[:_MOST_SHOWN]
        ]
        if len(rows) > _MOST_SHOWN:
            lines.append(f"  and {len(rows) - _MOST_SHOWN} more; --json lists them all.")
        if accounts:
            lines.append(f"They are linked by the balance of {listing(accounts)}.")
        lines += judge._causes(rows, floor, pressed)
        if changes:
            lines.append("The smallest change that resolves it:")
            lines += [f"  {change}" for change in changes[:_MOST_SHOWN]]
            lines.append("Correct the figures, or use --relax ('relax: true') to make this change.")
        return InfeasibleError(
            "\n".join(lines), [self.constraints.name(row) for row in rows], accounts, changes
        ), shift

    def _headline(self, count: int, floor: float) -> str:
        what = "this constraint" if count == 1 else f"these {count} constraints together"
        if floor:
            return f"No matrix meets {what}, except by driving cells to zero:"
        return f"No matrix meets {what}:"

    def _causes(self, rows: Ints, floor: float, pressed: Flags) -> list[str]:
        constraints, prior = self.constraints.rows(rows), self.problem.prior
        names = listing(prior.cell_name(cell) for cell in np.flatnonzero(pressed))
        if floor:
            return [
                f"The cells that would vanish: {names}. If they are truly "
                "zero, remove them from the prior."
            ]
        if not constraints.weights.nnz:
            return [
                "Its cells are all zero in the prior, and zero cells stay "
                "zero. Give the prior a cell there."
            ]
        if totals := self._unequal_totals(rows):
            return [totals]
        if (pressed & self.problem.fixed).any() or (
            pressed.any() and self.problem.method == "errors"
        ):
            return [self._limits()]
        return [f"A cell would have to change sign, among: {names}."] if pressed.any() else []

    def _unequal_totals(self, rows: Ints) -> str:
        """Two families of exact totals that cover the same cells, such as rows and columns."""
        constraints = self.constraints.rows(rows)
        if not constraints.exact.all() or len(rows) < 3:
            return ""
        names = np.array([constraints.family_of(row).name for row in range(len(rows))])
        if len(set(names)) != 2:
            return ""
        first = names == names[0]
        if np.abs(np.where(first, 1.0, -1.0) @ constraints.weights).max() > 1e-12:
            return ""
        return (
            f"They cover the same cells twice, but '{names[0]}' adds to "
            f"{amount(constraints.lower[first].sum(), 10)} and '{names[~first][0]}' to "
            f"{amount(constraints.lower[~first].sum(), 10)}. The two sums must be equal."
        )

    def _limits(self) -> str:
        causes = []
        if self.problem.fixed.any():
            causes.append("Cells outside 'cells', or with a standard error of zero, cannot move.")
        if self.problem.method == "errors":
            causes.append("With 'errors', no cell moves by more than three standard errors.")
        return " ".join([*causes, "Give the cells more room, or correct the prior."])


def shifted(problem: Problem, shift: Floats) -> Problem:
    return (
        replace(problem, constraints=problem.constraints.shifted(shift)) if shift.any() else problem
    )
