"""Runs checks on a table of findings, through Great Expectations."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pandas as pd

from sam_dagster.model.errors import InputError, amount, listing
from sam_dagster.quality.suites import Check, Outcome

_MOST_OFFENDERS = 10


@cache
def _batches() -> tuple[Any, Any]:
    """Great Expectations and a batch definition. Importing it takes seconds, so that waits."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = great_expectations.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("findings").add_dataframe_asset("findings")
    return great_expectations, asset.add_batch_definition_whole_dataframe("whole")


def run_checks(
    checks: Sequence[Check], findings: pd.DataFrame, table: Callable[[], pd.DataFrame] | None = None
) -> list[Outcome]:
    """`findings` has a `subject` on each line, and the measures that apply to it.

    A user's own check looks at the asset's `table`, where it has one with the check's column.
    """
    outcomes = _validate([check for check in checks if not check.own], findings)
    own = [check for check in checks if check.own]
    cells = table().reset_index(drop=True) if table and own else pd.DataFrame()
    for check in own:
        in_table = check.kwargs.get("column", "value") in cells and len(cells) > 0
        outcomes |= _validate([check], cells if in_table else _lines_for(check, findings))
    return [outcomes[check.name] for check in checks]


def _lines_for(check: Check, findings: pd.DataFrame) -> pd.DataFrame:
    """The lines that have the check's column. A check on nothing would always pass."""
    column, present = check.kwargs.get("column", "value"), findings.dropna(axis=1, how="all")
    if column not in list(present):
        raise InputError(
            f"The check {check.name} reads '{column}', but the columns "
            f"here are: {listing(present, 20)}."
        )
    return present[present[column].notna()].dropna(axis=1, how="all").reset_index(drop=True)


def _validate(checks: Sequence[Check], findings: pd.DataFrame) -> dict[str, Outcome]:
    if not checks:
        return {}
    gx, definition = _batches()
    written = [
        {"type": check.type, "kwargs": dict(check.kwargs), "meta": {"name": check.name}}
        for check in checks
    ]
    try:
        suite = gx.ExpectationSuite(name="checks", expectations=written)
    except Exception as error:  # It raises several unrelated types.
        raise InputError(
            f"Great Expectations rejects a check: {error.__cause__ or error}"
        ) from None
    batch = definition.get_batch(batch_parameters={"dataframe": findings})
    validation = batch.validate(
        suite,
        result_format={"result_format": "SUMMARY", "partial_unexpected_count": _MOST_OFFENDERS},
    )
    results = {result.expectation_config.meta["name"]: result for result in validation.results}
    # It merges expectations that are the same but for their names.
    twins = {
        repr((check.type, check.kwargs)): results[check.name]
        for check in checks
        if check.name in results
    }
    return {
        check.name: _outcome(check, twins[repr((check.type, check.kwargs))], findings)
        for check in checks
    }


def _outcome(check: Check, result: Any, findings: pd.DataFrame) -> Outcome:
    # An expectation that cannot run looks like a failure, with the cause tucked away.
    for info in (result.exception_info, *result.exception_info.values()):
        if hasattr(info, "get") and info.get("raised_exception"):
            raise InputError(f"The check {check.name} cannot run: {info.get('exception_message')}")
    details, column = result.result, check.kwargs.get("column")
    offenders = []
    for line in details.get("partial_unexpected_index_list") or []:
        value = findings.at[line, column] if column else ""
        shown = (
            "blank" if pd.isna(value) else amount(value, 4) if isinstance(value, float) else value
        )
        offenders.append(
            f"{findings.at[line, 'subject']}"
            + (f": {shown}" if value != "" and value is not True else "")
        )
    if not result.success and not offenders and "observed_value" in details:
        offenders = [f"found: {details['observed_value']}"]
    tested = int(findings[column].notna().sum()) if column and not check.own else len(findings)
    failures = int(details.get("unexpected_count") or len(offenders))
    return Outcome(
        check.name,
        bool(result.success),
        check.blocks,
        check.description,
        check.remedy,
        tested,
        failures,
        offenders,
    )
