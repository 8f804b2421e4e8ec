"""How often 90% intervals hold the truth, by simulation from Zimbabwe's published matrix.

Each prior has 10% noise in every cell. In the biased trials five whole blocks are 10% off besides.
"""

import numpy as np
import problems

import sam_dagster as sd

ERROR = 0.1
BLOCKS = [
    ["commodity", "activity"],
    ["factor", "activity"],
    ["commodity", "household"],
    ["commodity", "rest_of_world"],
    ["household", "all"],
]


def share_covered(intervals, truth):
    """Figures that the controls fix would always count as covered, and are left out."""
    free = intervals["high"] - intervals["low"] > 1e-6 * np.abs(truth)
    return ((intervals["low"] <= truth) & (truth <= intervals["high"]))[free].mean()


def coverage(method, biased, priors, **how):
    truth = sd.balance(sd.read_sam(problems.ZIMBABWE / "published" / "micro_sam.csv")).matrix
    accounts = problems.ZIMBABWE / "accounts.csv"
    # Macro controls would remove the biases, so those trials know GDP at factor cost alone.
    known = {
        "sum": BLOCKS[1],
        "value": (truth * problems.block(truth, accounts, *BLOCKS[1])).sum(axis=None),
    }
    controls = None if biased else problems.split_zimbabwe(1)[2]
    effects = sd.multipliers(truth, accounts=accounts).summary.stack()
    lines = [{"cells": ["all", "all"], "standard_error": ERROR}]
    lines += [{"cells": block, "bias": ERROR} for block in BLOCKS * biased]
    spec, shares = {"reliability": lines, "constraints": [known] * biased}, []
    masks = [problems.block(truth, accounts, *block) for block in BLOCKS * biased]
    for seed in range(priors):
        rng = np.random.default_rng([1, seed])
        errors = rng.normal(size=truth.shape) + sum(rng.normal() * mask for mask in masks)
        prior = truth * np.exp(ERROR * errors)
        result = sd.balance(prior, method=method, controls=controls, spec=spec, accounts=accounts)
        found = sd.uncertainty(result, accounts=accounts, **how)
        shares.append(
            [
                share_covered(table, true[table.set_index(keys).index].to_numpy())
                for table, true, keys in (
                    (found.cells, truth.stack(), ["row", "column"]),
                    (found.multipliers, effects, ["account", "effect"]),
                )
            ]
        )
    means, errors = np.mean(shares, axis=0), np.std(shares, axis=0, ddof=1) / priors**0.5
    return " | ".join(
        f"{mean:.1%} ± {error:.1%}" for mean, error in zip(means, errors, strict=True)
    )


if __name__ == "__main__":
    print("| Method | Intervals | Errors | Cells | Multipliers |\n|---|---|---|---|---|")
    for method in ("bayes", "flows", "coefficients"):
        for biased in (False, True):
            errors = "Noise and biases" if biased else "Noise"
            figures = coverage(method, biased, 100, linear=True)
            print(
                (f"| `{method}` | Linear | {errors} | {figures} |"),
                flush=True,
            )
    print(f"| `bayes` | 200 draws | Noise | {coverage('bayes', False, 15, draws=200)} |")
