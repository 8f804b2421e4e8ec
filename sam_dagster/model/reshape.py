"""Aggregating, splitting and folding accounts. A balanced SAM stays balanced."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sam_dagster.model.accounts import Accounts
from sam_dagster.model.arrays import Floats, ratio
from sam_dagster.model.economy import macro_sam
from sam_dagster.model.errors import DataError, InputError, amount, listing, suggestion
from sam_dagster.model.matrix import Matrix, matrix_of, union

Shares = Mapping[str, float]
Sam = tuple[Matrix, Accounts]


def aggregate(sam: Matrix, accounts: Accounts, by: str | Mapping[str, str], net: bool) -> Sam:
    """Merge accounts by a column of the accounts, or by a mapping from selector to group.

    Accounts that have no group stay as they are. `net` removes the flows within each group.
    """
    if isinstance(by, str):
        groups = accounts.column(by).copy()
    else:
        groups = np.full(len(accounts), "", object)
        for selector, name in by.items():
            chosen = accounts.select(selector)
            if twice := accounts.named(chosen & (groups != "") & (groups != name)):
                raise InputError(f"{listing(twice)} would be in two groups. Keep one.")
            groups[chosen] = name
    groups = np.where(groups == "", accounts.column("account"), groups)
    grouped = Accounts(accounts.table.assign(merged_into=groups))
    group, names = grouped.groups("merged_into")
    if by == "macro_account":
        merged = macro_sam(sam, accounts)
    else:
        merged = Matrix.of_cells(names, names, group[sam.i], group[sam.j], sam.values)
    table = grouped.grouped("merged_into").table.drop(columns="merged_into")
    return merged.where(merged.i != merged.j) if net else merged, Accounts(table)


def split(
    sam: Matrix,
    accounts: Accounts,
    account: str,
    shares: Shares,
    receipts: Mapping[str, Shares],
    outlays: Mapping[str, Shares],
) -> Sam:
    """Replace an account by its parts.

    `receipts` and `outlays` give the shares of the cells with selected counterparts. Other
    receipts go by `shares`, and whatever is left takes the shares that balance each part.
    """
    if account not in accounts.position:
        raise InputError(f"Unknown account '{account}'.{suggestion(account, accounts.codes)}")
    parts = union(shares, *receipts.values(), *outlays.values())
    if len(parts) < 2:
        raise InputError(f"To split {account}, give shares for at least two parts.")
    if taken := [part for part in parts if part in accounts.position and part != account]:
        raise InputError(f"{listing(taken)} already exist. Give the parts of {account} new names.")
    at, everyone = accounts.position[account], np.arange(len(accounts))
    row, column = (
        sam.at(np.full_like(everyone, at), everyone),
        sam.at(everyone, np.full_like(everyone, at)),
    )
    own, row[at], column[at] = row[at], 0.0, 0.0
    into, out_of = _given(accounts, parts, receipts), _given(accounts, parts, outlays)
    _fill_in(account, parts, accounts, (row, column), (into, out_of), shares)

    codes = (*accounts.codes[:at], *parts, *accounts.codes[at + 1 :])
    moved = everyone + (everyone > at) * (len(parts) - 1)
    rest = sam.where((sam.i != at) & (sam.j != at))
    other, part = np.repeat(moved, len(parts)), np.tile(at + np.arange(len(parts)), len(moved))
    weight = ratio(np.abs(row) @ np.abs(into), (np.abs(row) @ np.abs(into)).sum(), 1 / len(parts))
    inner_i, inner_j = at + np.indices((len(parts), len(parts))).reshape(2, -1)
    cells = [
        (moved[rest.i], moved[rest.j], rest.values),
        (part, other, (row[:, None] * into).ravel()),
        (other, part, (column[:, None] * out_of).ravel()),
        (inner_i, inner_j, own * np.outer(weight, weight).ravel()),
    ]
    table = accounts.table.iloc[np.repeat(everyone, np.where(everyone == at, len(parts), 1))]
    i, j, values = (np.concatenate(side) for side in zip(*cells, strict=True))
    earlier = table["split_from"] if "split_from" in table else pd.Series("", table.index)
    origin = earlier.mask((table["account"] == account) & (earlier == ""), account)
    table = table.assign(account=codes, split_from=origin.to_numpy())
    return Matrix.of_cells(codes, codes, i, j, values), Accounts(table)


def _normalised(parts: tuple[str, ...], shares: Shares) -> Floats:
    values = np.array([shares.get(part, 0.0) for part in parts], float)
    if not (values >= 0).all() or not values.sum() > 0:
        raise InputError(f"Shares must be positive or zero, and not all zero: {dict(shares)}.")
    return np.asarray(values / values.sum())


def _given(accounts: Accounts, parts: tuple[str, ...], shares: Mapping[str, Shares]) -> Floats:
    """Counterparts by parts; NaN where no share is given. The first selector that fits holds."""
    given = np.full((len(accounts), len(parts)), np.nan)
    for selector, its_shares in reversed(list(shares.items())):
        given[accounts.select(selector)] = _normalised(parts, its_shares)
    return given


def _fill_in(
    account: str,
    parts: tuple[str, ...],
    accounts: Accounts,
    flows: tuple[Floats, Floats],
    given: tuple[Floats, Floats],
    shares: Shares,
) -> None:
    """Complete `given`, in place, so that each part balances as well as the whole did."""
    (row, column), (into, out_of) = flows, given
    into[row == 0], out_of[column == 0] = 0.0, 0.0
    open_in, open_out = np.isnan(into[:, 0]), np.isnan(out_of[:, 0])
    if open_in.any() and open_out.any():
        known = np.abs(row) @ np.nan_to_num(into) + np.abs(column) @ np.nan_to_num(out_of)
        into[open_in] = _normalised(parts, shares or dict(zip(parts, known, strict=True)))
    received, paid = row @ np.nan_to_num(into), column @ np.nan_to_num(out_of)
    size = np.maximum(np.abs(received), np.abs(paid))
    surplus = received - paid - (row.sum() - column.sum()) * ratio(size, size.sum())
    closing, flow, target = (open_out, column, out_of) if open_out.any() else (open_in, -row, into)
    room = flow[closing].sum()
    if abs(room) <= 1e-12 * size.sum():
        if np.abs(surplus).max() > 1e-9 * size.sum():
            gaps = listing(
                f"{part} {amount(gap)}" for part, gap in zip(parts, surplus, strict=True)
            )
            raise DataError(
                f"The shares leave the parts of {account} unbalanced ({gaps}). Leave out the "
                "shares of one counterpart, so that it can take up the difference."
            )
        target[closing] = ratio(size, size.sum(), 1 / len(parts))
        return
    if not size.any():
        surplus = room * _normalised(parts, shares)
    target[closing] = surplus / room
    may_turn = accounts.of_kind("savings_investment")[closing].all()
    if (surplus / room < -1e-12).any() and not may_turn:
        raise DataError(
            f"To balance {parts[int(np.argmin(surplus / room))]}, its cells with "
            f"{listing(accounts.named(closing))} would change sign. Change the shares."
        )


def fold_home_consumption(sam: Matrix, accounts: Accounts) -> Sam:
    """Households buy from the market what they took from activities, by each one's product mix."""
    activity, commodity = accounts.of_kind("activity"), accounts.of_kind("commodity")
    home = activity[sam.i] & accounts.of_kind("household")[sam.j]
    own = sam.where(home).long().rename(columns={"row": "activity", "column": "household"})
    make = sam.where(activity[sam.i] & commodity[sam.j]).long()
    if unsold := sorted(set(own["activity"]) - set(make["row"])):
        raise DataError(
            f"{listing(unsold)} sell no commodity, so their home consumption has no market to "
            "join. Aggregate each with an activity that sells the same product first."
        )
    mix = make.assign(share=make["value"] / make.groupby("row")["value"].transform("sum"))
    routed = own.merge(mix.drop(columns="value"), left_on="activity", right_on="row")
    routed["value"] *= routed["share"]
    bought = routed[["column", "household", "value"]].set_axis(["row", "column", "value"], axis=1)
    return _of_long(accounts, sam.where(~home).long(), bought, routed), accounts


