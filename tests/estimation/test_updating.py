"""An update meets its totals, and agrees with GRAS as Junius and Oosterhaven (2003) define it."""

import numpy as np
import pandas as pd
import pytest

import sam_dagster as sd
from sam_dagster.estimation.problem.level import _NET_BELOW as NET_BELOW


def textbook_gras(table, rows, columns):
    positive, negative = np.maximum(table, 0), np.maximum(-table, 0)

    def factor(up, down, total):
        root = (total + np.sqrt(total**2 + 4 * up * down)) / np.where(up > 0, 2 * up, 1)
        return np.where(up > 0, root, -down / np.where(total, total, 1))

    r = np.ones(len(rows))
    for _ in range(3000):
        s = factor(r @ positive, (1 / r) @ negative, columns)
        r = factor(positive @ s, negative @ (1 / s), rows)
    return positive * np.outer(r, s) - negative / np.outer(r, s)


def later_year(seed):
    """A table with both signs, and new totals. On odd seeds each column adds to zero."""
    rng = np.random.default_rng(seed)
    old = rng.uniform(5, 60, (4, 3)) * rng.choice([1, 1, -1], (4, 3))
    new = old * rng.uniform(0.8, 1.25, old.shape)
    if seed % 2:
        old, new = (np.vstack([np.abs(own), -np.abs(own).sum(axis=0)]) for own in (old, new))
    table = pd.DataFrame(old, [f"r{k}" for k in range(len(old))], ["p", "q", "s"])
    return table, pd.Series(new.sum(axis=1), table.index), pd.Series(new.sum(axis=0), table.columns)


@pytest.mark.parametrize("seed", range(12))
def test_gras_agrees_with_the_textbook(seed, samd, tmp_path):
    table, rows, columns = later_year(seed)
    new = sd.update(table, rows, columns, method="gras").matrix
    assert new.sum(axis=1).to_numpy() == pytest.approx(rows.to_numpy(), abs=1e-6)
    assert new.sum().to_numpy() == pytest.approx(columns.to_numpy(), abs=1e-6)
    # GRAS starts from the old table at the new level. A net table keeps its own.
    is_net = abs(table.sum().sum()) < NET_BELOW * table.abs().sum().sum()
    start = table.to_numpy() * (1 if is_net else rows.sum() / table.sum().sum())
    expected = textbook_gras(start, rows.to_numpy(), columns.to_numpy())
    assert new.to_numpy() == pytest.approx(expected, rel=1e-5)
    old, out, down, across = (tmp_path / f"{name}.csv" for name in ("old", "out", "r", "c"))
    table.to_csv(old)
    for path, totals in ((down, rows), (across, columns)):
        totals.rename("total").rename_axis("account").to_csv(path)
    done = samd("update", old, "--rows", down, "--columns", across, "--method", "gras", "-o", out)
    assert done.status == 0
    assert pd.read_csv(out, index_col=0).to_numpy() == pytest.approx(new.to_numpy(), rel=1e-6)


def test_a_margins_table_is_not_doubled():
    table = pd.DataFrame([[21.8, 21.1], [25, 10.3], [-46.8, -31.4]], list("abc"), ["x", "y"])
    result = sd.update(table, {"a": 47.2, "b": 37.1, "c": -84.3}, {"x": 0, "y": 0})
    expected = [[24.04, 23.16], [26.31, 10.79], [-50.35, -33.95]]
    assert result.matrix.to_numpy() == pytest.approx(np.array(expected), abs=0.01)


def test_a_thin_net_sum_does_not_set_the_level():
    table = pd.DataFrame([[40, -30, 10], [-25, 20, -15], [10, -20, 11]], list("xyz"), list("pqr"))
    result = sd.update(table, {"x": 25, "y": -17, "z": 3}, {"p": 29, "q": -26, "r": 8})
    expected = [[42.42, -28.09, 10.67], [-23.87, 21.10, -14.23], [10.45, -19.01, 11.56]]
    assert result.matrix.to_numpy() == pytest.approx(np.array(expected), abs=0.02)
