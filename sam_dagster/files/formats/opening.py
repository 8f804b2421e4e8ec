"""Opens any supported file as sheets of cells. Every reader starts here."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from sam_dagster.files.formats import gdx, workbooks
from sam_dagster.files.formats.grid import Grid, ReadOptions
from sam_dagster.files.formats.limits import MOST_ACCOUNTS, MOST_CELLS, too_large
from sam_dagster.files.formats.text import decode, find_separator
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
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
        raise InputError(
            f"{name}: this is a web page or XML. If a spreadsheet program shows the table, save "
            "it from there as xlsx or CSV; otherwise download it again."
        )
    if declared := re.match(r'"?sep=(.)"?[^\r\n]*', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = find_separator(text)
    # Lines are decoded one by one, since a StringIO takes four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    del text
    rows = _with_corner(_records(lines, separator, name))
    return Grid.of_rows(name, "", rows, separator=separator, notes=notes)


def _records(lines: Iterable[str], separator: str, name: str) -> Iterator[list[str]]:
    # The added empty line is a record of its own unless an open quotation swallows it.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
    start = end = 0
    row: list[str] = []
    with suppress(csv.Error):
        for row in reader:
            start, end = end, reader.line_num
            yield row
        if not row:
            return
        end = start
    raise InputError(f"{name}, line {end + 1}: a quotation mark is never closed. Close it.")


def _with_corner(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    """R writes no cell above the row labels, which leaves each heading one place too early."""
    head = list(islice(rows, 3))
    if len(head) == 3 and len(head[1]) == len(head[2]) == len(head[0]) + 1 > 2:
        labels = [row[0] for row in head[1:]]
        if head[0][:2] == labels and all(labels):
            head[0].insert(0, "")
    return chain(head, rows)


def _parquet(content: bytes, name: str) -> Grid:
    import pandas as pd
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    if file.metadata.num_rows * file.metadata.num_columns > MOST_CELLS:
        raise too_large(name, f"{MOST_ACCOUNTS:,} accounts ({MOST_CELLS:,} cells)")
    frame = file.read().to_pandas()
    levels = [frame.columns.get_level_values(k) for k in range(frame.columns.nlevels)]
    width = len(frame.columns)
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)

    def rows() -> Iterator[list[str | float]]:
        step = max(1, 1_000_000 // max(len(frame.columns), 1))
        for start in range(0, len(frame), step):
            part = frame.iloc[start : start + step]
            for row in part.astype(object).where(part.notna(), "").to_numpy().tolist():
                yield [cell if type(cell) in (str, float, int) else str(cell) for cell in row]

    headings = [[str(column) for column in frame.columns]]
    if len(levels) > 1:
        headings = [[""] * (len(frame.columns) - width) + list(map(str, level)) for level in levels]
    return Grid.of_rows(name, "", chain(headings, rows()))
