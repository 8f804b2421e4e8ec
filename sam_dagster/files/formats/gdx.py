"""GDX, through GAMS's own library (the 'gdx' extra)."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sam_dagster.files.formats.gams import check_labels
from sam_dagster.files.formats.sheet import Sheet, Sheets
from sam_dagster.model.errors import missing_extra
from sam_dagster.model.matrix import Matrix


@contextmanager
def _library() -> Iterator[tuple[Any, Any, str]]:
    """The GDX module, a handle, and a scratch path: the library takes files, not bytes."""
    try:
        import gamspy_base
        from gams.core import gdx
    except ImportError:
        raise missing_extra("GDX", "gdx") from None
    handle = gdx.new_gdxHandle_tp()
    created, message = gdx.gdxCreateD(handle, gamspy_base.directory, gdx.GMS_SSSIZE)
    if not created:
        raise OSError(message)
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield gdx, handle, str(Path(folder, "sam.gdx"))
        finally:
            gdx.gdxClose(handle)
            gdx.gdxFree(handle)


def open_gdx(content: bytes, name: str) -> Sheets:
    """Each two-dimensional parameter as a sheet in long form, named after its symbol."""
    sheets: dict[str, list[list[Any]]] = {}
    with _library() as (gdx, handle, path):
        Path(path).write_bytes(content)
        if not gdx.gdxOpenRead(handle, path)[0]:
            raise ValueError("it is not in the GDX format")

        def records(symbol: int) -> list[list[Any]]:
            count = gdx.gdxDataReadStrStart(handle, symbol)[1]
            found = [gdx.gdxDataReadStr(handle)[1:3] for _ in range(count)]
            gdx.gdxDataReadDone(handle)
            return [[*labels, _shown(gdx, values[0])] for labels, values in found]

        for symbol in range(1, gdx.gdxSystemInfo(handle)[1] + 1):
            _, symbol_name, dimensions, kind = gdx.gdxSymbolInfo(handle, symbol)
            if dimensions == 2 and kind == gdx.GMS_DT_PAR:
                cells = records(symbol)
                domain = gdx.gdxSymbolGetDomainX(handle, symbol)[1][0]
                found, number = gdx.gdxFindSymbol(handle, domain) if domain != "*" else (0, 0)
                receiving = {cell[0] for cell in cells}
                order = [record[0] for record in records(number)] if found else []
                cells += [[code, code, 0.0] for code in order if code not in receiving]
                place = {code: k for k, code in enumerate(order)}
                cells.sort(key=lambda cell, place=place: place.get(cell[0], 0))  # type: ignore[misc]
                sheets[symbol_name] = [["row", "column", "value"], *cells]
    return {sheet: Sheet(partial(list, rows)) for sheet, rows in sheets.items()}


def _shown(gdx: Any, value: float) -> float | str:
    if value == gdx.GMS_SV_EPS:
        return 0.0
    return value if abs(value) < gdx.GMS_SV_UNDEF else "#NA or INF"


def gdx_bytes(matrix: Matrix) -> bytes:
    """The set `ac` and the parameter `SAM(ac, ac)`."""
    check_labels(matrix.as_sam().rows)
    with _library() as (gdx, handle, path):
        gdx.gdxOpenWrite(handle, path, "sam-dagster")
        values = gdx.doubleArray(gdx.GMS_VAL_MAX)
        symbols = (
            ("ac", "accounts", gdx.GMS_DT_SET, [(code, 0.0) for code in matrix.rows]),
            ("SAM", "rows receive, columns pay", gdx.GMS_DT_PAR, matrix.long().to_numpy().tolist()),
        )
        for dimensions, (symbol, text, kind, records) in enumerate(symbols, 1):
            gdx.gdxDataWriteStrStart(handle, symbol, text, dimensions, kind, 0)
            for *labels, value in records:
                values[0] = value
                gdx.gdxDataWriteStr(handle, labels, values)
            gdx.gdxDataWriteDone(handle)
        gdx.gdxSymbolSetDomainX(handle, 2, ["ac", "ac"])
        if gdx.gdxErrorCount(handle):
            raise OSError(gdx.gdxErrorStr(handle, gdx.gdxGetLastError(handle))[1])
        gdx.gdxClose(handle)
        return Path(path).read_bytes()
