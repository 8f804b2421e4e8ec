import numpy as np
import pandas as pd
import pytest
from generated import balanced_sam
from helpers import EXAMPLES, append, example, make, matrix, worst_gap, write

import sam_dagster as sd

ZIMBABWE = EXAMPLES / "zimbabwe_1991"
ACCOUNTS = ZIMBABWE / "accounts.csv"


@pytest.fixture(scope="module")
def sam():
    return sd.balance(matrix(ZIMBABWE / "published/micro_sam.csv")).matrix


@pytest.mark.parametrize("seed", range(20))
def test_any_reshaping_keeps_balance(seed):
    sam, rng = balanced_sam(seed), np.random.default_rng(seed)
    groups = {code: f"G{rng.integers(3)}" for code in sam.index}
    merged = sd.aggregate(sam, groups)
    assert worst_gap(merged) < 1e-12 and merged.sum().sum() == pytest.approx(sam.sum().sum())
    assert not np.diag(sd.aggregate(sam, groups, net=True)).any()
    parts = sd.split(sam, "A1", dict(zip("xyz", rng.random(3), strict=True)))
    assert worst_gap(parts) < 1e-12
    np.testing.assert_allclose(sd.aggregate(parts, dict.fromkeys("xyz", "A1")), sam)
    assert worst_gap(sd.fold(balanced_sam(seed, negatives=False), ["A0", "A2"])) < 1e-12


def test_the_published_matrix_aggregates_to_the_papers_macro_sam(samd, tmp_path):
    assert (
        samd(
            "aggregate",
            ZIMBABWE / "published/micro_sam.csv",
            "--accounts",
            ACCOUNTS,
            "-o",
            tmp_path / "macro.csv",
        ).status
        == 0
    )
    table_12 = matrix(ZIMBABWE / "published/macro_sam.csv")
    (
        table_12.loc[["Enterprises", "Households"], "Factors"],
        table_12.loc["Households", "Enterprises"],
    ) = [10_733, 15_525], 8_832
    np.testing.assert_allclose(
        matrix(tmp_path / "macro.csv").loc[table_12.index, table_12.columns], table_12, atol=0.6
    )


def test_a_mapping_must_cover_every_account(samd, tmp_path):
    sam, mapping = (
        write(tmp_path / "sam.csv", ",a,b,c\na,0,1,2\nb,1,0,0\nc,2,0,0\n"),
        write(tmp_path / "map.csv", "account,group\na,x\nb,x\n"),
    )
    assert (
        "does not map 'c'"
        in samd("aggregate", sam, "--mapping", mapping, "-o", tmp_path / "out.csv").err
    )
    append(mapping, "c,y\n")
    samd("aggregate", sam, "--mapping", mapping, "--net", "-o", tmp_path / "out.csv")
    assert matrix(tmp_path / "out.csv").to_numpy().tolist() == [[0, 2], [2, 0]]


def test_trading_partners_each_get_their_own_foreign_saving(sam, samd, tmp_path):
    sam.to_csv(tmp_path / "sam.csv")
    write(tmp_path / "imports.csv", "payer,SA,EU\nCOMAN,0.7,0.3\nall,0.2,0.8\n")
    write(tmp_path / "exports.csv", "receiver,SA,EU\nall except SAVINV,0.9,0.1\n")
    arguments = (
        "--receipts",
        tmp_path / "imports.csv",
        "--outlays",
        tmp_path / "exports.csv",
        "--accounts",
        ACCOUNTS,
    )
    assert (
        samd("split", tmp_path / "sam.csv", "ROW", *arguments, "-o", tmp_path / "out.csv").status
        == 0
    )
    out = matrix(tmp_path / "out.csv")
    assert worst_gap(out) < 1e-9
    assert out.loc["SA", "COMAN"] == pytest.approx(0.7 * sam.loc["ROW", "COMAN"])
    assert out.loc["CTOB", "SA"] == pytest.approx(0.9 * sam.loc["CTOB", "ROW"])
    assert out.loc["SAVINV", "SA"] < 0 < out.loc["SAVINV", "EU"]


def test_shares_that_cannot_balance_are_refused(sam):
    with pytest.raises(sd.DataError, match="unbalanced"):
        sd.split(
            sam, "LABUSKF", receipts={"all": {"a": 1, "b": 1}}, outlays={"all": {"a": 1, "b": 3}}
        )
    with pytest.raises(sd.DataError, match="change sign"):
        sd.split(sam, "LABSK", {"a": 1, "b": 9}, outlays={"HURBUPP": {"a": 1}})


def test_folding_keeps_gdp_and_what_households_consume(sam, samd, tmp_path):
    sam.to_csv(tmp_path / "sam.csv")
    assert (
        samd(
            "fold",
            tmp_path / "sam.csv",
            "home_consumption",
            "margin",
            "--accounts",
            ACCOUNTS,
            "-o",
            tmp_path / "out.csv",
        ).status
        == 0
    )
    out = matrix(tmp_path / "out.csv")
    assert len(out) == 85 and worst_gap(out) < 1e-9
    assert out.loc["AMZSH", "HSHHLD"] == 0
    assert out.loc["CMZ", "HSHHLD"] == pytest.approx(sam.loc[["CMZ", "AMZSH"], "HSHHLD"].sum())
    assert out.loc["CTDTP", "CMZ"] == pytest.approx(sam.loc[["CTDTP-E", "CTDTP-D"], "CMZ"].sum())
    assert sd.check(out, accounts=ACCOUNTS).gdp == pytest.approx(
        dict.fromkeys(["production", "income", "expenditure"], 29_623), abs=0.1
    )


def test_a_recipe_reshapes_after_balancing(tmp_path):
    folder = example("template", tmp_path)
    append(
        folder / "sam.yaml",
        (
            "reshape:\n  - {split: urban, shares: {rich: 2/3, poor: 1/3}}\n  - "
            "{aggregate: {factors: factor}}\nexports: [sam.gms]\n"
        ),
    )
    before = make(folder).matrix("micro_balance").frame()
    sam = matrix(folder / "output/sam.csv")
    assert sam.loc["rich", "factors"] == pytest.approx(
        before.loc["urban", ["workers", "owners"]].sum() * 2 / 3
    )
    assert "'rich'.'factors'" in (folder / "output/sam.gms").read_text(encoding="utf-8")
    story = sd.explain(folder, "c_food", "poor")
    assert story["made_as"] == ["c_food", "urban"] and story["value"] == pytest.approx(
        story["stages"]["micro_balance"] / 3
    )
    assert pd.read_excel(folder / "output/sam.xlsx", sheet_name=None, engine="openpyxl").keys() == {
        "SAM",
        "Macro SAM",
        "Accounts",
        "Changes",
        "Sources",
    }
