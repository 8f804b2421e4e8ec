"""The steps that analyse the finished SAM."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from sam_dagster.model.arrays import Flags
from sam_dagster.model.errors import DataError, located
from sam_dagster.project.steps.balancing import Stage, reshaper, reshaping_reads, stages
from sam_dagster.project.steps.setup import Setup, suites
from sam_dagster.project.steps.step import SOURCES, Inputs, Output, Step
from sam_dagster.quality import findings
from sam_dagster.recipe.schema import MultiplierAnalysis

_MOST_DECOMPOSED = 300  # Seven more square tables are too much for a workbook past this.


def analysis_steps(setup: Setup) -> Iterator[Step]:
    analysis, last = setup.recipe.analysis, stages(setup)[-1]
    if last.accounts.has_gdp:
        yield Step(
            "structure",
            "analysis",
            (
                "Shares of output, GDP and trade; factor shares; rates; "
                "households' income and spending."
            ),
            _structure,
            cites=["sam"],
        )
    if last.accounts.has_gdp or analysis.multipliers:
        yield Step(
            "multipliers",
            "analysis",
            "What a unit injected into each account does to output, GDP and incomes.",
            partial(_multipliers, analysis.multipliers),
            recipe=analysis.multipliers and analysis.multipliers.content(),
            cites=["sam"],
            checks=suites("multipliers"),
        )
    if analysis.uncertainty:
        yield Step(
            "uncertainty",
            "analysis",
            (
                "Intervals for cells, aggregates and multipliers, from "
                "priors drawn by their reliability."
            ),
            partial(_uncertainty, setup, last),
            recipe=[
                analysis.content(),
                last.spec.content(),
                [step.content() for step in setup.recipe.reshape],
                _feeds(setup),
            ],
            reads=[*last.reads, "sam", *reshaping_reads(setup)],
            files=last.files,
            checks=suites("uncertainty"),
        )


def _objects(tables: Mapping[str, pd.DataFrame]) -> dict[str, object]:
    return {f"values_{name}.parquet": table for name, table in tables.items()}


def _structure(inputs: Inputs) -> Output:
    from sam_dagster.analysis.structure import structure_tables

    sam, accounts = inputs.final()
    tables = structure_tables(sam, accounts) if accounts.has_gdp else {}
    return Output(
        _objects({name: table.reset_index() for name, table in tables.items()}),
        {"tables": len(tables)},
    )


def _multipliers(asked: MultiplierAnalysis | None, inputs: Inputs) -> Output:
    from sam_dagster.analysis.multipliers import Multipliers, multiplier_tables

    spec = asked or MultiplierAnalysis()
    try:
        with located(spec.place):
            found = Multipliers(*inputs.final(), spec.exogenous)
            decomposed = asked is not None and len(found.endogenous) <= _MOST_DECOMPOSED
            tables = multiplier_tables(
                found, spec.injection, spec.supply_constrained, spec.paths, decomposed
            )
    except DataError as error:
        if asked:
            raise
        return Output({"outcome.json": {"problem": str(error)}}, {"notes": [str(error)]})
    first = found.summary.iloc[:, 0]
    return Output(
        _objects(tables)
        | {
            "values.parquet": found.matrix.reset_index(),
            "outcome.json": {"exogenous": found.exogenous, "doubts": found._doubts},
        },
        {
            "endogenous": len(found.endogenous),
            "exogenous": ", ".join(found.exogenous),
            "largest multiplier": float(first.max()),
        },
        [
            findings.measured(first.index, multiplier=first.to_numpy()),
            findings.faults("doubt", found._doubts),
        ],
    )


def _feeds(setup: Setup) -> list[tuple[str, tuple[str, str]]]:
    """For each rule, the sources that shape its cells (or else its block), and those cells."""
    feeds = []
    for rule in setup.rules:
        shaping = [text for role, text in rule.formulas.items() if role != "total"]
        sources = [
            asset.removeprefix(SOURCES)
            for asset in setup.assets_read(shaping)
            if asset.startswith(SOURCES)
        ]
        if not rule.adjusts:
            feeds.append((" and ".join(sources) or f"{rule.block} (no table)", rule.rule.cells))
    return feeds


def _uncertainty(setup: Setup, stage: Stage, inputs: Inputs) -> Output:
    from sam_dagster.analysis.uncertainty import draw_intervals

    analysis, first = setup.recipe.analysis, stage.solve(inputs)
    assert analysis.uncertainty is not None
    prior, select = first.problem.prior, stage.accounts.select
    sources: dict[str, Flags] = (
        {} if setup.blocks else {"macro SAM": np.ones(len(prior.values), bool)}
    )
    for name, (rows, columns) in _feeds(setup):
        sources[name] = sources.get(name, False) | (
            select(rows)[prior.i] & select(columns)[prior.j]
        )
    exogenous = analysis.multipliers.exogenous if analysis.multipliers else None
    with located(analysis.uncertainty.place):
        found = draw_intervals(
            first,
            reshaper(setup, inputs, stage.accounts),
            analysis.uncertainty,
            exogenous,
            sources,
        )
    outcome = {
        "draws": found.draws,
        "failed": found.failed,
        "level": found.level,
        "ranked": found.ranked,
    }
    return Output(
        _objects(found.tables()) | {"outcome.json": outcome},
        outcome,
        [
            findings.measured(
                [f"{found.failed} of {found.draws} draws"], failed_share=found.failed / found.draws
            )
        ],
    )
