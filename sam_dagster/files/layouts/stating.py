"""Writes a layout down, as the lines of a recipe that would read the table the same way."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sam_dagster.files.layouts.found import Reading
from sam_dagster.files.layouts.labels import corner_text
from sam_dagster.files.layouts.layout import COLUMNS, ROWS, line_name, spans
from sam_dagster.files.layouts.reader import LaidOut


def stated(sheet: LaidOut) -> dict[str, Any]:
    grid, layout = sheet.grid, sheet.layout
    rows, columns = layout.edges
    keys: dict[str, Any] = {
        "sheet": grid.sheet,
        "range": grid.span(rows.lines, columns.lines),
        "headings": [line_name(ROWS, row) for row in columns.labels],
    }
    letters = [line_name(COLUMNS, column) for column in rows.labels]
    if layout.keyed:
        corners = [corner_text(grid, layout, column) for column in rows.labels]
        keys["keys"] = [text or letter for text, letter in zip(corners, letters, strict=True)]
    else:
        keys["labels"] = letters
    keys["names"] = [*spans(COLUMNS, rows.names), *spans(ROWS, columns.names)]
    keys["skip"] = [
        span
        for side, edge in enumerate(layout.edges)
        for span in spans(
            side,
            (
                line
                for line in edge.aside
                if edge.lines[0] < line < edge.lines[-1]
                and line not in layout.edges[1 - side].labels
            ),
        )
    ]
    if rows.totals is not None:
        keys["totals"] = [*spans(ROWS, rows.totals), *spans(COLUMNS, columns.totals or ())] or [
            "none"
        ]
    keys = {key: value for key, value in keys.items() if value}
    # Once a layout is stated, a code and a name in one cell are parted unless it says otherwise.
    parted = LaidOut(grid, replace(layout, split=True))
    if any(
        own.labels != other.labels for own, other in zip(sheet.sides, parted.sides, strict=True)
    ):
        keys["split"] = False
    return keys


def stated_sam(reading: Reading) -> dict[str, Any]:
    keys: dict[str, Any] = {"layout": "sam"}
    if sheet := re.match(r"sheet '(.*)', (?:[A-Z]+\d|long form)", reading.where):
        keys["sheet"] = sheet[1]
    if len(reading.panels) == 1:
        [table] = reading.panels
        lines = (
            edge.lines[own] for edge, own in zip(table.layout.edges, reading.lines, strict=True)
        )
        keys["range"] = table.grid.span(*map(np.asarray, lines))
    return keys


def yaml_text(value: Any) -> str:
    """Users' text stays text, whatever signs it has."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return yaml_text(value[0]) if len(value) == 1 else f"[{', '.join(map(yaml_text, value))}]"
    plain = re.fullmatch(r"\w[\w./-]*( [\w./-]+)*", value) and value != "null"
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def yaml_lines(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key}: {yaml_text(value)}" for key, value in keys.items()]
