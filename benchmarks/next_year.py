"""How well a later year is estimated from what is known early: python benchmarks/next_year.py DIR

DIR has a folder for each pair of years, with sam_YEAR.csv twice, accounts.csv and known_YEAR.csv.
The error is Σ|estimate − actual| / Σ|actual|, over the cells of activities and commodities.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sam_dagster as sd


@dataclass
class Pair:
    old: pd.DataFrame
    new: pd.DataFrame
    accounts: pd.DataFrame
    known: pd.DataFrame

    @classmethod
    def read(cls, folder):
        accounts = pd.read_csv(folder / "accounts.csv", dtype=str)
        old, new = (square(path, accounts["account"]) for path in sorted(folder.glob("sam_*.csv")))
        return cls(old, new, accounts, pd.read_csv(next(folder.glob("known_*.csv"))))

    def chosen(self, selector):
        codes, kinds = self.accounts["account"], "kind=" + self.accounts["kind"]
        return (codes.isin(selector.split("|")) | kinds.isin(selector.split("|"))).to_numpy()

    @property
    def scored(self):
        market = self.chosen("kind=activity|kind=commodity")
        return market[:, None] | market

    def error(self, estimate):
        actual = self.new.to_numpy()[self.scored]
        return np.abs(np.asarray(estimate)[self.scored] - actual).sum() / np.abs(actual).sum()

    def update(self, **options):
        return sd.estimate_year(self.old, self.known, accounts=self.accounts, **options)


def square(path, codes):
    cells = pd.read_csv(path, dtype={"row": str, "column": str})
    wide = cells.pivot_table("value", "row", "column", "sum")
    return wide.reindex(index=codes, columns=codes).fillna(0.0)


def gras(pair):
    """The yardstick, worked here without the product: the old table at the new level, scaled to
    the controls and to the balance of production. Saving is left as a residual.
    """
    i, j = np.nonzero(pair.old.to_numpy() * pair.scored)
    lines = [
        pair.chosen(r)[i] & pair.chosen(c)[j] for r, c in pair.known[["rows", "columns"]].values
    ]
    market = np.flatnonzero(pair.chosen("kind=activity|kind=commodity|kind=margin"))
    rows = sparse.csr_array(np.vstack([*lines, *((i == k) * 1.0 - (j == k) for k in market)]))
    targets = np.append(pair.known["value"], np.zeros(len(market)))
    prior, added = pair.old.to_numpy()[i, j], pair.known["name"].str.startswith("value added")
    prior = prior * pair.known["value"][added].sum() / (rows @ prior)[np.flatnonzero(added)].sum()
    values = prior
    for _ in range(200):
        size = abs(rows) @ np.abs(values) + 1e-9
        miss = targets - rows @ values
        if np.abs(miss).sum() < 1e-7 * size.sum():
            break
        system = rows @ sparse.diags_array(np.abs(values)) @ rows.T + sparse.diags_array(
            1e-8 * size
        )
        step = np.sign(prior) * (spsolve(system.tocsc(), miss) @ rows)
        values = values * np.exp(step / max(1.0, np.abs(step).max() / 2))
    estimate = np.zeros(pair.old.shape)
    estimate[i, j] = values
    return estimate


def coverage(pair, result):
    """The share of the scored cells that lie within their 90% intervals: by count, and by value."""
    cells = sd.uncertainty(result, linear=True).cells
    i, j = (pair.new.index.get_indexer(cells[side]) for side in ("row", "column"))
    actual = pair.new.to_numpy()[i, j]
    # A cell that a control fixes would always count as covered.
    free = pair.scored[i, j] & (cells["high"] - cells["low"] > 1e-4 * cells["estimate"].abs())
    inside = ((cells["low"] <= actual) & (actual <= cells["high"]))[free]
    return inside.mean(), np.average(inside, weights=cells["estimate"].abs()[free])


def main(folder):
    lines = {}
    for path in sorted(path for path in Path(folder).iterdir() if path.is_dir()):
        pair, started = Pair.read(path), time.perf_counter()
        result = pair.update()
        seconds = time.perf_counter() - started
        errors = pair.error(gras(pair)), pair.error(result.matrix)
        lines[path.name] = (
            *(100 * error for error in errors),
            errors[1] / errors[0],
            *coverage(pair, result),
            seconds,
        )
    columns = ["GRAS, %", "bayes, %", "ratio", "covered", "covered by value", "seconds"]
    table = pd.DataFrame.from_dict(lines, orient="index", columns=columns)
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1])
