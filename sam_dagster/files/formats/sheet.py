"""What each format gives for a sheet, before its cells are read."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sam_dagster.files.formats.grid import Area
from sam_dagster.files.formats.numbers import Coded

Rows = list[list[Any]]
PADDING_FORMAT = re.compile(r"0{2,}")


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterable[list[Any]]]
    merges: Callable[[], Sequence[Area]] = tuple
    hidden: bool = False


Sheets = dict[str, Sheet]


def padded(cell: Any, number_format: str) -> Any:
    """A code stored as 110 and shown as 0110 keeps its zero."""
    if PADDING_FORMAT.fullmatch(number_format) and type(cell) in (int, float):
        text = f"{cell:0{len(number_format)}.0f}"
        if text.startswith("0") and cell == int(cell) > 0:
            return Coded(cell, text)
    return cell
