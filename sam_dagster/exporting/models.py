"""What each model takes. Accounts have roles, each a letter.

A activity, C commodity, X its exports, M margin; L labour, K capital, N land; H household,
E enterprise, G government, R rest of the world, I saving, S stocks; T tax.
"""

from collections.abc import Mapping
from dataclasses import dataclass

ROLES = {
    "activity": "A",
    "commodity": "C",
    "margin": "M",
    "labour": "L",
    "capital": "K",
    "land": "N",
    "household": "H",
    "ngo": "H",
    "enterprise": "E",
    "government": "G",
    "rest_of_world": "R",
    "savings_investment": "I",
    "government_investment": "I",
    "stock_change": "S",
    "tax": "T",
}
FACTORS, AGENTS = "LKN", "HEGRI"


@dataclass(frozen=True)
class Model:
    title: str
    names: Mapping[str, str]
    """By role or tax. `{}` stands for the account's own code; accounts of one name are merged."""
    pays: Mapping[str, str]
    """The roles that each role may pay."""
    paid_as_tax: str = ""
    """The roles whose payments to government it takes as taxes, beside producers'."""
    margins: tuple[str, ...] = ()
    """Its one margin account, or those of home sales, imports and exports."""
    export_margins: bool = False
    nexus: bool = False
    """Three kinds of labour at most, and one activity for a commodity, named as it is."""


MODELS = {
    "pep": Model(
        "PEP's standard model",
        {"L": "L.{}", "K": "K.{}", "N": "K.{}", "H": "AG.{}", "E": "AG.{}", "G": "AG.GVT"}
        | {"direct_tax": "AG.TD", "import_tax": "AG.TM", "sales_tax": "AG.TI", "R": "AG.ROW"}
        | {"A": "J.{}", "C": "I.{}", "X": "X.{}", "I": "OTH.INV", "S": "OTH.VSTK"},
        {"A": "CLKNGT", "C": "ACRGT", "L": "H", "K": "HEGRT", "N": "HEGRT", "H": "CHEGRIT"}
        | {"E": "HEGRIT", "G": "CHERI", "R": "CHEGI", "I": "CS", "S": "C"},
        export_margins=True,
    ),
    "ifpri": Model(
        "IFPRI's standard model",
        dict.fromkeys("ACLKNHE", "{}")
        | {"G": "GOV", "R": "ROW", "I": "S-I", "S": "DSTK", "direct_tax": "YTAX"}
        | {"factor_tax": "FTAX", "import_tax": "MTAX", "export_tax": "ETAX"}
        | {"activity_tax": "ATAX", "sales_tax": "STAX"},
        {"A": "CLKNGT", "C": "ACRGT", "H": "ACHEGRIT", "E": "HEGRIT", "G": "CHERI"}
        | dict.fromkeys(FACTORS, "HEGRT")
        | {"R": "CLKNHEGI", "I": "CS", "S": "C"},
        paid_as_tax="HE",
        margins=("TRCDOM", "TRCIMP", "TRCEXP"),
        export_margins=True,
    ),
    "pystdcge": Model(
        "pystdcge",
        {"A": "a-{}", "C": "c-{}", "L": "flab-{}", "N": "flnd", "K": "fcap", "E": "ent"}
        | {"H": "hhd-{}", "G": "gov", "I": "s-i", "S": "dstk", "R": "row", "direct_tax": "dtax"}
        | {"factor_tax": "ftax", "import_tax": "mtax", "activity_tax": "atax", "sales_tax": "stax"},
        {"A": "CLKNGT", "C": "ACRGT", "H": "CGRIT", "E": "HGRIT", "G": "CHERI"}
        | dict.fromkeys(FACTORS, "HEGRT")
        | {"R": "CLKNHEGI", "I": "CS", "S": "C"},
        paid_as_tax=FACTORS,
        margins=("trc",),
        nexus=True,
    ),
    "cgelab": Model(
        "cgelab",
        {"A": "a_{}", "C": "c_{}", "L": "f_lab", "K": "f_cap", "N": "f_cap", "H": "hh_{}"}
        | {"G": "gov", "I": "s_i", "S": "s_i", "R": "row"},
        {"A": "CLKNGT", "C": "ACRGT", "H": "CGRIT", "G": "CHI", "R": "CHI", "I": "CS", "S": "C"}
        | dict.fromkeys(FACTORS, "HGRT"),
    ),
}
