"""Absorbs the rounding by which exact constraints disagree, and nothing more.

n figures rounded to a unit h disagree with a spread of h·√(n/12). A gap beyond four spreads is a
slip, even if each figure could give way by enough.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from sam_dagster.estimation.diagnosis.conflict import Change
from sam_dagster.estimation.problem.problem import Problem, selection
from sam_dagster.estimation.solvers.redundancy import Dependencies
from sam_dagster.estimation.solvers.scaled_form import NoSolution
from sam_dagster.model.arrays import Floats, ratio

MOST_SPREADS = 4.0


def absorb_rounding(problem: Problem, found: Dependencies) -> Floats:
    """The least changes to targets that make them agree.

    If that will do, small figures move least, and firm ones not at all.
    """
    constraints, change = problem.constraints, np.zeros(len(problem.constraints))
    if not found.disagreement.any():
        return change
    rows = constraints.rows(found.exact)
    if is_rounding(found.combinations, found.disagreement, rows.rounding, rows.spread):
        by_size = np.where(
            np.isinf(rows.spread) | (rows.lower == 0), np.inf, 1e-3 * np.abs(rows.lower)
        )
        soft = rows.rounding * ~rows.firm
        allowed = np.maximum(1e-6 * np.abs(found.disagreement).max(), found.negligible)
        for give in (np.minimum(soft, by_size), soft, rows.rounding):
            moves = _least_moves(found.combinations, found.disagreement, give)
            left = np.abs(moves @ found.combinations + found.disagreement)
            if (left <= allowed).all() and (np.abs(moves) <= rows.rounding * (1 + 1e-9)).all():
                change[found.exact] = moves
                return change
    raise NoSolution("exact constraints disagree")


def _least_moves(combinations: Floats, disagreement: Floats, give: Floats) -> Floats:
    reach = combinations.T * np.sqrt(give)
    return np.asarray(np.sqrt(give) * np.linalg.lstsq(reach, -disagreement, rcond=None)[0])


def is_rounding(
    combinations: Floats, disagreement: Floats, rounding: Floats, spread: Floats
) -> bool:
    """Is every figure's gross-error score within `MOST_SPREADS`?"""
    reach = combinations.T * np.where(np.isinf(spread), len(spread) * rounding, spread)
    length = np.linalg.norm(reach, axis=1)
    reach, gaps = reach[length > 0] / length[length > 0, None], ratio(disagreement, length)
    if not len(reach):
        return True
    inverse = np.linalg.pinv(reach, rcond=1e-10)
    leverage = (inverse * reach.T).sum(axis=1)
    moves = inverse @ gaps[length > 0]
    return bool((np.abs(moves) <= MOST_SPREADS * np.sqrt(np.maximum(leverage, 1e-18))).all())


def with_rates_reconciled(problem: Problem) -> tuple[Problem, list[Change]]:
    """Shares of one whole must add up to it. Where rounding is why they do not, the rates move."""
    constraints, groups = problem.constraints, dict[bytes, list[tuple[int, sparse.csr_array]]]()
    prior = problem.prior.values
    missed = np.abs(constraints.weights @ prior) > 1e-12 * (
        abs(constraints.weights) @ np.abs(prior)
    )
    is_ratio = np.array([family.over is not None for family in constraints.families], bool)
    chosen = constraints.exact & (constraints.lower == 0) & is_ratio[constraints.family]
    # A share that is given alone may hold in the prior, and still be one of a whole that does not.
    is_alone = np.bincount(constraints.family)[constraints.family] == 1
    involved = np.isin(constraints.family, constraints.family[chosen & missed]) | is_alone
    for row in np.flatnonzero(chosen & involved & (chosen & missed).any()):
        below = constraints.family_of(row).over[[constraints.member[row]]].sorted_indices()  # type: ignore[index]
        groups.setdefault(below.indices.tobytes() + below.data.tobytes(), []).append(
            (int(row), below)
        )
    weights, changes = constraints.weights, []
    for members in (members for members in groups.values() if len(members) > 1):
        rows, below = np.array([row for row, _ in members]), members[0][1]
        stacked = sparse.vstack([constraints.weights[rows], below], "csr")
        null = linalg.null_space(stacked[:, np.unique(stacked.indices)].toarray().T, 1e-11)
        if not (np.abs(null[-1]) > 1e-12).any():
            continue
        size = float(np.abs(below @ prior)[0])
        rounding, spread = constraints.rounding[rows] / size, constraints.spread[rows] / size
        moves = _least_moves(null[:-1], null[-1], rounding)
        if (
            np.allclose(moves @ null[:-1], -null[-1], atol=1e-13)
            and (np.abs(moves) <= rounding * (1 + 1e-6)).all()
            and is_rounding(null[:-1], null[-1], rounding, spread)
        ):
            weights = weights - selection(rows, 0 * rows, moves, (len(constraints), 1)) @ below
            for row, move in zip(rows, moves.tolist(), strict=True):
                family = constraints.family_of(row)
                assert family.rates is not None
                old = float(family.rates[constraints.member[row]])
                changes.append(
                    Change(constraints.name(row), family.place, "value", old, old + move, move)
                )
    if not changes:
        return problem, []
    return replace(problem, constraints=replace(constraints, weights=weights)), changes
