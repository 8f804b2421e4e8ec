"""The Pyomo model shares no derivative or solver with the direct paths, and so checks them."""

import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from generated import balanced_sam, meets, noisy, true_controls
from helpers import METHODS, needs_ipopt, worst_gap

import sam_dagster as sd

# The wheel's own executable starts far quicker than the Python script that wraps it.
POUNCE = shutil.which("pounce", path=Path(sysconfig.get_path("platlib"), "pounce", "bin"))
POUNCE = POUNCE or shutil.which("pounce")
needs_pounce = pytest.mark.skipif(not POUNCE, reason="pounce-solver is not installed")


def solved(model, like, linear=False):
    if linear:
        outcome = pyo.SolverFactory("highs").solve(model)
    else:
        solver = pyo.SolverFactory("asl", executable=POUNCE, solver="pounce")
        outcome = solver.solve(model, options={"tol": 1e-10, "bound_relax_factor": 0})
    assert pyo.check_optimal_termination(outcome)
    table = pd.DataFrame(0.0, like.index, like.columns)
    for cell, flow in model.flow.items():
        table.loc[cell] = flow.value
    return table


def assert_agree(prior, **options):
    direct, model = sd.balance(prior, solver="ipopt", **options), sd.pyomo_model(prior, **options)
    linear = options["method"] == "least_absolute"
    table = solved(model, prior, linear)
    assert pyo.value(model.objective) == pytest.approx(direct.objective, rel=1e-5)
    if not linear:  # A linear programme may have many best matrices.
        np.testing.assert_allclose(table, direct.matrix, rtol=1e-3, atol=1e-4)


@needs_ipopt
@needs_pounce
@pytest.mark.parametrize("method", METHODS)
def test_it_agrees_with_the_direct_path(method):
    for seed in range(2):
        truth = balanced_sam(seed, 8)
        controls = true_controls(truth, seed, errors=method != "least_absolute")
        assert_agree(noisy(truth, seed, 0.3), method=method, controls=controls)


@needs_ipopt
@needs_pounce
@pytest.mark.parametrize("method", METHODS)
def test_it_agrees_on_reliabilities_and_held_cells(method):
    spec = {
        "cells": ["all", "all except A0"],
        "reliability": {"cells": ["A1|A2", "all"], "standard_error": "15%"},
    }
    assert_agree(noisy(balanced_sam(4, 8), 4, 0.1), method=method, spec=spec)


@needs_ipopt
@needs_pounce
@pytest.mark.parametrize("points", [2, 5, [-1, 0, 0.5, 2]])
def test_it_agrees_on_supports_and_multiplicative_errors(points):
    totals = {"each_total": "all", "value": "mean", "error": "15%", "support": points}
    spec = {"multiplicative": "A0|A1|A2", "constraints": totals}
    assert_agree(noisy(balanced_sam(5, 8), 5, 0.2), method="errors", spec=spec)


@needs_pounce
@pytest.mark.parametrize("bound", [{"lower": 2}, {"upper": 0.5}, {"lower": 0.5}])
def test_a_level_left_open_by_a_bound_can_be_solved(bound):
    prior = noisy(balanced_sam(6, 6), 6, 0.2)
    limit = {side: share * prior.sum().sum() for side, share in bound.items()}
    spec = {"constraints": {"sum": ["all", "all"], **limit}}
    table = solved(sd.pyomo_model(prior, method="coefficients", spec=spec), prior)
    direct = sd.balance(prior, method="coefficients", spec=spec).matrix
    np.testing.assert_allclose(table, direct, rtol=1e-4)


@needs_pounce
def test_a_nonlinear_constraint_can_be_added():
    truth = balanced_sam(1, 8, negatives=False)
    prior, controls = noisy(truth, 1, 0.3), true_controls(truth, 1, 4)
    model = sd.pyomo_model(prior, controls=controls)
    first, second = truth.stack().nlargest(2).index
    product = truth.loc[first] * truth.loc[second]
    model.mine = pyo.Constraint(expr=model.flow[first] * model.flow[second] == product)
    table = solved(model, prior)
    assert table.loc[first] * table.loc[second] == pytest.approx(product)
    assert worst_gap(table) < 1e-8
    assert meets(table, controls)


def test_cells_set_to_zero_and_one_way_accounts_are_treated_as_by_balance():
    prior = noisy(balanced_sam(1, 8, negatives=False), 1, 0.3)
    cell = prior.stack().idxmax()
    spec = {"constraints": {"each_cell": list(cell), "value": 0}}
    assert cell not in sd.pyomo_model(prior, spec=spec).flow
    prior["A0"] = 0.0
    with pytest.raises(sd.InfeasibleError, match="never pays"):
        sd.pyomo_model(prior)


@needs_pounce
def test_least_absolute_with_measured_errors_agrees():
    prior = noisy(balanced_sam(2, 8), 2, 0.3)
    spec = {"constraints": {"each_total": "all", "value": "mean", "error": "20%"}}
    model = sd.pyomo_model(prior, method="least_absolute", spec=spec)
    solved(model, prior)
    direct = sd.balance(prior, method="least_absolute", spec=spec)
    assert pyo.value(model.objective) == pytest.approx(direct.objective, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_it_can_be_written_for_gams(method, tmp_path):
    truth = balanced_sam(2, 6)
    model = sd.pyomo_model(noisy(truth, 2, 0.3), method=method, controls=true_controls(truth, 2))
    model.write(str(tmp_path / "sam.gms"), io_options={"symbolic_solver_labels": True})
    text = (tmp_path / "sam.gms").read_text(encoding="utf-8")
    assert "SOLVE" in text and "known_control_" in text and "balance_A" in text


@needs_pounce
@pytest.mark.parametrize("unit", [1e-6, 1e8, 1e12])
def test_it_is_solved_in_any_unit(unit):
    prior = unit * noisy(balanced_sam(3, 6), 3, 0.3)
    np.testing.assert_allclose(solved(sd.pyomo_model(prior), prior), sd.balance(prior).matrix, 1e-6)


@needs_ipopt
@needs_pounce
def test_it_agrees_on_biases_and_net_cells():
    spec = {"reliability": {"cells": ["all", "A1|A2"], "bias": "20%"}, "net": [["A3", "all"]]}
    assert_agree(noisy(balanced_sam(4, 8), 4, 0.3), method="bayes", spec=spec)
