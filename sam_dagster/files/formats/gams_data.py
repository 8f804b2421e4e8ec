"""Reads the data statements of GAMS text: Table and Parameter. Nothing is executed."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from sam_dagster.files.formats.limits import check_extent
from sam_dagster.files.formats.numbers import SPECIAL_VALUE
from sam_dagster.files.formats.sheet import Rows, Sheet, Sheets
from sam_dagster.files.formats.symbols import Records, symbol_sheets
from sam_dagster.model.errors import InputError

_FIELD = 200
_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_KEYWORD = re.compile(r"^[ \t]*(table|parameters?|sets?)\b", re.I | re.M)
_DATA = re.compile(r"^[ \t]*(table|parameters?)\s+[a-z]\w*[ \t]*\([\w*, \t]+\)", re.I | re.M)
_END = re.compile(
    rf"{_QUOTED}|;|^[ \t]*(?:table|parameters?|sets?|scalars?|display)[ \t]+[a-z]", re.I | re.M
)
_HEAD = re.compile(r"\s*,?\s*([a-z]\w*)[ \t]*(?:\(([^()]*)\))?", re.I)
_LIST = re.compile(rf"(?:{_QUOTED}|[^/\n'\"])*\s*/((?:{_QUOTED}|[^/'\"])*)/")
_LABEL = rf"{_QUOTED}|[\w+-]+"
_TUPLE = re.compile(rf"(?:{_LABEL})(?:[ ]*\.[ ]*(?:{_LABEL}))*")
_RECORD = re.compile(rf"\s*,?\s*({_TUPLE.pattern})(?:[ ]*=[ ]*|[ ]+)([^\s,]+)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)


def is_gams(text: str, suffix: str) -> bool:
    return suffix not in (".csv", ".tsv") and (suffix == ".gms" or bool(_DATA.search(text)))


def open_gams(text: str, name: str, wanted: str | None) -> tuple[Sheets, list[str]]:
    """Each table and parameter as a sheet, and notes on what was not read."""
    delimited = bool(re.search(r"^\$ondelim", text, re.I | re.M))
    code, sheets, sets = _without_comments(text), dict[str, Sheet](), dict[str, list[str]]()
    for keyword, start, body in _statements(code):
        line = code.count("\n", 0, start) + 1
        if keyword == "table" and (head := _HEAD.match(body)):
            lines = body[head.end() :].split("\n")[1:]
            line += body.count("\n", 0, head.end()) + 1
            sheets[head[1]] = Sheet(partial(_table, name, line, lines, delimited))
            continue
        for symbol, domain, data, at in _declarations(body):
            if keyword == "set":
                members = (
                    _TUPLE.match(item.strip())
                    for item in re.split(rf"\n|,(?=(?:{_QUOTED}|[^'\"\n])*$)", data, flags=re.M)
                )
                sets[symbol.casefold()] = [
                    _labels(found[0])[0] for found in members if found and "*" not in found.string
                ]
            else:
                read = partial(_records, name, line + body.count("\n", 0, at), data, len(domain))
                order = (
                    sets.get(domain[0].casefold(), []) if domain and len(set(domain)) == 1 else []
                )
                sheets |= symbol_sheets(name, symbol, read, len(domain), order, wanted)
    if not sheets:
        raise InputError(
            f"{name}: this GAMS text has no Table, and no Parameter with its data. Files that it "
            "includes are not read: give the one that holds the figures, or a GDX file."
        )
    changed = [
        title
        for title in sheets
        if re.search(rf"^[ \t]*{re.escape(title)}[ \t]*\([^=\n]*=", code, re.I | re.M)
    ]
    return sheets, [
        f"The text goes on to assign values to {title}. Those are not applied." for title in changed
    ]


def _without_comments(text: str) -> str:
    """Lines keep their numbers, and figures their columns: GAMS has a tab stop every eight."""
    lines, hidden = [], False
    for line in text.splitlines():
        hidden = hidden or line.lower().startswith("$ontext")
        lines.append("" if hidden or line[:1] in ("*", "$") else line.expandtabs(8))
        hidden = hidden and not line.lower().startswith("$offtext")
    return "\n".join(lines)


def _statements(code: str) -> Iterator[tuple[str, int, str]]:
    """The semicolon may be left out before the next statement."""
    at = 0
    while found := _KEYWORD.search(code, at):
        ends = (end for end in _END.finditer(code, found.end()) if end[0][0] not in "'\"")
        end = next(ends, None)
        at = end.start() if end else len(code)
        yield found[1].lower().removesuffix("s"), found.end(), code[found.end() : at]


def _declarations(body: str) -> Iterator[tuple[str, list[str], str, int]]:
    """Those that have data: each with its name, domain, data and the data's place."""
    at = 0
    while head := _HEAD.match(body, at):
        data = _LIST.match(body, head.end())
        if data:
            yield (
                head[1],
                [part.strip() for part in (head[2] or "").split(",")],
                data[1],
                data.start(1),
            )
        at = data.end() if data else body.find("\n", head.end()) % (len(body) + 1)


