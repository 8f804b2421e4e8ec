"""Balancing and updating one table, with no project."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sam_dagster.api.inputs import (
    AccountsLike,
    PathLike,
    accounts_for,
    figures_of,
    refuse_sum_lines,
    refuse_totals,
    table_of,
)
from sam_dagster.estimation import updating
from sam_dagster.estimation.estimate import Estimate, estimate
from sam_dagster.estimation.problem.from_options import build_problem
from sam_dagster.estimation.problem.from_tables import controls_as_constraints
from sam_dagster.estimation.problem.options import Balancing
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.result import Result
from sam_dagster.files.formats.grid import ReadOptions
from sam_dagster.files.formats.yaml import read_yaml
from sam_dagster.model.accounts import Accounts
from sam_dagster.model.errors import InputError
from sam_dagster.model.evaluation import Data
from sam_dagster.model.matrix import Matrix, labels_of, numbers_of, texts_of, union
from sam_dagster.model.schema import validate
from sam_dagster.recipe.controls_table import read_controls
from sam_dagster.recipe.loading import Files, check_format
from sam_dagster.recipe.schema import FileSpec
from sam_dagster.recipe.sources import load_sources

SpecLike = Mapping[str, Any] | PathLike | None


@dataclass(frozen=True, eq=False)
class Request:
    problem: Problem
    accounts: Accounts
    spec: FileSpec

    def solve(self) -> Estimate:
        return estimate(self.problem, self.spec.solver, self.spec.relax)


def read_spec(given: SpecLike, **overrides: Any) -> FileSpec:
    written: Any = dict(given) if isinstance(given, Mapping) else {}
    if given is not None and not isinstance(given, Mapping):
        written = read_yaml(Path(given), str(given))
        if "format" in written:
            check_format(written)
    written.update({key: value for key, value in overrides.items() if value})
    return validate(FileSpec, written)


def request(
    table: Matrix,
    spec: FileSpec,
    controls: pd.DataFrame | PathLike | None,
    accounts: AccountsLike,
    options: ReadOptions | None = None,
) -> Request:
    files, options = Files(Path()), options or ReadOptions()
    balance = spec.balance
    if balance is None:
        balance = bool(set(table.rows) & set(table.columns))
        if balance and table.rows != table.columns:
            try:
                table.as_sam()
            except InputError as error:
                raise InputError(
                    f"{error} For a table that need not balance, say 'balance: false'."
                ) from None
    prior = table.as_sam() if balance else table.over(union(table.rows, table.columns))
    if accounts is None and spec.accounts:
        accounts = files.path(spec.accounts)
    known = accounts_for(prior.rows, accounts)
    lines = (
        read_controls(files.path(spec.controls), spec.controls, options) if spec.controls else []
    )
    if isinstance(controls, pd.DataFrame):
        lines += read_controls(controls, "controls", options)
    elif controls is not None:
        lines += read_controls(Path(controls), str(controls), options)
    settled = spec.model_copy(update={"method": spec.method or "flows", "balance": balance})
    data = Data(load_sources(spec.sources, files))
    problem = build_problem(
        prior, known, settled, data, controls_as_constraints(lines, prior, known)
    )
    if not balance and not len(problem.constraints):
        raise InputError(
            "This table's rows and columns are different accounts, so balance means nothing for "
            "it. Give it controls, or move it to new totals with update."
        )
    return Request(problem, known, settled)


def _with_errors(asked: Request, errors: pd.DataFrame | None) -> Request:
    if errors is None:
        return asked
    prior = asked.problem.prior
    given, stated = (
        Matrix.of_frame(part).over(prior.rows).at(prior.i, prior.j)
        for part in (errors, errors.notna())
    )
    if (given < 0).any():
        raise InputError(
            f"The standard error of {prior.cell_name(int(np.argmin(given)))} is negative."
        )
    known = (
        asked.problem.errors
        if asked.problem.standard_errors is None
        else asked.problem.standard_errors
    )
    return replace(
        asked, problem=replace(asked.problem, standard_errors=np.where(stated != 0, given, known))
    )


def balance(
    prior: pd.DataFrame,
    *,
    method: str | None = None,
    controls: pd.DataFrame | PathLike | None = None,
    spec: SpecLike = None,
    accounts: AccountsLike = None,
    standard_errors: pd.DataFrame | None = None,
    solver: str | None = None,
    relax: bool = False,
) -> Result:
    """The matrix nearest to `prior` that balances and meets what is known.

    `controls` is a controls table, and `spec` a balancing stage in the recipe's notation, as a
    mapping or a YAML file. `standard_errors` are relative to each cell. The method is `flows`
    unless given. Raises InfeasibleError, with the conflict, if no matrix fits.
    """
    settings = read_spec(spec, method=method, solver=solver, relax=relax)
    solved = _with_errors(
        request(table_of(prior), settings, controls, accounts), standard_errors
    ).solve()
    rows, columns = prior.index, prior.columns
    return Result(lambda: solved, lambda result: _labelled(result, rows, columns))


def _labelled(result: Result, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    cells = result._cells.over(texts_of(rows), texts_of(columns))
    return pd.DataFrame(cells.dense(), rows, columns, copy=False)


def pyomo_model(
    prior: pd.DataFrame,
    *,
    method: str | None = None,
    controls: pd.DataFrame | PathLike | None = None,
    spec: SpecLike = None,
    accounts: AccountsLike = None,
    standard_errors: pd.DataFrame | None = None,
) -> Any:
    """The problem that `balance` solves, as a Pyomo model. Its cells are `flow[row, column]`."""
    from sam_dagster.estimation.pyomo_model import build_model

    asked = request(table_of(prior), read_spec(spec, method=method), controls, accounts)
    return build_model(_with_errors(asked, standard_errors).problem)


def update(
    table: pd.DataFrame,
    rows: Mapping[Any, float] | pd.Series,
    columns: Mapping[Any, float] | pd.Series,
    *,
    method: str = "flows",
    solver: str = "auto",
    relax: bool = False,
) -> Result:
    """The table with these totals that is nearest to `table`, once scaled to the new level."""
    spec = validate(Balancing, {"method": method, "solver": solver})
    refuse_totals(table)
    labels, index, heading = labels_of(table), table.index, table.columns
    totals = (
        updating.Totals("rows", figures_of(rows, np.nan)),
        updating.Totals("columns", figures_of(columns, np.nan)),
    )
    is_dense = len(heading) > 0 and not isinstance(table.dtypes.iloc[0], pd.SparseDtype)
    if not (spec.method == "flows" and spec.solver == "auto" and is_dense):
        solved = updating.update(table_of(table), *totals, str(spec.method), spec.solver, relax)
        return Result(lambda: solved, lambda result: _labelled(result, index, heading))
    dense = numbers_of(table)
    refuse_sum_lines(table, dense)
    asked = updating.Update(dense, labels, *totals)
    if scaled := asked.scaled():
        matrix = pd.DataFrame(asked.dense(scaled), index, heading, copy=False)
        # While this copy lives, pandas leaves the prior's figures alone if the table is changed.
        snapshot = table.copy(deep=False)

        def details() -> Estimate:
            return updating.Update(numbers_of(snapshot), labels, *totals).scaled_estimate(scaled)

        return Result(details, lambda _: matrix)
    solved = asked.estimate("flows", "auto", relax)
    return Result(lambda: solved, lambda result: _labelled(result, index, heading))
