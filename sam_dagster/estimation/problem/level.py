"""The level of a `coefficients` solution, which its objective cannot see."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sam_dagster.estimation.problem.constraints import Constraints, Family
from sam_dagster.estimation.problem.problem import Problem, selection
from sam_dagster.model.arrays import Flags, Floats, Ints, sums

KEPT_LEVEL = "grand total of the prior"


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
    return replace(kept, rounding=0 * total)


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
