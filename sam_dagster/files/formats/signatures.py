"""Says what a file is, where it is of a kind that is not read."""

import re

from sam_dagster.model.errors import InputError

_EXPORT = "Export the table as CSV"
_KINDS = {
    rb"\xfd\x10": (
        "a GEMPACK header array (HAR) file of the old Lahey kind",
        "Save it again from ViewHAR in the current kind",
    ),
    rb"%PDF-": ("a PDF document", "Look for the publisher's workbook of the same table"),
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": (
        "a compressed archive, or an R data file",
        "Unpack it, or export the table as CSV",
    ),
    rb"RD[XA][23]\n": ("an R data file", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"\0\x01\0\0Standard (Jet|ACE)": ("an Access database", _EXPORT),
    rb"MATLAB \d|\x89HDF": ("a MATLAB or HDF5 file", _EXPORT),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS data set", _EXPORT),
    rb"ARROW1|\x93NUMPY|\x80[\x02-\x05]": (
        "a Feather, NumPy or pickle file",
        f"{_EXPORT} or Parquet",
    ),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0": (
        "a picture",
        "Look for the publisher's workbook of the same table",
    ),
    rb"\{\\rtf": ("a word processor's document", "Copy the table into a workbook"),
}


def refuse_other_kinds(content: bytes, name: str) -> None:
    for signature, (kind, remedy) in _KINDS.items():
        if re.match(signature, content[:64], re.DOTALL):
            raise InputError(f"{name}: this is {kind}, and those are not read. {remedy}.")


def is_gdx(content: bytes) -> bool:
    return b"GAMSGDX" in content[:40]
