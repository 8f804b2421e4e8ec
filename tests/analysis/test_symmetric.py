"""Symmetric input-output tables: their formulas, their identities and two publishers' own."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import PUBLIC, edit, example, make, matrix, needs_public, with_public_data

import sam_dagster as sd

MAKE = np.array([[90.0, 10, 0], [30, 160, 10], [0, 20, 280]])
USE = np.array([[0.0, 60, 30], [30, 20, 70], [10, 40, 50]])
A, C = ["a1", "a2", "a3"], ["c1", "c2", "c3"]
KINDS = ["activity"] * 3 + ["commodity"] * 3 + ["labour", "household"]
ACCOUNTS = pd.DataFrame({"account": [*A, *C, "work", "homes"], "kind": KINDS})


def closed():
    sam = pd.DataFrame(0.0, list(ACCOUNTS["account"]), list(ACCOUNTS["account"]))
    sam.loc[A, C], sam.loc[C, A] = MAKE, USE
    sam.loc["work", A], sam.loc[C, "homes"] = MAKE.sum(1) - USE.sum(0), MAKE.sum(0) - USE.sum(1)
    sam.loc["homes", "work"] = sam.loc["work"].sum()
    return sam


@pytest.mark.parametrize("model", "ABCD")
def test_the_four_formulas(model):
    g, q, inverse = np.diag(MAKE.sum(1)), np.diag(MAKE.sum(0)), np.linalg.inv
    expected = {
        "A": USE @ inverse(MAKE.T) @ q,
        "B": USE @ inverse(g) @ MAKE,
        "C": g @ inverse(MAKE.T) @ USE,
        "D": MAKE @ inverse(q) @ USE,
    }[model]
    tables = sd.input_output(closed(), model, accounts=ACCOUNTS)
    np.testing.assert_allclose(tables["total"].iloc[:3, :3], expected)
    assert len(tables.get("negative", ())) == (expected < 0).sum()


@pytest.mark.parametrize("name", ["zimbabwe_1991", "mozambique_1995", "input_output", "supply_use"])
def test_rows_and_columns_agree_and_gdp_is_kept(name, tmp_path):
    sam, accounts = make(example(name, tmp_path), "sam").final()
    gdp = sd.check(sam.frame(), accounts=accounts.table).gdp["income"]
    for model in "BD":
        tables = sd.input_output(sam.frame(), model, accounts=accounts.table)
        table, sectors = tables["domestic"], tables["leontief"].index
        np.testing.assert_allclose(
            table.loc[sectors].sum(axis=1), table[sectors].sum(), rtol=1e-6, atol=1e-6
        )
        assert table.drop([*sectors, "imports"]).sum().sum() == pytest.approx(gdp)
        final = table.loc[sectors].drop(columns=sectors).sum(axis=1)
        np.testing.assert_allclose(
            tables["leontief"] @ final, table[sectors].sum(), rtol=1e-6, atol=1e-6
        )


def test_a_layer_that_does_not_fit_is_refused():
    use = closed().loc[C, [*A, "homes"]]
    with pytest.raises(sd.DataError, match="c1 240 against 120"):
        sd.input_output(
            closed(), "B", accounts=ACCOUNTS, layers={"domestic": 2 * use, "imported": 0 * use}
        )
    with pytest.raises(sd.InputError, match="hoems"):
        layers = {"domestic": use.rename(columns={"homes": "hoems"})}
        sd.input_output(closed(), "B", accounts=ACCOUNTS, layers=layers)


def test_the_command_writes_a_square_inverse(tmp_path, samd):
    sd.write_sam(closed(), tmp_path / "sam.csv")
    ACCOUNTS.to_csv(tmp_path / "a.csv", index=False)
    done = samd(
        "io",
        tmp_path / "sam.csv",
        "--accounts",
        tmp_path / "a.csv",
        "--model",
        "A",
        "-o",
        tmp_path / "io",
    )
    assert "negative cell" in done.out
    expected = np.linalg.inv(np.eye(3) - USE @ np.linalg.inv(MAKE.T))
    np.testing.assert_allclose(matrix(tmp_path / "io/leontief.csv").loc[C, C], expected)


def sheets(path, name, **options):
    return pd.read_excel(path, name, engine="calamine", **options)


@needs_public
def test_croatias_three_published_tables(tmp_path):
    make(folder := with_public_data("croatia", "croatia", tmp_path))
    published = sheets(PUBLIC / "croatia/Croatia_2010.xlsx", "Table data english", header=None)
    for name, top in (("total", 431), ("domestic", 522), ("imported", 605)):
        ours = sheets(folder / "output/io.xlsx", name, index_col=0).iloc[:64, :64].to_numpy()
        theirs = published.iloc[top - 1 : top + 63, 2:66].astype(float).to_numpy()
        np.testing.assert_allclose(ours, theirs, atol=0.1)


@needs_public
def test_brazils_published_inverse(tmp_path):
    folder = example("brazil", tmp_path) / "io_2015"
    edit(folder / "sam.yaml", "../downloads", json.dumps((PUBLIC / "brazil_ibge").as_posix()))
    make(folder)
    book = PUBLIC / "brazil_ibge/Matriz_de_Insumo_Produto_2015_Nivel_67.xls"
    theirs = sheets(book, "15", header=None).iloc[5:72, 2:69].astype(float).to_numpy()
    layered, pro_rata = (
        sheets(folder / f"output/{name}.xlsx", "leontief", index_col=0).to_numpy()
        for name in ("io", "io_pro_rata")
    )
    off = np.abs(pro_rata.sum(axis=0) / theirs.sum(axis=0) - 1)
    np.testing.assert_allclose(layered, theirs, atol=1e-9)
    assert off.mean() < 0.016
