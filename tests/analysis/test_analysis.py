"""Structure against the papers' tables; multipliers by their identities and against peers."""

import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam
from helpers import EXAMPLES, matrix, write

import sam_dagster as sd

ZIMBABWE, ZAMBIA = EXAMPLES / "zimbabwe_1991", EXAMPLES / "zambia_1995"


def published(folder):
    return matrix(folder / "published/micro_sam.csv"), folder / "accounts.csv"


def agree(ours, theirs, unit):
    np.testing.assert_allclose(ours.fillna(0).loc[theirs.index], theirs, atol=unit * 0.51)


def test_zimbabwes_table_7_and_income_per_person():
    tables, printed = (
        sd.structure(*published(ZIMBABWE)),
        matrix(ZIMBABWE / "published/structure.csv"),
    )
    by_product = (
        tables["production"]
        .groupby(pd.read_csv(ZIMBABWE / "sources/make.csv", index_col=0)["commodity"])
        .sum()
    )
    ours = pd.concat([by_product[["gdp_share", "output_share"]], tables["trade"]], axis=1)
    missed = (ours.fillna(0).loc[printed.index, printed.columns] - printed).abs()
    # The paper rounds twice (4.5046 is printed as 4.51), and its matrix is itself rounded.
    assert missed.shape == (27, 6) and missed.max().max() < 0.0065
    agree(
        tables["households"]["income_per_million_persons"],
        matrix(ZIMBABWE / "published/population.csv")["published_income_per_person"],
        2,  # To within one dollar: the printed populations are rounded too.
    )


def test_zambias_tables_6_7_8_and_11():
    sam, accounts = published(ZAMBIA)
    tables = sd.structure(sam, accounts)
    production, trade = tables["production"], tables["trade"]
    table_6, table_7, table_8 = (
        matrix(ZAMBIA / f"published/structure_{name}.csv")
        for name in ("production", "trade", "factors")
    )
    table_6 = table_6.loc[production.index]
    with_tax = (
        production["value_added"] + production["taxes"]
    )  # The paper counts VAT as value added.
    agree(100 * with_tax / with_tax.sum(), table_6["gdp_factor_cost_pct"], 0.1)
    agree(production["output_share"], table_6["production_pct"], 0.1)
    agree(tables["factor_use"]["KAP"], table_6["capital_pct"], 0.1)
    agree(tables["factor_use"]["LAND"], table_6["land_pct"], 0.1)
    # Its exports leave out margins, and its imports take in margins and tariffs.
    exports = trade["exports"] - sam.loc["CMME", trade.index]
    imports = trade["imports"] + sam.loc[["CMMI", "TARIFFS"], trade.index].sum()
    table_7 = table_7.loc[trade.index.intersection(table_7.index)]
    agree(100 * exports / exports.sum(), table_7["exports_pct"], 0.1)
    agree(100 * imports / imports.sum(), table_7["imports_pct"], 0.1)
    agree(100 * exports / trade["output"], table_7["export_ratio_pct"], 0.1)
    absorption = sam.sum()[trade.index] - trade["exports"]
    agree(100 * imports / absorption, table_7["import_ratio_pct"], 0.1)
    table_8 = table_8.loc[production.index]
    for factor in tables["factor_shares"]:
        agree(tables["factor_shares"][factor], table_8[f"{factor}_pct"], 0.1)
    agree(production["inputs_in_output"], table_8["intermediate_inputs_pct"], 0.1)
    table_11 = matrix(ZAMBIA / "published/household_income.csv")
    agree(tables["household_income"][table_11.columns], table_11, 0.1)


@pytest.fixture(scope="module")
def zimbabwe():
    sam, accounts = published(ZIMBABWE)
    sam = sd.balance(sam).matrix
    return sam, sd.multipliers(sam, accounts=accounts)


def test_the_actual_injections_reproduce_the_sam(zimbabwe):
    sam, found = zimbabwe
    assert found.exogenous == ["GOV", "DTAX", "ITAX", "IMPTAR", "SAVINV", "DSTOCK", "ROW"]
    np.testing.assert_allclose(found.matrix @ found.injections, sam.sum()[found.endogenous])
    assert found.summary["gdp"] @ found.injections == pytest.approx(26_284, abs=0.1)
    assert found.summary["income_HSHHLD"] @ found.injections == pytest.approx(sam["HSHHLD"].sum())
    np.testing.assert_allclose(found.effect(found.injections.to_dict())["percent"], 100)
    assert found.linkages.mean().tolist() == pytest.approx([1, 1])


def test_exogenous_costs_give_prices_of_one(zimbabwe):
    sam, found = zimbabwe
    np.testing.assert_allclose(
        found.prices @ (sam.loc[found.exogenous].sum() / sam.sum())[found.endogenous], 1
    )


def test_the_decompositions_recombine(zimbabwe):
    found = zimbabwe[1]
    transfer, open_loop, closed_loop = found.decomposition().values()
    np.testing.assert_allclose(closed_loop @ open_loop @ transfer, found.matrix, atol=1e-12)
    np.testing.assert_allclose(
        sum(found.decomposition(additive=True).values()) + np.eye(81), found.matrix, atol=1e-12
    )
    assert (
        transfer.loc["HSHHLD", "CMZ"]
        == closed_loop.loc["HSHHLD", "CMZ"]
        == 0
        < open_loop.loc["HSHHLD", "AMZSH"]
    )


