"""Intervals for a balanced SAM, from priors drawn by their reliability."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sam_dagster.analysis.multipliers import (
    Multipliers,
    exogenous_accounts,
    modelled,
    propensities,
    summary_weights,
)
from sam_dagster.estimation.estimate import Estimate
from sam_dagster.estimation.redrawing import Redrawing
from sam_dagster.estimation.solvers.progress import Progress
from sam_dagster.model.accounts import Accounts
from sam_dagster.model.arrays import Flags, Floats
from sam_dagster.model.economy import Economy, macro_sam
from sam_dagster.model.errors import DataError, InputError, missing_extra
from sam_dagster.model.evaluation import Data, Evaluator
from sam_dagster.model.matrix import Matrix
from sam_dagster.model.scope import Scope
from sam_dagster.model.settings import CLUSTER_VARIABLE
from sam_dagster.recipe.schema import UncertaintyAnalysis

_BATCH = 50
_WORTH_WORKERS = (
    150_000  # Cells times draws. Below this, starting workers costs more than it saves.
)

Reshape = Callable[[Matrix], tuple[Matrix, Accounts]]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Each table has the `estimate`, and the `low` and `high` ends of its interval."""

    draws: int
    failed: int
    level: float
    cells: pd.DataFrame = field(repr=False)
    aggregates: pd.DataFrame = field(repr=False)
    multipliers: pd.DataFrame = field(repr=False)
    ranked: str = ""
    sources: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """The percentage of the `ranked` result's variance that each source causes."""

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("cells", "aggregates", "multipliers", "sources")
        return {name: getattr(self, name) for name in names if len(getattr(self, name))}


class _Measures:
    """Everything that gets an interval, for one balanced draw."""

    def __init__(
        self,
        redrawing: Redrawing,
        reshape: Reshape,
        spec: UncertaintyAnalysis,
        exogenous: str | None,
    ) -> None:
        self.redrawing, self.reshape, self.spec = redrawing, reshape, spec
        self.sam, self.accounts = reshape(replace(redrawing.problem.prior, values=redrawing.start))
        grouped = len(self.accounts.groups("macro_account")[1]) < len(self.accounts)
        self.macro = macro_sam(self.sam, self.accounts) if grouped else None
        self.has_gdp = self.accounts.has_gdp
        self.inside: Flags | None = None
        if exogenous or spec.rank_multiplier or self.has_gdp:
            Multipliers(self.sam, self.accounts, exogenous)  # Explains a singular choice.
            self.inside = ~exogenous_accounts(self.accounts, exogenous)

    def aggregate_names(self) -> list[str]:
        macro = (
            [f"macro cell {self.macro.cell_name(k)}" for k in range(len(self.macro.values))]
            if self.macro
            else []
        )
        return [
            *(["GDP at market prices"] * self.has_gdp),
            *macro,
            *(f"total of {code}" for code in self.sam.rows),
        ]

    def of(self, values: Floats) -> list[Floats]:
        sam, accounts = self.reshape(replace(self.redrawing.problem.prior, values=values))
        aggregates = [sam.receipts]
        if self.macro:
            aggregates.insert(0, macro_sam(sam, accounts).at(self.macro.i, self.macro.j))
        if self.has_gdp:
            aggregates.insert(0, np.array([Economy(sam, accounts).gdp()["income"]]))
        summary, ranked = np.zeros(0), np.zeros(1)
        if self.inside is not None:
            rows = list(summary_weights(sam, accounts, self.inside).values())
            pair = self.spec.rank_multiplier
            rows += [accounts.select(pair[0])[self.inside] * 1.0] if pair else []
            system = np.eye(self.inside.sum()) - propensities(
                modelled(sam, accounts, self.inside), self.inside
            )
            solved = np.linalg.solve(system.T, np.array(rows).T).T
            summary = solved[: len(rows) - bool(pair)].ravel()
            if pair:
                ranked = np.array([solved[-1] @ accounts.select(pair[1])[self.inside]])
        if self.spec.rank:
            ranked = Evaluator(Scope(accounts), Data(), sam)(self.spec.rank)
        return [sam.at(self.sam.i, self.sam.j), np.concatenate(aggregates), summary, ranked]

    def batch(self, draws: range) -> list[list[Floats] | None]:
        # One thread, so that the sums' order, and hence the result, is the same everywhere.
        with threadpool_limits(1):
            balanced = (self.redrawing.balanced(draw) for draw in draws)
            return [None if np.isnan(values[0]) else self.of(values) for values in balanced]


