"""Selectors, formulas, sources and the five rules, on figures that can be checked by eye."""

import numpy as np
import pandas as pd
import pytest
from helpers import make, write

import sam_dagster as sd
from sam_dagster.model.accounts import Accounts

ACCOUNTS = """account,kind,macro_account,region
01,activity,Act,north
NO,activity,Act,north
A-3,activity,Act,south
L,labour,Fac,
K,capital,Fac,
H1,household,Hou,north
H2,household,Hou,south
"""
PAY = "factor,01,NO,A-3\nL,10,20,30\nK,1,2,3\n"


@pytest.fixture
def proto(tmp_path):
    def build(rules, sources="", **files):
        write(tmp_path / "accounts.csv", ACCOUNTS)
        for name, text in {"pay": PAY, **files}.items():
            write(tmp_path / f"{name}.csv", text)
        listed = "".join(f"  - {rule}\n" for rule in rules)
        write(
            tmp_path / "sam.yaml",
            f"format: 1\nsources:\n pay: pay.csv\n {sources}\nblocks:\n one:\n{listed}",
        )
        return make(tmp_path, until="proto_sam").matrix("proto_sam").frame()

    return build


TAKE = "{cells: [factor, activity], take: pay}"


@pytest.mark.parametrize(
    ("selector", "codes"),
    [
        ("01|A-3", "01 A-3"),
        ("factor", "L K"),
        ("Hou", "H1 H2"),
        ("activity & region=north | K", "01 NO K"),
        ("all except Act|factor except H2", "H1"),
        ('"NO"', "NO"),
    ],
)
def test_selectors(selector, codes):
    lines = [line.split(",") for line in ACCOUNTS.splitlines()]
    accounts = Accounts(pd.DataFrame(lines[1:], columns=lines[0]))
    assert accounts.named(accounts.select(selector)) == codes.split()


def test_an_ambiguous_name_is_refused():
    accounts = Accounts(pd.DataFrame({"account": ["labour", "other_labour"], "kind": "labour"}))
    with pytest.raises(sd.InputError, match="account=labour or kind=labour"):
        accounts.select("labour")


def test_take_turns_a_table_to_fit(proto):
    sam = proto(
        ["{cells: [factor, activity], take: turned}"],
        "turned: turned.csv",
        turned="x,K,L\nA-3,3,30\n01,1,10\n",
    )
    assert sam.loc[["L", "K"], ["01", "NO", "A-3"]].to_numpy().tolist() == [[10, 0, 30], [1, 0, 3]]


def test_a_concordance_merges_and_splits_without_losing_value(proto):
    files = {
        "raw": "product,v\np,10\nq,20\nr,100\nscrap,7\n",
        "map": "product,to,weight\np,01,\nq,01,\nr,NO,1\nr,A-3,3\n",
    }
    rule = ["{cells: [L, activity], take: raw}"]
    with pytest.raises(sd.InputError, match=r"raw.csv, line 5.*'scrap' is not mapped in map.csv"):
        proto(rule, "raw: {file: raw.csv, through: map.csv}", **files)
    sam = proto(rule, "raw: {file: raw.csv, through: map.csv, drop: scrap, scale: 2}", **files)
    assert sam.loc["L", ["01", "NO", "A-3"]].tolist() == [60, 50, 150]


def test_a_misspelt_line_of_a_weighted_concordance_is_noticed(proto):
    files = {
        "raw": "product,v\nmaize,100\n",
        "map": "product,to,weight\nmaize,01,0.25\nMAIZE,NO,0.75\n",
    }
    with pytest.raises(
        sd.InputError, match=r"map\.csv, line 2: 'maize' has weights that do not add to 1"
    ):
        proto(
            ["{cells: [L, activity], take: raw}"], "raw: {file: raw.csv, through: map.csv}", **files
        )


def test_a_label_outside_every_rule_is_an_error(proto):
    with pytest.raises(sd.InputError, match=r"pay.csv, line 3.*'K' is not among 'L' .adding to 6."):
        proto(["{cells: [L, activity], take: pay}"])


