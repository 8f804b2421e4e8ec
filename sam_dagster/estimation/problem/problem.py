"""An estimation: a prior, an objective, and what is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.constraints import Constraints, Sparse
from sam_dagster.estimation.problem.error_supports import CELL_SUPPORT
from sam_dagster.model.arrays import Flags, Floats, Ints, sums
from sam_dagster.model.matrix import Matrix

DEFAULT_STANDARD_ERROR = 0.25
NORMAL_METHODS = ("bayes", "least_squares")
TOLERANCE = 1e-9
"""A constraint holds when it is met to this share of its cells' size."""


def selection(rows: Ints, cells: Ints, weights: Floats, shape: tuple[int, int]) -> Sparse:
    return sparse.csr_array((weights, (rows, cells)), shape=shape)


@dataclass(frozen=True, eq=False)
class Causes:
    """A figure for each cell and each named cause of error."""

    weights: Sparse
    names: tuple[str, ...]

    def of(self, cells: Flags) -> "Causes":
        return replace(self, weights=self.weights[cells])


@dataclass(frozen=True, eq=False)
class Problem:
    """The unknowns are the cells of `prior`, and each keeps its sign unless it is net.

    A rectangular table stands in a square matrix over all its labels, with `balance` off.
    """

    prior: Matrix
    method: str
    constraints: Constraints
    balance: bool = True
    standard_errors: Floats | None = None
    """Relative to each cell."""
    held: Flags | None = None
    """The cells that stay at their prior."""
    multiplicative: Flags | None = None
    """For `errors`, the accounts whose column has its errors on coefficients."""
    net_unit: Floats | None = None
    """For a cell that may change sign, what its errors are shares of. Zero for the others."""
    shared: Causes | None = None
    """The errors that cells have in common, as each cell's loading on a standard normal."""
    noise: Causes | None = None
    """The share of each cell's own variance that comes from each source."""
    notes: tuple[str, ...] = ()
    states_errors: bool = False
    """The errors are the user's, or the growth model's, and no mere default."""
    place_of_cell: Callable[[str, str], str] | None = None
    """By row and column, where a cell was read."""

    def __post_init__(self) -> None:
        if self.method in NORMAL_METHODS and self.constraints.error.any():
            object.__setattr__(self, "constraints", self.constraints.with_normal_errors())

    def __len__(self) -> int:
        return len(self.prior.values)

    @cached_property
    def net(self) -> Flags:
        return np.zeros(len(self), bool) if self.net_unit is None else self.net_unit != 0

    @cached_property
    def unit(self) -> Floats:
        """Solvers measure each cell as a multiple of this, which they call its change."""
        values = self.prior.values
        return values if self.net_unit is None else np.where(self.net, self.net_unit, values)

    @cached_property
    def centre(self) -> Floats:
        """The change that leaves each cell at its prior."""
        return np.asarray(self.prior.values / self.unit)

    @cached_property
    def loadings(self) -> Sparse:
        """F, the shared errors. A held cell has none."""
        if self.shared is None:
            return sparse.csr_array((len(self), 0))
        free = np.ones(len(self)) if self.held is None else ~self.held * 1.0
        return sparse.csr_array(sparse.diags_array(free) @ self.shared.weights)

    @cached_property
    def own_errors(self) -> Floats:
        """s, in K = F·Fᵀ + diag(s²). It is at least a thousandth of the shared error."""
        if self.standard_errors is None:
            return np.full(len(self), DEFAULT_STANDARD_ERROR)
        return np.maximum(self.standard_errors, 1e-3 * np.sqrt(self._shared_variance))

    @cached_property
    def _shared_variance(self) -> Floats:
        return np.asarray(self.loadings.power(2).sum(axis=1))

    @cached_property
    def errors(self) -> Floats:
        """Each cell's standard error, own and shared together. For weights, so never zero."""
        whole = np.hypot(self.own_errors, np.sqrt(self._shared_variance))
        return np.where(whole > 0, whole, DEFAULT_STANDARD_ERROR)

    @cached_property
    def fixed(self) -> Flags:
        fixed = np.zeros(len(self), bool) if self.held is None else self.held
        return np.asarray(fixed | (self.own_errors == 0))

    @cached_property
    def payer(self) -> Ints:
        """The column of each cell's coefficient. In a SAM, a negative cell is mirrored;
        but `errors` leaves it where it is, as cesam2 does.
        """
        return (
            self.prior.mirrored()[1] if self.balance and self.method != "errors" else self.prior.j
        )

    def coefficients(self, values: Floats) -> Floats:
        size = np.abs(values)
        totals = sums(self.payer, size, len(self.prior.columns))
        return np.asarray(size / np.where(totals > 0, totals, 1.0)[self.payer])

    @cached_property
    def on_coefficient(self) -> Flags:
        """The cells whose cost depends on their coefficient, not on their flow."""
        if self.method == "errors" and self.multiplicative is not None:
            return self.multiplicative[self.payer]
        return np.full(len(self), self.method == "coefficients")

    @cached_property
    def balance_rows(self) -> Sparse:
        """Receipts − outlays, for each account."""
        prior, count = self.prior, len(self.prior.rows)
        if not self.balance:
            return sparse.csr_array((0, len(self)))
        sign = np.where(prior.i == prior.j, 0.0, 1.0)
        entries = (
            np.column_stack([sign, -sign]).ravel(),
            np.column_stack([prior.i, prior.j]).ravel(),
        )
        rows = sparse.csc_array((*entries, np.arange(0, 2 * len(self) + 1, 2)), (count, len(self)))
        rows.eliminate_zeros()
        return rows.tocsr()

    def cell_limits(self) -> tuple[Floats, Floats]:
        """How far the method itself lets each cell go, as a multiple of its unit."""
        lower, upper = np.where(self.net, -np.inf, 0.0), np.full(len(self), np.inf)
        if self.method == "errors":
            reach, additive = CELL_SUPPORT.points[-1] * self.errors, ~self.on_coefficient
            lower = np.where(additive, np.maximum(1 - reach, 0), lower)
            upper = np.where(additive, 1 + reach, upper)
        return np.where(self.fixed, self.centre, lower), np.where(self.fixed, self.centre, upper)

    def coefficient_limits(self, cells: Ints) -> Sparse:
        """Rows that must be ≥ 0 for these cells' multiplicative errors to lie in their support."""
        size, everything = np.sign(self.prior.values), np.arange(len(self))
        own = selection(np.arange(len(cells)), cells, size[cells], (len(cells), len(self)))
        columns = selection(self.payer, everything, size, (len(self.prior.columns), len(self)))
        prior = self.coefficients(self.prior.values)[cells]
        reach = np.exp(CELL_SUPPORT.points[-1] * self.errors[cells])
        least, most = (
            sparse.diags_array(prior * factor) @ columns[self.payer[cells]]
            for factor in (1 / reach, reach)
        )
        return sparse.vstack([own - least, most - own], format="csr")

    def beyond_support(self, values: Floats) -> Flags:
        """The cells whose multiplicative error lies outside its support."""
        if self.method != "errors" or not self.on_coefficient.any():
            return np.zeros(len(self), bool)
        change = self.coefficients(values) / self.coefficients(self.prior.values)
        reach = np.exp(CELL_SUPPORT.points[-1] * self.errors) * (1 + 10 * TOLERANCE)
        return np.asarray(self.on_coefficient & ((change > reach) | (change * reach < 1)))

    def excess(self, values: Floats) -> Floats:
        """How far each constraint is from holding, as a share of its size. Negative is room."""
        weights, (lower, upper) = self.constraints.weights, self.constraints.limits()
        total = weights @ values
        miss = np.maximum(np.maximum(lower - total, total - upper), -1e300)
        return np.asarray(miss / np.maximum(abs(weights) @ np.abs(values), 1e-300 + np.abs(miss)))

    def imbalance(self, values: Floats) -> float:
        if not self.balance:
            return 0.0
        return float(replace(self.prior, values=values).relative_gaps.max(initial=0.0))

    def is_met_by(self, values: Floats, tolerance: float = TOLERANCE) -> bool:
        """Trust no solver's status: check the cells against everything."""
        change, (lower, upper) = values / self.unit, self.cell_limits()
        return bool(
            (change >= lower - tolerance * np.abs(lower)).all()
            and (change <= upper + tolerance * np.abs(upper)).all()
            and self.imbalance(values) <= tolerance
            and (self.excess(values) <= tolerance).all()
            and not self.beyond_support(values).any()
        )

    def cells(self, kept: Flags) -> "Problem":
        """The problem with the other cells at zero."""
        families = tuple(
            family if family.over is None else replace(family, over=family.over[:, kept])
            for family in self.constraints.families
        )
        weights = self.constraints.weights[:, kept]
        return replace(
            self,
            prior=self.prior.where(kept),
            constraints=replace(self.constraints, weights=weights, families=families),
            standard_errors=None if self.standard_errors is None else self.standard_errors[kept],
            held=None if self.held is None else self.held[kept],
            net_unit=None if self.net_unit is None else self.net_unit[kept],
            shared=self.shared and self.shared.of(kept),
            noise=self.noise and self.noise.of(kept),
        )

    def with_more(self, more: Constraints) -> "Problem":
        return replace(self, constraints=Constraints.joined([self.constraints, more], len(self)))

    @cached_property
    def level(self) -> float:
        """About how many times larger than the prior the constraints want the matrix."""
        constraints = self.constraints
        prior, middle = constraints.weights @ self.prior.values, constraints.lower
        telling = np.isfinite(middle) & np.isfinite(constraints.upper)
        telling &= np.where(telling, middle, 0.0) * prior > 0
        if not telling.any() or self.fixed.any():
            return 1.0
        level = float(np.median(middle[telling] / prior[telling]))
        return 1.0 if 0.5 < level < 2 else level
