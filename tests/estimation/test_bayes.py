"""The most probable matrix under the stated errors."""

import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam, kinds_of, noisy, small_economy, true_controls, with_circuit
from helpers import NORMAL, PUBLIC, SOLVERS, needs_ipopt, needs_public, worst_gap, write
from next_year import Pair, gras
from scipy.optimize import minimize

import sam_dagster as sd

TOWNS = ["mill", "town", "port"]
TRIANGLE = pd.DataFrame([[0, 100, 400], [300, 0, 200], [200, 400, 0.0]], TOWNS, TOWNS)
DEFICIT = pd.DataFrame(
    [("purchases", "c2", "gov", 100), ("revenue", "gov", "*", 85), ("transfers", "hh", "gov", 15)],
    columns=["name", "rows", "columns", "value"],
)


def linear_problem(seed, bias):
    """A prior, what is said of it, and Stone's estimate and variances, worked with numpy alone."""
    rng, truth = np.random.default_rng(seed), balanced_sam(seed, 7, orders=2)
    prior = noisy(truth, seed, 0.1)
    i, j = np.nonzero(prior.to_numpy())
    p, errors = prior.to_numpy()[i, j], rng.uniform(0.05, 0.15, prior.shape)
    biased = 0.08 * p * (j < 3) * bias
    covariance = np.diag((errors[i, j] * p) ** 2) + np.outer(biased, biased)
    rows = np.vstack([(i == k) * 1.0 - (j == k) for k in range(6)] + [j == 0, i == 1, i == 2])
    targets = np.append(np.zeros(6), [truth.iloc[:, 0].sum(), *1.1 * truth.iloc[1:3].sum(axis=1)])
    noise = np.diag([0] * 7 + [*(0.2 * targets[7:]) ** 2 * 2 / 3])
    gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + noise)
    known = [{"sum": ["all", "A0"], "value": targets[6]}]
    known += [{"sum": [f"A{k}", "all"], "value": targets[6 + k], "error": "20%"} for k in (1, 2)]
    spec = {
        "constraints": known,
        "reliability": [{"cells": ["all", "A0|A1|A2"], "bias": 0.08}] * bias,
    }
    options = {"spec": spec, "standard_errors": pd.DataFrame(errors, prior.index, prior.columns)}
    return prior, options, p + gain @ (targets - rows @ p), covariance - gain @ rows @ covariance


def all_net(prior, options, method):
    """With every cell net, `bayes` is linear."""
    cells = [list(cell) for cell, value in prior.stack().items() if value]
    net = {"net": cells} if method == "bayes" else {}
    return options | {"spec": options["spec"] | net, "method": method}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", NORMAL)