def test_a_constrained_sector_does_not_respond(zimbabwe):
    sam, found = zimbabwe
    change = found.effect({"HURBLOW": 10}, supply_constrained="CMZ|CWT")["change"]
    shares = (sam / sam.sum()).loc[found.endogenous, found.endogenous]
    assert change["CMZ"] == change["AWT"] == 0
    free = change.index.difference(["CMZ", "CWT"])
    np.testing.assert_allclose(
        change[free], (shares @ change + 10 * (change.index == "HURBLOW"))[free], atol=1e-12
    )


@pytest.mark.parametrize("seed", range(8))
def test_all_paths_add_up_to_the_multiplier(seed):
    sam = balanced_sam(seed, 8)
    found = sd.multipliers(sam, "A0")
    paths = found.paths("A1", "A2", threshold=0, most=10_000)
    assert paths["total_influence"].sum() == pytest.approx(found.matrix.loc["A2", "A1"])
    # The original definition of a path's multiplier is a ratio of determinants.
    system = np.eye(7) - (sam / sam.sum()).iloc[1:, 1:]
    off_path = system.index.difference(paths["path"][0].split(" → "))
    assert paths["path_multiplier"][0] == pytest.approx(
        np.linalg.det(system.loc[off_path, off_path]) / np.linalg.det(system)
    )


def test_pruning_keeps_the_strongest_paths():
    found = sd.multipliers(balanced_sam(1, 9, negatives=False), "A0")
    every, pruned = found.paths("A1", "A2", 0, 10_000), found.paths("A1", "A2", 0.01)
    assert pruned["path"].tolist() == every["path"][every["percent"] > 1].tolist()


def test_a_singular_choice_is_explained(samd, tmp_path):
    sam = write(tmp_path / "sam.csv", ",a,b,c,d\na,0,5,0,0\nb,5,0,0,0\nc,0,0,0,2\nd,0,0,2,0\n")
    done = samd("multipliers", sam, "--exogenous", "d", "-o", tmp_path / "m.csv")
    assert (
        done.status == 1
        and "whatever a, b spend stays among them" in done.err
        and not (tmp_path / "m.csv").exists()
    )


def test_against_pymrio(zimbabwe):
    pymrio = pytest.importorskip("pymrio")
    sam, found = zimbabwe
    inside = sam.loc[found.endogenous, found.endogenous]
    np.testing.assert_allclose(
        found.matrix, pymrio.calc_L(pymrio.calc_A(inside, sam.sum()[found.endogenous])), atol=1e-12
    )


def test_the_commands_write_every_table(samd, tmp_path):
    arguments = ZIMBABWE / "published/micro_sam.csv", "--accounts", ZIMBABWE / "accounts.csv"
    asked = "--analysis", tmp_path / "all", "--inject", "CTOB=100", "--paths", "CTOB", "HSHHLD"
    assert "CTOB → ATOB" in samd("multipliers", *arguments, "-o", tmp_path / "m.csv", *asked).out
    assert matrix(tmp_path / "all/effect.csv")["change"].tolist() == pytest.approx(
        (100 * matrix(tmp_path / "m.csv")["CTOB"]).tolist()
    )
    assert samd("structure", *arguments, "-o", tmp_path / "s.xlsx").status == 0
    assert pd.read_excel(tmp_path / "s.xlsx", "trade", index_col=0, engine="openpyxl").loc[
        "CTOB", "export_share"
    ] == pytest.approx(34.52, abs=0.005)


def test_check_audits_any_sam(samd, tmp_path):
    sam = write(
        tmp_path / "sam.csv",
        ",a,l,h,x,y,e\na,,,9,,,\nl,10,,1,,,\nh,,10,,,,\nx,,,,,-2,\ny,,,,-2,,\ne,,,,,,\n",
    )
    kinds = write(
        tmp_path / "kinds.csv",
        "account,kind\na,activity\nl,labour\nh,household\nx,other\ny,other\ne,other\n",
    )
    done = samd("check", sam, "--accounts", kinds, "--json")
    assert done.status == 1
    assert {
        key: done.json[key] for key in ("accounts", "nonzero", "total", "max_gap", "balanced")
    } == {"accounts": 6, "nonzero": 6, "total": 26, "max_gap": 1, "balanced": False}
    assert (done.json["empty"], done.json["disconnected"], len(done.json["negative"])) == (
        ["e"],
        [["x", "y"]],
        2,
    )
    assert done.json["gdp"] == {"production": 9, "income": 10, "expenditure": 9}
    assert "a household pays a factor directly" in samd("check", sam, "--accounts", kinds).out


def test_diff_by_block_and_by_cell():
    first, accounts = published(ZIMBABWE)
    second = first.copy()
    second.loc["CMZ", "ROW"] += 3
    second.loc["CTOB", "ROW"] -= 1
    found = sd.diff(first, second.iloc[::-1], accounts=accounts)
    assert found.cells["change"].tolist() == pytest.approx([3, -1])
    assert found.blocks[["row", "column"]].to_numpy().tolist() == [["Commodities", "World"]]
    assert found.blocks.loc[0, ["change", "moved"]].tolist() == pytest.approx([2, 4])
