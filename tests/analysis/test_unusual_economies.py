"""Effects and exports for economies that are written unlike the template's."""

import numpy as np
import pandas as pd
import pytest
from helpers import append, example, make, write

import sam_dagster as sd

KINDS = {
    **dict.fromkeys(("farm", "mill", "office"), "activity"),
    **dict.fromkeys(("food", "goods", "ore", "order"), "commodity"),
    **dict.fromkeys(("poor", "rich"), "household"),
    **{"trade": "margin", "work": "labour", "profit": "capital", "state": "government"},
    **{"duty": "tax", "saving": "savings_investment", "stocks": "stock_change"},
    "world": "rest_of_world",
}
BASE = (
    "farm food 200, mill goods 400, food farm 20, goods farm 40, food mill 60, goods mill 80, "
    "work farm 80, work mill 140, world food 30, world goods 90, state food 10, state goods 30, "
    "food poor 60, goods poor 70, food rich 40, goods rich 110, goods state 50, food world 50"
)


def economy(more=""):
    """Each entry is a receiver, a payer and a sum. Profits, investment and saving close it."""
    sam = pd.DataFrame(0.0, list(KINDS), list(KINDS))
    for row, column, value in map(str.split, filter(None, f"{BASE},{more}".split(","))):
        sam.loc[row, column] += float(value)

    def left(code):
        return sam.loc[code].sum() - sam[code].sum()

    for payer in ("farm", "mill"):
        sam.loc["profit", payer] += left(payer)
    for receiver, payer in ("goods", "trade"), ("poor", "work"), ("rich", "profit"):
        sam.loc[receiver, payer] += left(payer)
    sam.loc["state", "duty"] += left("duty")
    for receiver in ("food", "goods", "ore", "stocks"):
        sam.loc[receiver, "saving"] -= left(receiver)
    for payer in ("poor", "rich", "state", "world"):
        sam.loc["saving", payer] += left(payer)
    used = sam.index[sam.any(axis=0) | sam.any(axis=1)]
    accounts = pd.DataFrame({"account": used, "kind": used.map(KINDS)})
    return sam.loc[used, used], accounts.assign(tax=np.where(used == "duty", "export_tax", ""))


def answers(more, scenario, satellites=None, **spec):
    sam, accounts = economy(more)
    spec["scenarios"] = {"s": scenario}
    return sd.impact(sam, spec, accounts=accounts, satellites=satellites)


def totals(*given, **spec):
    return answers(*given, **spec)["totals"].set_index("quantity")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("trade food 25", "trade food 25, trade goods -25"),
        ("state farm -30", "farm state 30"),
        ("food stocks -15", "stocks food 15"),
    ],
)
@pytest.mark.parametrize("closure", [{}, {"closure": "type_1"}, {"exogenous": "saving|world"}])
def test_the_way_of_writing_changes_no_answer(one, other, closure):
    if "stocks" in one and "exogenous" in closure:
        closure = {"exogenous": "saving|stocks|world"}
    scenario = {"inject": {"food": 100}, "tax_rates": {"farm": "10%"}, **closure}
    first, second = (totals(own, scenario)["total"] for own in (one, other))
    pd.testing.assert_series_equal(first, second)


@pytest.mark.parametrize("closure", ["type_1", "type_2"])
def test_a_government_that_pays_its_staff_is_as_one_with_an_activity(closure):
    scenario = {"closure": closure, "spend": {"total": 90, "like": "state"}}
    direct, through = (
        totals(more, scenario, pd.DataFrame({"jobs": [5, 7, 400]}, ["farm", "mill", employer]))
        for more, employer in (
            ("work state 40", "state"),
            ("work office 40, office order 40, order state 40", "office"),
        )
    )
    assert direct["direct"]["jobs"] > 400
    for part in ("direct", "indirect", "induced"):
        np.testing.assert_allclose(direct[part], through[part], atol=1e-9)


