"""The answer when no matrix fits."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sam_dagster.estimation.problem.constraints import Constraints
from sam_dagster.model.arrays import Floats
from sam_dagster.model.errors import DataError, amount


@dataclass(frozen=True)
class Change:
    """A move of one constraint's `value`, `lower` or `upper`. `amount` is in currency."""

    constraint: str
    place: str
    side: str
    old: float
    new: float
    amount: float

    def __str__(self) -> str:
        what = {"value": "", "lower": "the lower bound of ", "upper": "the upper bound of "}
        place = f" ({self.place})" if self.place else ""
        return (
            f"{what[self.side]}{self.constraint}{place} from {amount(self.old, 10)} to "
            f"{amount(self.new, 10)} ({'+' if self.amount > 0 else ''}{amount(self.amount)})"
        )


class InfeasibleError(DataError):
    """No matrix meets the constraints.

    `conflict` names constraints that cannot hold together, though any fewer of them can.
    `accounts` are those whose balance links them, and `changes` is the least that resolves it.
    """

    def __init__(
        self,
        message: str,
        conflict: Sequence[str] = (),
        accounts: Sequence[str] = (),
        changes: Sequence[Change] = (),
    ) -> None:
        super().__init__(message)
        self.conflict, self.accounts, self.changes = list(conflict), list(accounts), list(changes)

    def details(self) -> dict[str, Any]:
        changes = [asdict(change) for change in self.changes]
        return super().details() | {
            "conflict": self.conflict,
            "accounts": self.accounts,
            "changes": changes,
        }


def describe_changes(constraints: Constraints, shift: Floats, values: Floats) -> list[Change]:
    """Largest first. `values` are cells that meet the shifted constraints."""
    changes = []
    for row in sorted(np.flatnonzero(shift), key=lambda row: -abs(shift[row])):
        family, move = constraints.family_of(row), float(shift[row])
        side = "upper" if move > 0 else "lower"
        old = float(getattr(constraints, side)[row])
        new = old + move
        if family.over is not None and family.rates is not None:
            old = float(family.rates[constraints.member[row]])
            new = old + move / float((family.over[[constraints.member[row]]] @ values)[0] or np.nan)
        side = "value" if constraints.lower[row] == constraints.upper[row] else side
        changes.append(Change(constraints.name(row), family.place, side, old, new, move))
    return changes


def statement(constraints: Constraints, row: int) -> str:
    """What a constraint asks for, in words."""
    family, (lower, upper) = (
        constraints.family_of(row),
        (constraints.lower[row], constraints.upper[row]),
    )
    if family.rates is not None:
        rate = family.rates[constraints.member[row]]
        lower, upper = lower + rate, upper + rate
    subject = "a ratio of " if family.rates is not None else ""
    if constraints.error[row]:
        return (
            f"{subject}{amount(lower, 10)}, with an error of up to {amount(constraints.error[row])}"
        )
    if lower == upper:
        return f"{subject}exactly {amount(lower, 10)}"
    if np.isinf(lower) or np.isinf(upper):
        return (
            f"{subject}at most {amount(upper, 10)}"
            if np.isinf(lower)
            else f"{subject}at least {amount(lower, 10)}"
        )
    return f"{subject}between {amount(lower, 10)} and {amount(upper, 10)}"
