"""What must hold for every method, on both solvers."""

import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam, meets, noisy, true_controls
from helpers import METHODS, NORMAL, SOLVERS, needs_ipopt, sampled, worst_gap

import sam_dagster as sd

pytestmark = pytest.mark.parametrize("method", METHODS)
SEEDS = range(6)
# With `errors` a cell moves at most three standard errors, so they must cover the noise.
WIDE = {"reliability": {"cells": ["all", "all"], "standard_error": "40%"}}


def problem(seed, spread=0.3):
    truth = balanced_sam(seed)
    return noisy(truth, seed, spread), true_controls(truth, seed)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_matrix_that_meets_everything_comes_back_unchanged(method, solver):
    for seed in SEEDS:
        truth = balanced_sam(seed)
        result = sd.balance(
            truth, method=method, solver=solver, controls=true_controls(truth, seed, errors=False)
        )
        pd.testing.assert_frame_equal(result.matrix, truth, check_exact=True)
        assert result.objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_unit_does_not_matter(method, solver):
    for seed, unit in zip(SEEDS, [1e-6, 1e9, 1e3, 7.3, 1e-3, 1e12], strict=True):
        prior, controls = problem(seed)
        scaled = controls.assign(
            **{name: controls[name] * unit for name in ("value", "lower", "upper", "error")}
        )
        plain = sd.balance(prior, method=method, solver=solver, controls=controls).matrix
        other = sd.balance(prior * unit, method=method, solver=solver, controls=scaled).matrix
        np.testing.assert_allclose(other / unit, plain, rtol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_order_of_accounts_does_not_matter(method, solver):
    for seed in SEEDS:
        prior, controls = problem(seed)
        rng = np.random.default_rng(seed)
        shuffled = prior.loc[rng.permutation(prior.index), rng.permutation(prior.columns)]
        plain = sd.balance(prior, method=method, solver=solver, controls=controls).matrix
        other = sd.balance(shuffled, method=method, solver=solver, controls=controls[::-1]).matrix
        assert list(other.columns) == list(shuffled.columns)
        np.testing.assert_allclose(other.loc[prior.index, prior.columns], plain, rtol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_hundred_feasible_problems_all_succeed(method, solver):
    """Each solver takes half. A success meets every constraint, and keeps zeros and signs."""
    for seed in sampled(range(solver == "ipopt", 200, 2)):
        prior, controls = problem(seed, spread=0.5 * (1 + seed % 5) / 5)
        result = sd.balance(
            prior, method=method, solver=solver, controls=controls, spec=WIDE
        ).matrix
        assert worst_gap(result) <= 1e-9, seed
        # A normal error has no ends.
        bounded = controls[controls["error"].isna()] if method in NORMAL else controls
        assert meets(result, bounded), seed
        assert (np.sign(result) == np.sign(prior)).all().all(), seed


@needs_ipopt
def test_the_solvers_agree(method):
    for seed in sampled(range(60)):
        prior, controls = problem(seed, spread=0.5 * (1 + seed % 5) / 5)
        newton, ipopt = (
            sd.balance(prior, method=method, solver=name, controls=controls, spec=WIDE)
            for name in ("newton", "ipopt")
        )
        assert newton.objective == pytest.approx(ipopt.objective, rel=1e-6, abs=1e-10), seed
        np.testing.assert_allclose(
            newton.matrix, ipopt.matrix, rtol=1e-3, atol=1e-4, err_msg=str(seed)
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_multipliers_are_the_slope_of_the_objective(method, solver):
    prior, controls = problem(3)
    result = sd.balance(prior, method=method, solver=solver, controls=controls)
    for name, multiplier in result.constraints[["name", "multiplier"]].head(4).to_numpy():
        own = controls["name"] == name
        step = 1e-5 * controls[own][["value", "lower", "upper"]].abs().max(axis=None)

        def objective(shift, own=own):
            moved = controls.assign(
                **{side: controls[side] + own * shift for side in ("value", "lower", "upper")}
            )
            return sd.balance(prior, method=method, solver=solver, controls=moved).objective

        assert (objective(step) - objective(-step)) / (2 * step) == pytest.approx(
            multiplier, rel=1e-2
        )


def test_weak_cells_move_first(method):
    truth = balanced_sam(11, negatives=False)
    prior = truth.copy()
    prior.iloc[:, 0] *= np.linspace(0.8, 1.2, len(prior))
    errors = pd.DataFrame(0.001, prior.index, prior.columns)
    errors.iloc[:, 0] = 0.3
    controls = pd.DataFrame(
        {
            "name": truth.columns,
            "rows": "*",
            "columns": truth.columns,
            "value": truth.sum().to_numpy(),
        }
    )
    informed, plain = (
        sd.balance(prior, method=method, controls=controls, standard_errors=given)
        for given in (errors, None)
    )
    assert informed.compare(truth)["distance"] < 1e-4
    assert (
        method == "least_absolute"
        or plain.compare(truth)["distance"] > 10 * informed.compare(truth)["distance"]
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_empty_accounts_single_cell_columns_and_separate_groups(method, solver):
    codes = list("abcdefg")
    prior = pd.DataFrame(0.0, codes, codes)
    cells = {"ab": 10, "bc": 12, "ca": 9, "ba": 2, "de": 500, "ed": 450, "ff": 3}
    for (row, column), value in cells.items():
        prior.loc[row, column] = value
    result = sd.balance(prior, method=method, solver=solver).matrix
    assert worst_gap(result) <= 1e-9
    assert 450 <= result.loc["d", "e"] <= 500.0001
    assert result.loc["f", "f"] == pytest.approx(3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rectangular_table_with_negative_cells(method, solver):
    truth = balanced_sam(6, 12).iloc[:7].set_axis(list("abcdefg"))
    assert (truth < 0).any().any()
    prior = noisy(truth, 5, 0.2)
    result = sd.update(prior, truth.sum(axis=1), truth.sum(), method=method, solver=solver).matrix
    np.testing.assert_allclose(result.sum(), truth.sum(), rtol=1e-8)
    np.testing.assert_allclose(result.sum(axis=1), truth.sum(axis=1), rtol=1e-8)
    assert (np.sign(result) == np.sign(prior)).all().all()