@pytest.mark.parametrize("bias", [0, 1])
def test_linear_problems_agree_with_stone(method, solver, bias):
    for seed in range(5):
        prior, options, estimate, covariance = linear_problem(seed, bias)
        options = all_net(prior, options, method)
        diagonal = np.diag(prior.to_numpy()).any()
        result = sd.balance(prior, solver=solver, **options)
        found = result.matrix.to_numpy()[np.nonzero(prior.to_numpy())]
        np.testing.assert_allclose(found, estimate, rtol=1e-6, err_msg=f"{seed} {diagonal}")
        cells = sd.uncertainty(result, linear=True).cells
        widths = (cells["high"] - cells["low"]) / 2 / 1.6448536
        np.testing.assert_allclose(widths, np.sqrt(covariance.diagonal()), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_it_minimises_the_stated_objective(solver):
    """Against a general optimiser, on the dense covariance."""
    prior = noisy(balanced_sam(3, 6, orders=2), 3, 0.4)
    i, j = np.nonzero(prior.to_numpy())
    p = prior.to_numpy()[i, j]
    precision = np.linalg.inv(0.1**2 * np.eye(len(p)) + 0.3**2 * np.outer(j == 1, j == 1))
    rows = np.vstack([(i == k) * 1.0 - (j == k) for k in range(5)])
    best = minimize(
        lambda z: z @ precision @ z / 100,
        0 * p,
        constraints={"type": "eq", "fun": lambda z: rows @ (p * np.exp(z))},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    lines = [
        {"cells": ["all", "all"], "standard_error": "10%"},
        {"cells": ["all", "A1"], "bias": "30%"},
    ]
    result = sd.balance(prior, method="bayes", spec={"reliability": lines}, solver=solver)
    np.testing.assert_allclose(result.matrix.to_numpy()[i, j], p * np.exp(best.x), rtol=1e-4)
    assert result.objective == pytest.approx(100 * best.fun, rel=1e-6)


@needs_ipopt
def test_the_solvers_agree_with_biases_net_cells_and_every_kind_of_control():
    for seed in range(40):
        truth = balanced_sam(seed)
        lines = [
            {"cells": ["all", "A0|A1"], "bias": "20%", "standard_error": ["5%", 0][seed % 2]},
            {"cells": ["A2|A3", "all"], "bias": "10%"},
        ]
        prior = noisy(truth, seed, 0.3)
        prior[["A0", "A1"]] = 1.2 * truth[["A0", "A1"]]
        spec = {"reliability": lines, "net": [["A4", "all"]]}
        options = {"method": "bayes", "controls": true_controls(truth, seed), "spec": spec}
        newton, ipopt = (sd.balance(prior, solver=name, **options) for name in ("newton", "ipopt"))
        assert newton.objective == pytest.approx(ipopt.objective, rel=1e-5), seed


@pytest.mark.parametrize("method", [*NORMAL, "flows", "coefficients"])
def test_a_rough_figure_hardly_moves_a_good_cell(method):
    known = [
        {"sum": ["all", "all"], "value": 1600},
        {"sum": ["mill", "town"], "value": 130, "error": 60},
    ]
    spec = {"constraints": known, "reliability": {"cells": ["all", "all"], "standard_error": "10%"}}
    result = sd.balance(TRIANGLE, method=method, spec=spec)
    if method in NORMAL:
        assert result.matrix.loc["mill", "town"] == pytest.approx(101.13, abs=0.03)
    else:
        assert any("more than its error warrants" in note for note in result.notes)


def test_a_measurement_that_ends_far_off_is_named():
    known = [
        {"sum": ["mill", "town"], "value": 100},
        {"name": "rough", "sum": ["mill", "town"], "value": 200, "error": 10},
    ]
    [note] = sd.balance(TRIANGLE, method="bayes", spec={"constraints": known}).notes
    assert note.startswith("rough ended 12 standard errors")


@pytest.mark.parametrize("solver", SOLVERS)
def test_saving_may_turn_into_a_deficit(solver):
    sam = small_economy()
    options = {"method": "bayes", "accounts": kinds_of(sam), "solver": solver}
    result = sd.balance(sam, controls=DEFICIT, **options)
    assert result.matrix.loc["si", "gov"] == pytest.approx(-30)
    assert "(si, gov)" in result.notes[-1]
    squeezed = sd.balance(sam, controls=DEFICIT[:2].assign(value=[83, 85]), **options).matrix
    assert squeezed.loc[["si", "hh"], "gov"].tolist() == pytest.approx([-13, 15], abs=1)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"method": "flows"}, "use the method bayes"),
        ({"method": "bayes"}, "give the accounts' kinds"),
        (
            {
                "method": "bayes",
                "accounts": kinds_of(small_economy()),
                "spec": {"keep_sign": [["si", "all"]]},
            },
            "'net'",
        ),
    ],
)
def test_a_failure_on_a_sign_points_to_net_cells(options, advice):
    with pytest.raises(sd.InfeasibleError, match=advice):
        sd.balance(small_economy(), controls=DEFICIT, **options)


def test_a_named_cell_starts_from_zero():
    known = {"constraints": {"sum": ["hh", "row"], "value": 12}}
    with pytest.raises(sd.InfeasibleError, match="list the cell under 'net'"):
        sd.balance(small_economy(), method="bayes", spec=known)
    sam = sd.balance(small_economy(), method="bayes", spec=known | {"net": [["hh", "row"]]}).matrix
    assert sam.loc["hh", "row"] == pytest.approx(12) and worst_gap(sam) < 1e-9
    with pytest.raises(sd.InputError, match="no effect"):
        sd.balance(small_economy(), spec={"net": [["hh", "row"]]})


def test_a_net_cell_may_end_at_exactly_zero():
    sam = small_economy()
    known = {"constraints": {"sum": ["si", "gov|row"], "value": 0}}
    known["constraints"] = [known["constraints"], {"sum": ["si", "row"], "value": 0}]
    result = sd.balance(sam, method="bayes", accounts=kinds_of(sam), spec=known)
    assert result.matrix.loc["si", ["gov", "row"]].tolist() == [0, 0]
    assert np.isfinite(result.objective) and len(sd.uncertainty(result, linear=True).cells)


def test_an_account_that_grew_takes_its_whole_column_along():
    sam = small_economy()
    doubled = pd.DataFrame(
        [("first", "lab|cap", "a1", 250), ("second", "lab|cap", "a2", 230)], columns=DEFICIT.columns
    )
    ours, scaled = (
        sd.estimate_year(sam, doubled, accounts=kinds_of(sam), method=method).matrix
        for method in (None, "flows")
    )
    inputs = [(own["a1"] / own["a2"] / sam["a1"] * sam["a2"])["c2"] for own in (ours, scaled)]
    assert inputs[0] > 1.15 * inputs[1]


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_the_old_years_unit_does_not_matter(unit):
    sam, accounts = small_economy(), kinds_of(small_economy())
    plain, other = (
        sd.estimate_year(sam * own, DEFICIT, accounts=accounts).matrix for own in (1, unit)
    )
    np.testing.assert_allclose(other, plain, rtol=1e-6)


