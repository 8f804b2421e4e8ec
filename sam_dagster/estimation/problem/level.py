"""The level of a matrix: that of a new year, and the one that `coefficients` cannot see."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sam_dagster.estimation.problem.constraints import Constraints, Family
from sam_dagster.estimation.problem.problem import Problem, selection
from sam_dagster.model.arrays import Flags, Floats, Ints, ratio, sums

KEPT_LEVEL = "grand total of the prior"
_NET_BELOW = 0.8  # A table whose sum is less than this share of its gross sum is a net table.
_TELLING = 0.2


def new_level(net: Floats, gross: Floats, totals: Floats) -> float:
    """The factor that the prior is first scaled by, so that its unit cannot matter.

    The arguments are by line. In a net table, such as one of margins, the ratio of the sums says
    nothing. There each line counts as far as its cells have one sign; and unless the lines clearly
    move together, the table keeps its level but for a change of unit.
    """
    if abs(net.sum()) >= _NET_BELOW * gross.sum() and net.sum() * totals.sum() > 0:
        return float(totals.sum() / net.sum())
    weight = ratio(np.abs(net), gross)
    if weight.max() < 1e-9 or not weight @ np.abs(totals):
        return 1.0
    level = float(weight @ np.abs(totals) / (weight @ np.abs(net)))
    telling = weight >= _TELLING * weight.max()
    growth, unit = totals[telling] / net[telling], 10.0 ** round(np.log10(level))
    # Where every line cancels, the totals may change tenfold while the cells hardly move.
    cancelling = weight.max() < _TELLING and np.ptp(growth) > 1e-6 * level
    if cancelling and (np.abs(totals) <= gross).all() and level > 0.01:
        return 1.0
    doubt = np.ptp(growth) + 1e-9 * unit
    return unit if growth.min() - doubt <= unit <= growth.max() + doubt else level


def _groups(problem: Problem) -> tuple[Ints, Ints, int]:
    """The sets of cells that can be scaled together without changing the objective.

    Returns each cell's group, each constraint's group, and their number. A group is what
    balance and the constraints tie together.
    """
    prior, weights, count = problem.prior, problem.constraints.weights, len(problem.prior.rows)
    row = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    tails, heads = problem.payer[weights.indices], count + row
    if problem.balance:
        tails, heads = np.concatenate([tails, prior.i]), np.concatenate([heads, prior.j])
    size = count + weights.shape[0]
    links = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), (size, size))
    groups, group = connected_components(links, directed=False)
    return group[problem.payer], group[count:], groups


def _has_level(side: Floats) -> Flags:
    return np.asarray(np.isfinite(side) & (side != 0))


def _pinned(problem: Problem, cell_group: Ints, row_group: Ints, groups: int, by: Flags) -> Flags:
    pinned = np.ones(groups, bool)
    pinned[cell_group] = False
    pinned[cell_group[problem.fixed | ~problem.on_coefficient]] = True
    pinned[row_group[by]] = True
    return pinned


def _signs(problem: Problem, cell_group: Ints, groups: int) -> Floats:
    """Weights for the grand total: 1, or the cells' signs where negative cells are too many."""
    values = problem.prior.values
    mostly_positive = (
        sums(cell_group, values, groups) > sums(cell_group, np.abs(values), groups) / 2
    )
    return np.where(mostly_positive[cell_group], 1.0, np.sign(values))


def kept_levels(problem: Problem) -> Constraints | None:
    """Holds the prior's grand total in each group where no target or band gives a level."""
    if not problem.on_coefficient.any():
        return None
    cell_group, row_group, groups = _groups(problem)
    lower, upper = problem.constraints.lower, problem.constraints.upper
    # A band around zero gives no level: shrinking the whole matrix would meet it at no cost.
    telling = _has_level(lower) & _has_level(upper) & (np.sign(lower) == np.sign(upper))
    loose = ~_pinned(problem, cell_group, row_group, groups, telling)
    if not loose.any():
        return None
    signs = _signs(problem, cell_group, groups)
    weights = selection(cell_group, np.arange(len(problem)), signs, (groups, len(problem)))[loose]
    total = weights @ problem.prior.values
    kept = Constraints.of(Family(KEPT_LEVEL, "added for want of a level"), weights, total, total)
    return replace(kept, rounding=0 * total, spread=0 * total)


def _targets(constraints: Constraints) -> Flags:
    return np.asarray(constraints.exact & (constraints.lower != 0) | (constraints.error > 0))


def level_is_given(problem: Problem) -> bool:
    return bool(_pinned(problem, *_groups(problem), _targets(problem.constraints)).all())


def nearest_level(problem: Problem, values: Floats) -> Floats:
    """Where bands leave the level open, scale as near to the prior's grand total as allowed."""
    constraints = problem.constraints
    if not problem.on_coefficient.any() or constraints.exact.all():
        return values
    cell_group, row_group, groups = _groups(problem)
    pinned = _pinned(problem, cell_group, row_group, groups, _targets(constraints))
    signs, total = _signs(problem, cell_group, groups), constraints.weights @ values
    least, most = np.zeros(groups), np.full(groups, np.inf)
    with np.errstate(all="ignore"):
        wanted = sums(cell_group, signs * problem.prior.values, groups) / sums(
            cell_group, signs * values, groups
        )
        for side, is_lower in ((constraints.lower, True), (constraints.upper, False)):
            factor = side / total
            limits = _has_level(side) & (factor > 0)
            floors = limits & ((total > 0) == is_lower)
            np.maximum.at(least, row_group[floors], factor[floors])
            np.minimum.at(most, row_group[limits & ~floors], factor[limits & ~floors])
    factor = np.clip(wanted, np.minimum(least, 1), np.maximum(most, 1))
    return np.asarray(values * np.where(pinned, 1.0, factor)[cell_group])
