"""The matrices that the benchmarks run on."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import sam_dagster as sd

ROOT = Path(__file__).parent.parent
ZIMBABWE = ROOT / "data_sources" / "zimbabwe_1991"
PUBLIC = Path(os.environ.get("SAMD_PUBLIC_DATA", ROOT.parent / "shared" / "public"))


def with_noise(sam, seed=0):
    """20% on each cell, and 20% on each column."""
    rng = np.random.default_rng(seed)
    return sam * rng.uniform(0.8, 1.2, sam.shape) * rng.uniform(0.8, 1.2, len(sam.columns))


def split_zimbabwe(ways):
    """Each of the 88 accounts split so many ways: the noisy prior, its accounts, and macro
    controls.
    """
    accounts = pd.read_csv(ZIMBABWE / "accounts.csv")[["account", "macro_account"]]
    sam = sd.balance(sd.read_sam(ZIMBABWE / "published" / "micro_sam.csv")).matrix
    macro = sd.aggregate(sam, accounts=accounts).stack()
    controls = pd.DataFrame(
        [
            (f"{row}, {column}", row, column, value)
            for (row, column), value in macro.items()
            if value
        ],
        columns=["name", "rows", "columns", "value"],
    )
    accounts = accounts.loc[accounts.index.repeat(ways)].reset_index(drop=True)
    accounts["account"] += "_" + (accounts.index % ways).astype(str)
    cells = np.kron(sam.to_numpy(), np.full((ways, ways), ways**-2.0))
    return (
        with_noise(pd.DataFrame(cells, accounts["account"], accounts["account"])),
        accounts,
        controls,
    )


def three_hundred_accounts():
    """Zimbabwe split four ways, with some parts merged again."""
    prior = split_zimbabwe(4)[0]
    return sd.aggregate(prior, {code: code[:-1] + "2" for code in prior.index[3::4][:52]})


def filled_sam(size):
    rng, codes = np.random.default_rng(size), [f"A{k}" for k in range(size)]
    half = rng.lognormal(0, 1, (size, size))
    return pd.DataFrame((half + half.T) * rng.uniform(0.8, 1.2, half.shape), codes, codes)


def banded(controls):
    size = 0.01 * controls["value"].abs()
    return controls.assign(
        lower=controls["value"] - size, upper=controls["value"] + size, value=np.nan
    )


def table_and_totals(size, negatives=0.0):
    rng = np.random.default_rng(size)
    prior = rng.lognormal(0, 1, (size, size)) * np.where(
        rng.random((size, size)) < negatives, -0.5, 1
    )
    actual = with_noise(pd.DataFrame(prior))
    actual *= prior.sum() / actual.to_numpy().sum()
    return pd.DataFrame(prior), actual.sum(axis=1), actual.sum()


def published_sams():
    """Name and matrix, of those that are at hand."""
    for name in ("zimbabwe_1991", "zambia_1995", "mozambique_1995"):
        yield name, sd.read_sam(ROOT / "data_sources" / name / "published" / "micro_sam.csv")
    files = {
        "Kenya": "002_IFPRI_SAM_KEN_2019_SAM.csv",
        "South Africa": "SASAM-2015-Data-Resource.xlsx",
        "Ghana": "JRC_SAM_Ghana_2015.csv",
    }
    for name, file in files.items() if PUBLIC.is_dir() else ():
        yield name, sd.read_sam(PUBLIC / "sams" / file)


def us_detail():
    """The use table of 2012 without subtotals, and the totals of 2017 over its non-zero cells."""
    old, new = (
        pd.read_csv(PUBLIC / "usa_bea" / f"BEA_Detail_Use_SUT_{year}_17sch.csv", index_col=0)
        for year in (2012, 2017)
    )
    subtotal = r"T0\d\d|VABAS|VAPRO|T00TOP|T00SUB"
    old = old.loc[~old.index.str.fullmatch(subtotal), ~old.columns.str.fullmatch(subtotal)].astype(
        float
    )
    new = new.loc[old.index, old.columns].where(old != 0, 0)
    return old, new.sum(axis=1), new.sum()


def write_survey(folder, count):
    """A recipe and its purchases, 20 to a household. Returns the file's size."""
    rng, household = np.random.default_rng(0), np.arange(count) // 20
    records = {
        "id": household,
        "area": np.where(household % 3, "rural", "urban"),
        "weight": 100 + household % 50,
        "item": np.tile([f"c_{k}" for k in range(20)], count // 20),
        "spent": rng.lognormal(3, 1, count).round(2),
    }
    pd.DataFrame(records).to_csv(folder / "survey.csv", index=False)
    (folder / "sam.yaml").write_text(
        "format: 1\nsources:\n  survey: {file: survey.csv, keys: [item], values: [spent], "
        "survey: {household: id, weight: weight, group: '{area}{quantile}'}}\n",
        encoding="utf-8",
    )
    return (folder / "survey.csv").stat().st_size


def block(sam, accounts, rows, columns):
    """Ones in the cells that two selectors pick."""
    from sam_dagster.api.inputs import accounts_for

    return accounts_for(sam.index, accounts).in_blocks([(rows, columns)]) * 1.0
