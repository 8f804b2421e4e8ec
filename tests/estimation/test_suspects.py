"""Slips are named, rounding is absorbed, and the two are told apart."""

import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam, noisy, small_economy
from helpers import write

import sam_dagster as sd

TOWNS = ["mill", "town", "port"]
TRIANGLE = pd.DataFrame([[0, 100, 400], [300, 0, 200], [200, 400, 0.0]], TOWNS, TOWNS)


def hub(sizes):
    """Each trade pays wages, which go to homes, which buy from each trade."""
    trades = [f"trade{k:02}" for k in range(len(sizes))]
    sam = pd.DataFrame(0.0, [*trades, "wages", "homes"], [*trades, "wages", "homes"])
    sam.loc["wages", trades], sam.loc[trades, "homes"] = sizes, sizes
    sam.loc["homes", "wages"] = sum(sizes)
    return sam


def wage_bills(figures, total=None):
    lines = [
        (f"wages of trade{k:02}", "wages", f"trade{k:02}", own) for k, own in enumerate(figures)
    ]
    lines += [("all wages", "wages", "*", total)] * bool(total)
    return pd.DataFrame(lines, columns=["name", "rows", "columns", "value"])


def mistyped(true, at, figure):
    return np.where(np.arange(len(true)) == at, figure, true)


def test_a_conflict_names_the_mistyped_figure_and_relax_corrects_it():
    true = np.arange(60, 460, 10.0)
    prior, controls = noisy(hub(true), 0, 0.03), wage_bills(mistyped(true, 33, 930), true.sum())
    with pytest.raises(sd.InfeasibleError) as caught:
        sd.balance(prior, controls=controls)
    assert str(caught.value).startswith(
        "Most likely wrong: wages of trade33 (controls, line 35) is 930"
    )
    assert caught.value.suspects["likely"][0] == pytest.approx(390, abs=0.1)
    assert "wages of trade33" in caught.value.conflict
    result = sd.balance(prior, controls=controls, relax=True)
    assert list(result.relaxed["constraint"]) == ["wages of trade33"]
    np.testing.assert_allclose(result.matrix, hub(true), atol=0.01)


def test_a_slip_that_causes_no_conflict_is_named_too(samd, tmp_path):
    true = np.arange(60, 460, 10.0)
    sd.write_sam(noisy(hub(true), 0, 0.03), prior := tmp_path / "prior.csv")
    wage_bills(mistyped(true, 7, 310)).to_csv(known := tmp_path / "known.csv", index=False)
    command = ("balance", prior, "--controls", known, "-o", tmp_path / "out.csv")
    first = samd(*command, "--json").json["suspects"][0]
    assert first["constraint"] == "wages of trade07" and first["place"].endswith("line 9")
    assert first["likely"] == pytest.approx(130, rel=0.05)
    assert "wages of trade07" in samd(*command).out.splitlines()[1]


def test_a_failure_lists_its_suspects_as_json(samd, tmp_path):
    true = np.arange(60, 460, 10.0)
    sd.write_sam(hub(true), prior := tmp_path / "prior.csv")
    wage_bills(mistyped(true, 7, 310), true.sum()).to_csv(known := tmp_path / "k.csv", index=False)
    failed = samd("balance", prior, "--controls", known, "-o", tmp_path / "out.csv", "--json")
    assert failed.status == 1 and failed.json["suspects"][0]["likely"] == pytest.approx(130, 1e-4)


def test_a_mistyped_cell_of_the_prior_is_named_with_its_place(samd, tmp_path):
    sam = small_economy()
    sam.loc["c2", "a1"] = 500
    sd.write_sam(sam, prior := tmp_path / "prior.csv")
    first = samd("balance", prior, "-o", tmp_path / "out.csv", "--json").json["suspects"][0]
    assert first["constraint"] == "cell (c2, a1)" and first["place"].endswith("B5")
    assert first["likely"] == pytest.approx(50)


def test_the_score_is_the_fall_in_chi_squared_without_the_figure():
    truth = balanced_sam(1, 8, negatives=False, orders=2)
    prior, totals = noisy(truth, 1, 0.2), truth.sum()[:4] * [1, 1.6, 1, 1]
    i, j = np.nonzero(prior.to_numpy())
    p = prior.to_numpy()[i, j]
    rows = np.vstack([(i == k) * 1.0 - (j == k) for k in range(7)] + [j == k for k in range(4)])
    gaps = np.append(np.zeros(7), totals) - rows @ p
    variance = rows @ (np.diag((0.2 * p) ** 2) + np.outer(0.1 * p, 0.1 * p)) @ rows.T

    def chi_squared(kept):
        return gaps[kept] @ np.linalg.solve(variance[np.ix_(kept, kept)], gaps[kept])

    spec = {
        "constraints": [
            {"name": code, "sum": ["all", code], "value": own} for code, own in totals.items()
        ],
        "reliability": {"cells": ["all", "all"], "standard_error": "20%"},
    }
    first = sd.balance(prior, spec=spec).suspects.iloc[0]
    assert first["constraint"] == "A1"
    assert first["score"] ** 2 == pytest.approx(
        chi_squared(np.arange(11)) - chi_squared(np.delete(np.arange(11), 8))
    )


