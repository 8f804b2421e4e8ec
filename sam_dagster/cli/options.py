"""Options that several commands share, and the reading and writing behind them."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sam_dagster.cli.terminal import remark
from sam_dagster.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from sam_dagster.files.formats.grid import ReadOptions
    from sam_dagster.files.layouts.found import Reading
    from sam_dagster.model.accounts import Accounts
    from sam_dagster.model.matrix import Matrix

Command = Callable[..., Any]
PATH = click.Path(path_type=Path, readable=False)

file = click.argument("file", type=PATH)
out = click.option(
    "-o",
    "--output",
    "out",
    type=PATH,
    required=True,
    metavar="OUT",
    help="The file to write; its extension gives the format.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
accounts = click.option(
    "--accounts",
    type=PATH,
    metavar="FILE",
    help="A table of account, kind, macro_account and groupings.",
)
exogenous = click.option(
    "--exogenous",
    metavar="ACCOUNTS",
    help="Accounts joined by |. With kinds: government, taxes, investment and abroad.",
)
tables_out = click.option(
    "-o",
    "--output",
    "out",
    type=PATH,
    metavar="OUT",
    help="A workbook (.xlsx), or a folder for one CSV file a table.",
)
satellites = click.option(
    "--satellites",
    type=PATH,
    metavar="FILE",
    help="A table of account, and a column for each quantity, such as jobs.",
)

_READING = {
    "sheet": {"metavar": "NAME", "help": "The sheet, or GDX symbol, that holds the matrix."},
    "range": {"metavar": "CELLS", "help": "Where the matrix is, as in B8:GN202."},
    "headings": {
        "metavar": "ROW",
        "multiple": True,
        "help": "The row of the columns' labels, as in 3 or 3,4. The range is then the figures.",
    },
    "labels": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "The column of the rows' labels, as in B or A,B.",
    },
    "skip": {
        "metavar": "LINES",
        "multiple": True,
        "help": "Rows and columns to pass over, as in 12,C:E.",
    },
    "totals": {
        "metavar": "LINES",
        "multiple": True,
        "help": "The rows and columns that are totals, or none. Found unless given.",
    },
    "decimal": {
        "type": click.Choice(["point", "comma", ".", ","]),
        "metavar": "point|comma",
        "help": "The decimal mark.",
    },
    "encoding": {"metavar": "NAME", "help": "The encoding of a text file, such as cp1251."},
    "payer": {
        "metavar": "COLUMN",
        "help": "In long form, the payer's column; 'rows' for a matrix whose rows pay.",
    },
    "value": {"metavar": "COLUMN", "help": "In long form, the column of payments."},
}


def reading(command: Command) -> Command:
    """Adds the options that settle how a file is read, and passes them on as `options`."""

    @wraps(command)
    def with_options(**given: Any) -> Any:
        from sam_dagster.files.formats.grid import ReadOptions

        return command(options=ReadOptions(**{name: given.pop(name) for name in _READING}), **given)

    settings: Any
    for name, settings in reversed(_READING.items()):
        with_options = click.option(f"--{name}", **settings)(with_options)
    return with_options


def announce(path: Path, found: "Reading") -> "Matrix":
    """Say what was taken where that is not obvious, and anything doubtful."""
    if found.also_found or not found.where.startswith("B2:"):
        remark(
            [
                f"Read {path}: {found.where}."
                + "".join(f" Also found: {other}." for other in found.also_found)
            ]
        )
    remark([*found.notes, *found.wrong_totals[:5]])
    return found.matrix


def read_sam(
    path: Path, options: "ReadOptions", accounts_file: Path | None, beside: Sequence["Reading"] = ()
) -> tuple["Matrix", "Accounts"]:
    """`beside` are the command's other matrices, which may be what an option is meant for."""
    from sam_dagster.api.inputs import accounts_for
    from sam_dagster.files.layouts.matrices import read_matrix, refuse_unused

    reading = read_matrix(path, options)
    refuse_unused([reading, *beside], options)
    sam = announce(path, reading)
    return sam, accounts_for(sam.rows, accounts_file)


def read_table(path: Path, options: "ReadOptions", **how: bool) -> "Reading":
    """A SAM, or a rectangular table."""
    from sam_dagster.files.layouts.matrices import read_any_matrix, refuse_unused

    reading = read_any_matrix(path, options, **how)
    refuse_unused([reading], options)
    announce(path, reading)
    return reading


def pairs(parts: Sequence[str], how_to_write: str) -> dict[str, str]:
    """The values of a repeated NAME=FIGURE option."""
    if not all("=" in part for part in parts):
        raise InputError(how_to_write)
    return dict(part.rsplit("=", 1) for part in parts)


def check_output(path: Path, *inputs: Path | None, matrix: bool = True) -> None:
    """Before any work is done."""
    from sam_dagster.files.writing.atomic import refuse_overwriting
    from sam_dagster.files.writing.matrices import check_suffix

    refuse_overwriting(path, *inputs)
    if matrix:
        check_suffix(str(path))


def write_tables(tables: "Mapping[str, pd.DataFrame]", path: Path, *inputs: Path | None) -> None:
    from sam_dagster.files.writing.atomic import replace_file, writing
    from sam_dagster.files.writing.matrices import table_bytes
    from sam_dagster.files.writing.workbook import tables_bytes

    if path.suffix.lower() == ".xlsx":
        files = {path: tables_bytes(dict(tables))}
    elif path.suffix and not path.is_dir():
        raise InputError(
            f"{path}: there are several tables, so name a workbook (.xlsx) or a folder."
        )
    else:
        files = {path / f"{name}.csv": table_bytes(table) for name, table in tables.items()}
        with writing(path):
            path.mkdir(exist_ok=True)
    for file in files:
        check_output(file, *inputs, matrix=False)
    for file, content in files.items():
        replace_file(file, content)
