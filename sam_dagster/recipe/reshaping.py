"""Applies a recipe's reshaping steps."""

from collections.abc import Mapping, Sequence

from scipy import sparse

from sam_dagster.model import reshape
from sam_dagster.model.accounts import Accounts
from sam_dagster.model.arrays import ratio
from sam_dagster.model.errors import InputError, located
from sam_dagster.model.matrix import Matrix
from sam_dagster.model.satellites import heirs_by_name, heirs_of_fold, heirs_of_split
from sam_dagster.model.table import Table
from sam_dagster.recipe.schema import Reshaping


def reshape_all(
    steps: Sequence[Reshaping], tables: Mapping[str, Table], accounts: Accounts, sam: Matrix
) -> reshape.Sam:
    for step in steps:
        sam, accounts = _apply(step, sam, accounts, tables)
    return sam, accounts


class Succession:
    """How what belongs to the first accounts passes to the final ones."""

    def __init__(
        self,
        steps: Sequence[Reshaping],
        tables: Mapping[str, Table],
        accounts: Accounts,
        sam: Matrix,
    ) -> None:
        self.heirs = sparse.eye_array(len(accounts), format="csr")
        """Each final account's share of each first one, by which quantities follow."""
        self.prices = self.heirs
        """Each final account's weight in the price of each first one."""
        self._moves: list[tuple[sparse.csr_array, Matrix, Matrix | None]] = []
        for step in steps:
            after, left = _apply(step, sam, accounts, tables)
            if step.aggregate:
                names = reshape.group_names(accounts, _grouping(step)).tolist()
                heirs = prices = heirs_by_name(names, after)
            elif step.split:
                heirs = prices = heirs_of_split(sam, step.split, after)
            else:
                heirs, prices = (heirs_of_fold(sam, accounts, after, way) for way in (False, True))
            self._moves.append((heirs, sam, after if step.split else None))
            self.heirs, self.prices = heirs @ self.heirs, prices @ self.prices
            sam, accounts = after, left

    def of_cells(self, layer: sparse.csr_array) -> sparse.coo_array:
        """A layer of the SAM's cells. In a split, each part of a cell keeps the layer's share."""
        for heirs, before, split in self._moves:
            moved = (heirs @ layer @ heirs.T).tocoo()
            if split:
                cells = sparse.csr_array((before.values, (before.i, before.j)), layer.shape)
                evenly = (heirs @ cells @ heirs.T).toarray()[moved.row, moved.col]
                moved.data *= ratio(split.at(moved.row, moved.col), evenly, 1.0)
            layer = moved.tocsr()
        return layer.tocoo()


def _grouping(step: Reshaping) -> str | dict[str, str]:
    if isinstance(step.aggregate, dict):
        return {members: name for name, members in step.aggregate.items()}
    return str(step.aggregate)


def _apply(
    step: Reshaping, sam: Matrix, accounts: Accounts, tables: Mapping[str, Table]
) -> reshape.Sam:
    with located(step.place):
        if step.fold:
            return reshape.fold(sam, accounts, step.fold)
        if step.aggregate:
            return reshape.aggregate(sam, accounts, _grouping(step), step.net)
        shares = (
            _shares(tables[step.shares], 1)[""] if isinstance(step.shares, str) else step.shares
        )
        receipts, outlays = (
            _shares(tables[side], 2) if isinstance(side, str) else side
            for side in (step.receipts, step.outlays)
        )
        return reshape.split(sam, accounts, str(step.split), shares, receipts, outlays)


def _shares(table: Table, keys: int) -> dict[str, dict[str, float]]:
    """By counterpart, then by part."""
    table = table.plain().detail()
    if len(table.keys) != keys:
        form = (
            "a line for each part"
            if keys == 1
            else "a line for each counterpart and a column for each part"
        )
        raise InputError(f"{table.name} should have {form}.")
    shares: dict[str, dict[str, float]] = {} if keys == 2 else {"": {}}
    for *counterpart, part, value in table.long().to_numpy().tolist():
        own = shares.setdefault("".join(counterpart), dict.fromkeys(table.labels[-1], 0.0))
        own[part] = own.get(part, 0.0) + value
    return shares
