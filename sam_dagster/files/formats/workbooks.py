"""Reads xlsx, xls and ods.

Calamine is quick, but gives an error cell or an uncalculated formula as empty, which would be
read as zero. So those are looked up in the sheet's XML, and xls goes through xlrd.
"""

import html
import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree

from sam_dagster.files.formats.cell_formulas import Calculator
from sam_dagster.files.formats.grid import parse_address
from sam_dagster.files.formats.limits import MOST_UNPACKED_BYTES, check_sheet, too_large
from sam_dagster.files.formats.numbers import NO_STORED_VALUE
from sam_dagster.model.errors import InputError

Rows = list[list[Any]]
Sheets = dict[str, Callable[[], Iterable[list[Any]]]]

_XLS_FORMULA = 6
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_SPECIAL_CELL = re.compile(
    rb'<(?:\w+:)?c\b([^>]*\bt="e"[^>]*(?<!/)|[^>]*(?<!/)(?=>\s*<(?:\w+:)?f\b))>(.*?)</(?:\w+:)?c>',
    re.DOTALL,
)
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*>([^<]*)")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")


def open_zipped(content: bytes, name: str) -> Sheets:
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > min(MOST_UNPACKED_BYTES, max(64 << 20, 200 * len(content))):
        raise too_large(
            f"{name} (which unpacks to {unpacked >> 20:,} MiB)",
            f"{MOST_UNPACKED_BYTES >> 30} GiB, or 200 times the file's size",
            "Save the table alone, as CSV.",
        )
    if "content.xml" in archive.namelist():
        return _open_ods(archive, name)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(
            f"{name}: this is an archive or an xlsb workbook. Unpack it, or save it as xlsx."
        )
    return _open_xlsx(archive, content, name)


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The part of an xlsx archive that holds each sheet."""
    book_xml = archive.read("xl/workbook.xml")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    members = {}
    for sheet in ElementTree.fromstring(book_xml).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        if "chartsheets" not in target:
            member = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
            members[sheet.get("name", "")] = member
    return members


def _open_xlsx(archive: zipfile.ZipFile, content: bytes, name: str) -> Sheets:
    from python_calamine import CalamineWorkbook

    members = _members(archive)
    # Libraries that cannot calculate store 0 and ask for a calculation on loading.
    zero_is_unknown = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    @cache
    def stored(sheet: str) -> Rows:
        xml = archive.read(members[sheet])
        height, filled, letters = 0, 0, b"A"
        for cell in _FILLED_CELL.finditer(xml):
            height, filled = max(height, int(cell[2])), filled + 1
            if (len(cell[1]), cell[1]) > (len(letters), letters):
                letters = cell[1]
        width = parse_address(f"{letters.decode()}1")[1] + 1
        check_sheet(f"{name}, sheet '{sheet}'", height, width, filled)
        table = book.get_sheet_by_name(sheet)
        top, left = table.start or (0, 0)
        cells: Rows = [[] for _ in range(top)]
        for line in table.to_python(skip_empty_area=True):
            empty = line.count("") == len(line)
            cells.append([] if empty else [""] * left + [_plain(cell) for cell in line])
        for (row, column), special in _special_cells(xml, zero_is_unknown):
            cells.extend([] for _ in range(row + 1 - len(cells)))
            cells[row].extend([""] * (column + 1 - len(cells[row])))
            cells[row][column] = special
        return cells

    calculator = Calculator(stored)
    return {sheet: partial(calculator.calculated, sheet) for sheet in members}


def _special_cells(xml: bytes, zero_is_unknown: bool) -> Iterator[tuple[tuple[int, int], Any]]:
    for attributes, inside in _SPECIAL_CELL.findall(xml):
        address, value = re.search(rb'\br="(\w+)"', attributes), _VALUE.search(inside)
        formula = _FORMULA.search(inside)
        if not address:
            continue
        at = parse_address(address[1].decode())
        unknown = not value or (zero_is_unknown and value[1] == b"0")
        if b't="e"' in attributes:
            yield at, value[1].decode() if value else "#ERROR"
        elif formula and b't="str"' not in attributes and unknown:
            yield at, Calculator.Pending(html.unescape(formula[1].decode()))


def _plain(cell: Any) -> str | float:
    return cell if type(cell) in (str, float, int) else str(cell)


def open_xls(content: bytes, name: str) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True)

    @cache
    def never_calculated() -> bool:
        """Libraries store empty text as the result of every formula; Excel, of some at most."""
        results, at = set(), book.base
        while at + 4 <= book.base + book.stream_len:
            kind, length = struct.unpack_from("<HH", book.mem, at)
            if kind == _XLS_FORMULA:
                results.add((book.mem[at + 10], bytes(book.mem[at + 16 : at + 18])))
            at += 4 + length
        return results == {(3, b"\xff\xff")}

    def shown(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and never_calculated():
            return f"{NO_STORED_VALUE}in this cell"
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: str) -> Rows:
        return [[shown(cell) for cell in row] for row in book.sheet_by_name(sheet).get_rows()]

    return {sheet: partial(rows, sheet) for sheet in book.sheet_names()}


def _open_ods(archive: zipfile.ZipFile, name: str) -> Sheets:
    sheets: dict[str, Rows] = {}
    rows: Rows = []
    height = width = filled = 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag, attributes = _local(element)
        if tag == "table-row":
            row, repeats = _ods_row(element, name), int(attributes.get("number-rows-repeated", 1))
            height, width = height + repeats, max(width, len(row))
            if row:
                filled += len(element)
                check_sheet(name, height, width, filled)
                rows.extend([[]] * (height - repeats - len(rows)) + [row] * repeats)
            element.clear()
        elif tag == "table":
            sheets[attributes.get("name", "")], rows = rows, []
            height = width = filled = 0
    calculator = Calculator(sheets.__getitem__)
    return {sheet: partial(calculator.calculated, sheet) for sheet in sheets}


def percent_cells(content: bytes, sheet: str) -> set[tuple[int, int]]:
    """The cells shown as percentages: a spreadsheet stores a typed 10% as 0.1."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        import xlrd

        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), formatting_info=True
        )
        return {
            (row, column)
            for row, cells in enumerate(book.sheet_by_name(sheet).get_rows())
            for column, cell in enumerate(cells)
            if "%" in (book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")
        }
    if not content.startswith(b"PK\x03\x04"):
        return set()
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        return {
            (row, column)
            for row, cells in enumerate(_open_ods(archive, sheet)[sheet]())
            for column, cell in enumerate(cells)
            if isinstance(cell, _Percentage)
        }
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {"9": "0%", "10": "0.00%"} | {
        form.get("numFmtId", ""): form.get("formatCode", "")
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    percent = {
        str(number)
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if "%" in formats.get(style.get("numFmtId", ""), "")
    }
    cells = ElementTree.fromstring(archive.read(_members(archive)[sheet])).iterfind(".//{*}c[@r]")
    return {parse_address(cell.attrib["r"]) for cell in cells if cell.get("s") in percent}


class _Percentage(float):
    """A number that an ods cell shows as a percentage."""


def _local(element: ElementTree.Element) -> tuple[str, dict[str, str]]:
    """The tag and attributes with no namespace."""
    attributes = {key.rpartition("}")[2]: value for key, value in element.items()}
    return element.tag.rpartition("}")[2], attributes


def _ods_row(element: ElementTree.Element, name: str) -> list[Any]:
    row: list[Any] = []
    width = 0
    for cell in element:
        attributes = _local(cell)[1]
        for space in cell.iterfind(".//{*}s"):
            space.text = " "
        content: Any = " ".join("".join(line.itertext()) for line in cell.iterfind("{*}p"))
        if attributes.get("value-type") == "error" or content.startswith(("#", "Err:")):
            content = content or "#ERROR"
        elif "value" in attributes and attributes.get("value-type") != "string":
            kind = _Percentage if attributes.get("value-type") == "percentage" else float
            content = kind(attributes["value"])
        elif "formula" in attributes and "value-type" not in attributes and not content:
            formula = attributes["formula"].partition("=")[2].replace(";", ",")
            content = Calculator.Pending(re.sub(r"\[\.|\]|(?<=:)\.", "", formula))
        repeats = int(attributes.get("number-columns-repeated", 1))
        width += repeats
        if content != "":
            check_sheet(name, 1, width, len(element))
            row.extend([""] * (width - repeats - len(row)) + [content] * repeats)
    return row
