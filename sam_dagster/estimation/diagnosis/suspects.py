"""Ranks the figures most likely to be wrong. Nothing is solved, so this works when nothing fits."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sam_dagster.estimation.diagnosis.conflict import Suspect
from sam_dagster.estimation.diagnosis.gross_errors import GrossErrorTest, Tested
from sam_dagster.estimation.diagnosis.rounding import MOST_SPREADS
from sam_dagster.estimation.problem.constraints import Sparse
from sam_dagster.estimation.problem.problem import Problem
from sam_dagster.estimation.solvers.threads import threads_for
from sam_dagster.model.arrays import Flags, Floats, Ints, last_digit, ratio

MOST_ROWS, MOST_LISTED = 6_000, 10
_CONFLICT, _FAR_WORSE, _CELL_DISCOUNT = 25.0, 4.0, 0.7
_CELLS_TRIED, _MOST_GROWTH = 2_000, 12.0
_TAILS = 8.0  # Degrees of freedom. Honest figures stray further than a normal law allows.
# Evidence is twice the log odds, as χ² is.
_TYPING_SLIP, _SHAPED_UNSEEN, _MERE_CELL, _INCREDIBLE = 6.0, 4.0, 4.0, 1e7


def suspects(problem: Problem, pressed: Floats) -> list[Suspect]:
    """Likeliest first. `pressed` is positive where a lower bound binds, negative for an upper."""
    constraints, prior = problem.constraints, problem.prior.values * problem.level
    targets, measured = constraints.measurement()
    targets = np.where((pressed < 0) & (constraints.error == 0), constraints.upper, targets)
    counts = (constraints.lower == constraints.upper) | (pressed != 0)
    rows, first = np.flatnonzero(counts & np.isfinite(targets)), problem.balance_rows.shape[0]
    if not 0 < first + len(rows) <= MOST_ROWS:
        return []
    weights = sparse.vstack([problem.balance_rows, constraints.weights[rows]], "csr")
    rounding = np.minimum(constraints.spread, constraints.rounding)
    targets, measured, rounding = (
        np.append(np.zeros(first), own[rows]) for own in (targets, measured, rounding)
    )
    gaps, size = targets - weights @ prior, abs(weights) @ np.abs(problem.unit) * problem.level
    is_met = np.abs(gaps) <= 1e-9 * size
    if is_met[first:].all():
        # The cells of a published table are rounded, which leaves gaps with no figure at fault.
        unit = last_digit(problem.prior.values).min(initial=1.0) * problem.level
        is_rounding = np.abs(gaps) <= MOST_SPREADS * unit * np.sqrt(np.diff(weights.indptr) / 12)
        if (is_met | is_rounding).all():
            return []
    with threads_for(len(gaps)):
        test = GrossErrorTest(problem, weights, gaps, measured, rounding + 1e-7 * size)
        found = _among_targets(problem, test, weights, rows, targets[first:], is_met[first:])
        found += _among_cells(problem, test, weights)
    found.sort(key=lambda one: -round(one.evidence, 6))
    credible = [one for one in found if one.evidence > -_INCREDIBLE / 2] or found[:1]
    return [_placed(problem, one) for one in credible[:MOST_LISTED]]


def _evidence(tested: Tested, values: Floats, one_sign: Flags) -> Floats:
    """How much likelier the data are, if each figure is the wrong one.

    That is the fall in χ². But a conflict gives each of its figures an exact other value, and there
    the two are compared by factors, with tails that forgive an honest outlier.
    """
    expected, likely = values - tested.distance, values - tested.slip
    in_logs = one_sign & (expected * values > 0) & (expected * likely > 0)

    def surprise(figures: Floats) -> Floats:
        by_factor = expected * np.log(np.where(in_logs, ratio(figures, expected), 1.0))
        distance = ratio(np.where(in_logs, by_factor, figures - expected), tested.spread)
        return np.asarray((_TAILS + 1) * np.log1p(distance**2 / _TAILS))

    in_conflict = tested.resolved + surprise(values) - surprise(likely)
    # However far out it is, a figure that leaves a conflict standing is not its cause.
    most = tested.conflict / 2 if tested.conflict > _CONFLICT else np.inf
    otherwise = np.minimum(tested.score**2, most * (1 - 1 / (2 + tested.score)))
    # The tails do not forgive a correction that leaves far more unexplained than another would.
    least = tested.left[tested.resolved > 0.99 * tested.resolved.max(initial=0)].min(initial=np.inf)
    in_conflict -= np.maximum(tested.left / max(least, _CONFLICT) - _FAR_WORSE, 0).clip(max=1e4)
    return np.where(tested.resolved > _CONFLICT, in_conflict, otherwise)


def _among_targets(
    problem: Problem,
    test: GrossErrorTest,
    weights: Sparse,
    rows: Ints,
    values: Floats,
    is_met: Flags,
) -> list[Suspect]:
    constraints, first = problem.constraints, weights.shape[0] - len(rows)
    own, size = weights[first:], np.abs(problem.unit)
    terms = own @ sparse.diags_array(np.sign(problem.unit))
    up, down = (terms > 0).sum(axis=1) > 0, (terms < 0).sum(axis=1) > 0
    one_sign = (up != down) & (abs(own) @ (problem.net * size) <= 0.5 * (abs(own) @ size))
    # The same figure may have shaped the prior, whose cells under it then share its slip.
    under = sparse.diags_array(ratio(1.0, abs(own) @ size)) @ own.sign() @ sparse.diags_array(size)
    alone = sparse.eye_array(weights.shape[0], format="csr")[first:]
    families = [constraints.family_of(row) for row in rows]
    unseen = ~is_met & np.array([not family.figure for family in families], bool)
    ways = test.along(alone), test.along(alone - under @ weights.T)
    evidence = np.array([_evidence(way, values, one_sign) for way in ways])
    evidence[1] -= _SHAPED_UNSEEN * unseen
    found, scores = [], [way.score for way in ways]
    for k in np.argsort(-evidence.max(axis=0), kind="stable")[: 20 * MOST_LISTED].tolist():
        way = int(np.argmax(evidence[:, k]))
        value, likely = float(values[k]), float(values[k] - ways[way].slip[k])
        # Cells that are compared with cells have no figure to mistype.
        if scores[way][k] > 1e-6 and families[k].sides is None:
            weight = evidence[way, k] - _INCREDIBLE * (one_sign[k] and likely * (up[k] - 0.5) < 0)
            weight += _TYPING_SLIP * (
                ways[way].resolved[k] > _CONFLICT and _is_typing_slip(value, likely)
            )
            found.append(
                Suspect(
                    constraints.name(rows[k]),
                    "",
                    value,
                    likely,
                    float(scores[way][k]),
                    float(weight),
                    row=int(rows[k]),
                )
            )
    return found


def _is_typing_slip(typed: float, meant: float) -> bool:
    """Is one digit changed, or are two swapped, or is the point or the sign misplaced?"""
    if not typed or not meant:
        return False
    shift = np.log10(abs(typed / meant))
    if abs(shift - round(shift)) < 1e-3:
        return bool(round(shift) or typed * meant < 0)
    # The digits that count end a little below the slip, since the rest may differ by rounding.
    unit = 10.0 ** (np.floor(np.log10(abs(typed - meant) * 1.001)) - 1)
    if abs((steps := (typed - meant) / unit) - round(steps)) > 0.1:
        return False
    whole = int(abs(typed) / unit + 1e-9)
    texts = [f"{own:020d}" for own in (whole, abs(whole - round(steps) * int(np.sign(typed))))]
    differ = [pair for pair in zip(*texts, strict=False) if pair[0] != pair[1]]
    return len(differ) == 1 or (len(differ) == 2 and differ[0] == differ[1][::-1])


def _among_cells(problem: Problem, test: GrossErrorTest, weights: Sparse) -> list[Suspect]:
    columns, cells, level = weights.T.tocsr(), np.arange(len(problem)), problem.level
    if len(cells) > _CELLS_TRIED:
        rough = test.roughly(columns, _MOST_GROWTH * np.abs(problem.unit) * level)
        cells = np.sort(np.argpartition(-rough, _CELLS_TRIED)[:_CELLS_TRIED])
    # A cell that is too high lowers the gaps.
    tested, values, net = (
        test.along(-columns[cells]),
        problem.prior.values[cells] * level,
        problem.net[cells],
    )
    likely, scores = values - tested.slip, tested.score
    growth = ratio(likely, values)
    tenfold = np.log10(np.maximum(growth, 1))
    is_point = (np.abs(tenfold - tenfold.round()) < 0.1) & (tenfold < 3.5)
    credible = (net | (growth > 0) | np.isclose(growth, -1, atol=0.2)) & (
        (growth < _MOST_GROWTH) | is_point
    )
    # Cells are far more numerous than targets, and their own errors are allowed for already.
    evidence = _evidence(tested, values, np.zeros(len(cells), bool))
    evidence = np.where(tested.resolved > _CONFLICT, evidence, _CELL_DISCOUNT * evidence)
    evidence -= _MERE_CELL + _INCREDIBLE * ~credible
    return [
        Suspect(
            f"cell {problem.prior.cell_name(cells[k])}",
            "",
            float(values[k] / level),
            float(likely[k] / level),
            float(scores[k]),
            float(evidence[k]),
            cell=int(cells[k]),
        )
        for k in np.argsort(-evidence, kind="stable")[:MOST_LISTED]
        if scores[k] > 1e-6
    ]


def _placed(problem: Problem, one: Suspect) -> Suspect:
    """With its place, and a ratio as a ratio."""
    prior, constraints = problem.prior, problem.constraints
    if one.row < 0:
        labels = prior.rows[prior.i[one.cell]], prior.columns[prior.j[one.cell]]
        return replace(one, place=problem.place_of_cell(*labels) if problem.place_of_cell else "")
    family, member = constraints.family_of(one.row), constraints.member[one.row]
    if family.over is not None and family.rates is not None:
        below = (family.over[[member]] @ prior.values)[0] * problem.level
        value, likely = (
            float(family.rates[member] + ratio(own, below)) for own in (one.value, one.likely)
        )
        one = replace(one, value=value, likely=likely)
    return replace(one, place=constraints.place(one.row))
