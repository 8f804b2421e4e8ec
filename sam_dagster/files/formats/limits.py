"""The largest files that are read. All lie far above real use."""

from sam_dagster.model.errors import InputError

MOST_ACCOUNTS = 20_000
MOST_COLUMNS = MOST_ACCOUNTS + 100
MOST_CELLS = MOST_COLUMNS**2
MOST_SHEET_CELLS = 50_000_000
_ALWAYS_READ_CELLS = 5_000_000
_MOST_CELLS_PER_FILLED = 1000
MOST_BYTES = 2 << 30
MOST_UNPACKED_BYTES = 1 << 30


def too_large(name: str, limit: str, remedy: str = "Aggregate or split it.") -> InputError:
    return InputError(f"{name}: larger than the limit of {limit}. {remedy}")


def check_accounts(name: str, count: int) -> None:
    if count > MOST_ACCOUNTS:
        raise too_large(name, f"{MOST_ACCOUNTS:,} accounts")


def check_extent(name: str, rows: int, columns: int, filled: int, most: int = MOST_CELLS) -> None:
    """A sheet is held whole, so one stray cell or long line could make a small file fill memory."""
    most = min(most, max(_ALWAYS_READ_CELLS, _MOST_CELLS_PER_FILLED * filled))
    if rows * columns > most:
        raise too_large(
            f"{name} ({rows:,} rows by {columns:,} columns)",
            f"{most:,} cells for a sheet with {filled:,} filled",
            "Clear any stray cell far from the table, or save the table in long form.",
        )


def check_sheet(name: str, rows: int, columns: int, filled: int) -> None:
    check_extent(name, rows, columns, filled, MOST_SHEET_CELLS)
