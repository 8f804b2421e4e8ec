"""Intervals with no draws, held against differences of real solves."""

import numpy as np
import pandas as pd
import pytest
from generated import kinds_of, noisy, small_economy, with_circuit

import sam_dagster as sd

SMOOTH = ["flows", "coefficients", "errors", "bayes"]
SAM = with_circuit(small_economy(), "gov a1 lab hh", 8)  # With a subsidy written as a payment.
ACCOUNTS = kinds_of(SAM).assign(macro_account=lambda own: own["kind"])
RANK = "cells(c1, hh) / outlays(hh)"
SPEC = {
    "constraints": [
        {"sum": ["lab|cap", "all"], "value": 363},
        {"sum": ["c1|c2", "row"], "upper": 110},
        {"sum": ["c2", "gov"], "lower": 70},
        {"sum": ["row", "all"], "lower": 10},
    ],
    "reliability": [
        {"cells": ["all", "all"], "standard_error": "10%"},
        {"cells": ["gov", "a2"], "standard_error": 0},
    ],
    "multiplicative": "a1|a2|hh",
    "keep_sign": [["all", "all"]],
}


def balanced(prior, method):
    spec = {
        key: own
        for key, own in SPEC.items()
        if key != {"bayes": "multiplicative"}.get(method, "keep_sign")
    }
    return sd.balance(prior, method=method, spec=spec, accounts=ACCOUNTS)


def results(sam):
    effects = sd.multipliers(sam, accounts=ACCOUNTS)
    gdp = sd.check(sam, accounts=ACCOUNTS).gdp["income"]
    share = sam.loc["c1", "hh"] / sam["hh"].sum()
    return np.concatenate(
        [
            [share, effects.matrix.loc["hh", "a1"], gdp],
            sam.sum(axis=1),
            effects.summary.T.to_numpy().ravel(),
        ]
    )


@pytest.mark.parametrize("method", SMOOTH)
def test_widths_and_shares_equal_those_of_differences(method):
    prior = noisy(SAM, 0, 0.01)
    first, cells = balanced(prior, method), [cell for cell, value in prior.stack().items() if value]
    loadings = {}
    for cell in (cell for cell in cells if cell != ("gov", "a2")):
        moved = prior.copy()
        moved.loc[cell] *= 1 + 1e-4
        loadings[cell] = (results(balanced(moved, method).matrix) - results(first.matrix)) * 1e3
    squares = pd.DataFrame(loadings) ** 2
    found = sd.uncertainty(first, linear=True, accounts=ACCOUNTS, rank=RANK)
    totals = found.aggregates[~found.aggregates["aggregate"].str.startswith("macro")]
    table = pd.concat([totals, found.multipliers])
    # `bayes` leaves out the curvature of the logarithm, as its posterior covariance does.
    close = {"rtol": 0.12 if method == "bayes" else 0.01, "atol": 1e-4}
    np.testing.assert_allclose(
        (table["high"] - table["low"]) / 2 / 1.644854, squares.sum(axis=1)[2:] ** 0.5, **close
    )
    kinds = ACCOUNTS.set_index("account")["kind"]
    by_block = squares.T.groupby(lambda cell: f"({kinds[cell[0]]}, {kinds[cell[1]]})").sum()
    by_multiplier = sd.uncertainty(
        first, linear=True, accounts=ACCOUNTS, rank_multiplier=("hh", "a1")
    )
    for k, own in enumerate((found, by_multiplier)):
        shares = own.sources.set_index("source")["percent_of_variance"]
        assert shares.sum() == pytest.approx(100)
        wanted = 100 * by_block[k] / by_block[k].sum()
        np.testing.assert_allclose(
            shares, wanted[shares.index], atol=2 if method == "bayes" else 0.3
        )


@pytest.mark.parametrize("method", ["flows", "least_squares", "bayes"])
def test_draws_and_derivatives_agree_with_biases_and_measured_figures(method):
    spec = {
        "constraints": {"sum": ["row", "all"], "value": 150, "error": "12%", "weights": [1, 16, 1]},
        "reliability": [
            {"cells": ["all", "all"], "standard_error": "4%"},
            {"cells": ["all", "hh"], "bias": "6%"},
        ],
    }
    first = sd.balance(noisy(small_economy(), 0, 0.02), method=method, spec=spec)
    linear, drawn = (
        sd.uncertainty(first, **how).cells for how in ({"linear": True}, {"draws": 500})
    )
    np.testing.assert_allclose(
        linear["high"] - linear["low"], drawn["high"] - drawn["low"], rtol=0.15
    )


@pytest.mark.parametrize("method", ["flows", "least_squares", "bayes"])
def test_drawn_intervals_hold_their_estimate(method):
    half = np.random.default_rng(0).uniform(1, 10, (40, 40))
    codes = [f"s{k}" for k in range(40)]
    accounts = pd.DataFrame({"account": codes, "macro_account": ["p"] * 20 + ["q"] * 20})
    first = sd.balance(pd.DataFrame(half + half.T, codes, codes), method=method)
    table = sd.uncertainty(first, draws=60, accounts=accounts, workers=1).aggregates
    assert ((table["low"] < table["estimate"]) & (table["estimate"] < table["high"])).all()


def test_no_draw_pushes_a_measured_target_out_of_reach():
    total = {"sum": ["c1", "all"], "value": 240}
    first = sd.balance(small_economy(), spec={"constraints": [total, total | {"error": "10%"}]})
    assert sd.uncertainty(first, draws=60).failed == 0


def test_what_has_no_linear_intervals_is_refused(samd, tmp_path):
    sd.write_sam(noisy(small_economy(), 0, 0.1), path := tmp_path / "prior.csv")
    assert "with no draws" in samd("uncertainty", path, "--linear").out
    assert "Use draws" in samd("uncertainty", path, "--linear", "--method", "least_absolute").err
    assert "no draws" in samd("uncertainty", path, "--linear", "--draws", 5).err
