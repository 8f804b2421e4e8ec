"""Maps a table's labels through a concordance. No figure may be lost on the way."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sam_dagster.files.formats.grid import ReadOptions
from sam_dagster.files.formats.text import read_bytes
from sam_dagster.files.layouts.records import Body, open_table
from sam_dagster.model.accounts import Accounts, heading_key
from sam_dagster.model.errors import InputError, located, suggestion
from sam_dagster.model.table import Table
from sam_dagster.recipe.loading import Files
from sam_dagster.recipe.schema import Concordance


def through(table: Table, spec: Concordance, files: Files, notes: list[str]) -> Table:
    content, name = files.open(spec.file)
    body = open_table(
        content,
        name,
        ReadOptions(sheet=spec.sheet, decimal=spec.decimal, encoding=spec.encoding),
        [h for h in (spec.old, spec.to) if h],
    )
    links, heading = _read_links(body, spec.old, spec.to, spec.weight)
    with located(spec.place):
        keys = [table.key(spec.key)] if spec.key else _keys_for(table, heading, set(links["old"]))
    unused = set(links["old"]).difference(*(table.labels[k] for k in keys))
    if len(unused) == links["old"].nunique():
        raise InputError(
            f"{name}: its column '{heading}' has none of the labels of {table.origin}. Name the "
            "right columns with 'from' and 'to'."
        )
    if unused:
        notes.append(
            f"{name} maps {len(unused)} label(s) that the table lacks, such as '{min(unused)}'."
        )
    for k in keys:
        table = _mapped(table, k, links, name)
    return table


def read_mapping(path: Path, accounts: Accounts) -> dict[str, str]:
    """Each account's group. Every account must have one, so that none is left out by a slip."""
    body = open_table(read_bytes(path, str(path)), str(path), ReadOptions())
    links = _read_links(body, None, None, None)[0]
    for link in links[links.duplicated("old")].head(1).itertuples():
        raise InputError(
            f"{body.grid.place(link.line)}: '{link.old}' is in two groups. Keep one, or use split."
        )
    mapping = dict(zip(links["old"], links["new"], strict=True))
    for code in (code for code in accounts.codes if code not in mapping):
        raise InputError(
            f"{path} does not map "
            f"'{code}'.{suggestion(code, set(mapping) - set(accounts.codes))} Add a line for it."
        )
    return {code: mapping[code] for code in accounts.codes}


def _read_links(
    body: Body, old: str | None, new: str | None, weight: str | None
) -> tuple[pd.DataFrame, str]:
    """The columns old, new and share, and the heading of the old labels."""
    if len(body.headings) < 2:
        raise InputError(
            f"{body.grid.name}: a concordance needs two columns, of old and new labels."
        )
    first, second, *_ = body.headings
    columns = body.column(old) if old else first, body.column(new) if new else second
    weights = body.column(weight) if weight else body.find("weight")
    links = pd.DataFrame(
        {"old": body.texts(columns[0]), "new": body.texts(columns[1]), "line": body.rows}
    )
    links["share"] = (
        1.0 if weights is None else body.grid.dense(body.rows, np.array([weights]))[:, 0]
    )
    blank = (
        np.ones(len(links), bool) if weights is None else body.grid.codes[body.rows, weights] == 0
    )
    several = links.duplicated("old", keep=False)
    links.loc[blank, "share"] = 1.0
    total = links.groupby("old")["share"].transform("sum")
    # Weights may be amounts. But fractions or percentages that fall short mean a lost line.
    whole = 1.0 if links["share"].max() <= 1 else 100.0 if abs(total.max() - 100) < 1 else np.nan
    faults = {
        f"has weights that do not add to {whole:g}. Look for a missing or misspelt line": ~blank
        & (total > 0)
        & ((total / whole - 1).abs() > 0.02),
        "is mapped to nothing. Name its account, or list it under 'drop'": links["new"] == "",
        "is a duplicate line. Keep one": links.duplicated(["old", "new"]),
        "is mapped more than once, so each of its lines needs a 'weight'": several & blank,
        "needs weights that are positive or zero, and not all zero": (links["share"] < 0)
        | (total == 0),
    }
    for fault, lines in faults.items():
        for link in links[lines].head(1).itertuples():
            raise InputError(f"{body.grid.place(link.line)}: '{link.old}' {fault}.")
    return links.assign(share=links["share"] / total), body.headings[columns[0]]


def _keys_for(table: Table, heading: str, mapped: set[str]) -> list[int]:
    """The key of the same name; else every key that is mostly mapped; else the best fit."""
    fit = [len(mapped.intersection(labels)) / max(len(labels), 1) for labels in table.labels]
    named = [k for k, key in enumerate(table.keys) if heading_key(key) == heading_key(heading)]
    return sorted({*named, *(k for k, share in enumerate(fit) if share > 0.5)}) or [
        int(np.argmax(fit))
    ]


def _mapped(table: Table, k: int, links: pd.DataFrame, name: str) -> Table:
    records = pd.DataFrame({"old": np.array(table.labels[k], object)[table.codes[:, k]]})
    joined = records.rename_axis("record").reset_index().merge(links, how="left", on="old")
    for lost in joined[joined["new"].isna()].head(1).itertuples():
        raise InputError(
            f"{table.place(table.ids[lost.record])}: the label '{lost.old}' is not mapped in "
            f"{name}.{suggestion(lost.old, links['old'])} Add it there, or list it under 'drop'."
        )
    labels = list(table.labels)
    labels[k] = tuple(links["new"][links["old"].isin(labels[k])].unique())
    table = table.where(joined["record"].to_numpy())
    table.codes[:, k] = pd.Index(labels[k]).get_indexer(joined["new"])
    return replace(table, labels=tuple(labels), values=table.values * joined["share"].to_numpy())
