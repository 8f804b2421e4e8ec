"""How often a mistyped control is named first: python benchmarks/suspects.py DIR

DIR holds pairs of years, as for next_year.py. One digit of one real control is changed, or two are
swapped, so that it is over 20% wrong. With all the controls, that makes a conflict. Without the
sums of value added and of stocks, it mostly does not. In the last trial the slip has also
scaled the cells under it, as a figure in a recipe's source would.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from next_year import Pair

import sam_dagster as sd

SLIPS = 8


def mistyped(value, rng):
    """Of its first two digits, one is changed or both are swapped."""
    mantissa, exponent = f"{abs(value):.10e}".replace(".", "").split("e")
    while True:
        digits = list(mantissa)
        if rng.random() < 0.25:
            digits[:2] = digits[1], digits[0]
        else:
            digits[rng.integers(2)] = str(rng.integers(10))
        typed = np.sign(value) * float(f"{digits[0]}.{''.join(digits[1:])}e{exponent}")
        if typed and abs(typed / value - 1) > 0.2:
            return typed


def first_suspect(work):
    try:
        return "no conflict", work().suspects
    except sd.InfeasibleError as conflict:
        return "conflict", conflict.suspects


def trials(pair, rng):
    """Each gives the prior, whether there was a conflict, and whether the slip was named."""
    sums = pair.known["name"].isin(["labour", "capital", "production_tax", "demand of stocks"])
    for known in (pair.known, pair.known[~sums].reset_index(drop=True)) * SLIPS:
        at = rng.choice(np.flatnonzero(known["value"] != 0))
        typed = known.assign(value=known["value"].astype(float))
        typed.loc[at, "value"] = mistyped(known["value"][at], rng)
        noisy = pair.new * np.exp(0.1 * rng.normal(size=pair.new.shape))
        under = np.outer(pair.chosen(known["rows"][at]), pair.chosen(known["columns"][at]))
        shaped = noisy * np.where(under, typed["value"][at] / noisy.to_numpy()[under].sum(), 1)
        options = {"controls": typed, "accounts": pair.accounts, "method": "bayes"}
        for prior, work in {
            "the earlier year": lambda own=options: sd.estimate_year(pair.old, **own),
            "the year, with 10% noise": lambda own=options, sam=noisy: sd.balance(sam, **own),
            "the same, shaped by the slip": lambda own=options, sam=shaped: sd.balance(sam, **own),
        }.items():
            outcome, found = first_suspect(work)
            names = list(found["constraint"])
            yield prior, outcome, names[:1] == [known["name"][at]], known["name"][at] in names[:3]


def main(folder):
    results = defaultdict(list)
    for seed, path in enumerate(sorted(path for path in Path(folder).iterdir() if path.is_dir())):
        pair = Pair.read(path)
        for prior, outcome, *named in (
            trials(pair, np.random.default_rng(seed)) if len(pair.old) < 400 else ()
        ):
            results[prior, outcome].append(named)
    lines = {key: (len(own), *(100 * np.mean(own, axis=0))) for key, own in sorted(results.items())}
    columns = ["slips", "first, %", "among three, %"]
    print(pd.DataFrame.from_dict(lines, orient="index", columns=columns).round(1).to_string())


if __name__ == "__main__":
    main(sys.argv[1])