def test_the_interval_of_a_governments_own_jobs(tmp_path):
    """They are 400 × 90 over its spending, so balancing drawn priors gives their spread."""
    sam = economy("work state 40")[0]
    jobs = pd.DataFrame({"jobs": [400]}, ["state"])
    scenario = {"closure": "type_1", "spend": {"total": 90, "like": "state"}}
    found = totals("work state 40", scenario, jobs, error="1%").loc["jobs"]
    random, drawn = np.random.default_rng(0), []
    for _ in range(150):
        prior = sam * np.exp(random.normal(0, 0.01, sam.shape))
        own = sd.balance(prior, method="bayes", standard_errors=sam * 0 + 0.01).matrix
        drawn.append(400 * 90 / own.loc[["goods", "work"], "state"].sum())
    assert found["high"] - found["total"] == pytest.approx(1.645 * np.std(drawn), rel=0.15)


def test_a_gain_is_a_share_of_all_income_when_spending_follows_wages():
    scenario = {"closure": "type_2", "household_income": "wages", "inject": {"food": 10}}
    homes = answers("poor state 50, rich work 1", scenario)["households"].set_index("account")
    income = economy("poor state 50, rich work 1")[0].sum(axis=1)[homes.index]
    np.testing.assert_allclose(homes["income_percent"], 100 * homes["income_change"] / income)


def test_what_a_scenario_cannot_tell_is_said():
    with pytest.raises(sd.InputError, match="work cannot be supply-constrained"):
        totals("", {"inject": {"food": 1}, "supply_constrained": "work"})
    with pytest.warns(UserWarning, match="Households pay 60 straight abroad"):
        totals("world poor 60", {"prices": {"world": "10%"}})
    with pytest.warns(UserWarning, match=r"GDP leaves it out: \(poor, farm\)"):
        totals("poor farm 20", {"inject": {"food": 1}})
    sam, accounts = economy("poor farm 20")
    with pytest.raises(sd.DataError, match=r"\(poor, farm\)"):
        sd.input_output(sam, "B", accounts=accounts)


@pytest.mark.parametrize(
    ("take", "of", "relative_error"),
    [
        ("shared.jobs", "activity by kind", 0.1),
        ("biased.jobs * also.jobs", "activity", 0.1 * 2**0.5),
        ("biased.jobs + 99 * exact.jobs", "activity", 0.001),
    ],
)
def test_a_satellites_errors_follow_its_formula(tmp_path, take, of, relative_error):
    each = str(write(tmp_path / "each.csv", "account,jobs\nfarm,30\nmill,50\n"))
    whole = str(write(tmp_path / "whole.csv", "kind,jobs\nactivity,80\n"))
    sources = {
        "shared": {"file": whole, "error": "10%"},
        "exact": {"file": each},
        **{name: {"file": each, "bias": "10%"} for name in ("biased", "also")},
    }
    satellites = {"jobs": {"take": take, "of": of}}
    spec = {"sources": sources, "satellites": satellites, "effects": "sam"}
    sam, accounts = economy()
    effects = sd.impact(sam, spec, accounts=accounts)["effects"].query("quantity == 'jobs'")
    reach = effects["high"] / effects["effect"] - 1
    np.testing.assert_allclose(reach, 1.644854 * relative_error, rtol=1e-4)


def test_a_folded_activitys_subsidy_buys_nothing(tmp_path, samd):
    jobs = write(tmp_path / "jobs.csv", "account,jobs\nfarm,1000\nmill,500\n")
    found = []
    for subsidy in ("state farm -30", "farm state 30"):
        sam, accounts = economy(subsidy)
        sam.to_csv(tmp_path / "sam.csv")
        accounts.to_csv(tmp_path / "accounts.csv", index=False)
        options = "--accounts", tmp_path / "accounts.csv", "--satellites", jobs, tmp_path / "j.csv"
        done = samd("fold", tmp_path / "sam.csv", "activity", "-o", tmp_path / "f.csv", *options)
        assert done.status == 0
        assert pd.read_csv(tmp_path / "j.csv", index_col=0)["jobs"]["food"] == pytest.approx(1000)
        found.append(sd.read_sam(tmp_path / "f.csv"))
    pd.testing.assert_frame_equal(*found)


