"""From a source's file to its table: selected, trimmed, multiplied and mapped."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

from sam_dagster.files.formats.grid import ReadOptions
from sam_dagster.files.layouts.figures import Figures, read_figures
from sam_dagster.files.layouts.records import read_accounts
from sam_dagster.model.accounts import Accounts
from sam_dagster.model.errors import InputError, located, suggestion
from sam_dagster.model.schema import Text, place_of
from sam_dagster.model.table import Table
from sam_dagster.recipe.concordance import through
from sam_dagster.recipe.loading import Files
from sam_dagster.recipe.schema import AccountList, Source
from sam_dagster.recipe.survey import read_survey


def main_file(source: Source) -> str:
    if source.file:
        return source.file
    project = source.project
    assert project is not None
    written = f"{project}/output/sam.csv"
    return project.saying(written) if isinstance(project, Text) else written


def source_paths(source: Source, files: Files) -> list[Path]:
    return [
        files.path(written)
        for written in (main_file(source), *(step.file for step in source.through))
    ]


def load_source(name: str, source: Source, files: Files, others: Mapping[str, Table]) -> Figures:
    figures = _read(source, files)
    with located(source.place):
        table = replace(figures.table, name=name, origin=figures.table.name)
        for label in source.select:
            table = table.slice(label)
        table = _with_copies(_trimmed(table, source.keep, source.drop), source.like)
        if source.times:
            if source.times not in others:
                raise InputError(
                    f"There is no source '{source.times}'.{suggestion(source.times, others)}"
                )
            table = _product(table, others[source.times], source.fill_over)
    for concordance in source.through:
        table = through(table, concordance, files, figures.notes)
    with located(source.place):
        for key in source.sum_over:
            table = table.without_key(table.key(key))
    figures.table = replace(table, values=table.values * source.scale)
    return figures


def load_sources(sources: Mapping[str, Source], files: Files) -> dict[str, Table]:
    """For a recipe with no stored state. A source comes after the one that it multiplies by."""
    tables: dict[str, Table] = {}
    for name, source in sorted(sources.items(), key=lambda item: item[1].times is not None):
        tables[name] = load_source(name, source, files, tables).table
    return tables


def _read(source: Source, files: Files) -> Figures:
    content, name = files.open(main_file(source))
    options = ReadOptions(source.sheet, source.range, source.decimal, source.encoding, source.payer)
    if source.survey:
        return read_survey(content, name, options, source.keys, source.values, source.survey)
    if source.layout == "table" and not source.project:
        return read_figures(content, name, options, source.keys, source.values)
    from sam_dagster.files.layouts.matrices import find_matrix

    reading = find_matrix(content, name, replace(options, value=next(iter(source.values), None)))
    matrix = reading.matrix
    table = Table(
        name,
        ("row", "column"),
        (matrix.rows, matrix.columns),
        np.column_stack([matrix.i, matrix.j]),
        matrix.values,
        np.arange(len(matrix.values)),
        lambda record: reading.place(matrix.i[record], matrix.j[record]),
    )
    return Figures(table, reading.notes, reading.wrong_totals)


def matches(label: str, patterns: Iterable[str]) -> bool:
    return any(label == pattern or fnmatchcase(label, pattern) for pattern in patterns)


def _trimmed(table: Table, keep: Mapping[str, list[str]], drop: list[str]) -> Table:
    wanted = {table.key(key): patterns for key, patterns in keep.items()}
    for k, key in enumerate(table.keys if keep or drop else ()):
        unwanted = (
            [] if key in table.optional else [pattern.removeprefix(f"{key}=") for pattern in drop]
        )
        kept = np.array(
            [
                matches(label, wanted.get(k, "*")) and not matches(label, unwanted)
                for label in table.labels[k]
            ],
            bool,
        )
        table = table.where(kept[table.codes[:, k]])
        codes, labels = table.codes.copy(), list(table.labels)
        codes[:, k] = (np.cumsum(kept) - 1)[codes[:, k]]
        labels[k] = tuple(np.array(labels[k], object)[kept])
        table = replace(table, codes=codes, labels=tuple(labels))
    return table


def _with_copies(table: Table, like: Mapping[str, str]) -> Table:
    for new, old in like.items():
        holders = [k for k, labels in enumerate(table.labels) if old in labels]
        if not holders:
            raise InputError(f"'like' names '{old}', which {table.name} does not have.")
        for k in holders:
            if new in table.labels[k]:
                raise InputError(
                    f"'like' would give figures to '{new}', which has its own. Drop those first."
                )
            copies = np.flatnonzero(table.codes[:, k] == table.labels[k].index(old))
            count, labels = len(table.values), list(table.labels)
            table = table.where(np.concatenate([np.arange(count), copies]))
            table.codes[count:, k] = len(labels[k])
            labels[k] = (*labels[k], new)
            table = replace(table, labels=tuple(labels))
    return table


def _product(table: Table, other: Table, fill_over: str | None) -> Table:
    table, other = table.plain(), other.plain()
    if lacking := [key for key in other.keys if key not in table.keys]:
        raise InputError(
            f"{other.name} has the key '{lacking[0]}', which "
            f"{table.name} lacks. Use the same headings."
        )
    factors = other.long().rename(columns={"value": "_factor"}).assign(_id=other.ids)
    if factors.duplicated(list(other.keys)).any():
        raise InputError(
            f"{other.name} has several figures for the same labels, so it cannot multiply."
        )
    joined = table.long().merge(factors, how="left", on=list(other.keys))
    factor, own = joined["_factor"], joined["value"]
    if fill_over:
        rest = [joined[key] for key in table.keys if key != table.keys[table.key(fill_over)]] or [
            own * 0
        ]
        mean = (own * factor).groupby(rest).transform("sum") / own.where(factor.notna()).groupby(
            rest
        ).transform("sum")
        factor = factor.fillna(mean)
    for record in np.flatnonzero(factor.isna())[:1]:
        raise InputError(
            f"{other.name} has no figure to multiply {table.place(table.ids[record])} by. Add one, "
            "borrow one with 'like', or take a mean with 'fill_over'."
        )
    partners = joined["_id"].to_numpy()

    def place(record: int) -> str:
        partner = (
            f"the mean over {fill_over}"
            if np.isnan(partners[record])
            else other.place(int(partners[record]))
        )
        return f"{table.place(table.ids[record])} × {partner}"

    return replace(table, values=(own * factor).to_numpy(), ids=np.arange(len(own)), place=place)


def load_accounts(
    lists: list[AccountList], sources: Mapping[str, Source], files: Files
) -> Accounts:
    parts, tables = [], dict[str, Table]()
    for listed in lists:
        if listed.file:
            content, name = files.open(listed.file)
            parts.append(read_accounts(content, name, listed.sheet, listed.encoding).table)
            continue
        name, key = str(listed.source), str(listed.key)
        if name not in sources:
            raise InputError(
                f"{place_of(listed.source)}: there is no source "
                f"'{name}'.{suggestion(name, sources)}"
            )
        if name not in tables:
            tables[name] = load_source(name, sources[name], files, {}).table
        with located(listed.place):
            labels = tables[name].labels[tables[name].key(key)]
            codes = [
                code
                for code in labels
                if matches(code, listed.only) and not matches(code, listed.excepted)
            ]
            shared = {"kind": listed.kind, "macro_account": listed.macro_account}
            frame = pd.DataFrame(
                {"account": [listed.prefix + code for code in codes], **shared, "code": codes}
            )
            parts.append(Accounts(frame).table)
    with located(lists[-1].place):
        return Accounts(pd.concat(parts))