def fold_accounts(sam: Matrix, accounts: Accounts, selector: str) -> Sam:
    """Remove accounts: those who paid one now pay its suppliers, in its proportions."""
    for code in accounts.named(accounts.select(selector)):
        at = accounts.position[code]
        paid_in, paid_on = (
            sam.where((sam.i == at) & (sam.j != at)),
            sam.where((sam.j == at) & (sam.i != at)),
        )
        if len(paid_in.values) and not paid_on.values.sum():
            raise DataError(f"{code} pays nothing on balance, so it has no suppliers to fold into.")
        suppliers = paid_on.long().assign(share=ratio(paid_on.values, paid_on.values.sum()))
        routed = suppliers[["row", "share"]].merge(paid_in.long().drop(columns="row"), how="cross")
        routed["value"] *= routed["share"]
        rest = sam.where((sam.i != at) & (sam.j != at)).long()
        accounts = accounts.only(other for other in accounts.codes if other != code)
        sam = _of_long(accounts, rest, routed)
    return sam, accounts


def fold(sam: Matrix, accounts: Accounts, what: str) -> Sam:
    """Fold `home_consumption`, or the accounts that a selector picks, such as `margin`."""
    if what != "home_consumption":
        return fold_accounts(sam, accounts, what)
    if not accounts.has_kinds:
        raise InputError("Folding home consumption needs an accounts table that gives kinds.")
    return fold_home_consumption(sam, accounts)


def _of_long(accounts: Accounts, *parts: pd.DataFrame) -> Matrix:
    return matrix_of(pd.concat(part[["row", "column", "value"]] for part in parts), accounts.codes)
