"""Opens any supported file as sheets of cells. Every reader starts here."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from sam_dagster.files.grid import Grid, ReadOptions
from sam_dagster.files.limits import MOST_ACCOUNTS, MOST_CELLS, too_large
from sam_dagster.files.text import decode, find_separator
from sam_dagster.model.errors import InputError, SamError, listing, suggestion

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_BINARY_SUFFIXES = (".xlsx", ".xlsm", ".ods", ".parquet")


def open_sheets(content: bytes, name: str, options: ReadOptions) -> list[Grid]:
    """The format is told by the content, so a misnamed file still opens."""
    if options.decimal and options.decimal not in _MARKS:
        raise InputError(f"The decimal mark is 'point' or 'comma', not '{options.decimal}'.")
    if not content.strip():
        raise InputError(f"{name}: the file is empty.")
    try:
        grids = list(_open(content, name, options))
    except (SamError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(
            f"{name}: the file is damaged, protected or half saved ({error}). Save it again."
        ) from None
    return [replace(grid, decimal=_MARKS.get(options.decimal or "")) for grid in grids]


def choose_sheets(names: list[str], wanted: str | None, file: str) -> list[str]:
    if wanted is None:
        return names
    chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if not chosen:
        raise InputError(
            f"{file} has no sheet '{wanted}'.{suggestion(wanted, names)} It has: {listing(names)}."
        )
    return chosen


def _open(content: bytes, name: str, options: ReadOptions) -> Iterator[Grid]:
    from sam_dagster.files import gdx, workbooks

    suffix = Path(name).suffix.lower()
    if content.startswith(b"PK\x03\x04"):
        sheets = workbooks.open_zipped(content, name)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        sheets = workbooks.open_xls(content, name)
    elif suffix == ".gdx":
        sheets = gdx.open_gdx(content, name)
    elif content.startswith(b"PAR1"):
        yield _parquet(content, name)
        return
    elif suffix in _BINARY_SUFFIXES:
        raise ValueError(f"it is not in the {suffix} format")
    else:
        yield _delimited(content, name, options)
        return
    for sheet in choose_sheets(list(sheets), options.sheet, name):
        yield Grid.of_rows(name, sheet, sheets[sheet]())


def _delimited(content: bytes, name: str, options: ReadOptions) -> Grid:
    text, notes = decode(content, options.encoding, name)
    if declared := re.match(r'"?sep=(.)"?[^\r\n]*', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = find_separator(text)
    # Lines are decoded one by one, since a StringIO takes four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    del text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return Grid.of_rows(name, "", reader, separator=separator, notes=notes)
    except csv.Error:
        raise InputError(
            f"{name}, line {reader.line_num}: a quotation mark above is never closed."
        ) from None


def _parquet(content: bytes, name: str) -> Grid:
    import pandas as pd
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    if file.metadata.num_rows * file.metadata.num_columns > MOST_CELLS:
        raise too_large(name, f"{MOST_ACCOUNTS:,} accounts ({MOST_CELLS:,} cells)")
    frame = file.read().to_pandas()
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)

    def rows() -> Iterator[list[str | float]]:
        step = max(1, 1_000_000 // max(len(frame.columns), 1))
        for start in range(0, len(frame), step):
            part = frame.iloc[start : start + step]
            for row in part.astype(object).where(part.notna(), "").to_numpy().tolist():
                yield [cell if type(cell) in (str, float, int) else str(cell) for cell in row]

    return Grid.of_rows(name, "", chain([[str(column) for column in frame.columns]], rows()))