def test_a_conflict_shows_the_figures_on_both_sides():
    held = {"cells": ["mill|town", "all"], "standard_error": 0}
    bound = {"name": "ceiling", "sum": ["mill", "port"], "upper": ["mill", "town"]}
    with pytest.raises(sd.InfeasibleError) as caught:
        sd.balance(TRIANGLE, spec={"reliability": held, "constraints": bound})
    assert "(mill, port) of 400 would exceed the held cell (mill, town) of 100" in str(caught.value)
    assert "at most 0" not in str(caught.value)


def test_a_slip_is_not_absorbed_though_each_figure_could_give_way():
    true = np.arange(605, 1205, 10.0)
    with pytest.raises(
        sd.InfeasibleError, match=r"Most likely wrong: wages of trade02.*likely 625"
    ):
        sd.balance(hub(true), controls=wage_bills(mistyped(true, 2, 652), true.sum()))


def test_honest_rounding_is_absorbed_whatever_the_size_of_the_figures():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        true = rng.uniform(3, 10 ** rng.uniform(1.5, 5), rng.integers(5, 60))
        controls = wage_bills(true.round(), true.sum().round())
        result = sd.balance(noisy(hub(true), seed, 0.1), controls=controls)
        assert (result.absorbed["amount"].abs() <= max(0.5, 1e-6 * true.sum()) + 1e-6).all(), seed
        shown = result.constraints.set_index("name").loc[controls["name"]]
        assert shown["lower"].tolist() == controls["value"].tolist()


@pytest.mark.parametrize("total", [[], [{"sum": ["all", "mill"], "value": 500}]])
@pytest.mark.parametrize(("second", "is_rounding"), [(0.397, True), (0.379, False)])
def test_shares_that_miss_their_whole(total, second, is_rounding):
    shares = [
        {"name": f"share of {code}", "sum": [code, "mill"], "over": ["all", "mill"], "value": value}
        for code, value in (("town", 0.604), ("port", second))
    ]
    if not is_rounding:
        with pytest.raises(sd.InfeasibleError, match="share of port"):
            sd.balance(TRIANGLE, spec={"constraints": shares + total})
        return
    result = sd.balance(TRIANGLE, spec={"constraints": shares + total})
    assert "within rounding" in result.notes[0]
    assert (result.matrix["mill"] / result.matrix["mill"].sum())["town"] == pytest.approx(0.6035)


def test_totals_in_whole_numbers_may_disagree_by_two():
    use = pd.DataFrame([[20, 60, 100], [50, 100, 190], [125, 230, 5.0]], [*"gsv"], [*"abh"])
    rows, columns = pd.Series([203, 351, 398], use.index), pd.Series([211, 417, 322], use.columns)
    np.testing.assert_allclose(sd.update(use, rows, columns).matrix.sum(), columns, atol=0.5)


def test_even_growth_strains_nothing(samd, tmp_path):
    sd.write_sam(small_economy(), old := tmp_path / "old.csv")
    totals = (1.1 * small_economy().sum()).to_csv(index_label="account", header=["total"])
    path = write(tmp_path / "totals.csv", totals)
    printed = samd("update", old, "--rows", path, "--columns", path, "-o", tmp_path / "out.csv").out
    assert "most strain" not in printed and "moved most" not in printed


def test_rounded_cells_make_no_suspects():
    sam = balanced_sam(3, accounts=30)
    rounded = (sam * 4 / np.median(sam.to_numpy()[sam != 0])).round()
    assert not sd.check(rounded).balanced
    assert sd.balance(rounded).suspects.empty
    row, column = rounded.stack().idxmax()
    rounded.loc[row, column] *= 10
    assert sd.balance(rounded).suspects["constraint"][0] == f"cell ({row}, {column})"


def test_a_total_that_ends_in_zeros_is_no_rougher_than_its_parts():
    with pytest.raises(sd.InfeasibleError):
        sd.balance(hub([0.7, 1.9]), controls=wage_bills([0.721, 1.897], 2.6))


def test_rounded_shares_give_way_when_the_prior_has_one_of_them():
    shares = [
        {"name": own, "sum": ["wages", own], "over": "receipts(wages)", "value": share}
        for own, share in (("trade00", 0.3), ("trade01", 0.71))
    ]
    wages = sd.balance(hub([30, 70]), spec={"constraints": shares}).matrix.loc["wages"]
    assert wages["trade00"] / wages.sum() == pytest.approx(0.295)
