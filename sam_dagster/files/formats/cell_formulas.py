"""Works out spreadsheet formulas that have no stored value: arithmetic, references and SUM."""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sam_dagster.files.formats.grid import parse_range
from sam_dagster.files.formats.numbers import NO_STORED_VALUE

_REFERENCE = re.compile(
    r"(?:(?:'([^']+)'|(\w+))!)?(?<![\w.])(\$?[A-Z]{1,3}\$?\d+)(?::(\$?[A-Z]{1,3}\$?\d+))?"
)
_LONGEST_FORMULA = 8192
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Calculator:
    @dataclass(frozen=True)
    class Pending:
        formula: str

    def __init__(self, stored: Callable[[str], list[list[Any]]]) -> None:
        self.stored = stored

    def calculated(self, sheet: str) -> list[list[Any]]:
        """The sheet's rows. A formula that cannot be worked out becomes an error cell."""
        rows = self.stored(sheet)
        for row in rows:
            for column, cell in enumerate(row):
                if isinstance(cell, self.Pending):
                    self._settle(sheet, row, column)
        return rows

    def _settle(self, sheet: str, row: list[Any], column: int) -> Any:
        cell = row[column]
        if isinstance(cell, self.Pending):
            row[column] = f"{NO_STORED_VALUE}={cell.formula[:60]}"  # Also what a circle runs into.
            try:
                row[column] = self._formula(sheet, cell.formula)
            except ZeroDivisionError:
                row[column] = "#DIV/0!"
            except (
                ValueError,
                SyntaxError,
                KeyError,
                TypeError,
                RecursionError,
                MemoryError,
                OverflowError,
            ):
                pass
        return row[column]

    def _formula(self, sheet: str, formula: str) -> Any:
        if len(formula) > _LONGEST_FORMULA:
            raise ValueError("no spreadsheet takes a formula so long")
        ranges: list[list[Any]] = []

        def fetch(found: re.Match[str]) -> str:
            other = found[1] or found[2] or sheet
            top, left, bottom, right = parse_range(f"{found[3]}:{found[4] or found[3]}")
            ranges.append(
                [
                    getattr(cell := self._settle(other, row, column), "value", cell)
                    for row in self.stored(other)[top:bottom]
                    for column in range(left, min(right, len(row)))
                ]
            )
            return f"_{len(ranges) - 1}"

        tree = ast.parse(_REFERENCE.sub(fetch, formula).strip(), mode="eval").body
        if isinstance(tree, ast.Name) and len(ranges) == 1 and len(ranges[0]) == 1:
            return ranges[0][0]  # A plain reference may be a label.
        return _value(tree, {f"_{number}": cells for number, cells in enumerate(ranges)})


def _value(node: ast.expr, ranges: dict[str, list[Any]]) -> float:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return float(str(node.value))
    if isinstance(node, ast.Name) and len(ranges[node.id]) <= 1:
        return float(sum(float(cell or 0) for cell in ranges[node.id]))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_value(node.operand, ranges))
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_value(node.left, ranges), _value(node.right, ranges))
    if isinstance(node, ast.Call) and getattr(node.func, "id", "").upper() == "SUM":
        total = 0.0
        for part in node.args:
            cells = ranges[part.id] if isinstance(part, ast.Name) else [_value(part, ranges)]
            if any(str(cell).startswith("#") for cell in cells):
                raise ValueError("the sum takes in an error")
            total += sum(cell for cell in cells if not isinstance(cell, str))
        return total
    raise ValueError("not plain arithmetic")
