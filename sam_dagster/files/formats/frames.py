"""Formats that hold a data frame: Parquet, Stata and SPSS."""

import io
import re
import tempfile
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from sam_dagster.files.formats.grid import Grid
from sam_dagster.files.formats.limits import check_extent
from sam_dagster.files.formats.numbers import Coded, Content

PARQUET, SPSS = b"PAR1", (b"$FL2", b"$FL3")
_MISSING = "missing"  # The reader of numbers knows this for a withheld figure.


def is_stata(content: bytes, suffix: str) -> bool:
    """Before version 13, a file starts with its version and its byte order."""
    old = suffix == ".dta" and re.match(rb"[\x66-\x73][\x00-\x02]\x01", content)
    return bool(old or content.startswith(b"<stata_dta>"))


def grid_of_frame(frame: pd.DataFrame, name: str) -> Grid:
    levels = [frame.columns.get_level_values(k) for k in range(frame.columns.nlevels)]
    width = len(frame.columns)
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)

    def rows() -> Iterator[list[Content]]:
        step = max(1, 1_000_000 // max(len(frame.columns), 1))
        for start in range(0, len(frame), step):
            part = frame.iloc[start : start + step]
            for row in part.astype(object).where(part.notna(), "").to_numpy().tolist():
                yield [
                    cell if type(cell) in (str, float, int, Coded) else str(cell) for cell in row
                ]

    headings = [[str(column) for column in frame.columns]]
    if len(levels) > 1:
        headings = [[""] * (len(frame.columns) - width) + list(map(str, level)) for level in levels]
    return Grid.of_rows(name, "", chain(headings, rows()))


def open_parquet(content: bytes, name: str) -> Grid:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    # A compressed file is taken to have a byte for each filled cell.
    check_extent(name, file.metadata.num_rows, file.metadata.num_columns, len(content))
    return grid_of_frame(file.read().to_pandas(), name)


def open_statistical(content: bytes, name: str, encoding: str | None) -> Grid:
    """A Stata or SPSS file. A missing value is blank, and one with a code is withheld."""
    import pyreadstat

    read: Any = pyreadstat.read_sav if content.startswith(SPSS) else pyreadstat.read_dta
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records")
        path.write_bytes(content)
        about = read(path, metadataonly=True, encoding=encoding)[1]
        check_extent(name, about.number_rows or 0, about.number_columns, len(content))
        frame, about = read(path, user_missing=True, encoding=encoding)
    for column, cells in frame.items():
        labels = about.variable_value_labels.get(column, {})
        ranges = about.missing_ranges.get(column, [])
        letters = about.missing_user_values.get(column, [])
        if labels or ranges or letters:
            values = cells.dropna().unique().tolist()
            missing = {
                value
                for value in values
                if value in letters or any(span["lo"] <= value <= span["hi"] for span in ranges)
            }
            shown = _labelled([value for value in values if value not in missing], labels)
            frame[column] = cells.astype(object).map(shown | dict.fromkeys(missing, _MISSING))
    return grid_of_frame(frame, name)


def _labelled(values: list[Any], labels: Mapping[Any, str]) -> dict[Any, Content]:
    """Among plain amounts, a labelled one such as 999 for "Refused" is no amount."""
    categorical = all(value in labels for value in values)

    def shown(value: Any) -> Any:
        if value not in labels or isinstance(value, str):
            return labels.get(value, value)
        is_figure = categorical or not value or f"{value:g}" in re.findall(r"\d+", labels[value])
        return Coded(float(value), labels[value]) if is_figure else labels[value]

    return {value: shown(value) for value in values}
