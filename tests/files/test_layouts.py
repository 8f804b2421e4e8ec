"""A known table in random layouts is read back exactly, or refused, and never misread."""

import pytest
from helpers import sampled, write
from layouts import rendered

import sam_dagster as sd

SEEDS = sampled(range(400))


def cells_of(table):
    return {(row, column): value for row, column, value in table.cells.to_numpy() if value}


def saved(seed, folder):
    known = rendered(seed)
    return known, known.save(folder / f"{seed}.{'xlsx' if seed % 3 == 0 else 'csv'}")


def test_a_stated_layout_is_read_exactly(tmp_path):
    for seed in SEEDS:
        known, path = saved(seed, tmp_path)
        table = sd.show(path, **known.options)
        assert cells_of(table) == known.cells, (seed, known.style)
        assert not table.faults and not table.notes, (seed, known.style)


def test_a_proposed_layout_is_right_or_refused(tmp_path):
    refused = 0
    for seed in SEEDS:
        known, path = saved(seed, tmp_path)
        try:
            table = sd.show(path, output=tmp_path / "cells.csv")
        except sd.InputError:
            refused += 1
            continue
        assert cells_of(table) == known.cells, (seed, known.style)
        assert any("other tables" in note for note in table.notes) == known.style["panel"], seed
    assert refused <= 0.02 * len(SEEDS)


@pytest.mark.parametrize("seed", range(40))
def test_the_printed_layout_reads_the_same(seed, tmp_path):
    _, path = saved(seed, tmp_path)
    table = sd.show(path)
    again = sd.show(path, **{key: value for key, value in table.layout.items() if key != "file"})
    assert cells_of(again) == cells_of(table) and again.rows.equals(table.rows)


def test_lines_that_break_down_one_column_of_the_total_are_set_aside(tmp_path):
    lines = "food,43110,120,31\ngoods,91250,870,92\nservices,77051,66,57\nTotal,211411,1056,180\n"
    parts = "Market,152050,,\nOwn use,21603,,\nOther,37758,,\n"
    table = write(tmp_path / "supply.csv", f"product,output,imports,taxes\n{lines}{parts}")
    assert sd.show(table).rows["label"].tolist() == ["food", "goods", "services"]
