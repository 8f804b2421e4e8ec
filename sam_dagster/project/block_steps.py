"""The steps that make the detailed blocks, and gather them into the proto SAM."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from sam_dagster.model.arrays import Flags
from sam_dagster.model.errors import located
from sam_dagster.model.formulas import Name, parse
from sam_dagster.model.matrix import Matrix, matrix_of
from sam_dagster.project.layout import Layout, suites
from sam_dagster.project.step import SOURCES, Inputs, Output, Step, matrix_objects
from sam_dagster.quality import findings
from sam_dagster.recipe.coverage import readings
from sam_dagster.recipe.functions import function_file
from sam_dagster.recipe.rules import BlockBuilder

_DESCRIPTIONS = {
    "io_prior": "Intermediate inputs: what each activity buys of each commodity.",
    "value_added_split": "Value added: what each activity pays each factor.",
    "margins": "Trade and transport margins between producers and buyers.",
    "household_split": "Households' incomes and outlays, by group.",
}


def block_steps(layout: Layout) -> Iterator[Step]:
    for name, rules in layout.blocks.items():
        reads = layout.assets_read(text for rule in rules for text in rule.formulas.values())
        sources = [asset.removeprefix(SOURCES) for asset in reads if asset.startswith(SOURCES)]
        earlier = [other.block for rule in rules for other in rule.needs if other.block != name]
        # Whether a label is left unmapped depends on what other rules take from the same source.
        shared = [
            [other.rule.cells, other.per, role, str(read)]
            for other in layout.rules
            for source in sources
            for role, read in readings(other, source)
        ]
        controlled = (
            _macro_cells_made_by(layout, name) if "macro_balance" in reads else np.zeros(0, bool)
        )
        has_shares = any(
            rule.rule.shares and isinstance(parse(rule.rule.shares), Name) for rule in rules
        )
        notes = [rule.note for rule in layout.recipe.blocks[name] if rule.note]
        yield Step(
            name,
            "blocks",
            "\n\n".join(
                [_DESCRIPTIONS.get(name, name.replace("_", " ").capitalize() + "."), *notes]
            ),
            partial(_block, layout, name),
            recipe=[
                [rule.content() for rule in layout.recipe.blocks[name]],
                shared,
                [rule.id for rule in rules],
                _in_recipe_order(layout, earlier),
                np.flatnonzero(controlled).tolist(),
            ],
            reads=["accounts", *reads, *dict.fromkeys(earlier)],
            files=[
                layout.files.path(function_file(rule.rule)) for rule in rules if rule.rule.function
            ],
            checks=suites(
                "magnitudes",
                layout.accounts.has_kinds and "signs",
                has_shares and "shares",
                any(rule.rule.rate for rule in rules) and "rates",
                bool(controlled.any()) and "controls",
            ),
        )
    if layout.blocks:
        yield Step(
            "proto_sam",
            "balancing",
            "All the blocks together: a complete matrix that does not yet balance.",
            partial(_proto, layout),
            recipe=[list(layout.recipe.blocks), _excepted(layout)],
            reads=["accounts", *layout.blocks, *(["macro_balance"] if layout.recipe.macro else [])],
            checks=suites("prior", bool(layout.recipe.macro) and "controls"),
        )


def _in_recipe_order(layout: Layout, blocks: Iterable[str]) -> list[str]:
    wanted = set(blocks)
    return [name for name in layout.recipe.blocks if name in wanted]


def entries_of(layout: Layout, inputs: Inputs, name: str = "values.parquet") -> pd.DataFrame:
    """What the blocks among the inputs wrote, in order: each cell's rule, then its adjustments."""
    blocks = _in_recipe_order(layout, inputs.objects)
    adjusting = {rule.id for rule in layout.rules if rule.adjusts}
    parts = [inputs.get(block, name).assign(block=block) for block in blocks]
    entries = (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame(columns=["row", "column", "value", "adjusts"])
    )
    adjusts = entries["adjusts"] if "adjusts" in entries else entries["rule"].isin(adjusting)
    return entries.iloc[np.argsort(adjusts.to_numpy(bool), kind="stable")]


def _latest(entries: pd.DataFrame, layout: Layout) -> Matrix:
    return matrix_of(entries.drop_duplicates(["row", "column"], keep="last"), layout.accounts.codes)


def _excepted(layout: Layout) -> list[tuple[str, str]]:
    controls = layout.recipe.balance.micro_balance.macro
    return controls.excepted if controls else []


def _controlled(layout: Layout) -> Flags:
    """The macro cells to which the micro balance holds the blocks."""
    with located(layout.recipe.balance.micro_balance.place):
        return ~layout.macro_accounts.in_blocks(_excepted(layout))


def _macro_cells_made_by(layout: Layout, block: str) -> Flags:
    """The controlled macro cells that this block alone writes into."""
    group, names = layout.accounts.groups("macro_account")
    own, others = np.zeros((2, len(names), len(names)), bool)
    for rule in layout.rules:
        for rows, columns in rule.writes:
            (own if rule.block == block else others)[
                np.ix_(np.unique(group[rows]), np.unique(group[columns]))
            ] = True
    return np.asarray(own & ~others & _controlled(layout))


def _block(layout: Layout, name: str, inputs: Inputs) -> Output:
    rules, accounts, data = layout.blocks[name], layout.accounts, inputs.data(layout.macro_accounts)
    builder = BlockBuilder(
        accounts, data, layout.files, _latest(entries_of(layout, inputs), layout)
    )
    builder.build(rules, layout.rules)
    tables = builder.provenance.tables()
    entries = tables["entries"].drop_duplicates(["row", "column"], keep="last")
    values = entries.assign(
        adjusts=entries["rule"].isin([rule.id for rule in rules if rule.adjusts])
    ).drop(columns="rule")
    made = _latest(entries, layout)
    found = [findings.cells(made), findings.odd_cells(made, accounts), *builder.findings]
    facts: dict[str, float] = {"cells": len(made.values), "total": float(made.values.sum())}
    if data.macro is not None:
        found.append(
            findings.against_controls(
                made, accounts, data.macro, _macro_cells_made_by(layout, name)
            )
        )
        if len(found[-1]):
            facts["largest gap to control, %"] = 100 * float(found[-1]["control_gap"].max())
    objects = {f"{kind}.parquet": table for kind, table in tables.items()}
    return Output(
        {"values.parquet": values.sort_values(["row", "column"]), **objects}, facts, found
    )


def _proto(layout: Layout, inputs: Inputs) -> Output:
    proto = _latest(entries_of(layout, inputs), layout)
    found = [findings.cells(proto), findings.gaps(proto)]
    if "macro_balance" in inputs:
        found.append(
            findings.against_controls(
                proto, layout.accounts, inputs.matrix("macro_balance"), _controlled(layout)
            )
        )
    facts = {
        "cells": len(proto.values),
        "total": float(proto.values.sum()),
        "largest gap": proto.max_gap,
    }
    return Output(matrix_objects(proto), facts, found)
