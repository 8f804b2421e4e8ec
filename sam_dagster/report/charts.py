"""The data behind the report's charts. `report.js` draws them."""

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd

from sam_dagster.model.accounts import KINDS, Accounts
from sam_dagster.model.arrays import ratio
from sam_dagster.model.matrix import Matrix
from sam_dagster.model.reshape import aggregate
from sam_dagster.report.content import Content
from sam_dagster.report.lineage import story_text

MOST_MACRO_ACCOUNTS = 20
_MOST_MAPPED = 1_500
_MOST_BARS = 20
_CIRCLE = (
    "activity",
    "labour",
    "capital",
    "land",
    "factor",
    "enterprise",
    "household",
    "ngo",
    "transfer",
    "tax",
    "government",
)


def chart_data(content: Content) -> dict[str, Any]:
    sam, accounts = content.sam, content.accounts
    if len(accounts) > _MOST_MAPPED:
        sam, accounts = _largest(sam, accounts, _MOST_MAPPED)
    maps = {"values": _heat_map(sam, sam.values, accounts)}
    if content.prior and content.balanced and len(content.prior.rows) <= _MOST_MAPPED:
        prior = content.prior
        change = 100 * ratio(
            content.balanced.at(prior.i, prior.j) - prior.values, np.abs(prior.values)
        )
        maps["changes"] = _heat_map(
            prior, change, accounts if prior.rows == sam.rows else Accounts.of_codes(prior.rows)
        )
    return {
        "unit": content.unit,
        "maps": maps,
        "flow": _flow(content.sam, content.accounts),
        "bars": _bars(content),
        "stories": _stories(content),
    }


def _largest(sam: Matrix, accounts: Accounts, count: int) -> tuple[Matrix, Accounts]:
    groups = accounts.column("account").copy()
    groups[np.argsort(-sam.sizes, kind="stable")[count:]] = "All other accounts"
    return aggregate(sam, Accounts(accounts.table.assign(shown=groups)), "shown", net=False)


def _heat_map(matrix: Matrix, values: Any, accounts: Accounts) -> dict[str, Any]:
    macro = accounts.column("macro_account")
    starts = np.flatnonzero(macro[1:] != macro[:-1]) + 1
    return {
        "labels": matrix.rows,
        "descriptions": accounts.column("description").tolist(),
        "i": matrix.i.tolist(),
        "j": matrix.j.tolist(),
        "values": [float(f"{value:.7g}") for value in values.tolist()],
        "borders": starts.tolist() if len(starts) <= 2 * MOST_MACRO_ACCOUNTS else [],
    }


def _flow(sam: Matrix, accounts: Accounts) -> dict[str, Any]:
    """The circle, cut open before production. What flows back goes to a second copy, at the end."""
    sam, accounts = aggregate(sam, accounts, "macro_account", net=True)
    if len(accounts) > MOST_MACRO_ACCOUNTS:
        sam, accounts = _largest(sam, accounts, 12)
    order = [
        *_CIRCLE,
        "rest_of_world",
        *(kind for kind in KINDS if kind not in ("margin", "commodity")),
        "",
        "margin",
        "commodity",
    ]
    rank = np.argsort(
        np.argsort([order.index(kind) for kind in accounts.column("kind")], kind="stable")
    )
    sam = sam.where(sam.i != sam.j)
    receiver, payer = sam.mirrored()
    return {
        "labels": accounts.names.tolist(),
        "source": payer.tolist(),
        "target": (receiver + len(accounts) * (rank[receiver] < rank[payer])).tolist(),
        "values": np.abs(sam.values).tolist(),
    }


def _bars(content: Content) -> dict[str, Any]:
    structure, multipliers = (content.tables.get(name, {}) for name in ("structure", "multipliers"))
    described = content.described
    charts: dict[str, Any] = {}

    def add(
        name: str, table: pd.DataFrame, series: dict[str, str], axis: str, stacked: bool = False
    ) -> pd.DataFrame:
        size = table[list(series)].sum(axis=1)
        table = (
            table if stacked else table.loc[size.sort_values(ascending=False, kind="stable").index]
        ).head(_MOST_BARS)
        charts[name] = {
            "labels": [described.get(code) or code for code in table["account"]],
            "series": [
                {"name": title, "values": table[column].fillna(0).tolist()}
                for column, title in series.items()
            ],
            "axis": axis,
            "stacked": stacked,
        }
        return table

    if "production" in structure:
        add(
            "production",
            structure["production"],
            {"gdp_share": "Value added", "output_share": "Output"},
            "% of the economy",
        )
    if "trade" in structure:
        add(
            "trade",
            structure["trade"],
            {"export_share": "Exports", "import_share": "Imports"},
            "% of the total",
        )
    if "households" in structure:
        table = structure["households"]
        origins = {
            column: heading(column[5:])
            for column in table
            if column.startswith("from_") and table[column].abs().max() > 1e-6
        }
        add("households", table, origins, "% of income", stacked=True)
    if "summary" in multipliers:
        table = multipliers["summary"]
        commodities = content.accounts.named(content.accounts.of_kind("commodity"))
        effect = "gdp" if "gdp" in table else "total"
        table = table[table["account"].isin(commodities)] if commodities else table
        shown = add(
            "multipliers",
            table,
            {effect: heading(effect)},
            f"Rise in {heading(effect)} for a unit of demand",
        )
        if (intervals := content.tables.get("uncertainty", {}).get("multipliers")) is not None:
            own = (
                intervals[intervals["effect"] == effect]
                .set_index("account")
                .reindex(shown["account"])
                .fillna(0)
            )
            charts["multipliers"]["series"][0] |= {
                "low": own["low"].tolist(),
                "high": own["high"].tolist(),
            }
    return charts


def heading(name: str) -> str:
    """A column's name, for a reader."""
    words = name.replace("_", " ").replace("gdp", "GDP")
    return words[:1].upper() + words[1:]


def _stories(content: Content) -> str:
    """Each cell's story as `samd explain` tells it, by row and column, compressed."""
    if content.lineage is None:
        return ""
    stories: dict[str, str] = {}
    for matrix in filter(None, (content.sam, content.prior)):
        for i, j in zip(matrix.i.tolist(), matrix.j.tolist(), strict=True):
            if (key := f"{matrix.rows[i]}\t{matrix.columns[j]}") not in stories:
                stories[key] = story_text(content.lineage.story(matrix.rows[i], matrix.columns[j]))
    return base64.b64encode(gzip.compress(json.dumps(stories).encode(), 6, mtime=0)).decode()
