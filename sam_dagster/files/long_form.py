"""Finds a matrix in long form: a line for each payment, with receiver, payer and value."""

import re
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from sam_dagster.files.found import Candidate, Reading
from sam_dagster.files.grid import Grid, ReadOptions
from sam_dagster.files.limits import check_accounts
from sam_dagster.files.tables import Body, find_body
from sam_dagster.files.totals import agrees, is_total, rounding_unit
from sam_dagster.model.arrays import Ints, sums
from sam_dagster.model.errors import InputError, amount, listing
from sam_dagster.model.matrix import Matrix

_MOST_COLUMNS = 40
_PAYER = re.compile(r"\b(spend\w*|payer|paying|paid by|from|col|cols|columns?|expenditure|j)\b")
_RECEIVER = re.compile(r"\b(receiv\w*|recipient|payee|paid to|to|rows?|income|i)\b")
_VALUE = re.compile(r"\b(values?|val|amount|flow|payment)\b")


def _words(heading: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).casefold()


def _role(heading: str) -> int:
    """1 for a payer's heading, -1 for a receiver's, 0 where it does not say."""
    words = _words(heading)
    return bool(_PAYER.search(words)) - bool(_RECEIVER.search(words))


def long_candidates(grid: Grid, options: ReadOptions) -> list[Candidate]:
    if not 3 <= (grid.codes != 0).any(axis=0).sum() <= _MOST_COLUMNS:
        return []
    try:
        body = find_body(grid)
    except InputError:
        return []
    used = {
        column: {
            grid.label(code).casefold() for code in np.unique(grid.codes[body.rows, column]) if code
        }
        for column, heading in body.headings.items()
        if _role(heading) or body.is_text(column) or heading == options.payer
    }
    pairs = []
    for first, second in combinations(used, 2):
        both, either = used[first] & used[second], used[first] | used[second]
        named = _role(body.headings[first]) * _role(body.headings[second]) == -1
        repeated = max(len(used[first]), len(used[second])) < len(body.rows)
        differ = (grid.codes[body.rows, first] != grid.codes[body.rows, second]).any()
        if (
            differ
            and len(both) >= len(either) / 2
            and (named or repeated or len(body.headings) == 3)
        ):
            pairs.append((len(either), -sum(map(len, either)), first, second))
    if not pairs:
        return []
    count, _, first, second = max(pairs)
    where = f"sheet '{grid.sheet}', long form" if grid.sheet else "long form"
    return [Candidate(count, where, partial(_read, body, (first, second), options, where))]


def _direction(body: Body, pair: tuple[int, int], options: ReadOptions) -> tuple[int, int]:
    """The receiver's column, and the payer's."""
    first, second = (body.headings[column] for column in pair)
    if options.payer is None:
        lead = _role(first) - _role(second)
    else:
        lead = (options.payer.casefold() == first.casefold()) - (
            options.payer.casefold() == second.casefold()
        )
    if not lead:
        raise InputError(
            f"{body.grid.name}: which of the columns '{first}' and '{second}' is the payer? Give "
            f'--payer "{first}" or --payer "{second}" (in a recipe, \'payer:\').'
        )
    return (pair[1], pair[0]) if lead > 0 else pair


def _value_column(body: Body, pair: tuple[int, int], options: ReadOptions) -> int:
    if options.value:
        return body.column(options.value)
    others = [column for column in body.headings if column not in pair]
    named = [column for column in others if _VALUE.search(_words(body.headings[column]))]
    numeric = [column for column in others if not body.is_text(column)]
    varying = [column for column in numeric if np.ptp(body.grid.codes[body.rows, column])]
    for columns in (named, numeric, varying):
        if len(columns) == 1:
            return columns[0]
    raise InputError(
        f"{body.grid.name}: which column holds the payments? Give --value with one of: "
        f"{listing(body.headings[column] for column in numeric or others)}."
    )


def _read(body: Body, pair: tuple[int, int], options: ReadOptions, where: str) -> Reading:
    grid, lines = body.grid, body.rows
    receiver, payer = _direction(body, pair, options)
    column = _value_column(body, pair, options)
    values = grid.dense(lines, np.array([column]))[:, 0]
    numbers, labels = _number_labels(grid, grid.codes[np.ix_(lines, np.array([receiver, payer]))].T)
    total = np.array([is_total(label) for label in labels])
    for side, line in np.argwhere(
        ~total[numbers].any(axis=0) & (grid.codes[lines][:, [receiver, payer]].T == 0)
    )[:1]:
        raise InputError(
            f"{grid.place(lines[line], (receiver, payer)[side])}: the account is missing."
        )
    real = ~total[numbers].any(axis=0)
    accounts = [label for label in labels if label and not is_total(label)]
    check_accounts(grid.name, len(accounts))
    i, j = pd.Index(accounts).get_indexer(labels)[numbers]
    places = pd.Series(lines[real], i[real] * len(accounts) + j[real])
    for twice in places.index[places.index.duplicated()][:1]:
        first, again = places[twice].iloc[:2]
        raise InputError(
            f"{grid.place(again)}: the payment from {accounts[twice % len(accounts)]} to "
            f"{accounts[twice // len(accounts)]} is already on line {first + 1}. Keep one line "
            "for each cell, and one year or region in a file."
        )
    matrix = Matrix.of_cells(accounts, accounts, i[real], j[real], values[real])
    where += f": '{body.headings[payer]}' pays '{body.headings[receiver]}'"
    reading = Reading(
        matrix,
        where,
        lambda row, col: grid.place(places[row * len(accounts) + col], column),
        [*grid.notes],
    )
    for line in np.flatnonzero(~real):
        cells = ((matrix.i == i[line]) | (i[line] < 0)) & ((matrix.j == j[line]) | (j[line] < 0))
        summed = sums(np.zeros(cells.sum(), int), matrix.values[cells], 1)
        if not agrees(values[[line]], summed, np.array([cells.sum() * 1.0]), rounding_unit(values))[
            0
        ]:
            reading.wrong_totals.append(
                f"{grid.place(lines[line], column)}: the total is printed as "
                f"{amount(values[line], 9)}, but its cells add to {amount(summed[0], 9)}."
            )
    return reading


def _number_labels(grid: Grid, codes: Ints) -> tuple[Ints, list[str]]:
    """Number the labels as they first appear. Letter case counts only if one column varies it."""
    which, distinct = pd.factorize(codes.ravel())
    texts, which = [grid.label(code) for code in distinct], which.reshape(codes.shape)
    sides = [{texts[k] for k in np.unique(side)} for side in which]
    case_counts = any(len({text.casefold() for text in side}) < len(side) for side in sides)
    keys = texts if case_counts else [text.casefold() for text in texts]
    number, kept = pd.factorize(np.array(keys, object))
    spelling = dict(reversed(list(zip(keys, texts, strict=True))))
    return number[which], [spelling[key] for key in kept]
