"""The level of another year, from controls of any shape."""

import numpy as np
import pandas as pd
import pytest
from generated import kinds_of, small_economy

import sam_dagster as sd

SAM = small_economy()
ACCOUNTS = kinds_of(SAM)


def estimated(*constraints, table=SAM, **options):
    named = [{"name": f"known {k}", **own} for k, own in enumerate(constraints)]
    return sd.estimate_year(table, spec={"constraints": named}, accounts=ACCOUNTS, **options)


@pytest.mark.parametrize(
    ("known", "growth"),
    [
        ({"sum": "cells(activity, commodity) - cells(commodity, activity)", "value": 740}, 2),
        ({"sum": ["factor", "activity"], "value": 3550, "error": "30%"}, 10),
        ({"sum": ["gov", "commodity"], "value": 40_000}, 1000),
    ],
)
def test_any_total_can_give_the_level(known, growth):
    np.testing.assert_allclose(estimated(known).matrix, growth * SAM, rtol=1e-6)


def test_what_is_assumed_of_the_level_is_said():
    small = {"sum": ["c1", "a1"], "value": 30}
    assert "No large total tells the new year's level" in estimated(small).notes[0]
    large = {"sum": ["factor", "activity"], "value": 400}
    relative = {"sum": ["commodity", "row"], "value": "1.1 * prior"}
    assert "'prior' means that table" in estimated(large, relative).notes[0]


@pytest.mark.parametrize("position", [0, 1])
def test_the_ends_of_an_interpolation_are_the_two_tables(position):
    later = small_economy(3) * 1.5
    found = sd.estimate_year(SAM, later=later, position=position).matrix
    np.testing.assert_allclose(found, (SAM, later)[position], atol=1e-7)


def test_balance_is_never_dropped_in_silence():
    wages = pd.DataFrame([["wages", "lab", "*", 250]], columns=["name", "rows", "columns", "value"])
    with pytest.raises(sd.InputError, match="one side only: stocks"):
        sd.estimate_year(SAM.assign(stocks=0.0), wages)
    use = SAM.loc[["c1", "c2", "lab", "cap"]]
    assert "not made to balance" in sd.estimate_year(use, wages).notes[-1]