def test_shares_spread_one_total_for_each_group(proto):
    rule = "{cells: [factor, activity], shares: pay, total: totals, per: activity by region}"
    sam = proto([rule], "totals: totals.csv", totals="region,v\nnorth,66\nsouth,330\n")
    np.testing.assert_allclose(
        sam.loc[["L", "K"], ["01", "NO", "A-3"]], [[20, 40, 300], [2, 4, 30]]
    )
    with pytest.raises(sd.InputError, match="no line for south"):
        proto([rule], "totals: totals.csv", totals="region,v\nnorth,66\n")


def test_a_rate_by_group_applies_to_each_account(proto):
    rule = "{cells: [H1, activity], rate: rates, of: [factor, activity]}"
    sam = proto([rule, TAKE], "rates: rates.csv", rates="region,rate\nnorth,10%\nsouth,50%\n")
    np.testing.assert_allclose(sam.loc["H1", ["01", "NO", "A-3"]], [1.1, 2.2, 16.5])


def test_rates_are_never_added_by_a_concordance(proto):
    rule, files = (
        "{cells: [H1, activity], rate: r, of: [factor, activity]}",
        {"r": "p,v\nx,0.1\ny,0.2\n", "m": "p,to\nx,01\ny,01\n"},
    )
    with pytest.raises(sd.InputError, match="rates cannot be added"):
        proto([rule, TAKE], "r: {file: r.csv, through: m.csv}", **files)


def test_a_residual_closes_accounts_after_their_adjustments(proto):
    rules = [
        "{cells: [household, factor], residual: factor, shares: owns}",
        "{cells: [L, 01], scale: 2, reason: first}",
        "{cells: [L, activity], floor: 25, reason: second}",
        "{cells: [K, NO], set: 12, reason: third}",
        (
            '{cells: [K, activity], move: "50% * cells(K, activity)", '
            "to: [L, activity], reason: fourth}"
        ),
        TAKE,
    ]
    sam = proto(rules, "owns: owns.csv", owns="household,L,K\nH1,1,\nH2,3,1\n")
    assert sam.loc[["L", "K"], ["01", "NO", "A-3"]].to_numpy().tolist() == [
        [25.5, 31, 31.5],
        [0.5, 6, 1.5],
    ]
    assert sam.loc[["H1", "H2"], ["L", "K"]].to_numpy().tolist() == [[22, 0], [66, 8]]


def test_a_users_function_is_an_input_like_any_other(proto, tmp_path):
    rule = (
        '{cells: [H1, activity], function: "mine.py:spread", inputs: '
        "{wages: [L, activity], table: pay.K}}"
    )
    code = "def spread(wages, table):\n    return (wages * table * {}).set_axis(['H1'])\n"
    for factor in (1, 2):
        write(tmp_path / "mine.py", code.format(factor))
        assert proto([TAKE, rule]).loc["H1", "A-3"] == 90 * factor
    write(tmp_path / "mine.py", code.format("nothing"))
    with pytest.raises(sd.InputError, match=r"mine.py, line 2: NameError"):
        proto([TAKE, rule])


def test_a_product_of_tables_fills_gaps_only_when_told(proto):
    files = {
        "jobs": "factor,activity,n\nL,01,1\nL,NO,3\nL,A-3,2\n",
        "wage": "factor,activity,w\nL,01,10\nL,NO,2\n",
    }
    sources = (
        "wage: {file: wage.csv, keys: [factor, activity]}\n bill: {file: "
        "jobs.csv, keys: [factor, activity], times: wage%s}"
    )
    with pytest.raises(sd.InputError, match=r"no figure to multiply jobs.csv, line 4"):
        proto(["{cells: [L, activity], take: bill}"], sources % "", **files)
    sam = proto(["{cells: [L, activity], take: bill}"], sources % ", fill_over: activity", **files)
    assert sam.loc["L", ["01", "NO", "A-3"]].tolist() == [10, 6, 2 * 16 / 4]
