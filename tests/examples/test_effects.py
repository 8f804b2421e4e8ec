"""Effects and poverty, against what their publishers and another package give."""

import numpy as np
import pandas as pd
import pytest
from helpers import PUBLIC, make, needs_public, with_public_data

import sam_dagster as sd

pytestmark = needs_public


def test_scotlands_published_effects(tmp_path):
    effects = make(with_public_data("scotland", "scotland", tmp_path), "effects").tables("effects")[
        "effects"
    ]
    effects = effects[effects["account"].str.startswith("a_")]
    for kind, (_, ours) in zip(("I", "II"), effects.groupby("closure"), strict=True):
        sheet = pd.read_excel(
            PUBLIC / "scotland/Scotland_IO_2019.xlsx",
            f"Type {kind} multipliers",
            header=None,
            engine="calamine",
        )
        for quantity, column in (("output", 3), ("wages", 5), ("gross_value_added", 9)):
            published = sheet.iloc[7:105, column].astype(float)
            found = ours.loc[ours["quantity"] == quantity, "effect"]
            np.testing.assert_allclose(found, published, atol=1e-5, rtol=0)


def test_germanys_jobs_and_emissions():
    folder = PUBLIC / "germany_1995"
    table = pd.read_csv(folder / "germany_1995.csv").pivot_table(
        "values", "prod_na", "induse", sort=False
    )
    sectors = list(table.index[:6])
    flows, output = table.loc[sectors, sectors], table.loc["P1", sectors]
    sam = pd.DataFrame(0.0, [*sectors, "income", "rest"], [*sectors, "income", "rest"])
    sam.loc[sectors, sectors], sam.loc[sectors, "rest"] = flows, output - flows.sum(axis=1)
    sam.loc["income", sectors] = output - flows.sum()
    sam.loc["rest", "income"] = sam.loc["income"].sum()
    accounts = pd.DataFrame(
        {"account": sam.index, "kind": ["activity"] * 6 + ["factor", "rest_of_world"]}
    )
    spec = {
        "sources": {
            "work": {
                "file": folder / "germany_1995.csv",
                "keys": ["prod_na", "induse"],
                "values": "values",
                "keep": {"induse": sectors, "prod_na": "EMP"},
            },
            "air": {
                "file": folder / "germany_airpol.csv",
                "keys": ["airpol", "induse"],
                "values": "value",
                "drop": ["P3_S14", "P1"],
            },
        },
        "satellites": {"jobs": "work.EMP", "air": "air"},
        "effects": "type_1",
    }
    effects = sd.impact(sam, spec, accounts=accounts)["effects"].set_index("quantity")["effect"]
    assert effects["jobs"].round(4).tolist() == [0.0326, 0.0162, 0.0207, 0.0237, 0.0112, 0.0242]
    pymrio = pytest.importorskip("pymrio")
    air = pd.read_csv(folder / "germany_airpol.csv").pivot_table("value", "airpol", "induse")
    air = air[sectors].drop("Total")
    theirs = pymrio.calc_M(pymrio.calc_S(air, output), pymrio.calc_L(pymrio.calc_A(flows, output)))
    for name, expected in theirs.iterrows():
        np.testing.assert_allclose(effects[f"air_{name}"], expected, rtol=1e-10)


def test_brazils_jobs_have_intervals(tmp_path):
    built = make(with_public_data("brazil", "brazil_ibge", tmp_path) / "jobs")
    row = pd.read_excel(
        PUBLIC / "brazil_ibge/68_tab2_2019.xls", "VA", header=None, engine="calamine"
    )
    jobs = built.tables("satellites")["satellites"]["jobs"]
    assert jobs[:68].tolist() == row.iloc[18, 1:69].tolist()
    effects = built.tables("effects")["effects"].query("quantity == 'jobs' and effect > 0")
    assert (effects["low"] < effects["effect"]).all() and effects["main_source"].all()


def test_poverty_in_the_world_banks_survey(tmp_path):
    survey = pd.read_csv(next((PUBLIC / "survey").glob("*.csv")))
    survey.to_stata(tmp_path / "survey.dta", write_index=False)
    items, homes = [f"exp_{k:02}" for k in range(1, 13)], [f"Q{k}" for k in range(1, 6)]
    source = {
        "file": tmp_path / "survey.dta",
        "values": items,
        "survey": {
            "household": "hid",
            "weight": "hhweight",
            "size": "hhsize",
            "group": "Q{quantile}",
            "rank_by": "tot_exp",
        },
        "rename": dict.fromkeys(items[1:], "other") | {"exp_01": "food"},
    }
    codes = ["food", "other", "work", *homes, "world"]
    sam = pd.DataFrame(0.0, codes, codes)
    sam.loc[["food", "other"], homes] = 100.0
    sam.loc[["work", "world"], ["food", "other"]] = 250.0
    sam.loc[homes, ["work", "world"]] = 100.0
    kinds = ["commodity"] * 2 + ["labour"] + ["household"] * 5 + ["rest_of_world"]
    change = {"inject": {"Q1": 20}, "prices": {"food": "10%"}, "exogenous": "work|world"}
    spec = {
        "sources": {"s": source},
        "scenarios": {"both": change},
        "poverty": {"survey": "s", "line": 1500, "welfare": "tot_exp"},
        "error": "10%",
    }
    found = sd.impact(sam, spec, accounts=pd.DataFrame({"account": codes, "kind": kinds}))[
        "poverty"
    ]
    found = found.set_index(["account", "measure"])

    def independent(welfare, people):
        shortfall = ((1500 - welfare) / 1500).clip(lower=0)
        poverty = [
            np.average(own, weights=people) for own in (shortfall > 0, shortfall, shortfall**2)
        ]
        values, people = welfare.to_numpy(), people.to_numpy()
        apart = sum(
            own * (np.abs(values - one) @ people) for one, own in zip(values, people, strict=True)
        )
        return 100 * np.array([*poverty, apart / (2 * people.sum() * (people @ values))])

    # By the publisher's own quintiles: one household in another would move a group's figures.
    before = survey["tot_exp"] / survey["hhsize"]
    dearer = 0.1 * survey["exp_01"] / survey[items].sum(axis=1)
    after = before * (1 + 0.1 * (survey["quint_nat"] == 1)) / (1 + dearer)
    groups = {"all": before > 0} | {f"Q{k}": survey["quint_nat"] == k for k in range(1, 6)}
    for name, own in groups.items():
        for column, welfare in (("before", before), ("after", after)):
            expected = independent(welfare[own], survey["popweight"][own])
            np.testing.assert_allclose(found.loc[name, column], expected, rtol=1e-6, atol=1e-9)
    assert found.loc[("all", "gap"), "low"] < found.loc[("all", "gap"), "change"]
