"""National accounting on a SAM whose accounts have kinds."""

import numpy as np
import pandas as pd

from sam_dagster.model.accounts import Accounts
from sam_dagster.model.arrays import Flags, Floats, sums
from sam_dagster.model.matrix import Matrix

PRODUCERS = ("activity", "margin")
MARKETS = (*PRODUCERS, "commodity")
PUBLIC = ("government", "tax")
INVESTORS = ("government_investment", "savings_investment", "stock_change")


class Economy:
    """Sums over blocks of a SAM, by the kinds of receiver and payer."""

    def __init__(self, sam: Matrix, accounts: Accounts) -> None:
        self.sam, self.accounts = sam, accounts

    def block(self, rows: tuple[str, ...], columns: tuple[str, ...]) -> Flags:
        kind = self.accounts.of_kind
        return kind(*rows)[self.sam.i] & kind(*columns)[self.sam.j]

    def total(self, rows: tuple[str, ...], columns: tuple[str, ...]) -> float:
        return float(self.sam.values[self.block(rows, columns)].sum())

    def paid_to(self, *kinds: str) -> Floats:
        """What each account pays to accounts of these kinds."""
        chosen = self.accounts.of_kind(*kinds)[self.sam.i]
        return sums(self.sam.j[chosen], self.sam.values[chosen], len(self.accounts))

    def received_from(self, *kinds: str) -> Floats:
        chosen = self.accounts.of_kind(*kinds)[self.sam.j]
        return sums(self.sam.i[chosen], self.sam.values[chosen], len(self.accounts))

    def gdp(self) -> dict[str, float]:
        """GDP at market prices from three sides. They agree when the SAM balances.

        production  = activities' sales − their inputs + net taxes on products
        income      = factor payments + net taxes on production and products
        expenditure = final demand + exports − imports
        """
        total = self.total
        # Where there are commodities, government buys those, and its payments to activities
        # are subsidies.
        subsidisers = PUBLIC if self.accounts.of_kind("commodity").any() else ("tax",)
        activity_subsidies = total(("activity",), subsidisers) + total(("margin",), ("tax",))
        product_subsidies = total(("commodity",), ("tax",))
        product_taxes = total(PUBLIC, ("commodity",)) - product_subsidies
        sales = self.sam.receipts[self.accounts.of_kind(*PRODUCERS)].sum() - activity_subsidies
        inputs = total((*MARKETS, "rest_of_world"), PRODUCERS)
        factor_payments = total(("factor",), MARKETS)
        demand = total(MARKETS, ("institution", "tax", "other", "rest_of_world", *INVESTORS))
        imports = total(("rest_of_world",), MARKETS)
        # Margin activities folded into commodities leave those paying factors directly.
        direct = total(("factor",), ("commodity",))
        return {
            "production": float(sales) - inputs + product_taxes + direct,
            "income": factor_payments
            + total(PUBLIC, PRODUCERS)
            - activity_subsidies
            + product_taxes,
            "expenditure": demand - activity_subsidies - product_subsidies - imports,
        }

    def domestic_sales(self) -> Floats:
        """Each commodity's output less its exports, which carry a share of margins and taxes.

        Exports are at purchasers' prices, so they can exceed output at producers' prices by
        margins and taxes alone. What remains negative is re-exported or wrong.
        """
        supply = self.sam.outlays - self.paid_to("rest_of_world")
        sales = supply - self.received_from("rest_of_world")
        return np.where(self.accounts.of_kind("commodity"), sales, np.nan)

    def exports_over_supply(self) -> Floats:
        """By how much each commodity's exports exceed its supply, after any fall in stocks."""
        from_stocks = np.maximum(-self.received_from(*INVESTORS), 0)
        excess = self.received_from("rest_of_world") - self.sam.outlays - from_stocks
        return np.where(self.accounts.of_kind("commodity"), excess, np.nan)

    def odd_cells(self) -> pd.DataFrame:
        """Cells that make no economic sense, with the reason."""
        factor, household = ("factor",), ("household",)
        misplaced = {
            "a household pays a factor directly": self.block(factor, household),
            "a factor buys goods": self.block(MARKETS, factor),
            "production pays a household, not a factor": self.block(household, MARKETS),
            "an activity saves": self.block(INVESTORS, PRODUCERS),
            "investment pays a factor": self.block(factor, INVESTORS),
        }
        negative = {
            "negative wages": self.block(("labour",), PRODUCERS),
            "negative output": self.block(("activity",), ("commodity",)),
            "negative intermediate input": self.block(("commodity",), ("activity",)),
            "negative consumption": self.block(MARKETS, household),
            "negative exports": self.block(("commodity",), ("rest_of_world",)),
            "negative imports": self.block(("rest_of_world",), ("commodity",)),
        }
        reasons = misplaced | {
            why: cells & (self.sam.values < 0) for why, cells in negative.items()
        }
        found = [self.sam.where(cells).long().assign(why=why) for why, cells in reasons.items()]
        return pd.concat(found, ignore_index=True)


def passing_through(sam: Matrix, accounts: Accounts) -> Flags:
    """Cells that repeat a flow inside one macro account, and so stay out of the macro SAM.

    They are a margin or tax account handing on its receipts, and the financing of stocks.
    """
    macro = accounts.groups("macro_account")[0]
    repeats = accounts.of_kind("margin", "tax")[sam.j] | accounts.of_kind("stock_change")[sam.i]
    return np.asarray((macro[sam.i] == macro[sam.j]) & (sam.i != sam.j) & repeats)


def macro_sam(sam: Matrix, accounts: Accounts) -> Matrix:
    group, names = accounts.groups("macro_account")
    kept = sam.where(~passing_through(sam, accounts))
    return Matrix.of_cells(names, names, group[kept.i], group[kept.j], kept.values)
