"""Net cells: differences of gross flows, which may change sign or start from zero."""

import numpy as np

from sam_dagster.estimation.problem.options import Balancing
from sam_dagster.model.accounts import Accounts
from sam_dagster.model.arrays import Flags, Floats, ratio, sums
from sam_dagster.model.economy import MARKETS, PUBLIC
from sam_dagster.model.errors import InputError
from sam_dagster.model.matrix import Matrix

_SAVERS = ("institution", "rest_of_world", "government_investment", "savings_investment")
_FROM_ZERO = 0.1  # A new cell's errors are shares of this much of its smaller account.


def in_blocks(prior: Matrix, accounts: Accounts, *blocks: tuple[str, str]) -> Flags:
    inside = np.zeros(len(prior.values), bool)
    for rows, columns in blocks:
        inside |= accounts.select(rows)[prior.i] & accounts.select(columns)[prior.j]
    return inside


def with_named_zeros(prior: Matrix, accounts: Accounts, spec: Balancing) -> Matrix:
    """The prior, with a zero written into each empty cell that may start from there."""
    if spec.method != "bayes" and (spec.net or spec.keep_sign):
        raise InputError(
            f"'net' and 'keep_sign' would have no effect, since {spec.method} keeps every sign. "
            "Use the method bayes."
        )
    if not spec.net and not (spec.growth and spec.method == "bayes"):
        return prior
    kind, count = accounts.of_kind, len(accounts)
    opened = accounts.in_blocks(spec.net)
    receives, pays = (np.bincount(side, minlength=count) > 0 for side in (prior.i, prior.j))
    if not spec.balance:
        opened &= np.outer(receives, pays)
    elif (saving := kind("savings_investment") & pays).sum() == 1:
        # Stocks need finance; and in another year anyone may save, or run a deficit.
        opened[np.ix_(kind("stock_change") & opened.any(axis=0) & ~receives, saving)] = True
        written = prior.at(np.arange(count), np.full(count, np.argmax(saving))) != 0
        savers = kind("government", "household", "rest_of_world") & pays & ~written
        opened[np.ix_(saving, savers)] |= bool(spec.growth)
    i, j = np.nonzero(opened & ~accounts.in_blocks(spec.keep_sign))
    i, j = np.append(prior.i, i[i != j]), np.append(prior.j, j[i != j])
    every = Matrix.of_cells(prior.rows, prior.columns, i, j, np.ones(len(i)))
    return Matrix(prior.rows, prior.columns, every.i, every.j, prior.at(every.i, every.j))


def stock_changes(prior: Matrix, accounts: Accounts) -> Flags:
    return accounts.of_kind("stock_change")[prior.j] & accounts.of_kind(*MARKETS)[prior.i]


def gross_units(prior: Matrix, accounts: Accounts, spec: Balancing) -> Floats:
    """For each net cell, the gross flow that its errors are shares of; zero for other cells.

    Saving is what is left of an income, so its unit is the saver's size. For a stock change it is
    √(|p|·G), with G the product's total use. For a net tax or transfer, it is the geometric mean
    of the cell and of what an account of that size pays on average.
    """
    kind, size, count = accounts.of_kind, np.abs(prior.values), len(prior.rows)
    i, j = prior.i, prior.j
    of_row, of_column = prior.sizes[i], prior.sizes[j]
    saves = kind("savings_investment")[i] & kind(*_SAVERS)[j]
    dissaves = kind("savings_investment")[j] & kind("institution", "rest_of_world")[i]
    stocks = stock_changes(prior, accounts)
    all_stocks = sums(j, np.sqrt(size * of_row) * stocks, count)
    taxes = kind(*PUBLIC)[i] & kind(*MARKETS)[j]
    passed_on = kind("tax", "transfer")[j]
    netted = taxes | kind("tax", "transfer")[i]
    average = ratio(sums(i, size * netted, count), sums(i, of_column * netted, count))
    smaller = np.where(of_row * of_column > 0, np.minimum(of_row, of_column), of_row + of_column)
    fresh = _FROM_ZERO * np.where(smaller > 0, smaller, size.mean())
    cases = [
        (saves, of_column),
        (dissaves, np.where(kind("rest_of_world")[i], np.minimum(of_row, of_column), of_row)),
        (stocks, np.sqrt(size * of_row)),
        (kind("stock_change")[i], all_stocks[i] + size),
        (passed_on & kind("government")[i], of_column),
        (netted | passed_on, np.maximum(np.sqrt(size * average[i] * of_column), size)),
        (in_blocks(prior, accounts, *spec.net), np.maximum(size, fresh)),
    ]
    units = np.select(*zip(*cases, strict=True))
    units = np.where((units == 0) & (size == 0), fresh, units)
    return np.asarray(units * ~in_blocks(prior, accounts, *spec.keep_sign))
