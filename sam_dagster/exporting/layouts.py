"""The file that each model reads."""

from collections.abc import Mapping

from sam_dagster.exporting.models import MODELS
from sam_dagster.files.formats.gams import check_labels, listed, quoted
from sam_dagster.files.writing.matrices import table_bytes
from sam_dagster.model.errors import InputError
from sam_dagster.model.matrix import Matrix

SUFFIXES = {
    "pep": (".xlsx",),
    "ifpri": (".inc", ".gms"),
    "pystdcge": (".csv",),
    "cgelab": (".csv",),
}
_SETS = {
    "A(AC) 'activities'": "A",
    "C(AC) 'commodities'": "C",
    "F(AC) 'factors'": "LKN",
    "FLAB(F) 'labour'": "L",
    "FLND(F) 'land'": "N",
    "FCAP(F) 'capital'": "K",
    "INS(AC) 'institutions'": "EHGR",
    "INSD(INS) 'domestic institutions'": "EHG",
    "INSDNG(INSD) 'private institutions'": "EH",
    "EN(INSDNG) 'enterprises'": "E",
    "H(INSDNG) 'households'": "H",
}
_TAXES = {
    "INSTAX": ("direct_tax", "INSD"),
    "FACTAX": ("factor_tax", "F"),
    "IMPTAX": ("import_tax", "C"),
    "EXPTAX": ("export_tax", "C"),
    "ACTTAX": ("activity_tax", "A"),
    "COMTAX": ("sales_tax", "C"),
}
_REPORTED = ("TRNCSTDOM", "TRNCSTEXP", "TRNCSTIMP", *_TAXES, "VATAX", "DUM", "TOTAL")


def pep_bytes(sam: Matrix, title: str) -> bytes:
    from sam_dagster.files.writing.workbook import pep_workbook

    check_labels(sam.rows)
    return pep_workbook(sam, title)


def ifpri_bytes(sam: Matrix, roles: Mapping[str, str]) -> bytes:
    """The sets, the SAM and the taxes of a country's data file."""
    model, every = MODELS["ifpri"], [*sam.rows, *_REPORTED]
    check_labels(every)
    parts = ["$onEmpty", "$offDigit", listed("Set AC 'accounts'", map(quoted, every))]
    for heading, own in _SETS.items():
        members = (name for name, role in roles.items() if role in list(own))
        parts.append(listed(f"Set {heading}", map(quoted, members)))
    for name, pool in zip(("CTD", "CTM", "CTE"), model.margins, strict=True):
        parts.append(listed(f"Set {name}(AC) 'margin account'", [quoted(pool)]))
    cells = sam.long().to_numpy().tolist()
    lines = (f"{quoted(row)}.{quoted(column)} {value!r}" for row, column, value in cells)
    parts += [
        listed("Parameter BASESAM(AC,AC) 'rows receive, columns pay'", lines),
        listed("Set TX 'taxes'", map(quoted, [*_TAXES, "VATAX"])),
        "Parameter TAXPAR(TX,AC) 'what each account pays of each tax';",
        "ACNT(AC) = yes;\nACNT('TOTAL') = no;\nSAM(AC,ACP) = BASESAM(AC,ACP);",
        *(
            f"TAXPAR('{tax}',{payers}) = SAM('{model.names[role]}',{payers});"
            for tax, (role, payers) in _TAXES.items()
        ),
    ]
    return ("\n".join(parts) + "\n").encode()


def nexus_bytes(sam: Matrix, descriptions: Mapping[str, str]) -> bytes:
    """A column of names and one of codes, with totals."""
    table = sam.frame().assign(total=sam.receipts)
    table.loc["total"] = table.sum()
    table = table.rename_axis("code").reset_index()
    table.insert(0, "name", [descriptions.get(code, code) for code in table["code"]])
    return table_bytes(table)


def long_bytes(sam: Matrix) -> bytes:
    table = sam.long()
    return table_bytes(table.rename(columns={"column": "col"}))


def check_model(model: str, suffix: str) -> None:
    if model not in MODELS:
        raise InputError(f"The model is one of {', '.join(MODELS)}, not '{model}'.")
    if suffix not in SUFFIXES[model]:
        raise InputError(f"The file for {model} ends in {' or '.join(SUFFIXES[model])}.")
