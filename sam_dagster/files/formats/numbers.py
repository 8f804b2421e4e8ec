"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sam_dagster.model.arrays import Flags, Floats, Ints
from sam_dagster.model.errors import InputError

NO_STORED_VALUE, SPECIAL_VALUE = "#NO VALUE ", "#SPECIAL "
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200e\u200f\u2060\ufeff\u00ad"))
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict(zip("０１２３４５６７８９．，", "0123456789.,", strict=True))
)
_DRESS = re.compile(r"^(?:[A-Z]{0,3}[$€£¥₹])\s*|\s*[$€£¥₹]$")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_GROUPED = r"[1-9]\d{{0,2}}(?:(?:{0}\d{{3}})+|(?:{0}\d\d)+{0}\d{{3}})"
_FORMS = {
    mark: re.compile(
        rf"(?:\d+|{_GROUPED.format(groups)})(?:[{mark}]\d*)?{_EXPONENT}|[{mark}]\d+{_EXPONENT}",
        re.ASCII,
    )
    for mark, groups in ((".", "[, '’]"), (",", "[. '’]"))
}
_PLAIN = re.compile(r"-?(?:\d+|(?:0|\d{4,})\.\d+|\d+\.(?:\d\d?|\d{4,}))", re.ASCII)

_WITHHELD = re.compile(
    r"[^\w#]+|[(\[]?(\.[a-z]|[csxdwz]|n\W?[adsp]\W?|nan|missing|confidential|suppressed)[)\]]?",
    re.I,
)


@dataclass(frozen=True)
class Coded:
    """A number that is shown as a text: a code with its leading zeros, or a value's label."""

    value: float
    text: str


Content = str | float | Coded


def tidy(text: str) -> str:
    """Text with no stray, doubled, non-breaking or invisible spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    # ="01" is how exports keep Excel from dropping a leading zero.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _read(text: str) -> tuple[float, float]:
    """The value with a decimal point, and with a decimal comma; NaN where it is not a number."""
    if _PLAIN.fullmatch(text):
        return float(text), math.nan if "." in text else float(text)
    text, factor = _DRESS.sub("", text.translate(_SIGNS).removeprefix("'")), 1.0
    if not text.strip("-"):
        return 0.0, 0.0
    if text.startswith("(") and text.endswith(")"):
        text, factor = text[1:-1].strip(), -1.0
    elif text[0] in "+-":
        text, factor = text[1:].strip(), -1.0 if text[0] == "-" else 1.0
    elif text.endswith("-"):
        text, factor = text[:-1].strip(), -1.0
    text, divisor = _DRESS.sub("", text), 1.0
    if text.endswith("%"):
        text, divisor = text[:-1].strip(), 100.0
    if not text[:1].isdigit() and not text.startswith((".", ",")):
        return math.nan, math.nan
    values = []
    for mark, form in _FORMS.items():
        digits = re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")
        values.append(factor * float(digits) / divisor if form.fullmatch(text) else math.nan)
    return values[0], values[1]


def _both_readings(cell: Content) -> tuple[float, float]:
    if isinstance(cell, str):
        return _read(cell)
    return (cell.value, cell.value) if isinstance(cell, Coded) else (cell, cell)


class Numbers:
    """The two readings of each distinct content of a sheet."""

    def __init__(self, contents: list[Content]) -> None:
        self.contents = contents
        both = np.fromiter(
            map(_both_readings, contents),
            dtype=(float, 2),
            count=len(contents),
        )
        both[np.isinf(both)] = np.nan
        self.by_mark = {".": both[:, 0], ",": both[:, 1]}
        self.is_word = np.isnan(both).all(axis=1)

    @cached_property
    def is_withheld(self) -> Flags:
        """For each content: is it a sign that stands in for a figure, such as `..` or `x`?"""
        withheld = np.zeros(len(self.contents), bool)
        for code in np.flatnonzero(self.is_word):
            withheld[code] = _WITHHELD.fullmatch(str(self.contents[code])) is not None
        return withheld

    def read(
        self, codes: Ints, place: Callable[[int], str], decimal: str | None, separator: str
    ) -> Floats:
        mark = self.mark(codes, place, decimal, separator)
        values: Floats = self.by_mark[mark][codes]
        for code in codes[np.isnan(values)][:1]:
            raise InputError(f"{place(code)}: {self.complaint(code, mark)}")
        return values

    def mark(
        self, codes: Ints, place: Callable[[int], str], decimal: str | None, separator: str
    ) -> str:
        """The decimal mark of these cells, where they show it or it makes no difference."""
        if decimal:
            return decimal
        present = np.flatnonzero(np.bincount(codes))
        point, comma = self.by_mark["."][present], self.by_mark[","][present]
        only_point = (np.isnan(comma) & ~np.isnan(point)).sum()
        only_comma = (np.isnan(point) & ~np.isnan(comma)).sum()
        if only_point or only_comma:
            return "." if only_point >= only_comma else ","
        doubtful = present[np.abs(point - comma) > 0]
        with_comma = [code for code in doubtful if "," in str(self.contents[code])]
        whole = ((point == comma) & (point != 0)).sum()
        if not len(doubtful) or (not with_comma and separator in (",", "")):
            return "."
        if separator == "," and len(with_comma) >= 3 and whole >= 3:
            return "."  # Decimals would not all have three digits while other cells have none.
        code = (with_comma or list(doubtful))[0]
        raise InputError(
            f"{place(code)}: '{self.contents[code]}' could be {self.by_mark['.'][code]:g} or "
            f"{self.by_mark[','][code]:g}, and no other cell shows the decimal mark. Give "
            "--decimal point or --decimal comma (in a recipe, "
            "'decimal: point' or 'decimal: comma')."
        )

    def complaint(self, code: int, mark: str) -> str:
        content = str(self.contents[code])
        if content.startswith(NO_STORED_VALUE):
            return (
                f"the formula {content.removeprefix(NO_STORED_VALUE)} has no stored value. Open "
                "the workbook in a spreadsheet program and save it."
            )
        if content.startswith(SPECIAL_VALUE):
            return f"{content.removeprefix(SPECIAL_VALUE)}, and not a number. Give it one in GAMS."
        if content.startswith("#"):
            return f"the cell holds the spreadsheet error {content}. Mend it in the spreadsheet."
        if not self.is_word[code]:
            word = "point" if mark == "." else "comma"
            return f"'{content}' does not fit the decimal {word} of this file. Retype it."
        return (
            f"'{content}' is not a number. Correct it; or if its line holds no figures, pass over "
            "it with 'skip'."
        )
