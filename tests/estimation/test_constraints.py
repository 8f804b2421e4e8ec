"""Each kind of constraint, checked on the returned matrix with plain pandas."""

import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam, noisy
from helpers import METHODS, SOLVERS, worst_gap
from scipy.optimize import minimize_scalar

import sam_dagster as sd

CODES = ["A1", "A2", "C1", "C2", "H", "G", "W"]
ACCOUNTS = pd.DataFrame(
    {
        "account": CODES,
        "kind": ["activity"] * 2 + ["commodity"] * 2 + ["household", "government", "rest_of_world"],
        "macro_account": ["ACT", "ACT", "COM", "COM", "HH", "GOV", "ROW"],
    }
)
TRUTH = pd.DataFrame(
    [
        [0, 0, 90, 10, 0, 0, 0],
        [0, 0, 5, 145, 0, 0, 0],
        [20, 30, 0, 0, 45, 5, 20],
        [25, 40, 0, 0, 80, 20, 25],
        [60, 70, 0, 0, 0, 10, 5],
        [-5, 10, 5, 5, 20, 0, 0],
        [0, 0, 20, 30, 0, 0, 0],
    ],
    CODES,
    CODES,
    float,
)
PRIOR = noisy(TRUTH, 0, 0.1)
every_method = pytest.mark.parametrize("method", METHODS)


def balanced(method, *constraints, prior=PRIOR, **spec):
    spec["constraints"] = list(constraints)
    result = sd.balance(prior, method=method, spec=spec, accounts=ACCOUNTS).matrix
    assert worst_gap(result) <= 1e-9
    assert (np.sign(result) == np.sign(prior)).all().all()
    return result


def same(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-8)


def between(found, low, high):
    assert np.all((found >= low - 1e-7) & (found <= high + 1e-7))


def gross(sam):
    return sam.clip(lower=0) - sam.clip(upper=0).T


def macro_of(sam):
    group = ACCOUNTS.set_index("account")["macro_account"]
    return sam.groupby(group).sum().T.groupby(group).sum().T


@every_method
def test_a_weighted_sum(method):
    formula = "cells(commodity, H|G) + 2 * cells(C1, W) - cells(W, commodity) / 2 + 7"
    sam = balanced(method, {"sum": formula, "value": 180})
    final = sam.loc[["C1", "C2"], ["H", "G"]].sum().sum()
    same(final + 2 * sam.loc["C1", "W"] - sam.loc["W"].sum() / 2 + 7, 180)


@every_method
def test_per_repeats_a_sum(method):
    known = {"per": "activity", "sum": ["commodity", "activity"], "value": "1.05 * prior"}
    sam = balanced(method, known)
    inputs = (["C1", "C2"], ["A1", "A2"])
    same(sam.loc[inputs].sum(), 1.05 * PRIOR.loc[inputs].sum())


@every_method
def test_an_inequality_between_sums(method):
    sam = balanced(method, {"sum": ["C2", "W"], "lower": "cells(W, C2)"})
    same(sam.loc["C2", "W"], sam.loc["W", "C2"])


@every_method
def test_ratios_held_banded_and_bounded(method):
    def rates(sam):
        return sam.loc["G", ["C1", "C2"]] / sam.loc["W", ["C1", "C2"]]

    ratio = {"per": "commodity", "sum": ["G", "commodity"], "over": ["W", "commodity"]}
    same(rates(balanced(method, ratio)), rates(PRIOR))
    same(rates(balanced(method, ratio | {"value": "20%"})), 0.2)
    between(rates(balanced(method, ratio | {"value": 0.2, "within": "5%"})), 0.19, 0.21)
    between(rates(balanced(method, ratio | {"lower": 0.21, "upper": 0.22})), 0.21, 0.22)
    between(rates(balanced(method, ratio | {"value": 0.2, "error": "5%"})), 0.18, 0.22)


@every_method
def test_a_ratio_with_a_negative_denominator(method):
    sam = balanced(method, {"sum": ["G", "A2"], "over": ["G", "A1"], "upper": -2.6})
    between(sam.loc["G", "A2"] / sam.loc["G", "A1"], -np.inf, -2.6)