def test_exports_bear_their_tax():
    sam, accounts = economy("ore world 100, ore poor 5, mill ore 80, duty ore 25")
    domestic = sd.input_output(sam, "B", accounts=accounts)["domestic"].loc["ore"]
    assert domestic[["poor", "world"]].tolist() == pytest.approx([5, 75])
    unmarked = sd.input_output(sam, "B", accounts=accounts.drop(columns="tax"))["domestic"]
    assert unmarked.loc["ore", "poor"] == pytest.approx(5 * 80 / 105)


@pytest.mark.parametrize("model", "ABCD")
def test_a_product_that_nobody_makes_has_no_domestic_use(model):
    sam, accounts = economy("world ore 40, ore farm 20, ore poor 30, ore stocks -10")
    domestic = sd.input_output(sam, model, accounts=accounts)["domestic"]
    assert domestic.loc["imports", "stocks"] == pytest.approx(-10)
    assert model in "CD" or not domestic.loc["ore"].any()


def test_a_models_file_keeps_gdp_or_is_refused(tmp_path):
    sam, accounts = economy("trade food 25, trade poor 20, state trade 9")
    with pytest.raises(sd.DataError, match="GDP would go from 449 to 445"):
        sd.write_sam(sam, tmp_path / "sam.csv", accounts=accounts, model="cgelab")
    as_advised = accounts.replace("margin", "commodity")
    with pytest.warns(UserWarning):
        sd.write_sam(sam, tmp_path / "pep.xlsx", accounts=as_advised, model="pep")


def test_an_export_tax_with_no_exports_is_a_sales_tax(tmp_path):
    sam, accounts = economy("ore poor 25, mill ore 20, duty ore 5")
    with pytest.warns(UserWarning):
        sd.write_sam(sam, tmp_path / "pep.xlsx", accounts=accounts, model="pep", adapt=True)
    assert sd.read_sam(tmp_path / "pep.xlsx").loc["AG.TI", "I.ore"] == pytest.approx(5)


def test_a_layer_follows_a_split_cell_by_cell(tmp_path):
    folder = example("template", tmp_path)
    sam = make(folder, until="sam").matrix("sam").frame()
    use = sam.loc[["c_food", "c_other"]].drop(columns=["c_food", "c_other"])
    made = sam.loc[["a_farms", "a_firms"], use.index].sum()
    domestic = use.mul(made / use.sum(axis=1), axis=0)
    domestic.loc[:, use.any()].to_csv(folder / "domestic.csv")
    recipe = """format: 1
extends: ..
sources: {made: ../domestic.csv}
reshape: {split: urban, shares: {rich: 0.5, poor: 0.5}, outlays: {c_food: {rich: 0.2, poor: 0.8}}}
exports: {file: io.xlsx, io: B, layers: {domestic: made}}
"""
    make(write(folder / "split/sam.yaml", recipe).parent)
    table = pd.read_excel(
        folder / "split/output/io.xlsx", "domestic", index_col=0, engine="openpyxl"
    )
    assert table.loc["c_food", "rich"] == pytest.approx(0.2 * domestic.loc["c_food", "urban"])


def test_the_poor_pay_the_same_prices_when_commodities_are_folded(tmp_path):
    folder = example("template", tmp_path)
    survey = "id,area,weight,size,c_food,c_other\n1,rural,1,1,300,100\n2,urban,1,1,100,350\n"
    write(folder / "survey.csv", survey)
    recipe = """format: 1
extends: ..
sources:
  budgets:
    file: ../survey.csv
    values: [c_food, c_other]
    survey: {household: id, weight: weight, size: size, group: "{area}"}
poverty: {survey: budgets, line: 500}
scenarios: {dear: {closure: type_1, prices: {a_farms: 20%}}}
"""
    changes = []
    for reshape in ("", "reshape: {fold: commodity}\n"):
        append(write(folder / "study/sam.yaml", recipe), reshape)
        changes.append(make(folder / "study", "impact").tables("impact")["poverty"]["change"])
    assert changes[0].max() > 3
    np.testing.assert_allclose(*changes, atol=1e-9)