def test_between_two_tables_cells_grow_at_a_steady_rate(samd, tmp_path):
    first, last = small_economy(1), 2 * small_economy(1)
    result = sd.estimate_year(first, later=last, position=0.25).matrix
    np.testing.assert_allclose(result, first * 2**0.25, rtol=1e-9)
    for name, sam in (("first", first), ("last", last)):
        sd.write_sam(sam, tmp_path / f"{name}.csv")
    samd(
        "update", tmp_path / "first.csv", "--later", tmp_path / "last.csv", "-o", tmp_path / "o.csv"
    )
    np.testing.assert_allclose(sd.read_sam(tmp_path / "o.csv"), first * 2**0.5, rtol=1e-9)


def test_the_command_takes_controls_or_one_set_of_totals(samd, tmp_path):
    sam, out = small_economy(), tmp_path / "out.csv"
    sd.write_sam(sam, old := tmp_path / "old.csv")
    kinds_of(sam).to_csv(accounts := tmp_path / "accounts.csv", index=False)
    DEFICIT.to_csv(known := tmp_path / "known.csv", index=False)
    done = samd("update", old, "--controls", known, "--accounts", accounts, "-o", out, "--json")
    assert done.json["method"] == "bayes" and {"constraint", "likely"} <= set(
        done.json["suspects"][0]
    )
    assert sd.read_sam(out).loc["si", "gov"] == pytest.approx(-30)
    totals = 1.3 * small_economy(2).sum()
    rows = write(tmp_path / "rows.csv", totals.to_csv(index_label="account", header=["total"]))
    assert samd("update", old, "--rows", rows, "-o", out).status == 0
    np.testing.assert_allclose(sd.read_sam(out).sum(), totals)
    assert "Nothing is known" in samd("update", old, "-o", out).err
    assert "position" in samd("update", old, "--rows", rows, "--position", 0.3, "-o", out).err


@needs_public
@pytest.mark.parametrize("pair", ["austria_2000_2005", "brazil_2005_2010", "panama_2018_2022"])
def test_a_real_later_year_is_nearer_than_by_gras(pair):
    years = Pair.read(PUBLIC / "year_pairs" / pair)
    assert years.error(years.update().matrix) < 0.9 * years.error(gras(years))


GROWN = {"sum": ["lab|cap", "all"], "value": 1.1 * 355}


@pytest.mark.parametrize(
    "other",
    [
        {"sum": ["c1|c2", "hh"], "lower": 0, "upper": 1e6},
        {"sum": ["c1|c2", "hh"], "value": 3000, "error": 1e6},
        {"sum": ["si", "gov"], "value": -30},
    ],
)
def test_a_loose_or_net_figure_does_not_set_the_new_level(other):
    sam = small_economy()
    result = sd.estimate_year(sam, spec={"constraints": [GROWN, other]}, accounts=kinds_of(sam))
    assert "multiplied by 1.1," in result.notes[0]
    assert result.matrix.sum(axis=None) == pytest.approx(1.1 * sam.sum(axis=None), rel=0.03)


def test_a_slip_of_units_does_not_set_it_either():
    sam = small_economy()
    known = [
        {"name": code, "sum": ["lab|cap", code], "value": own}
        for code, own in (("a1", 125e3), ("a2", 230))
    ]
    spec = {"constraints": [*known, {"sum": ["lab|cap", "all"], "value": 355}]}
    result = sd.estimate_year(sam, spec=spec, accounts=kinds_of(sam), relax=True)
    np.testing.assert_allclose(result.matrix, sam, rtol=1e-4)


def test_in_another_year_a_balanced_budget_may_become_a_deficit():
    sam = with_circuit(with_circuit(small_economy(), "gov si c2", -10), "gov c2", 10)
    assert sam.loc["si", "gov"] == 0
    assert sd.estimate_year(sam, DEFICIT, accounts=kinds_of(sam)).matrix.loc[
        "si", "gov"
    ] == pytest.approx(-30)


@pytest.mark.parametrize(
    "known",
    [
        {"sum": ["si", "hh"], "over": ["si", "gov"], "lower": 5},
        {"sum": ["si", "all"], "gross": True, "lower": 1},
    ],
)
def test_a_constraint_that_counts_on_a_sign_is_not_met_by_turning_it(known):
    with pytest.raises(sd.DataError, match="keep_sign"):
        sd.balance(
            small_economy(),
            method="bayes",
            controls=DEFICIT,
            spec={"constraints": known},
            accounts=kinds_of(small_economy()),
        )


def test_cells_with_a_bias_alone_that_must_part_are_named():
    known = [
        {"sum": [row, "mill"], "value": value} for row, value in (("town", 330), ("port", 200))
    ]
    biased = {"cells": ["all", "mill"], "standard_error": 0, "bias": "10%"}
    result = sd.balance(
        TRIANGLE, method="bayes", spec={"constraints": known, "reliability": biased}
    )
    assert "had to move apart" in result.notes[0]