@every_method
def test_totals(method):
    sums = pd.concat([PRIOR.sum(), PRIOR.sum(axis=1)], axis=1)
    same(balanced(method, {"each_total": "all", "value": "mean"}).sum(), sums.mean(axis=1))
    totals = balanced(method, {"each_total": "all", "value": "between"}).sum()
    between(totals, sums.min(axis=1), sums.max(axis=1))
    totals = balanced(method, {"each_total": "activity", "value": 125, "within": "4%"}).sum()
    between(totals[["A1", "A2"]], 120, 130)


@every_method
def test_gross_totals_count_a_negative_cell_the_other_way(method):
    sam = balanced(method, {"each_total": "G", "value": 42, "gross": True})
    same(gross(sam).loc["G"].sum(), 42)


@every_method
def test_cells_held_and_banded(method):
    same(balanced(method, {"each_cell": ["G", "all"]}).loc["G"], PRIOR.loc["G"])
    row = balanced(method, {"each_cell": ["G", "all"], "value": "1.1 * prior", "within": "1%"})
    between((row.loc["G"] / PRIOR.loc["G"]).dropna(), 1.089, 1.111)


@every_method
def test_coefficients_held_and_bounded(method):
    def shares(sam):
        return (gross(sam) / gross(sam).sum())["H"]

    same(shares(balanced(method, {"each_coefficient": ["all", "H"]})), shares(PRIOR))
    same(shares(balanced(method, {"each_coefficient": ["C2", "H"], "upper": 0.45}))["C2"], 0.45)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("support", "weights"),
    [(2, None), (3, None), (5, None), (7, None), (3, [1, 16, 1]), ([1, -2, 0], [1, 2, 3])],
)
def test_an_error_costs_the_entropy_of_its_weights(support, weights, solver):
    """Two cells that must be equal leave one unknown, and the weights follow from their dual."""
    prior = pd.DataFrame([[0, 10.0], [12.0, 0]], ["a", "b"], ["a", "b"])
    points = np.linspace(-1, 1, support) if isinstance(support, int) else np.array(support)
    usual = np.array(weights or [1] * len(points)) / sum(weights or [1] * len(points))

    def cost(t):
        def dual(slope):
            return np.log(usual @ np.exp(slope * points)) - slope * (t - 13) / 4

        return sum(t * np.log(t / p) - t + p for p in (10, 12)) - 11 * minimize_scalar(dual).fun

    best = minimize_scalar(cost, bounds=(10, 16), options={"xatol": 1e-9})
    known = {"sum": ["a", "b"], "value": 13, "error": 4, "support": support, "weights": weights}
    result = sd.balance(prior, method="flows", solver=solver, spec={"constraints": known})
    assert result.matrix.loc["a", "b"] == pytest.approx(best.x)
    assert result.objective == pytest.approx(best.fun)


@every_method
def test_macro_cells_exact_banded_and_excepted(method, tmp_path):
    wanted = macro_of(TRUTH)
    wanted.to_csv(tmp_path / "macro.csv")
    sources = {"macro_sam": str(tmp_path / "macro.csv")}

    def found(**macro):
        return macro_of(balanced(method, sources=sources, macro={"table": "macro_sam", **macro}))

    same(found(), wanted)
    between(found(within="1%"), 0.99 * wanted, 1.01 * wanted)
    freer = found(**{"except": [["HH", "GOV"], ["GOV", "HH"]]})
    moved = ((freer - wanted).abs() > 1e-6).stack()
    assert set(moved[moved].index) <= {("HH", "GOV"), ("GOV", "HH")}
    assert moved.any() or method == "least_absolute"


@every_method
def test_only_the_named_cells_move(method):
    same(balanced(method, cells=["all", "all except H"])["H"], PRIOR["H"])
    held = {"cells": ["all", "H"], "standard_error": 0}
    same(balanced(method, reliability=held)["H"], PRIOR["H"])


@every_method
def test_a_later_reliability_overrides_an_earlier_one(method):
    lines = [
        {"cells": ["all", "all"], "standard_error": "30%"},
        {"cells": ["all", "H"], "standard_error": "0.1%"},
    ]
    errors = pd.DataFrame(0.3, CODES, CODES).assign(H=0.001)
    direct = sd.balance(PRIOR, method=method, standard_errors=errors, accounts=ACCOUNTS).matrix
    same(balanced(method, reliability=lines), direct)


