"""Writes the example tables that the papers do not print, from their published matrices.

Run it from anywhere: python data_sources/derive_stand_ins.py
"""

from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent


class Published:
    def __init__(self, project):
        self.folder = HERE / project
        self.sam = pd.read_csv(self.folder / "published/micro_sam.csv", index_col=0).fillna(0.0)
        self.accounts = pd.read_csv(self.folder / "accounts.csv", index_col=0)

    def of(self, *kinds):
        return list(self.accounts.index[self.accounts["kind"].isin(kinds)])

    def write(self, name, key, table, digits=2):
        table = pd.DataFrame(table).fillna(0.0)
        text = table[table.any(axis=1)].map(
            lambda x: f"{float(f'{x:.{digits}g}'):.10f}".rstrip("0").rstrip(".") if x else ""
        )
        text.to_csv(self.folder / f"sources/{name}.csv", index_label=key, lineterminator="\n")

    def write_make(self):
        make = self.sam.loc[self.of("activity"), self.of("commodity")].stack()
        shares = (make / make.groupby(level=0).transform("sum"))[make != 0]
        self.write("make", ["activity", "commodity"], {"share": shares})


def shares(table):
    """Of each column's sum."""
    return table / table.sum()


def zimbabwe():
    published = Published("zimbabwe_1991")
    sam, of, write = published.sam, published.of, published.write
    activities, commodities, households = of("activity"), of("commodity"), of("household")
    factors, industry = of("labour", "capital", "land"), published.accounts["industry"]
    inputs, value_added = sam.loc[commodities, activities], sam.loc[factors, activities]
    exports, imports = sam.loc[commodities, "ROW"], sam.loc["ROW", commodities]
    income = sam.loc[households].sum(axis=1)

    def within_industry(totals):
        return totals / totals.groupby(industry).transform("sum")

    published.write_make()
    write("io_coefficients", "commodity", shares(inputs))
    write("factor_shares", "factor", shares(value_added))
    write("factor_income", "recipient", shares(sam.loc[["ENT", *households], factors]))
    write("budget_shares", "commodity", shares(sam.loc[commodities, households]))
    write("final_demand", "commodity", shares(sam.loc[commodities, ["GOV", "SAVINV", "DSTOCK"]]))
    columns = {
        "input_share": within_industry(inputs.sum()),
        "value_added_share": within_industry(value_added.sum()),
        "tax_rate": sam.loc["ITAX", activities] / (inputs.sum() + value_added.sum()),
        "home_consumption_share": shares(sam.loc[activities, "HSHHLD"]),
    }
    write("activities", "activity", pd.DataFrame(columns).loc[activities])
    columns = {
        "export_share": shares(exports),
        "import_share": shares(imports),
        "tariff_rate": sam.loc["IMPTAR", commodities] / imports,
    }
    write("trade", "commodity", columns)
    columns = {
        "domestic": sam.loc["CTDTP-D", commodities]
        / (sam.loc[activities, commodities].sum() - exports),
        "export": sam.loc["CTDTP-E", commodities] / exports,
        "import": sam.loc["CTDTP-M", commodities] / imports,
    }
    write("margin_rates", "commodity", columns)
    columns = {
        "consumption_share": shares(sam.loc[commodities, households].sum()),
        "tax_rate": sam.loc["DTAX", households] / income,
        "saving_rate": sam.loc["SAVINV", households] / income,
        "dividend_share": shares(sam.loc[households, "ENT"]),
        "transfer_share": shares(sam.loc[households, "GOV"]),
        "remitting_share": shares(sam.loc["HSHHLD", households]),
    }
    write("households", "household", columns)


def informal_labour(published, earners, farms):
    """The labour that the paper moves out of capital, as far as its matrix shows where it went.

    In four sectors there is far more unschooled and primary labour than the survey implies, given
    their skilled labour. The rest of the adjustment is put on farms.
    """
    employment, earnings, education, items = (
        pd.read_csv(published.folder / f"sources/{name}.csv")
        for name in ("employment", "earnings", "education", "national_accounts")
    )
    survey = employment.merge(earnings).merge(education).replace({"ATRA": "ATSV"})
    bill = (
        (survey["persons"] * survey["average_earnings"])
        .groupby([survey["labour"], survey["sector"]])
        .sum()
        .unstack()
    )
    sectors, unskilled, skilled = (
        ["AFOY", "AFBT", "ATSV", "AFIN"],
        ["LNONE", "LPRIM"],
        ["LSECO", "LPOST"],
    )
    implied = (
        bill.loc[unskilled, sectors]
        * earners.loc[skilled, sectors].sum()
        / bill.loc[skilled, sectors].sum()
    )
    moved = earners * 0
    moved.loc[unskilled, sectors] = (earners.loc[unskilled, sectors] - implied).clip(lower=0)
    rest = items.set_index("item").at["labour_income_adjustment", "value"] - moved.sum().sum()
    moved.loc["LPRIM", farms] = rest * shares(earners.loc["LPRIM", farms])
    return moved


def zambia():
    published = Published("zambia_1995")
    sam, of, write = published.sam, published.of, published.write
    activities, commodities, households = of("activity"), of("commodity"), of("household")
    earners, inputs = sam.loc[of("labour", "land"), activities], sam.loc[commodities, activities]
    farms = published.accounts.index[published.accounts["group"] == "farm"]
    moved = informal_labour(published, earners, farms)
    earners = earners - moved
    published.write_make()
    write("informal_labour", "activity", moved.loc[["LNONE", "LPRIM"]].T / moved.sum().sum())
    write("io_coefficients", "commodity", shares(inputs))
    write("farm_budgets", "factor", shares(earners[farms]))
    write("budget_shares", "commodity", shares(sam.loc[commodities, households]))
    write("own_produce", "activity", shares(sam.loc[activities, households]))
    write("margin_shares", "margin", {"share": shares(sam.loc["CTSV", of("margin")])})
    columns = {
        "input_share": shares(inputs.sum()),
        "labour_share": shares(earners.sum()),
        "capital_share": shares(sam.loc["KAP", activities] + moved.sum()),
        "tax_share": shares(sam.loc["VATAX", activities]),
    }
    write("activities", "activity", columns)
    taxes = sam.loc[["INDTX", "TARIFFS"], commodities].T
    write("commodity_taxes", "commodity", taxes / taxes.sum().sum())
    columns = {
        "export_share": shares(sam.loc[commodities, "WORLD"]),
        "import_share": shares(sam.loc["WORLD", commodities]),
        "investment_share": shares(sam.loc[commodities, "KACCOUN"]),
    }
    write("commodities", "commodity", columns)
    columns = {
        "cash_share": shares(sam.loc[commodities, households].sum()),
        "own_share": shares(sam.loc[activities, households].sum()),
    }
    write("households", "household", columns)


def mozambique():
    """These are controls, not priors, so they keep the published digits."""
    published = Published("mozambique_1995")
    merged = {"AGLAB": "LABOR", "NALAB": "LABOR"}
    sam = published.sam.rename(index=merged, columns=merged)
    macro = published.accounts["macro_account"]
    producers = macro.index[macro == "ACT"]
    totals = sam[producers].sum(axis=1).groupby(level=0, sort=False).sum()
    totals = totals[macro.isin(["COM", "FAC", "ITX"])].round(5).rename("total")
    totals.to_csv(published.folder / "sources/input_totals.csv", lineterminator="\n")
    cells = sam.groupby(macro, sort=False).sum().T.groupby(macro, sort=False).sum().T
    published.write("macro_sam", "account", cells, 9)


if __name__ == "__main__":
    zimbabwe()
    zambia()
    mozambique()
