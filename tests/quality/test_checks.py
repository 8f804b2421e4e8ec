"""Every check must be able to fail, and to pass."""

from contextlib import nullcontext

import numpy as np
import pytest
from helpers import append, edit, example, make, series, write

import sam_dagster as sd
from sam_dagster.project.graph import Project
from sam_dagster.project.running import Runner
from sam_dagster.quality import findings
from sam_dagster.quality.suites import standard_suite
from sam_dagster.quality.validation import run_checks


def check_years(tmp_path, expectation, arguments):
    write(tmp_path / "accounts.csv", "account\n2016\n2017\n")
    write(tmp_path / "flows.csv", "year,flow\n2016,5\n2017,5\n")
    write(
        tmp_path / "sam.yaml",
        "format: 1\nsources: {flows: {file: flows.csv, keys: [year]}}\n"
        "blocks: {own: [{cells: [2016, 2017], take: 5}, {cells: [2017, 2016], take: 5}]}\n"
        f"checks: {{flows: [{{type: expect_{expectation}, kwargs: {{{arguments}}}}}]}}\n",
    )
    return make(tmp_path, until="sources/flows")


@pytest.mark.parametrize(
    ("expectation", "passing", "failing"),
    [
        (
            "column_values_to_not_be_in_set",
            "column: year, value_set: [2018]",
            "column: year, value_set: [2017]",
        ),
        (
            "column_values_to_be_in_set",
            "column: year, value_set: [2016, 2017]",
            "column: year, value_set: [2016]",
        ),
        (
            "column_values_to_be_in_set",
            "column: value, value_set: [5]",
            "column: value, value_set: [6]",
        ),
        ("table_row_count_to_equal", "value: 2", "value: 3"),
    ],
)
def test_a_users_check_sees_the_sources_own_lines(tmp_path, expectation, passing, failing):
    check_years(tmp_path, expectation, passing)
    with pytest.raises(sd.DataError, match="a blocking check failed"):
        check_years(tmp_path, expectation, failing)


def test_a_check_with_nothing_to_look_at_is_an_error(tmp_path):
    with pytest.raises(sd.InputError, match=r"reads 'rate', but the columns here are: .*value"):
        check_years(tmp_path, "column_values_to_be_between", "column: rate, max_value: 1")


def test_a_figure_that_is_no_number_fails():
    found = findings.gathered([findings.measured(["a", "b"], value=[1, np.nan])])
    (outcome,) = run_checks(standard_suite("magnitudes"), found)
    assert not outcome.passed and outcome.offenders == ["b: inf"]


def test_a_suite_file_is_among_the_manifests_inputs(tmp_path):
    folder = example("template", tmp_path)
    expectation = "{type: expect_column_values_to_not_be_null, kwargs: {column: value}}"
    write(folder / "mine.yaml", f"expectations: [{expectation}]\n")
    append(folder / "sam.yaml", "checks: {costs: mine.yaml}\n")
    make(folder)
    assert '"mine.yaml": ' in (folder / "output/manifest.json").read_text(encoding="utf-8")


def with_check(folder, kind, kwargs):
    append(folder / "sam.yaml", f"checks:\n  trade:\n    - {{type: {kind}, kwargs: {kwargs}}}\n")
    edit(folder / "sources/trade.csv", "70,50,0.02", "70,,0")
    make(folder, "sources/trade")


@pytest.mark.parametrize(
    ("kind", "kwargs", "offender"),
    [
        ("expect_column_values_to_not_be_null", "{column: imports}", "line 2: blank"),
        ("expect_column_values_to_be_between", "{column: tax_rate, min_value: 0.01}", "line 2: 0"),
        (
            "expect_column_pair_values_a_to_be_greater_than_b",
            "{column_A: exports, column_B: imports}",
            "line 3",
        ),
        ("expect_table_row_count_to_equal", "{value: 3}", "found: 2"),
        ("expect_column_to_exist", "{column: margins}", "exist"),
        ("expect_column_values_to_be_unique", "{column: commodity}", ""),
        (
            "expect_table_columns_to_match_set",
            "{column_set: [commodity, exports, imports, tax_rate]}",
            "",
        ),
    ],
)
def test_an_expectation_sees_the_users_own_table(project, kind, kwargs, offender):
    with pytest.raises(sd.DataError, match=offender) if offender else nullcontext():
        with_check(project, kind, kwargs)
    assert ("sources/trade" in sd.status(project)) == bool(offender)


