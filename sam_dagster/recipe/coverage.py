"""Value never vanishes silently: a label in a table that a rule reads must end up somewhere."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from sam_dagster.model.accounts import Accounts
from sam_dagster.model.arrays import Ints
from sam_dagster.model.errors import InputError, located, suggestion
from sam_dagster.model.evaluation import Data
from sam_dagster.model.formulas import Name
from sam_dagster.model.scope import Scope
from sam_dagster.recipe.rule_graph import PlacedRule


def readings(rule: PlacedRule, source: str) -> Iterator[tuple[str, Name]]:
    for role, name in rule.references():
        if isinstance(name, Name) and name.head == source:
            yield role, name


def _scope(rule: PlacedRule, role: str, accounts: Accounts) -> Scope:
    return (
        Scope.per(accounts, rule.per)
        if role == "total"
        else Scope.of_block(accounts, *rule.rule.cells)
    )


def _used(rule: PlacedRule, role: str, name: Name, data: Data, accounts: Accounts) -> Ints:
    table = data.table(name, accounts)
    if name.summed or rule.rule.function:
        return table.ids
    return table.ids[_scope(rule, role, accounts).align(table).used(table)]


def refuse_unmapped(
    rules: Sequence[PlacedRule], every_rule: Sequence[PlacedRule], data: Data, accounts: Accounts
) -> None:
    """A figure that these rules pass over must be taken up by some other rule."""
    for source in data.tables:
        used = [np.zeros(0, int)]
        for rule in every_rule:
            for role, name in readings(rule, source):
                with suppress(InputError):  # A rule's own block reports its faults.
                    used.append(_used(rule, role, name, data, accounts))
        for rule in rules:
            for role, name in readings(rule, source):
                with located(rule.rule.place):
                    _used(rule, role, name, data, accounts)
                table = data.table(name, accounts)
                for record in np.flatnonzero(~np.isin(table.ids, np.concatenate(used)))[:1]:
                    alignment = _scope(rule, role, accounts).align(table)
                    k = next(
                        k
                        for k, known in enumerate(alignment.known)
                        if not known[table.codes[record, k]]
                    )
                    label = table.label_of(record, k)
                    fault = (
                        "is not among"
                        if label in accounts.position
                        else "is an unknown account or label, not among"
                    )
                    raise InputError(
                        f"{table.place(table.ids[record])}: '{label}' "
                        f"{fault} '{alignment.selectors[k]}' "
                        f"in the rule at {rule.rule.place}, and no other rule reads it."
                        f"{suggestion(label, set(accounts.codes) - {label})} "
                        "Correct it, map it with "
                        f"'through', or list it under 'drop' for the source {source}."
                    )
