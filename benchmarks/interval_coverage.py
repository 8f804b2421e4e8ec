"""How often 90% intervals hold the truth, by simulation from Zimbabwe's published matrix."""

import numpy as np
import problems

import sam_dagster as sd

PRIORS, DRAWS, ERROR = 20, 200, 0.1


def share_covered(intervals, truth):
    """Figures that the controls fix would always count as covered, and are left out."""
    free = intervals["high"] - intervals["low"] > 1e-6 * np.abs(truth)
    return ((intervals["low"] <= truth) & (truth <= intervals["high"]))[free].mean()


def coverage(method):
    truth = sd.balance(sd.read_sam(problems.ZIMBABWE / "published" / "micro_sam.csv")).matrix
    controls, accounts = problems.split_zimbabwe(1)[2], problems.ZIMBABWE / "accounts.csv"
    effects = sd.multipliers(truth, accounts=accounts).summary.stack()
    spec = {"reliability": {"cells": ["all", "all"], "standard_error": ERROR}}
    shares, failed = [], 0
    for seed in range(PRIORS):
        prior = truth * np.exp(ERROR * np.random.default_rng([1, seed]).normal(size=truth.shape))
        result = sd.balance(prior, method=method, controls=controls, spec=spec, accounts=accounts)
        found = sd.uncertainty(result, draws=DRAWS, seed=seed, accounts=accounts)
        failed += found.failed
        shares.append(
            [
                share_covered(table, true[table.set_index(keys).index].to_numpy())
                for table, true, keys in (
                    (found.cells, truth.stack(), ["row", "column"]),
                    (found.multipliers, effects, ["account", "effect"]),
                )
            ]
        )
    means, errors = np.mean(shares, axis=0), np.std(shares, axis=0, ddof=1) / PRIORS**0.5
    figures = " | ".join(
        f"{mean:.1%} ± {error:.1%}" for mean, error in zip(means, errors, strict=True)
    )
    return f"| `{method}` | {figures} | {failed} |"


if __name__ == "__main__":
    print("| Method | Cells | Multipliers | Failed draws |\n|---|---|---|---|")
    for method in ("coefficients", "flows"):
        print(coverage(method), flush=True)
