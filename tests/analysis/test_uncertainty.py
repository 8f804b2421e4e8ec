import numpy as np
import pandas as pd
from generated import balanced_sam
from helpers import append, example, make

import sam_dagster as sd

TRUTH = balanced_sam(2, 8)


def balanced(prior, error=0.1, method="flows"):
    controls = pd.DataFrame(
        [
            {
                "name": "level",
                "rows": "*",
                "columns": "A0|A1",
                "value": TRUTH[["A0", "A1"]].sum().sum(),
            }
        ]
    )
    errors = error if isinstance(error, pd.DataFrame) else prior * 0 + error
    return sd.balance(prior, method=method, controls=controls, standard_errors=errors)


def test_ninety_percent_intervals_cover_about_ninety_percent():
    covered = []
    for seed in range(25):
        prior = TRUTH * np.exp(0.1 * np.random.default_rng([7, seed]).standard_normal(TRUTH.shape))
        cells = sd.uncertainty(balanced(prior), draws=100, seed=seed, workers=1).cells
        true = TRUTH.stack()[list(zip(cells["row"], cells["column"], strict=True))].to_numpy()
        covered.append(((cells["low"] <= true) & (true <= cells["high"])).mean())
    assert 0.85 < np.mean(covered) < 0.94


def test_a_seed_gives_the_same_result_on_any_number_of_workers():
    result = balanced(TRUTH * 1.1, method="coefficients")
    one, two, other = (
        sd.uncertainty(result, draws=110, seed=seed, workers=workers, exogenous="A0")
        for seed, workers in ((1, 1), (1, 2), (2, 1))
    )
    for name, table in one.tables().items():
        pd.testing.assert_frame_equal(table, two.tables()[name], check_exact=True)
        assert not table.equals(other.tables()[name])
    expected = sd.multipliers(result.matrix, "A0").matrix.sum()
    np.testing.assert_allclose(one.multipliers["estimate"], expected)


def test_the_ranking_agrees_with_finite_differences():
    errors = TRUTH * 0 + np.linspace(0.01, 0.04, len(TRUTH))
    row, variance = TRUTH["A3"].idxmax(), pd.Series(0.0, TRUTH.columns)
    for cell in TRUTH.stack().loc[lambda cells: cells != 0].index:
        nudged = TRUTH.copy()
        nudged.loc[cell] *= 1 + 0.01 * errors.loc[cell]
        variance[cell[1]] += (balanced(nudged, errors).matrix - TRUTH).loc[row, "A3"] ** 2
    found = sd.uncertainty(
        balanced(TRUTH, errors), draws=1000, rank=f"cells({row}, A3)", workers=1
    ).sources
    expected = (100 * variance / variance.sum()).rename("(all, {})".format)
    assert found["source"][0] == expected.idxmax()
    assert (
        abs(found["percent_of_variance"] - expected[found["source"]].to_numpy())
        < 3 * found["standard_error"] + 0.5
    ).all()


def test_failed_draws_are_counted():
    prior = pd.DataFrame([[0, 10.0], [10, 0]], ["a", "b"], ["a", "b"])
    tight = {"method": "errors", "constraints": {"sum": ["a", "b"], "value": 16}}
    assert 20 < sd.uncertainty(sd.balance(prior, spec=tight), draws=200, workers=1).failed < 180


def test_a_project_ranks_its_sources(tmp_path, samd):
    folder = example("template", tmp_path)
    append(
        folder / "sam.yaml", "analysis: {uncertainty: {draws: 300, rank: 'cells(rural, factor)'}}\n"
    )
    assert make(folder).tables("uncertainty")["sources"]["source"][0] == "income_shares"
    assert "Which data to improve first" in (folder / "output/report.html").read_text(
        encoding="utf-8"
    )
    done = samd(
        "uncertainty",
        folder / "output/proto_sam.csv",
        "--accounts",
        folder / "accounts.csv",
        "--draws",
        40,
        "--json",
    )
    gdp = done.json["aggregates"][0]
    assert gdp["low"] < gdp["estimate"] < gdp["high"] and done.json["failed"] == 0