@every_method
def test_a_negative_cell_whose_mirror_is_occupied(method):
    prior = PRIOR.copy()
    prior.loc["A1", "G"] = 3.0
    sam = balanced(method, {"each_cell": ["G", "A1"], "value": -4}, prior=prior)
    same(sam.loc["G", "A1"], -4)


def test_coefficients_keeps_the_grand_total_and_says_so():
    result = sd.balance(PRIOR, method="coefficients")
    same(result.matrix.sum().sum(), PRIOR.sum().sum())
    after, before = (gross(sam) / gross(sam).sum() for sam in (result.matrix, PRIOR))
    np.testing.assert_allclose(after, before, atol=1e-8)
    assert "grand total is kept" in result.notes[0]


@pytest.mark.parametrize(
    ("bounds", "level"),
    [
        ({"lower": 0.5}, 1),
        ({"lower": 2}, 2),
        ({"upper": 0.5}, 0.5),
        ({"lower": 0.5, "upper": 3}, 1),
        ({"lower": 2, "upper": 3}, 2),
        ({"lower": 2e6, "upper": 3e6}, 2e6),
        ({"lower": 2e6}, 2e6),
        ({"value": 1e-6}, 1e-6),
    ],
)
def test_the_level_is_as_near_to_the_priors_as_bounds_allow(bounds, level):
    total = PRIOR.sum().sum()
    known = {"sum": ["all", "all"]} | {side: share * total for side, share in bounds.items()}
    found = balanced("coefficients", known)
    np.testing.assert_allclose(found, level * balanced("coefficients"), rtol=1e-6)


@pytest.mark.parametrize("tolerance", [{"within": 1}, {"error": 1}])
def test_a_band_around_zero_does_not_shrink_the_matrix(tolerance):
    net = {"sum": "cells(C2, W) - cells(W, C2)", "value": 0, **tolerance}
    same(balanced("coefficients", net).sum().sum(), PRIOR.sum().sum())


def test_each_separate_group_has_its_own_level():
    first, second = (noisy(balanced_sam(seed, 5, False), seed, 0.2) for seed in (1, 2))
    second = second.add_prefix("x").add_prefix("x", axis=0)
    prior = pd.concat([first, second]).fillna(0.0)
    spec = {"constraints": {"each_total": "A0", "value": 1e5}}
    sam = sd.balance(prior, method="coefficients", spec=spec).matrix
    same([sam["A0"].sum(), sam[second.columns].sum().sum()], [1e5, second.sum().sum()])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_coefficients_ignores_the_unit_of_the_prior(unit):
    known = {"each_total": "H", "value": 150}, {"sum": ["W", "all"], "value": 45, "within": "2%"}
    found = balanced("coefficients", *known, prior=PRIOR * unit)
    np.testing.assert_allclose(found, balanced("coefficients", *known), rtol=1e-6)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"value": 1}, "give one of: sum, each_total"),
        ({"sum": ["H", "G"], "each_total": "H"}, "not sum and each_total together"),
        ({"sum": ["H", "G"], "valu": 1}, "Did you mean 'value'"),
        ({"sum": ["H", "Q"]}, "'Q'"),
        ({"sum": 5}, "reads no cells"),
        ({"sum": "cells(H, G) * cells(G, H)"}, "weighted sum of cells"),
        ({"sum": ["H", "G"], "value": 1, "lower": 0}, "either a value"),
        ({"sum": ["H", "G"], "lower": 5, "upper": 4}, "above its upper"),
        ({"sum": ["H", "G"], "value": "mean"}, "goes with each_total"),
        ({"sum": ["H", "G"], "within": 1, "error": 1}, "not both"),
        ({"sum": ["H", "G"], "within": -1}, "positive amount"),
        ({"sum": ["H", "G"], "error": 1, "support": 4}, "2, 3, 5 or 7"),
        ({"sum": ["H", "G"], "error": 1, "weights": [1, 2]}, "3 positive weights"),
        ({"sum": ["H", "G"], "over": ["W", "W"]}, "zero in the prior"),
        ({"each_total": "H", "per": "activity"}, "go with sum"),
        ({"each_total": "H", "value": "between", "error": 1}, "use mean"),
    ],
)
def test_a_faulty_constraint_is_explained(constraint, message):
    with pytest.raises(sd.InputError, match=message):
        balanced("flows", constraint)
