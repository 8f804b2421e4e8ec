"""Reads OpenDocument spreadsheets."""

import re
import zipfile
from functools import partial
from typing import Any
from xml.etree import ElementTree

from sam_dagster.files.formats.cell_formulas import Calculator
from sam_dagster.files.formats.grid import Area
from sam_dagster.files.formats.limits import check_sheet
from sam_dagster.files.formats.sheet import Rows, Sheet, Sheets, padded


def open_ods(archive: zipfile.ZipFile, name: str) -> Sheets:
    sheets: dict[str, Rows] = {}
    about: dict[str, tuple[list[Area], bool]] = {}
    rows: Rows = []
    merges: list[Area] = []
    hiding_styles = set()
    height = width = filled = 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag, attributes = _local(element)
        if tag == "table-row":
            row = _row(element, name, height, merges)
            repeats = int(attributes.get("number-rows-repeated", 1))
            height, width = height + repeats, max(width, len(row))
            if row:
                filled += len(element)
                check_sheet(name, height, width, filled)
                rows.extend([[]] * (height - repeats - len(rows)) + [row] * repeats)
            element.clear()
        elif tag == "style" and any(_local(part)[1].get("display") == "false" for part in element):
            hiding_styles.add(attributes.get("name", ""))
        elif tag == "table":
            sheet = attributes.get("name", "")
            sheets[sheet], rows = rows, []
            about[sheet], merges = (merges, attributes.get("style-name") in hiding_styles), []
            height = width = filled = 0
    calculator = Calculator(sheets.__getitem__)
    return {
        sheet: Sheet(partial(calculator.calculated, sheet), merged.copy, hidden)
        for sheet, (merged, hidden) in about.items()
    }


def percent_cells(archive: zipfile.ZipFile, sheet: str) -> set[tuple[int, int]]:
    return {
        (row, column)
        for row, cells in enumerate(open_ods(archive, sheet)[sheet].rows())
        for column, cell in enumerate(cells)
        if isinstance(cell, _Percentage)
    }


class _Percentage(float):
    """A number that an ods cell shows as a percentage."""


def _local(element: ElementTree.Element) -> tuple[str, dict[str, str]]:
    """The tag and attributes with no namespace."""
    attributes = {key.rpartition("}")[2]: value for key, value in element.items()}
    return element.tag.rpartition("}")[2], attributes


def _row(element: ElementTree.Element, name: str, at: int, merges: list[Area]) -> list[Any]:
    """The cells of the row numbered `at`. Its merged cells are added to `merges`."""
    row: list[Any] = []
    width = 0
    for cell in element:
        attributes = _local(cell)[1]
        content = _content(cell, attributes)
        down, across, repeats = (
            int(attributes.get(f"number-{key}", 1))
            for key in ("rows-spanned", "columns-spanned", "columns-repeated")
        )
        if down * across > 1:
            merges.append((at, width, at + down, width + across))
        width += repeats
        if content != "":
            check_sheet(name, 1, width, len(element))
            row.extend([""] * (width - repeats - len(row)) + [content] * repeats)
    return row


def _content(cell: ElementTree.Element, attributes: dict[str, str]) -> Any:
    """The stored value comes before the text, which is ### in a column that is too narrow."""
    for space in cell.iterfind(".//{*}s"):
        space.text = " "
    for line_break in cell.iterfind(".//{*}line-break"):
        line_break.text = "\n"
    text = "\n".join("".join(line.itertext()) for line in cell.iterfind("{*}p"))
    kind = attributes.get("value-type")
    if kind == "error" or re.match(r"#[A-Z]|Err:", text):
        return text or "#ERROR"
    if "value" in attributes and kind != "string":
        value = float(attributes["value"])
        if kind == "percentage":
            return _Percentage(value)
        return padded(value, "0" * len(text)) if re.fullmatch(r"0\d+", text) else value
    if "formula" in attributes and not kind and not text:
        formula = attributes["formula"].partition("=")[2].replace(";", ",")
        return Calculator.Pending(re.sub(r"\[\.|\]|(?<=:)\.", "", formula))
    return attributes.get("string-value") or text
