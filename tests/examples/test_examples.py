"""The examples, against what their papers and publishers print."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import (
    EXAMPLES,
    PUBLIC,
    SOLVERS,
    distance,
    edit,
    example,
    make,
    matrix,
    needs_public,
    with_public_data,
    worst_gap,
)

import sam_dagster as sd


def kinds(folder, *wanted):
    accounts = pd.read_csv(folder / "accounts.csv", index_col=0)
    return accounts.index[accounts["kind"].isin(wanted)]


def test_zimbabwe_goes_from_an_unbalanced_prior_to_the_published_matrix(zimbabwe):
    proto, sam = (matrix(zimbabwe / "output" / name) for name in ("proto_sam.csv", "sam.csv"))
    assert sam.shape == (88, 88)
    assert worst_gap(proto) > 0.01
    assert worst_gap(sam) < 1e-9
    assert distance(sam, matrix(zimbabwe / "published/micro_sam.csv")) < 0.05
    assert (sam < 0).sum().sum() == 12


def test_zimbabwe_meets_its_controls(zimbabwe):
    sam, macro = (matrix(zimbabwe / "output" / name) for name in ("sam.csv", "macro_sam.csv"))
    accounts = pd.read_csv(zimbabwe / "accounts.csv", index_col=0)
    summed = (
        sam.groupby(accounts["macro_account"]).sum().T.groupby(accounts["macro_account"]).sum().T
    )
    free = {("Enterprises", "Factors"), ("Households", "Factors"), ("Households", "Enterprises")}
    printed = matrix(zimbabwe / "published/macro_sam.csv")
    for cell, value in printed.stack().items():
        if cell not in free:
            assert macro.loc[cell] == pytest.approx(value)
            assert cell[0] == cell[1] or summed.loc[cell] == pytest.approx(value, abs=1e-5)
    assert (printed.sum() - printed.sum(axis=1)).abs().max() == 231
    assert worst_gap(macro) < 1e-9
    activities, industries = (
        kinds(zimbabwe, "activity"),
        matrix(zimbabwe / "sources/industry_accounts.csv"),
    )
    for rows, column in (
        (("labour", "capital", "land"), "value_added"),
        (("commodity",), "intermediate_demand"),
    ):
        by_industry = (
            sam.loc[kinds(zimbabwe, *rows), activities].sum().groupby(accounts["industry"]).sum()
        )
        np.testing.assert_allclose(by_industry[industries.index], industries[column], atol=0.5)
    rates = matrix(zimbabwe / "sources/margin_rates.csv")["export"]
    np.testing.assert_allclose(
        sam.loc["CTDTP-E", rates.index], rates * sam.loc[rates.index, "ROW"], atol=1e-6
    )


def test_mozambique_1995_gives_the_published_ninety_accounts(tmp_path):
    folder = example("mozambique_1995", tmp_path)
    built = make(folder)
    sam, published = matrix(folder / "output/sam.csv"), matrix(folder / "published/micro_sam.csv")
    assert sorted(sam.index) == sorted(published.index)
    assert worst_gap(sam) < 1e-9
    assert distance(sam, published) < 0.01
    merged = sd.aggregate(published, {"AGLAB": "LABOR", "NALAB": "LABOR"})
    assert distance(built.matrix("proto_sam").frame(), merged) == pytest.approx(0.041, abs=0.001)
    assert distance(built.matrix("io_balance").frame(), merged) == pytest.approx(0.013, abs=0.001)
    assert sam.loc["URBAN", "AGLAB"] / sam.loc["URBAN", ["AGLAB", "NALAB"]].sum() == pytest.approx(
        0.19
    )
    assert sam.loc["GOVRE", "AGLAB"] == 0
    strained = pd.read_csv(folder / "output/constraints.csv").query("stage == 'micro_balance'")
    assert strained["strain"].is_monotonic_decreasing and strained["binds"].iloc[0]
    assert strained["place"].str.contains("sam.yaml, line").all()


def test_mozambique_1994_meets_table_3_4(tmp_path):
    folder = example("mozambique_1994", tmp_path)
    make(folder)
    assert (
        matrix(folder / "output/macro_sam.csv") - matrix(folder / "published/macro_sam.csv")
    ).abs().max().max() < 0.05


def test_zambia(tmp_path):
    folder = example("zambia_1995", tmp_path)
    make(folder)
    sam, published = matrix(folder / "output/sam.csv"), matrix(folder / "published/micro_sam.csv")
    assert sam.shape == (76, 76) and worst_gap(sam) < 1e-9
    assert distance(sam, published) < 0.05
    assert (
        distance(
            matrix(folder / "output/macro_sam.csv"), matrix(folder / "published/macro_sam.csv")
        )
        < 1e-12
    )
    assert sam.loc[
        kinds(folder, "activity", "commodity"), kinds(folder, "household")
    ].sum().sum() == pytest.approx(2_202_250)
    # These shares come from the printed survey tables alone, so they are an independent test.
    for sector in ("AMIN", "ATAG", "AWAF", "AFER", "AOMA", "AEAW", "ACAG", "ACON", "APUB", "AFIS"):
        ours, theirs = (table.loc[kinds(folder, "labour"), sector] for table in (sam, published))
        np.testing.assert_allclose(ours / ours.sum(), theirs / theirs.sum(), atol=0.025)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("case", "rmse", "coefficient_rmse", "entropy"),
    [
        ("core", 2.4718, 0.0112, (0, 0)),
        ("allfix", 0.9406, 0.0110, (0.0007, 0)),
        ("allfix_error", 0.7785, 0.0072, (0.0028, 0.0010)),
    ],
)
def test_the_three_cases_of_1998(samd, tmp_path, solver, case, rmse, coefficient_rmse, entropy):
    folder, out = EXAMPLES / "entropy_1998", tmp_path / "out.csv"
    done = samd(
        "balance",
        folder / "sources/perturbed_sam.csv",
        "--spec",
        folder / f"{case}.yaml",
        "--solver",
        solver,
        "-o",
        out,
        "--json",
    )
    ours, theirs = matrix(out), matrix(folder / f"published/{case}.csv")
    assert ((ours - ours.T) - (theirs - theirs.T)).abs().max().max() < 0.01
    assert tuple(done.json["objective_parts"].values()) == pytest.approx(entropy, abs=5e-5)
    errors = samd("diff", out, folder / "published/true_sam.csv", "--json").json
    assert errors["rmse"] == pytest.approx(rmse, abs=0.001)
    assert errors["coefficient_rmse"] == pytest.approx(coefficient_rmse, abs=5e-5)


@needs_public
@pytest.mark.parametrize("solver", SOLVERS)
def test_cesam2(solver):
    five = {"error": "15%", "support": 5, "weights": [1, 32, 96, 32, 1]}
    constraints = [
        {"each_total": "all", "value": "mean", "error": "15%", "support": 7},
        {"sum": ["FAC", "ACT"], **five},
        {"sum": "cells(FAC|GOV, ACT) - cells(ACT, GOV) + cells(GOV, COM)", **five},
    ]
    spec = {"method": "errors", "multiplicative": "ACT|FAC|ENT|HOU", "constraints": constraints}
    result = sd.balance(matrix(PUBLIC / "cesam2/prior.csv"), spec=spec, solver=solver)
    assert result.objective == pytest.approx(0.50796, abs=5e-6)
    np.testing.assert_allclose(result.matrix, matrix(PUBLIC / "cesam2/solution.csv"), atol=0.001)


@needs_public
@pytest.mark.parametrize(("level", "error"), [("Summary", 0.1044), ("Detail", 0.1565)])
def test_moving_the_us_use_table_to_2017(level, error):
    old, new = (
        matrix(PUBLIC / f"usa_bea/BEA_{level}_Use_SUT_{year}_17sch.csv") for year in (2012, 2017)
    )
    subtotal = r"T0\d\d|VABAS|VAPRO|T00TOP|T00SUB"
    old = old.loc[~old.index.str.fullmatch(subtotal), ~old.columns.str.fullmatch(subtotal)]
    new = new.loc[old.index, old.columns]
    reachable = new.where(old != 0, 0)
    assert (
        round(distance(sd.update(old, reachable.sum(axis=1), reachable.sum()).matrix, new), 4)
        <= error
    )


@needs_public
def test_kenya_balances_and_costa_rica_is_diagnosed(samd, tmp_path):
    assert (
        samd(
            "balance", PUBLIC / "sams/002_IFPRI_SAM_KEN_2019_SAM.csv", "-o", tmp_path / "kenya.csv"
        ).status
        == 0
    )
    assert worst_gap(matrix(tmp_path / "kenya.csv")) < 1e-9
    done = samd("balance", PUBLIC / "sams/SAM-CRI-gams.xlsx", "-o", tmp_path / "cri.csv")
    assert done.status == 1 and "X.agr receives 1,825,011 and never pays" in done.err


def gdp(folder):
    """Incomes and taxes generated in production, by plain pandas."""
    sam = matrix(folder / "output/sam.csv")
    earners = sam.index.str.fullmatch("LABOUR|CAPITAL|PRODUCT_TAX|PRODUCTION_TAX|TARIFFS")
    assert worst_gap(sam) < 1e-9
    return sam.loc[earners, sam.columns.str.match("a_|c_|CPA_")].sum().sum()


@needs_public
def test_the_netherlands(tmp_path):
    folder = with_public_data("eurostat", "nld_eurostat", tmp_path)
    built = make(folder)
    sam = matrix(folder / "output/sam.csv")
    assert gdp(folder) == pytest.approx(724_960 + 88_095, abs=0.5)
    assert sam.index.str.startswith("CPA_").sum() == 65
    assert sam.loc["a_A01"].sum() == pytest.approx(32_271, abs=0.5)
    assert sam.loc["INVESTMENT", "GOVERNMENT"] == pytest.approx(42_051, rel=0.1)
    assert built.matrix("proto_sam").max_gap > 10_000


@needs_public
def test_another_country_may_report_finer_products(tmp_path):
    """Eurostat's finer level repeats figures of the 64 products, and must not count twice."""
    folder = example("eurostat", tmp_path)
    (folder / "downloads").mkdir()
    for path in (PUBLIC / "nld_eurostat").glob("*.json"):
        dataset = json.loads(path.read_bytes())
        if "naio" in path.name:
            industries, products = (
                dataset["dimension"][key]["category"]["index"] for key in dataset["id"][3:5]
            )
            dataset["value"][str(industries["C10"] * len(products) + products["CPA_C11"])] = 5_000
        (folder / "downloads" / path.name.replace("NL_2019", "XX_2021")).write_text(
            json.dumps(dataset), encoding="utf-8"
        )
    make(folder)
    assert gdp(folder) == pytest.approx(813_055, abs=0.5)


