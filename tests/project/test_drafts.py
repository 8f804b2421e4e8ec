"""samd init --from, on the templates' own tables."""

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, contents, edit, example, make, matrix, write

import sam_dagster as sd

PAIR = [EXAMPLES / f"supply_use/sources/{name}.csv" for name in ("supply", "use")]


def proto(folder):
    return make(folder, until="proto_sam").matrix("proto_sam").frame()


@pytest.mark.parametrize("turned", [False, True])
def test_from_supply_and_use(samd, tmp_path, turned):
    supply, files = pd.read_csv(PAIR[0], index_col=0), PAIR[::-1]
    if turned:  # A make matrix of industries by products, with the rest of supply beside it.
        files = [tmp_path / "make.csv", tmp_path / "rest.csv", PAIR[1]]
        supply.iloc[:, :5].T.to_csv(files[0])
        supply.iloc[:, 5:].to_csv(files[1])
    assert samd("init", tmp_path / "p", "--from", *files).status == 0
    cells = proto(tmp_path / "p")
    assert (
        cells.loc["a_farming", "c_industry"] == 10 and cells.loc["c_farming", "a_industry"] == 110
    )
    assert (
        cells.loc["abroad", "c_transport"] == 25 - 12 and cells.loc["c_trade", "margins_1"] == 140
    )
    assert (cells.sum() - cells.sum(axis=1)).abs().max() == 1  # The template's own slip.


def test_from_a_symmetric_table(samd, tmp_path):
    assert (
        samd("init", tmp_path / "p", "--from", EXAMPLES / "input_output/sources/io.csv").status == 0
    )
    template = proto(example("input_output", tmp_path))
    pd.testing.assert_frame_equal(
        proto(tmp_path / "p").loc[template.index, template.columns], template
    )


def test_from_a_sam(samd, tmp_path):
    path = EXAMPLES / "zimbabwe_1991/published/micro_sam.csv"
    assert samd("init", tmp_path / "p", "--from", path).status == 0
    np.testing.assert_array_equal(proto(tmp_path / "p"), matrix(path))


def test_what_cannot_be_told_is_marked_and_the_build_names_it(samd, tmp_path):
    table = (EXAMPLES / "input_output/sources/io.csv").read_text(encoding="utf-8")
    path = write(
        tmp_path / "io.csv",
        table.replace("Households", "Kotitaloudet: #1").replace("Exports", "Vienti"),
    )
    assert "2 lines marked TODO" in samd("init", tmp_path / "p", "--from", path).out
    with pytest.raises(sd.InputError, match=r"(?s)line \d+: 'Kotitaloudet: #1'.*'Vienti'"):
        make(tmp_path / "p")
    edit(tmp_path / "p/sam.yaml", '#1": TODO', '#1": households')
    edit(tmp_path / "p/sam.yaml", "Vienti: TODO", "Vienti: abroad")
    assert proto(tmp_path / "p").loc["c_A1", ["households", "abroad"]].tolist() == [64, 35]


def test_a_draft_overwrites_nothing_and_refuses_other_tables(samd, tmp_path):
    write(tmp_path / "p/sam.yaml", "mine")
    done = samd("init", tmp_path / "p", "--from", *PAIR)
    assert done.status == 2 and contents(tmp_path / "p") == {"sam.yaml": b"mine"}
    done = samd("init", tmp_path / "q", "--from", EXAMPLES / "template/sources/trade.csv")
    assert done.status == 2 and "samd show" in done.err and not (tmp_path / "q").exists()