@pytest.mark.parametrize(
    ("kind", "kwargs", "said"),
    [
        (
            "expect_column_value_to_be_between",
            "{column: value}",
            "Did you mean 'expect_column_values_to_be_between'",
        ),
        (
            "expect_column_values_to_be_between",
            "{column: imprts, min_value: 0}",
            "Did you mean 'imports'",
        ),
        ("expect_column_values_to_be_between", "{column: imports, minimum: 0}", "minimum"),
        (
            "expect_column_values_to_not_be_null",
            "{column: imports, row_condition: exports > 999, condition_parser: pandas}",
            "tests no row",
        ),
    ],
)
def test_a_check_that_cannot_fail_gets_one_line(project, kind, kwargs, said, caplog):
    with pytest.raises(sd.InputError, match=said) as caught:
        with_check(project, kind, kwargs)
    assert "\n" not in str(caught.value) and "Traceback" not in caplog.text


def test_data_docs_are_written_on_request(tmp_path, samd):
    make(folder := series(tmp_path, 2020))
    assert "index.html" in samd("data-docs", folder).out
    assert "sources-flows" in (folder / "data_docs/index.html").read_text(encoding="utf-8")
    assert "other files" in samd("data-docs", folder, "-o", folder / "output").err


LONG = "code,year,value\nx,2020,1\nx,2021,\ny,2020,-999\n"


def outcomes(folder, table, *checks, keys=""):
    """Of the user's own checks on a source, all of which only warn."""
    write(folder / "accounts.csv", "account\na\nb\n")
    write(folder / "t.csv", table)
    recipe = f"format: 1\nsources:\n  t: {{file: t.csv, {keys}}}\n"
    recipe += "blocks: {all: {cells: [a, b], take: 1}}\nchecks:\n  t:\n"
    recipe += "".join(f"    - {{severity: warning, type: expect_{own}}}\n" for own in checks)
    runner = Runner(Project(write(folder / "sam.yaml", recipe).parent))
    return [own["passed"] for own in runner.make("sources/t").record.checks[-len(checks) :]]


def test_a_set_takes_the_type_of_its_column(tmp_path):
    assert outcomes(
        tmp_path,
        "code,exports,open\n01,-999,1\n02,5,0\n",
        "column_values_to_not_be_in_set, kwargs: {column: exports, value_set: [-999]}",
        "column_values_to_be_in_set, kwargs: {column: open, value_set: [0, 1]}",
        "column_pair_values_to_be_in_set, kwargs: "
        "{column_A: code, column_B: open, value_pairs_set: [[01, 1], [02, 0]]}",
    ) == [False, True, True]


def test_a_blank_in_a_long_table_is_seen(tmp_path):
    check = "column_values_to_not_be_null, kwargs: {column: value}"
    assert outcomes(tmp_path, LONG, check, keys="keys: [code, year]") == [False]


@pytest.mark.parametrize("names", [("same", "same"), ("импорт", "экспорт")])
def test_no_check_takes_the_place_of_another_of_the_users(tmp_path, names):
    checks = (
        f"column_values_to_not_be_null, meta: {{name: {name}}}, kwargs: {{column: {column}}}"
        for name, column in zip(names, ("imports", "exports"), strict=True)
    )
    assert outcomes(tmp_path, "code,imports,exports\nx,,1\ny,2,3\n", *checks) == [False, True]


def test_renamed_labels_are_still_unique(tmp_path):
    check = "column_values_to_be_unique, kwargs: {column: code}"
    assert outcomes(tmp_path, "code,v,w\nx,1,2\ny,3,4\n", check, keys="rename: {x: z}") == [True]


@pytest.mark.parametrize(
    ("condition", "said"),
    [('year == "1999"', "no row"), ('year == "2021"', "are blank"), ("year != 2021", "in quotes")],
)
def test_a_sum_of_nothing_does_not_pass(tmp_path, condition, said):
    kwargs = f"column: sold, max_value: 2, row_condition: '{condition}', condition_parser: pandas"
    check = f"column_sum_to_be_between, kwargs: {{{kwargs}}}"
    with pytest.raises(sd.InputError, match=said):
        outcomes(tmp_path, LONG.replace("value", "sold"), check, keys="keys: [code, year]")
