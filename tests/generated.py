"""Seeded SAMs and controls, and a feasibility test that shares no code with the product."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog


def balanced_sam(seed, accounts=None, negatives=True, orders=4):
    """A sum of random circuits, which balances by construction."""
    rng = np.random.default_rng(seed)
    count = accounts or int(rng.integers(5, 25))
    cells = np.zeros((count, count))
    for length in [count, *rng.integers(1, 6, 3 * count)]:
        circuit = rng.permutation(count)[:length]
        cells[circuit, np.roll(circuit, 1)] += 10 ** rng.uniform(-1, orders - 1)
    if negatives:
        for i, j in rng.permutation(np.argwhere((cells > 0) & (cells.T == 0) & (cells < 30)))[:3]:
            cells[i, j], cells[j, i] = 0.0, -cells[i, j]
    codes = [f"A{k}" for k in range(count)]
    return pd.DataFrame(cells, codes, codes)


def noisy(sam, seed, spread):
    return sam * np.random.default_rng([seed, 1]).uniform(1 - spread, 1 + spread, sam.shape)


def true_controls(sam, seed, count=12, errors=True):
    """Controls of every kind that `sam` meets, some of them redundant."""
    rng, lines = np.random.default_rng([seed, 2]), []
    while len(lines) < count:
        rows, columns = (
            list(rng.permutation(sam.index)[: rng.integers(1, len(sam) + 1)]) for _ in "rc"
        )
        form = rng.integers(4)
        if form == 0:
            rows, columns = (rows[:1], list(sam)) if rng.integers(2) else (list(sam), columns[:1])
        elif form == 1:
            rows, columns = rows[:1], columns[: rng.integers(1, 3)]
        value = sam.loc[rows, columns].sum().sum()
        if not value:
            continue
        low, high = (
            value - abs(value) * rng.uniform(0.001, 0.1),
            value + abs(value) * rng.uniform(0.001, 0.1),
        )
        targets = [
            {"value": value},
            {"value": value},
            {"lower": low},
            {"upper": high},
            {"lower": low, "upper": high},
        ]
        targets += [{"value": high, "error": 0.2 * abs(value)}] * errors
        target = targets[rng.integers(len(targets))]
        lines.append(
            {
                "name": f"control {len(lines)}",
                "rows": "|".join(rows),
                "columns": "|".join(columns),
                **target,
            }
        )
    return pd.DataFrame(
        lines, columns=["name", "rows", "columns", "value", "lower", "upper", "error"]
    )


def limits(control):
    if np.isnan(control.value):
        return np.nan_to_num(control.lower, nan=-np.inf), np.nan_to_num(control.upper, nan=np.inf)
    return control.value - np.nan_to_num(control.error), control.value + np.nan_to_num(
        control.error
    )


def mask(sam, control):
    return np.outer(
        sam.index.isin(control.rows.split("|")), sam.columns.isin(control.columns.split("|"))
    )


def meets(sam, controls):
    for control in controls.itertuples():
        cells, (low, high) = sam.to_numpy()[mask(sam, control)], limits(control)
        if not low - 2e-9 * np.abs(cells).sum() <= cells.sum() <= high + 2e-9 * np.abs(cells).sum():
            return False
    return True


def is_feasible(prior, controls, floor=0.0):
    cells = prior.to_numpy()
    i, j = np.nonzero(cells)
    values, accounts = cells[i, j], np.arange(len(cells))[:, None]
    rows, ends = [np.zeros(len(i))], [0.0]
    for control in controls.itertuples():
        low, high = limits(control)
        for sign, end in ((1, high), (-1, -low)):
            if np.isfinite(end):
                rows.append(sign * mask(prior, control)[i, j] * values)
                ends.append(end)
    balance = ((i == accounts) * 1.0 - (j == accounts)) * values
    return linprog(0 * values, rows, ends, balance, np.zeros(len(cells)), (floor, None)).status == 0


def with_contradiction(sam, controls, seed):
    """Adds a control that lies beyond what the others allow, by a linear programme's word."""
    rng = np.random.default_rng([seed, 3])
    for attempt in range(1000):
        planted = true_controls(sam, int(rng.integers(1 << 30)), 1).iloc[0]
        value = sam.to_numpy()[mask(sam, planted)].sum() * rng.choice([0.3, 0.6, 1.5, 3, 10]) ** (
            1 + attempt // 50
        )
        line = pd.DataFrame(
            [
                {
                    "name": "planted",
                    "rows": planted.rows,
                    "columns": planted["columns"],
                    "value": value,
                }
            ]
        )
        together = pd.concat([controls, line]).sample(frac=1, random_state=seed)
        if not is_feasible(sam, together):
            return together
    raise AssertionError("no contradiction found")


KINDS = {
    "a1": "activity",
    "a2": "activity",
    "c1": "commodity",
    "c2": "commodity",
    "lab": "labour",
    "cap": "capital",
    "hh": "household",
    "gov": "government",
    "si": "savings_investment",
    "row": "rest_of_world",
}


def small_economy(seed=None):
    """A balanced SAM with the accounts of KINDS. A seed moves value round some of its circuits."""
    lines = {
        "a1": {"c1": 200},
        "a2": {"c2": 400},
        "c1": {"a1": 20, "a2": 60, "hh": 100, "si": 5, "row": 55},
        "c2": {"a1": 50, "a2": 100, "hh": 190, "gov": 60, "si": 85, "row": 65},
        "lab": {"a1": 80, "a2": 130},
        "cap": {"a1": 45, "a2": 100},
        "hh": {"lab": 210, "cap": 145, "gov": 15},
        "gov": {"a1": 5, "a2": 10, "c1": 10, "c2": 30, "hh": 30},
        "si": {"hh": 50, "gov": 10, "row": 30},
        "row": {"c1": 30, "c2": 120},
    }
    sam = pd.DataFrame(lines).T.reindex(index=list(KINDS), columns=list(KINDS)).fillna(0.0)
    if seed is not None:
        rng = np.random.default_rng(seed)
        for circuit in ("c1 a1 lab hh", "c2 a2 cap hh", "c1 a1 c2 a2", "c2 row", "c2 gov"):
            sam = with_circuit(sam, circuit, rng.uniform(0, 90))
    return sam


def with_circuit(sam, circuit, amount):
    """Each account pays the next, and the last pays the first, so that balance is kept."""
    codes = circuit.split()
    labels = list(dict.fromkeys([*sam.index, *codes]))
    sam = sam.reindex(index=labels, columns=labels, fill_value=0.0)
    for payer, receiver in zip(codes, [*codes[1:], codes[0]], strict=True):
        sam.loc[receiver, payer] += amount
    return sam


def kinds_of(sam, **more):
    known = KINDS | more
    return pd.DataFrame({"account": sam.index, "kind": [known[code] for code in sam.index]})
