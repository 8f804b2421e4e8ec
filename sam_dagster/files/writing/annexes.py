"""What is written beside a matrix."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from sam_dagster.model.accounts import Accounts


@dataclass(frozen=True)
class Annexes:
    """What a format with room for more than the matrix adds to it."""

    accounts: Accounts | None = None
    title: str = ""
    unit: str = ""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    plain: bool = False
    """The matrix is no SAM, so a workbook gets no totals and no accounts."""
    levels: int = 1
    """Over how many rows and columns a label such as `J.AGR` is written."""


def in_levels(label: str, levels: int) -> list[str]:
    parts = label.split(".", levels - 1)
    return parts + [""] * (levels - len(parts))
