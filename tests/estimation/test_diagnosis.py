"""When nothing fits: the conflict, the suggested change, and causes in words."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam, is_feasible, meets, noisy, true_controls, with_contradiction
from helpers import EXAMPLES, METHODS, NORMAL, matrix, sampled, worst_gap

import sam_dagster as sd
from sam_dagster.estimation.diagnosis import elastic

WIDE = {"reliability": {"cells": ["all", "all"], "standard_error": "40%"}}
ZIMBABWE = EXAMPLES / "zimbabwe_1991"
NO_MINIMUM = 45
"""Once this problem is mended, `coefficients` keeps falling as a circuit grows without end."""


@cache
def contradictory(seed):
    truth = balanced_sam(seed)
    return noisy(truth, seed, 0.3), with_contradiction(truth, true_controls(truth, seed, 20), seed)


def as_seen_by(method, controls):
    """A normal error has no ends, so its support becomes a band for the conflict to stand."""
    if method not in NORMAL:
        return controls
    rough = controls["error"].notna()
    bands = {
        side: controls[side].mask(rough, controls["value"] + way * controls["error"])
        for side, way in (("lower", -1), ("upper", 1))
    }
    return controls.assign(**bands, value=controls["value"].mask(rough), error=np.nan)


def refusal(call, *arguments, **options):
    with pytest.raises(sd.InfeasibleError) as caught:
        call(*arguments, **options)
    return caught.value


def changed(controls, changes, figures):
    controls = controls.copy()
    for change, figure in zip(changes, figures, strict=True):
        controls.loc[controls["name"] == change.constraint, change.side] = figure
    return controls


def as_printed(error):
    return [float(text.replace(",", "")) for text in re.findall(r" to (\S+) \([-+]", str(error))]


def assert_irreducible(prior, controls, names, seed):
    conflict = controls[controls["name"].isin(names)]
    assert len(conflict) == len(names) and not is_feasible(prior, conflict), seed
    assert all(is_feasible(prior, conflict[conflict["name"] != name]) for name in names), seed


def table(cells):
    codes = sorted({code for pair in cells for code in pair})
    frame = pd.DataFrame(0.0, codes, codes)
    for (row, column), value in cells.items():
        frame.loc[row, column] = value
    return frame


def controls_of(*lines):
    return pd.DataFrame(lines, columns=["name", "rows", "columns", "value"])


SMALL = table({"ab": 10, "bc": 12, "ca": 9, "ba": 2, "ac": 1})


@pytest.mark.parametrize("method", METHODS)
def test_two_hundred_conflicts_are_irreducible_and_their_changes_work(method):
    for seed in sampled(range(METHODS.index(method), 200, len(METHODS))):
        prior, controls = contradictory(seed)
        controls = as_seen_by(method, controls)
        controls = as_seen_by(method, controls)
        error = refusal(sd.balance, prior, method=method, controls=controls, spec=WIDE)
        assert_irreducible(prior, controls, error.conflict, seed)
        exact = [change.new for change in error.changes]
        for figures in [as_printed(error), exact][: 2 if seed < 20 else 1]:
            mended = changed(controls, error.changes, figures)
            result = sd.balance(prior, method=method, controls=mended, spec=WIDE)
            assert worst_gap(result.matrix) <= 1e-9, seed
            assert meets(result.matrix, mended), seed


def test_coefficients_with_no_minimum_points_to_flows():
    prior, controls = contradictory(NO_MINIMUM)
    controls = controls.set_index("name")
    controls.loc[["control 13", "control 9"], "upper"] = 26571.86296558839, 18626.517434505025
    controls.loc["control 6", "lower"] = 0.013015178919587811
    options = {"controls": controls.reset_index(), "spec": WIDE, "solver": "newton"}
    with pytest.raises(sd.DataError, match="try the method 'flows'"):
        sd.balance(prior, method="coefficients", **options)
    assert worst_gap(sd.balance(prior, method="flows", **options).matrix) <= 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_relax_makes_the_change_and_lists_it(method):
    for seed in range(4):
        prior, controls = contradictory(seed)
        controls = as_seen_by(method, controls)
        controls = as_seen_by(method, controls)
        options = {"method": method, "controls": controls, "spec": WIDE}
        suggested = refusal(sd.balance, prior, **options).changes
        result = sd.balance(prior, relax=True, **options)
        relaxed = result.relaxed
        assert meets(result.matrix, changed(controls, list(relaxed.itertuples()), relaxed["new"]))
        assert list(relaxed["constraint"]) == [change.constraint for change in suggested]
        assert list(relaxed["new"]) == pytest.approx([change.new for change in suggested])
        assert sum(note.startswith("Relaxed") for note in result.notes) == len(relaxed)


def test_taking_in_cells_on_need_gives_the_same_verdicts(monkeypatch):
    for seed in range(15):
        prior, controls = contradictory(seed)
        whole = refusal(sd.balance, prior, controls=controls)
        with monkeypatch.context() as patch:
            patch.setattr(elastic, "ALL_AT_ONCE", 0)
            gradual = refusal(sd.balance, prior, controls=controls)
        assert_irreducible(prior, controls, gradual.conflict, seed)
        first, second = (sum(abs(c.amount) for c in error.changes) for error in (whole, gradual))
        assert second == pytest.approx(first, rel=2e-3), seed


def test_an_account_that_receives_and_never_pays():
    prior = table({"ab": 10, "ba": 12, "ca": 3})
    error = refusal(sd.balance, prior)
    assert "c receives 3 and never pays" in str(error) and error.accounts == ["c"]
    result = sd.balance(prior, relax=True)
    assert result.matrix.loc["c", "a"] == 0 and "dropped (c, a)" in result.notes[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_control_over_zero_cells(method):
    controls = controls_of(("fine", "a", "b", 10), ("ghost", "c", "b", 5))
    error = refusal(sd.balance, SMALL, method=method, controls=controls)
    assert error.conflict == ["ghost"] and "all zero in the prior" in str(error)
    assert error.changes[0].new == pytest.approx(0, abs=1e-9)


def test_the_balance_that_links_two_controls_is_named():
    controls = controls_of(("receipts", "c", "*", 9), ("outlays", "*", "c", 11))
    error = refusal(sd.balance, SMALL, controls=controls)
    assert error.conflict == ["receipts", "outlays"] and error.accounts == ["c"]
    assert [abs(change.amount) for change in error.changes] == pytest.approx([2])


def test_errors_blames_its_supports_only_when_they_are_the_cause():
    far = refusal(sd.balance, SMALL, method="errors", controls=controls_of(("x", "a", "b", 100)))
    assert "three standard errors" in str(far)
    wrong = refusal(sd.balance, SMALL, method="errors", controls=controls_of(("x", "a", "b", -1)))
    assert "three standard errors" not in str(wrong) and "change sign" in str(wrong)


@pytest.mark.parametrize("method", METHODS)
def test_row_and_column_totals_with_different_sums(method):
    prior = pd.DataFrame([[4.0, 6.0], [7.0, 3.0]], ["r", "s"], ["x", "y"])
    totals = {"r": 10, "s": 11}, {"x": 12, "y": 10}
    error = refusal(sd.update, prior, *totals, method=method)
    assert "'row total' adds to 21 and 'column total' to 22" in str(error)
    result = sd.update(prior, *totals, method=method, relax=True)
    assert sum(map(abs, [*result.relaxed["amount"], *result.absorbed["amount"]])) == pytest.approx(
        1
    )


@pytest.mark.parametrize("method", METHODS)
def test_totals_that_only_a_vanishing_cell_could_meet(method):
    prior = pd.DataFrame([[4.0, 6.0], [0.0, 3.0]], ["r", "s"], ["x", "y"])
    controls = controls_of(("r", "r", "*", 5), ("x", "*", "x", 5))
    spec = WIDE | {"constraints": {"sum": ["s", "y"], "value": 3}}
    error = refusal(sd.balance, prior, method=method, controls=controls, spec=spec)
    assert error.conflict == ["r", "x"]
    assert "driving cells to zero" in str(error) and "vanish: (r, y)" in str(error)


@pytest.mark.parametrize("method", METHODS)
def test_rounding_in_published_figures_is_absorbed_and_reported(method):
    sam = matrix(ZIMBABWE / "published" / "micro_sam.csv")
    accounts = pd.read_csv(ZIMBABWE / "accounts.csv", index_col=0)["macro_account"]
    members = accounts.loc[sam.index].groupby(accounts).groups
    controls = controls_of(
        *(
            (f"{row}, {column}", "|".join(rows), "|".join(columns), round(total, 3))
            for row, rows in members.items()
            for column, columns in members.items()
            if (total := sam.loc[rows, columns].sum().sum())
        )
    )
    result = sd.balance(sam, method=method, controls=controls)
    assert worst_gap(result.matrix) <= 1e-9
    assert 0 < result.absorbed["amount"].abs().max() < 0.01
    assert "within rounding" in result.notes[0]
    controls.loc[controls["name"] == "Commodities, World", "value"] += 5
    error = refusal(sd.balance, sam, method=method, controls=controls)
    assert "Commodities, World" in error.conflict
    assert abs(error.changes[0].amount) == pytest.approx(5, abs=0.02)


def test_rounding_between_single_cells_is_absorbed_too():
    prior = table({"ab": 100, "ba": 120})
    near = controls_of(("x", "a", "b", 110.1), ("y", "b", "a", 110.14))
    result = sd.balance(prior, controls=near)
    assert np.isclose(result.absorbed["amount"].abs().sum(), 0.04)
    refusal(sd.balance, prior, controls=near.assign(value=[110.1, 110.24]))


def test_a_cell_that_must_grow_a_thousandfold_is_noted():
    prior = table({"ab": 10, "ba": 10, "bc": 5, "cb": 5, "cd": 1e-3, "dc": 1e-3})
    result = sd.balance(prior, controls=controls_of(("x", "c", "d", 5)))
    assert "thousandfold: (c, d), (d, c)" in result.notes[0]


def test_the_command_exits_with_1_and_lists_the_conflict(samd, tmp_path):
    prior, controls = contradictory(1)
    prior.to_csv(tmp_path / "sam.csv")
    controls.to_csv(tmp_path / "controls.csv", index=False)
    out = tmp_path / "out.csv"
    command = "balance", tmp_path / "sam.csv", "--controls", tmp_path / "controls.csv", "-o", out
    done = samd(*command, "--json")
    assert done.status == 1 and not out.exists()
    assert_irreducible(prior, controls, done.json["conflict"], 1)
    assert "controls.csv, line" in done.json["changes"][0]["place"]
    assert samd(*command, "--relax").status == 0 and out.exists()
