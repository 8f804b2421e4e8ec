"""The workbook that one would publish."""

import io
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from sam_dagster.files.formats.grid import column_letters
from sam_dagster.files.writing.annexes import Annexes, in_levels
from sam_dagster.model.economy import macro_sam
from sam_dagster.model.errors import InputError
from sam_dagster.model.matrix import Matrix

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
_NO_DATE = datetime(2000, 1, 1)  # The same matrix always gives the same bytes.


def workbook_bytes(matrix: Matrix, annexes: Annexes, long: pd.DataFrame | None) -> bytes:
    if len(matrix.columns) + 5 > _MOST_COLUMNS if long is None else len(long) >= _MOST_ROWS:
        raise InputError("The matrix does not fit on an Excel sheet. Write CSV or Parquet.")
    book = _Book(annexes.title, annexes.unit, matrix)
    if long is None:
        book.add_matrix("SAM", matrix, annexes.levels)
    else:
        book.add_table("SAM", long)
    accounts = annexes.accounts
    if accounts and len(accounts.groups("macro_account")[1]) < len(accounts):
        book.add_matrix("Macro SAM", macro_sam(matrix, accounts))
    if matrix.rows == matrix.columns:
        listed = accounts.table if accounts else pd.DataFrame({"account": matrix.rows})
        book.add_table("Accounts", listed.assign(receipts=matrix.receipts, outlays=matrix.outlays))
    for name, table in annexes.tables.items():
        book.add_table(name, table)
    return book.close()


def tables_bytes(tables: dict[str, pd.DataFrame]) -> bytes:
    """A workbook with a sheet for each table."""
    book = _Book("", "", None)
    for name, table in tables.items():
        book.add_table(name, table)
    return book.close()


def pep_workbook(matrix: Matrix, title: str) -> bytes:
    """Titles in A1 and A2, and two levels of labels from A4, with OTH.TOT for the totals."""
    book = _Book(title, "", matrix)
    book.add_matrix("SAM", matrix, 2, "OTH.TOT", [title, "For PEP's standard model", ""])
    return book.close()


class _Book:
    """Text goes in through write_string alone, so a label can never become a formula."""

    def __init__(self, title: str, unit: str, matrix: Matrix | None) -> None:
        self.out = io.BytesIO()
        self.book = xlsxwriter.Workbook(self.out, {"in_memory": True})
        self.book.set_properties({"title": title, "subject": unit, "created": _NO_DATE})
        self.header = " · ".join(filter(None, (title, unit))).replace("&", "&&")[:200]
        typical = float(np.median(np.abs(matrix.values))) if matrix and len(matrix.values) else 1.0
        decimals = min(6, max(1, 2 - math.floor(math.log10(typical))))
        figures = {"num_format": f"#,##0.{'0' * decimals}"}
        self.figure = self.book.add_format(figures)
        self.total = self.book.add_format({**figures, "bold": True, "bg_color": "#EEF2F6"})
        self.heading = self.book.add_format(
            {"bold": True, "bg_color": "#1F3A5F", "font_color": "white"}
        )
        self.label = self.book.add_format({"bold": True, "bg_color": "#EEF2F6"})

    def close(self) -> bytes:
        self.book.close()
        return self.out.getvalue()

    def _sheet(self, name: str, headings: list[str], levels: int = 1) -> Any:
        sheet = self.book.add_worksheet(name[:31])
        sheet.set_header(f"&L{self.header}&R&A")
        sheet.set_landscape()
        sheet.repeat_rows(0, levels - 1)
        sheet.freeze_panes(levels, levels)
        for column, heading in enumerate(headings):
            sheet.write_string(0, column, heading, self.heading)
        return sheet

    def add_matrix(
        self,
        name: str,
        matrix: Matrix,
        levels: int = 1,
        total: str = "Total",
        titles: Sequence[str] = (),
    ) -> None:
        """The figures start after the titles, and `levels` rows and columns of labels."""
        top = len(titles) + levels
        bottom, right = top + len(matrix.rows), levels + len(matrix.columns)
        sheet = self._sheet(name, ["account" if levels == 1 else ""], top)
        sheet.freeze_panes(top, levels)
        sheet.repeat_columns(0, levels - 1)
        sheet.set_column(
            0, levels - 1, min(40, max([10, *(len(label) + 2 for label in matrix.rows)]))
        )
        sheet.set_column(levels, right, 14)
        for row, text in enumerate(titles):
            sheet.write_string(row, 0, text)
        for column, label in enumerate([*matrix.columns, total], levels):
            for level, text in enumerate(in_levels(label, levels), len(titles)):
                sheet.write_string(level, column, text, self.heading)
        for row, label in enumerate([*matrix.rows, total], top):
            for level, text in enumerate(in_levels(label, levels)):
                sheet.write_string(row, level, text, self.label)
        for i, j, value in zip(
            matrix.i.tolist(), matrix.j.tolist(), matrix.values.tolist(), strict=True
        ):
            sheet.write_number(i + top, j + levels, value, self.figure)
        first, last = column_letters(levels), column_letters(right - 1)
        for row, value in enumerate(
            [*matrix.receipts.tolist(), float(matrix.values.sum())], top + 1
        ):
            sheet.write_formula(
                row - 1, right, f"=SUM({first}{row}:{last}{row})", self.total, value
            )
        for column, value in enumerate(matrix.outlays.tolist(), levels):
            letters = column_letters(column)
            formula = f"=SUM({letters}{top + 1}:{letters}{bottom})"
            sheet.write_formula(bottom, column, formula, self.total, value)

    def add_table(self, name: str, table: pd.DataFrame) -> None:
        table = table.head(_MOST_ROWS - 1)
        sheet = self._sheet(name, [str(heading) for heading in table.columns])
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
        for column, (heading, cells) in enumerate(table.items()):
            values, numeric = cells.tolist(), cells.dtype.kind in "fi"
            lengths = [14] if numeric else [len(str(value)) + 2 for value in values[:500]]
            sheet.set_column(column, column, min(70, max([len(str(heading)) + 4, *lengths])))
            for row, value in enumerate(values, 1):
                if numeric and math.isfinite(value):
                    sheet.write_number(
                        row, column, value, self.figure if cells.dtype.kind == "f" else None
                    )
                elif not numeric and pd.notna(value) and value != "":
                    sheet.write_string(row, column, str(value))