def _labels(text: str) -> tuple[str, ...]:
    return tuple(label[1:-1] if label[0] in "'\"" else label for label in re.findall(_LABEL, text))


def _value(text: str) -> Any:
    return 0.0 if text.upper() == "EPS" else float(text) if _NUMBER.fullmatch(text) else text


def _records(name: str, line: int, data: str, dimensions: int) -> Records:
    records, at = [], 0
    while (found := _RECORD.match(data, at)) and len(labels := _labels(found[1])) == dimensions:
        records.append((labels, _value(found[2])))
        at = found.end()
    if rest := data[at:].lstrip(", \n"):
        line += data.count("\n", 0, len(data) - len(rest))
        raise InputError(
            f"{name}, line {line}: expected {dimensions} labels joined by dots, and a number. For "
            "GAMS's shorter forms, save the parameter as GDX."
        )
    return records


def _table(name: str, first: int, lines: list[str], delimited: bool) -> Rows:
    """A figure belongs to the heading that it stands under. `+` begins a further panel."""
    cells: dict[tuple[str, str], Any] = {}
    rows: dict[str, str] = {}
    columns: dict[str, str] = {}
    headings: list[tuple[str, int, int]] = []
    for number, line in enumerate(lines, first):
        if line.lstrip().startswith("+"):
            line, headings = line.replace("+", " ", 1), []
        if not line.strip():
            continue
        if delimited:  # Each field is as wide as the others.
            line = "".join(field.strip().ljust(_FIELD) for field in line.split(","))
        if not headings:
            for head in _TUPLE.finditer(line, _FIELD * delimited):
                text = ".".join(_labels(head[0]))
                headings.append((columns.setdefault(text.casefold(), text), *head.span()))
            continue
        stub = _TUPLE.search(line)
        if stub is None:
            raise InputError(f"{name}, line {number}: the line has no label.")
        row = rows.setdefault((text := ".".join(_labels(stub[0]))).casefold(), text)
        for figure in re.compile(r"\S+").finditer(line, stub.end()):
            over = [
                text
                for text, start, end in headings
                if start < figure.end() and figure.start() < end
            ]
            if len(over) != 1 or (row, over[0]) in cells:
                fault = "is given twice" if len(over) == 1 else "is not under one heading"
                raise InputError(
                    f"{name}, line {number}: {figure[0]} {fault}. GAMS would refuse it too."
                )
            value = _value(figure[0])
            cells[row, over[0]] = (
                f"{SPECIAL_VALUE}({row}, {over[0]}) is {value}" if isinstance(value, str) else value
            )
    across = list(columns.values())
    check_extent(name, len(rows), len(across), len(cells))
    return [
        ["", *across],
        *([row, *(cells.get((row, column), "") for column in across)] for row in rows.values()),
    ]
