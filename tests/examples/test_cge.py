"""Real CGE models take our SAMs as their base years, and other programs our files."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import PUBLIC, ROOT, append, example, make, matrix, needs_public, worst_gap

import sam_dagster as sd

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = ROOT / "tests/fixtures/format_1"


@pytest.fixture(scope="module", params=["template", "zimbabwe_1991"])
def source(request, tmp_path_factory):
    """A SAM and its accounts, with at most three kinds of labour."""
    folder = example(request.param, tmp_path_factory.mktemp("cge"))
    if request.param != "template":
        append(folder / "sam.yaml", "reshape: {aggregate: {LABUSK: LABUSKLS|LABUSKIF}}\n")
    sam, accounts = make(folder, "sam").final()
    return sam.frame(), accounts.table


def written(source, path, model):
    sd.write_sam(source[0], path, accounts=source[1], model=model, adapt=True)
    return path


def gdp(source):
    return sd.check(source[0], accounts=source[1]).gdp["income"]


def test_pystdcge_gives_the_sam_back(source, tmp_path):
    cge = pytest.importorskip("pystdcge.cge")
    sam = cge.SAM.load(written(source, tmp_path / "sam.csv", "pystdcge"))
    model = cge.CGE(sam)
    base = model.solve(x_start=model.x0() * 1.001)
    assert base.ok
    np.testing.assert_allclose(model.rebuild_sam(base), sam.table, atol=1e-4)
    paid = sam.table.filter(regex="^(fl|fcap|.tax)", axis=0).filter(regex="^[ac]-")
    assert paid.sum().sum() == pytest.approx(gdp(source))


def test_cgelab_gives_the_sam_back(source, tmp_path):
    cge = pytest.importorskip("cgelab")
    sam = cge.SAM.read(written(source, tmp_path / "sam.csv", "cgelab"))
    economy = cge.calibrate(sam)
    assert cge.base_year_reproduction(economy)["ok"]
    assert not any(value for key, value in economy.diagnostics.items() if "unmodelled" in key)
    paid = sam.matrix().loc[["f_lab", "f_cap", "gov"]].filter(regex="^[ac]_")
    assert paid.sum().sum() == pytest.approx(gdp(source))


def test_peps_file_has_its_accounts_and_keeps_gdp(source, tmp_path):
    sam = sd.read_sam(written(source, tmp_path / "pep.xlsx", "pep"))
    assert worst_gap(sam) < 1e-7 and not sam.filter(regex=r"^I\.", axis=0)["AG.ROW"].any()
    paid = sam.filter(regex=r"^([LK]\.|AG\.(GVT|TM|TI)$)", axis=0).filter(regex=r"^[JIX]\.")
    assert (
        paid.sum().sum() == pytest.approx(gdp(source))
        and (sam.filter(regex=r"^J\.", axis=0) > -1e-6).all().all()
    )


def test_ifpris_file_has_its_sets_and_keeps_gdp(source, tmp_path):
    text = written(source, tmp_path / "data.inc", "ifpri").read_text(encoding="utf-8")
    sets = {
        name: re.findall("'(.*)'", body)
        for name, body in re.findall(r"Set (\w+)[^\n]*/\n(.*?)/;", text, re.S)
    }
    sam = sd.read_sam(tmp_path / "data.inc", sheet="BASESAM")
    assert {"GOV", "ROW", "S-I", "DSTK", "TOTAL"} <= set(sets["AC"]) and worst_gap(sam) < 1e-7
    paid = sam.reindex([*sets["F"], "ATAX", "STAX", "MTAX"])[sets["A"] + sets["C"]]
    assert paid.sum().sum() == pytest.approx(gdp(source))
    assert not sam.loc["GOV", sets["A"] + sets["C"] + sets["H"]].any()


def changed(*cells):
    sam = matrix(SMALL / "output/sam.csv")
    for row, column, more in cells:
        sam.loc[row, column] += more
    return sam


def test_each_breach_is_named_with_its_mend(tmp_path):
    sam = changed(
        ("c_food", "abroad", 900),
        ("abroad", "c_food", 900),
        ("rural", "urban", 5),
        ("saving", "urban", -5),
        ("saving", "rural", 5),
    )
    options = {"accounts": SMALL / "accounts.csv", "model": "cgelab"}
    with pytest.raises(
        sd.DataError, match=r"(?s)\(rural, urban\).*saving.*re-exports.*\(c_food, abroad\).*--adapt"
    ):
        sd.write_sam(sam, tmp_path / "s.csv", **options)
    assert not (tmp_path / "s.csv").exists()
    with pytest.warns(UserWarning, match="Adapted"):
        sd.write_sam(sam, tmp_path / "s.csv", adapt=True, **options)
    cells = pd.read_csv(tmp_path / "s.csv").set_index(["row", "col"])["value"]
    output = sam.loc[["a_farms", "a_firms"], "c_food"].sum()
    assert cells["c_food", "row"] == pytest.approx(0.999 * output)


def test_a_negative_factor_payment_is_not_adapted_away(tmp_path):
    loss = matrix(SMALL / "output/sam.csv").loc["owners", "a_farms"] + 1
    sam = changed(
        ("owners", "a_farms", -loss),
        ("workers", "a_farms", loss),
        ("urban", "owners", -loss),
        ("urban", "workers", loss),
    )
    with pytest.raises(
        sd.DataError, match=r"negative factor payments.*\(owners, a_farms\).*aggregate"
    ):
        sd.write_sam(
            sam, tmp_path / "s.xlsx", accounts=SMALL / "accounts.csv", model="pep", adapt=True
        )


@needs_public
def test_peps_own_workbook_survives_a_round_trip(tmp_path, samd):
    original = PUBLIC / "sams/SAM-V2_0.xls"
    assert samd("convert", original, tmp_path / "pep.xlsx", "--model", "pep").status == 0
    theirs, ours = (
        pd.read_excel(path, "SAM", header=None, engine="calamine")
        .iloc[3:39, :36]
        .fillna(0)
        .to_numpy()
        for path in (original, tmp_path / "pep.xlsx")
    )
    ours[-1, -1] = 0  # Theirs has no grand total.
    assert (ours == theirs).all()


def test_a_recipe_exports_for_models(tmp_path):
    folder = example("template", tmp_path)
    exports = "[sam.har, {file: pep.xlsx, model: pep}, {file: io.xlsx, io: B}]"
    append(folder / "sam.yaml", f"exports: {exports}\n")
    sam = make(folder).matrix("sam").frame()
    np.testing.assert_allclose(sd.read_sam(folder / "output/sam.har"), sam, rtol=1e-7)
    assert "J.farms" in sd.read_sam(folder / "output/pep.xlsx")
    assert (
        "pro rata"
        in pd.read_excel(folder / "output/io.xlsx", "domestic", engine="openpyxl").columns[0]
    )
