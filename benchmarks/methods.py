"""Which method recovers a published SAM best from a spoilt prior: python benchmarks/methods.py

Every method gets the true macro cells, first with no errors stated and then with the true ones. The
 figure is Σ|estimate − truth| over
Σ|prior − truth|, so below 1 balancing has helped. `totals` is the same for the accounts' totals.
"""

from itertools import product

import numpy as np
import pandas as pd
import problems

import sam_dagster as sd

METHODS, SEEDS = ("bayes", "flows", "coefficients"), 8
COUNTRIES = ("zimbabwe_1991", "zambia_1995", "mozambique_1995")
WIOD = ("austria", "india", "korea", "mexico")


def published():
    for name in COUNTRIES:
        folder = problems.ROOT / "data_sources" / name
        sam = sd.read_sam(folder / "published" / "micro_sam.csv")
        accounts = pd.read_csv(folder / "accounts.csv", dtype=str).set_index("account")
        # An account that the recipe splits afterwards takes the kind of its neighbour.
        accounts = accounts.reindex(sam.index)[["kind", "macro_account"]].ffill()
        yield sd.balance(sam).matrix, accounts.rename_axis("account").reset_index()


def every_cell(error):
    return {"cells": ["all", "all"], "standard_error": error}


def noise(sam, accounts, rng):
    return sam * np.exp(0.2 * rng.normal(size=sam.shape)), [every_cell(0.2)]


def biased(sam, accounts, rng):
    """Within each macro row, every account's column is 20% off as a whole, with 10% noise."""
    member = pd.get_dummies(accounts["macro_account"])
    blocks = member.to_numpy(float) @ rng.normal(size=member.shape).T
    filled = (member.T.to_numpy(float) @ (sam != 0).to_numpy(float)) > 0
    lines = [
        {"cells": [f"macro_account={member.columns[k]}", f"account={sam.columns[j]}"], "bias": 0.2}
        for k, j in np.argwhere(filled)
    ]
    return sam * np.exp(0.2 * blocks + 0.1 * rng.normal(size=sam.shape)), [every_cell(0.1), *lines]


def borrowed():
    """Of four countries with the same industries, each takes another's input shares."""
    from next_year import Pair

    pairs = [Pair.read(problems.PUBLIC / "year_pairs" / f"{name}_2000_2005") for name in WIOD]
    lines = [every_cell(0.05), {"cells": ["commodity", "activity"], "standard_error": 0.6}]
    for own in pairs:
        inputs = own.chosen("kind=commodity"), own.chosen("kind=activity")
        truth = sd.balance(own.new).matrix
        for other in (other for other in pairs if other is not own):
            mine = truth.loc[inputs]
            theirs = other.new.reindex_like(mine).fillna(0).where(mine > 0, 0)
            shares = (theirs / theirs.sum()).fillna(0)
            prior = truth.copy()
            prior.loc[inputs] = (shares * mine.sum()).where(shares > 0, mine)
            yield truth, own.accounts.assign(macro_account=own.accounts["kind"]), prior, lines


def spoilt(spoil):
    for truth, accounts in published():
        for seed in range(SEEDS):
            yield truth, accounts, *spoil(truth, accounts, np.random.default_rng(seed))


def errors(truth, accounts, prior, reliability):
    groups = list(accounts.groupby("macro_account")["account"].agg(list))
    lines = [
        (f"{rows[0]}, {columns[0]}", "|".join(rows), "|".join(columns), total)
        for rows in groups
        for columns in groups
        if (total := truth.loc[rows, columns].sum(axis=None))
    ]
    controls = pd.DataFrame(lines, columns=["name", "rows", "columns", "value"])
    found = {}
    for stated, method in product(("unstated", "stated"), METHODS):
        spec = {"reliability": reliability} if stated == "stated" else None
        sam = sd.balance(
            prior, method=method, controls=controls, accounts=accounts, spec=spec
        ).matrix
        found["cells", stated, method] = (sam - truth).abs().sum(axis=None) / (
            prior - truth
        ).abs().sum(axis=None)
        before = (prior.sum() + prior.sum(axis=1)) / 2 - truth.sum()
        found["totals", stated, method] = (sam.sum() - truth.sum()).abs().sum() / before.abs().sum()
    return found


if __name__ == "__main__":
    trials = {"cell noise": spoilt(noise), "biased blocks": spoilt(biased)}
    trials |= {"another country's shares": borrowed()} if problems.PUBLIC.is_dir() else {}
    means = {
        name: pd.DataFrame([errors(*trial) for trial in own]).mean() for name, own in trials.items()
    }
    print(pd.DataFrame(means).sort_index().round(2).to_string())
