"""The report, and the step that publishes a complete build."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from sam_dagster.files.writing.annexes import Annexes
from sam_dagster.files.writing.atomic import is_portable_name
from sam_dagster.files.writing.matrices import check_suffix, matrix_bytes, table_bytes
from sam_dagster.model.economy import macro_sam
from sam_dagster.model.errors import InputError, located
from sam_dagster.model.matrix import Matrix, changes
from sam_dagster.project.steps.balancing import stages
from sam_dagster.project.steps.exports import exported, file_names
from sam_dagster.project.steps.lineage import stored_lineage
from sam_dagster.project.steps.setup import Setup
from sam_dagster.project.steps.step import Inputs, Output, Step

EXPORTS = "exports"
ACCOUNTS = "accounts.csv"
_ANALYSES = ("structure", "multipliers", "uncertainty")
_STUDIES = ("impact", "effects", "satellites")
_STUDY_FILE = "impact.xlsx"
_RESERVED = (
    "macro_sam.csv",
    "proto_sam.csv",
    "sam.csv",
    "sam.xlsx",
    "multipliers.csv",
    "constraints.csv",
    "analysis.xlsx",
)


def result_steps(setup: Setup, earlier: Mapping[str, Step]) -> Iterator[Step]:
    recipe = setup.recipe
    taken = {*_RESERVED, *[_STUDY_FILE] * any(name in earlier for name in _studies(setup))}
    for export in recipe.exports:
        with located(export.place):
            check_suffix(export.file)
            setup.assets_read(export.layers.values())
            for name in file_names(export):
                if not is_portable_name(name) or name.lower() in taken:
                    raise InputError(
                        f"'{name}' must be a plain file name with no folder, and not "
                        "that of a standard output or another export."
                    )
                taken.add(name.lower())
    titles = [recipe.title or setup.name, recipe.description, recipe.unit]
    yield Step(
        "report",
        "results",
        "One page that documents the SAM.",
        partial(_report, setup),
        recipe=[titles, [stage.spec.note for stage in stages(setup)]],
        cites=list(earlier),
    )
    yield Step(
        EXPORTS,
        "results",
        "The files in the output folder. They are replaced together, or not at all.",
        partial(_exports, setup),
        recipe=[titles, [export.content() for export in recipe.exports]],
        cites=[*earlier, "report"],
    )


def _studies(setup: Setup) -> list[str]:
    """A block may have such a name, in a recipe that has no such study."""
    return [name for name in _STUDIES if name not in setup.blocks]


def _study_tables(setup: Setup, inputs: Inputs) -> dict[str, pd.DataFrame]:
    return {name: own for asset in _studies(setup) for name, own in inputs.tables(asset).items()}


def _prior_and_balanced(setup: Setup, inputs: Inputs) -> tuple[Matrix, Matrix]:
    return inputs.matrix("proto_sam" if setup.blocks else "macro_prior"), inputs.matrix(
        stages(setup)[-1].name
    )


def _outcome(inputs: Inputs, asset: str) -> dict[str, Any]:
    return dict(inputs.get(asset, "outcome.json")) if asset in inputs else {}


def _report(setup: Setup, inputs: Inputs) -> Output:
    from sam_dagster.report.content import Content
    from sam_dagster.report.page import render

    recipe, (prior, balanced) = setup.recipe, _prior_and_balanced(setup, inputs)
    accounts = stages(setup)[-1].accounts
    macro = {
        stage: inputs.matrix(stage) for stage in ("macro_prior", "macro_balance") if stage in inputs
    }
    content = Content(
        recipe.title or setup.name,
        recipe.unit,
        *inputs.final(),
        description=recipe.description,
        prior=prior,
        balanced=balanced,
        macro_before=macro.get("macro_prior") or macro_sam(prior, accounts),
        macro_after=macro_sam(balanced, accounts),
        checks=[
            {"asset": asset, **check}
            for asset, record in inputs.records.items()
            for check in record.checks
        ],
        stages={
            stage.name: _outcome(inputs, stage.name) | {"note": stage.spec.note}
            for stage in stages(setup)
        },
        lineage=stored_lineage(inputs),
        tables={analysis: inputs.tables(analysis) for analysis in (*_ANALYSES, "lineage")},
        outcomes={analysis: _outcome(inputs, analysis) for analysis in _ANALYSES[1:]},
        studies=_study_tables(setup, inputs),
    )
    page = render(content).encode()
    return Output({"values.html": page}, {"megabytes": round(len(page) / 1e6, 1)})


def _exports(setup: Setup, inputs: Inputs) -> Output:
    """The objects are the output folder's files, by name."""
    from sam_dagster.files.writing.workbook import tables_bytes

    recipe, (sam, accounts), (prior, balanced) = (
        setup.recipe,
        inputs.final(),
        _prior_and_balanced(setup, inputs),
    )
    lineage = stored_lineage(inputs)
    sources = [
        (name, about["file"], about["credit"], about["description"])
        for name, about in lineage.about["sources"].items()
    ]
    tables = {
        "Changes": changes(prior, balanced),
        "Sources": pd.DataFrame(sources, columns=["source", "file", "credit", "description"]),
    }
    annexes = Annexes(accounts, recipe.title or setup.name, recipe.unit, tables)
    macro = inputs.matrix("macro_balance") if recipe.macro else macro_sam(sam, accounts)
    matrices = {"macro_sam.csv": macro, "proto_sam.csv": prior, "sam.csv": sam, "sam.xlsx": sam}
    files = {name: matrix_bytes(matrix, name, annexes) for name, matrix in matrices.items()}
    if all(export.file.lower() != ACCOUNTS for export in recipe.exports):
        files[ACCOUNTS] = table_bytes(accounts.table)
    notes = []
    for own, said in exported(setup, inputs, annexes):
        files |= own
        notes += said
    files["constraints.csv"] = table_bytes(
        lineage.constraints.drop(columns=["family", "constraint"])
    )
    if "values.parquet" in inputs.objects.get("multipliers", ()):
        files["multipliers.csv"] = table_bytes(inputs.get("multipliers", "values.parquet"))
    prefixes = dict(zip(_ANALYSES, ("", "multiplier_", "interval_"), strict=True))
    analyses = {
        prefix + name: table
        for asset, prefix in prefixes.items()
        for name, table in inputs.tables(asset).items()
    }
    if analyses:
        files["analysis.xlsx"] = tables_bytes(analyses)
    if studies := _study_tables(setup, inputs):
        files[_STUDY_FILE] = tables_bytes(studies)
    files["report.html"] = inputs.get("report", "values.html")
    return Output(files, {"files": ", ".join(files), "notes": notes})
