"""A real CGE model takes one of our SAMs as its base year."""

import numpy as np
import pandas as pd
import pytest
from helpers import matrix

import sam_dagster as sd

cge = pytest.importorskip("pystdcge.cge")
NEXUS_CODES = {
    "LABUSKLS|LABUSKIF": "flab-n",
    "LABUSKF": "flab-p",
    "LABSK": "flab-s",
    "land": "flnd",
    "capital": "fcap",
    "margin": "trc",
    "ENT": "ent",
    "GOV": "gov",
    "DTAX": "dtax",
    "ITAX": "atax",
    "IMPTAR": "mtax",
    "SAVINV": "s-i",
    "DSTOCK": "dstk",
    "ROW": "row",
}


def test_pystdcge_calibrates_to_zimbabwe_and_reproduces_it(zimbabwe):
    accounts = pd.read_csv(zimbabwe / "accounts.csv", index_col=0)
    sam = sd.fold(matrix(zimbabwe / "output/sam.csv"), "home_consumption", accounts=accounts)
    # The model wants one activity for each commodity, and no transfers between households.
    makes = pd.read_csv(zimbabwe / "sources/make.csv", index_col=0)["commodity"]
    codes = {code: code.lower() for code in makes} | ("a" + makes.str[1:].str.lower()).to_dict()
    sam = sd.aggregate(
        sam, codes | NEXUS_CODES | {"household": "hhd-all"}, accounts=accounts, net=True
    )
    sam = sam.reindex(index=[*sam, "stax"], columns=[*sam, "stax"], fill_value=0.0)
    model = cge.CGE(cge.SAM(sam, {}, "Zimbabwe"))
    base = model.solve(x_start=model.x0() * 1.001)
    assert base.ok
    np.testing.assert_allclose(model.rebuild_sam(base).loc[sam.index, sam.columns], sam, atol=1e-4)