@needs_public
@pytest.mark.parametrize(
    ("variant", "published", "accounts"),
    [
        (".", 19_612_105, 155),
        ("summary_2012", 16_253_963, 155),
        ("detail_2017", 19_612_109, 815),
        ("detail_2012", 16_253_962, 815),
    ],
)
def test_the_united_states(tmp_path, variant, published, accounts):
    sam = (
        make(with_public_data("usa_bea", "usa_bea", tmp_path) / variant, until="sam")
        .matrix("sam")
        .frame()
    )
    earners = sam.index.str.fullmatch("LABOUR|CAPITAL|PRODUCT_TAX|PRODUCTION_TAX|TARIFFS")
    assert len(sam) == accounts and worst_gap(sam) < 1e-9
    assert sam.loc[earners].sum().sum() == pytest.approx(published, abs=0.5)


@needs_public
def test_a_new_year_from_the_old_one(tmp_path):
    usa = with_public_data("usa_bea", "usa_bea", tmp_path)
    updated = sd.build(usa / "update_2017").sam
    old, actual = (
        matrix(usa / "summary_2012/output/sam.csv"),
        make(usa, until="sam").matrix("sam").frame(),
    )
    assert gdp(usa / "update_2017") == pytest.approx(19_612_105, abs=0.5)
    assert distance(updated, actual) < 0.8 * distance(
        old * actual.sum().sum() / old.sum().sum(), actual
    )


def test_the_supply_and_use_template(tmp_path):
    folder = example("supply_use", tmp_path)
    built = make(folder)
    proto, sam = built.matrix("proto_sam").frame(), built.matrix("sam").frame()
    assert proto.loc["a_farming", "c_industry"] == 10  # Secondary production, the right way round.
    assert proto.loc["abroad", "c_transport"] == 25 - 12
    assert proto.loc["c_industry", "abroad"] == 240 - 60
    assert proto.loc["c_trade", "trade_margin"] == proto.loc["trade_margin"].sum() == 140
    assert sam.loc[
        ["wages", "surplus", "product_taxes", "production_taxes"]
    ].sum().sum() == pytest.approx(910)
    edit(folder / "sources/supply.csv", "commodity,", "product,")
    assert make(folder).matrix("proto_sam").frame().equals(proto)