@contextmanager
def _workers(count: int) -> Iterator[None]:
    from joblib import parallel_config

    address = os.environ.get(CLUSTER_VARIABLE)
    if not address:
        with parallel_config(n_jobs=count):
            yield
        return
    try:
        from distributed import Client, get_worker, worker_client
    except ImportError:
        raise missing_extra("A cluster", "cluster") from None
    try:
        get_worker()
        connection = worker_client(separate_thread=False)  # joblib frees the slot itself.
    except ValueError:
        connection = Client(address)
    with connection as client, parallel_config(backend="dask", client=client, n_jobs=-1):
        yield


def draw_intervals(
    first: Estimate,
    reshape: Reshape,
    spec: UncertaintyAnalysis,
    exogenous: str | None,
    sources: Mapping[str, Flags],
    workers: int | None = None,
) -> Uncertainty:
    """`sources` says which cells of the prior each source feeds. `workers` default to all cores."""
    from joblib import Parallel, delayed

    if not first.problem.balance:
        raise InputError("Intervals are drawn for a SAM, not for a table that need not balance.")
    redrawing = Redrawing(first, spec.seed)
    measures = _Measures(redrawing, reshape, spec, exogenous)
    estimates = measures.of(redrawing.start)
    batches = [
        range(start, min(start + _BATCH, spec.draws)) for start in range(0, spec.draws, _BATCH)
    ]
    outcomes: list[list[Floats] | None] = []
    progress = Progress("Draws")
    with _workers(workers or (-1 if spec.draws * len(first.values) > _WORTH_WORKERS else 1)):
        for batch in Parallel(return_as="generator")(
            delayed(measures.batch)(draws) for draws in batches
        ):
            outcomes += batch
            progress.say(f"{len(outcomes):,} of {spec.draws:,}")
    solved = {draw: outcome for draw, outcome in enumerate(outcomes) if outcome is not None}
    if len(solved) < 2:
        raise DataError(
            f"{spec.draws - len(solved)} of {spec.draws} draws have no "
            "solution. Lower the standard errors."
        )
    drawn = [np.array(part) for part in zip(*solved.values(), strict=True)]

    def interval(part: int, **labels: object) -> pd.DataFrame:
        low, high = np.quantile(drawn[part], [(1 - spec.level) / 2, (1 + spec.level) / 2], axis=0)
        return pd.DataFrame({**labels, "estimate": estimates[part], "low": low, "high": high})

    cells, multipliers = measures.sam.long(), pd.DataFrame()
    if measures.inside is not None:
        effects = list(summary_weights(measures.sam, measures.accounts, measures.inside))
        codes = measures.accounts.named(measures.inside)
        multipliers = interval(
            2, account=codes * len(effects), effect=np.repeat(effects, len(codes))
        )
    ranked = spec.rank or (
        f"multiplier ({', '.join(spec.rank_multiplier)})" if spec.rank_multiplier else ""
    )
    return Uncertainty(
        spec.draws,
        spec.draws - len(solved),
        spec.level,
        interval(0, row=cells["row"], column=cells["column"]),
        interval(1, aggregate=measures.aggregate_names()),
        multipliers,
        ranked,
        _rank(redrawing, list(solved), drawn[3][:, 0], sources) if ranked else pd.DataFrame(),
    )


def _rank(
    redrawing: Redrawing, draws: list[int], result: Floats, sources: Mapping[str, Flags]
) -> pd.DataFrame:
    """Each source's share of the variance is Σ corr(result, noise of a cell)² over its cells.

    Squared sample correlations are biased upwards, so only products across draws are used.
    """
    if result.std() <= 1e-9 * np.abs(result).max():
        raise DataError(
            "The result to rank by does not vary: the constraints fix it. Choose another."
        )
    standard, count, cells = (
        (result - result.mean()) / result.std(),
        len(draws),
        len(redrawing.problem),
    )
    first, second = np.zeros((2, len(redrawing.noise(0))))
    for draw, deviation in zip(draws, standard, strict=True):
        product = deviation * redrawing.noise(draw)
        first += product
        second += product**2
    parts = (first**2 - second) / (count * (count - 1))
    groups = {
        name: np.flatnonzero(fed[redrawing.kept] & (redrawing.spread > 0))
        for name, fed in sources.items()
    }
    for _, rows in redrawing.measured:
        for row in rows:
            name = f"target of {redrawing.problem.constraints.family_of(row).name}"
            groups[name] = np.append(groups.get(name, np.zeros(0, int)), cells + row)
    lines = []
    for name, members in groups.items():
        share = max(float(parts[members].sum()), 0.0)
        error = np.sqrt(2 * len(members) / count**2 + 4 * share / count)
        lines.append((name, len(members), 100 * share, 100 * error))
    table = pd.DataFrame(
        lines, columns=["source", "figures", "percent_of_variance", "standard_error"]
    )
    return table[table["figures"] > 0].sort_values(
        "percent_of_variance", ascending=False, ignore_index=True
    )
