"""The same economy gives the same figures, however its SAM is written."""

import numpy as np
import pandas as pd
import pytest
from generated import kinds_of, small_economy, with_circuit
from helpers import make, write

import sam_dagster as sd

pytestmark = pytest.mark.filterwarnings("error")


def turned(sam, row, column):
    """A negative cell, written as a payment the other way."""
    sam = sam.copy()
    sam.loc[column, row] -= sam.loc[row, column]
    sam.loc[row, column] = 0
    return sam


def subsidised(seed):
    """Its first activity has a net subsidy, and its households dissave."""
    sam = small_economy(seed)
    sam.loc["gov", "a1"] -= 45
    sam.loc["lab", "a1"] += 45
    sam.loc["hh", "lab"] += 45
    sam.loc["gov", "hh"] += 45
    sam.loc[["si", "c2"], "hh"] += [-70, 70]
    sam.loc["c2", "si"] -= 70
    return sam


def exporting_directly(sam):
    sam = sam.copy()
    sam.loc[["a1", "c1"], "row"] += [55, -55]
    sam.loc["a1", "c1"] -= 55
    return sam


WRITINGS = {
    "subsidy as a payment": lambda sam: turned(sam, "gov", "a1"),
    "dissaving as a receipt": lambda sam: turned(sam, "si", "hh"),
    "empty accounts": lambda sam: with_circuit(sam, "a9 c9", 0),
    "another order": lambda sam: sam.iloc[::-1, ::-1],
    "direct exports": exporting_directly,
}


def accounts(sam):
    return kinds_of(sam, a9="activity", c9="commodity", mrg="margin", a3="activity")


def assert_same(tables, expected):
    for name, table in expected.items():
        own = tables[name].loc[table.index, table.columns]
        pd.testing.assert_frame_equal(own, table, obj=name, check_names=False, atol=1e-9)


def by_account(tables):
    return {
        name: table.set_index("account") if "account" in table else table
        for name, table in tables.items()
    }


def summaries(sam):
    found = sd.multipliers(sam, accounts=accounts(sam))
    return by_account({"summary": found.summary, "linkages": found.linkages})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("writing", WRITINGS)
def test_equivalent_writings_give_the_same_figures(writing, seed):
    sam = subsidised(seed)
    other = WRITINGS[writing](sam)
    audit = sd.check(other, accounts=accounts(other))
    assert audit.balanced
    assert audit.gdp == pytest.approx(sd.check(sam, accounts=accounts(sam)).gdp)
    assert_same(*(by_account(sd.structure(own, accounts(own))) for own in (other, sam)))
    if writing != "direct exports":  # There, demand for the commodity no longer includes exports.
        assert_same(summaries(other), summaries(sam))


def test_multipliers_have_no_unit():
    assert_same(summaries(subsidised(1) * 1e-7), summaries(subsidised(1)))


def test_subsidies_and_dissaving_are_net():
    sam = turned(turned(subsidised(None), "gov", "a1"), "si", "hh")
    tables = by_account(sd.structure(sam, accounts(sam)))
    assert tables["production"].loc["a1", "output"] == 200
    assert tables["households"].loc["hh", "income"] == 415


def test_wages_paid_by_government_are_value_added():
    sam = with_circuit(small_economy(), "gov lab hh", 25)
    gdp = sd.check(sam, accounts=accounts(sam)).gdp
    assert list(gdp.values()) == pytest.approx([410 + 25] * 3)


@pytest.mark.parametrize("what", ["margin", "activity"])
def test_folding_keeps_the_gdp_multiplier(what):
    sam = with_circuit(small_economy(), "c1 mrg lab hh", 12)
    before = summaries(sam)["summary"].loc["c1", "gdp"]
    folded = sd.fold(sam, what, accounts=accounts(sam))
    assert summaries(folded)["summary"].loc["c1", "gdp"] == pytest.approx(before)
    assert before > 1


def test_a_transposed_sam_draws_a_warning():
    sam = small_economy().T
    with pytest.warns(UserWarning, match="transposed"):
        sd.multipliers(sam, accounts=accounts(sam))


def test_inputs_far_above_output_draw_a_warning():
    sam = with_circuit(small_economy(), "c2 a3", 0.001)
    sam.loc[["c2", "cap"], "a3"] += [8, -8]
    sam.loc["hh", "cap"] -= 8
    sam.loc["c2", "hh"] -= 8
    with pytest.warns(UserWarning, match="a3"):
        sd.multipliers(sam, accounts=accounts(sam))


def test_merging_activities_with_commodities_draws_a_warning():
    sam = small_economy()
    with pytest.warns(UserWarning, match="activities"):
        sd.aggregate(sam, {"a1": "farm", "c1": "farm"}, accounts=accounts(sam))


def test_a_head_count_is_not_copied_to_the_parts_of_a_split(tmp_path):
    sam = small_economy()
    sd.write_sam(sam, tmp_path / "m.csv")
    known = accounts(sam).assign(persons=np.where(sam.index == "hh", "2000000", ""))
    known.to_csv(tmp_path / "accounts.csv", index=False)
    write(
        tmp_path / "sam.yaml",
        "format: 1\nsources: {old: {file: m.csv, layout: sam}}\n"
        "blocks: {base: [{cells: [all, all], take: old}]}\n"
        "reshape: [{split: hh, shares: {rich: 0.6, poor: 0.4}}]\n",
    )
    make(tmp_path)
    written = pd.read_csv(tmp_path / "output" / "accounts.csv", index_col="account")
    assert written.reindex(columns=["persons"]).loc[["rich", "poor"], "persons"].isna().all()


def test_the_report_names_its_valuation(tmp_path):
    sam = small_economy()
    sd.write_report(sam, tmp_path / "report.html", accounts=accounts(sam))
    assert "factor cost" in (tmp_path / "report.html").read_text(encoding="utf-8")
