"""Printed totals and check lines: recognising them, and checking them against their cells."""

import re

import numpy as np

from sam_dagster.model.arrays import Flags, Floats, last_digit

_WORDS = "total|totals|totaal|totale|totales|totais|totaux|gesamt|insgesamt|итого|всего"
_TOTAL = re.compile(
    rf"(grand |sub-? ?)?({_WORDS})([ _:(.].*)?|.*[ _.]({_WORDS})\)?:?"
    r"|tot|sums?|summe|suma|soma|somme|(row|col|column)[ _]?(sum|tot|total)s?|σ|合计|合計|总计",
    re.IGNORECASE,
)
_CHECK = re.compile(
    r"(.*[ _])?(check|chk|diff|difference|gap|imbalance)s?([ _:].*)?|balance|row ?- ?col(umn)?"
    r"|error|[ée]cart|diff[ée]rence|diferencia|diferença|differenz",
    re.IGNORECASE,
)


def is_total(label: str) -> bool:
    return _TOTAL.fullmatch(label) is not None


def may_be_code(label: str) -> bool:
    """Is this word for a total short enough to be an account's code as well, as SUM is?"""
    return label.casefold() in ("tot", "sum", "suma", "soma")


def is_plain_total(label: str) -> bool:
    """`Total` is a sum of its table. `total_imports` may be an item in its own right."""
    return re.fullmatch(rf"(grand |sub-? ?)?({_WORDS}):?|合计|合計|总计", label, re.I) is not None


def is_check(label: str) -> bool:
    return _CHECK.fullmatch(label) is not None


def rounding_unit(values: Floats) -> float:
    """The last decimal place to which these figures are printed."""
    return float(last_digit(values[:20_000]).min(initial=1.0))


def agrees(printed: Floats, summed: Floats, terms: Floats, unit: float) -> Flags:
    """Does each printed total match its sum of `terms` cells, each rounded to `unit`?"""
    slack = (unit * terms + last_digit(printed)) / 2 + 1e-9 * np.abs(summed).max(initial=0.0)
    return np.asarray(np.abs(printed - summed) <= slack)


def is_stale_total(printed: Floats, summed: Floats) -> bool:
    """Are most of these figures near their sums, as totals are after a few cells were revised?"""
    used = (printed != 0) | (summed != 0)
    return bool(used.any() and np.isclose(printed, summed, rtol=0.1, atol=0)[used].mean() >= 0.6)
