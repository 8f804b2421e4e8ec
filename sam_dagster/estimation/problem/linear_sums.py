"""Formulas over cells that are not yet known: each is a weighted sum of cells plus a constant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.constraints import Sparse
from sam_dagster.estimation.problem.problem import selection
from sam_dagster.model.arrays import Floats
from sam_dagster.model.errors import InputError
from sam_dagster.model.evaluation import Data, Evaluator
from sam_dagster.model.formulas import Call, Cells, Name
from sam_dagster.model.matrix import Matrix
from sam_dagster.model.scope import Scope


@dataclass(frozen=True, eq=False)
class LinearSum:
    weights: Sparse
    constant: Floats

    def times(self, factor: Floats) -> "LinearSum":
        return LinearSum(sparse.diags_array(factor) @ self.weights, self.constant * factor)

    def plus(self, other: "LinearSum | Floats", sign: float = 1.0) -> "LinearSum":
        if isinstance(other, LinearSum):
            return LinearSum(
                self.weights + sign * other.weights, self.constant + sign * other.constant
            )
        return LinearSum(self.weights, self.constant + sign * other)

    def at(self, values: Floats) -> Floats:
        return np.asarray(self.weights @ values + self.constant)


class LinearEvaluator(Evaluator):
    """Gives a LinearSum where a formula reads cells, and plain figures where it does not."""

    def __init__(self, scope: Scope, data: Data, prior: Matrix, gross: bool = False) -> None:
        super().__init__(scope, data)
        self.prior = prior
        self.places = prior.mirrored() if gross else (prior.i, prior.j)
        self.signs = np.sign(prior.values) if gross else np.ones(len(prior.values))
        self.prior_value: Floats | None = None

    def cells(self, cells: Cells) -> LinearSum:
        picked, bins, point_bins, count = self.scope.gather(cells, *self.places)
        weights = selection(bins, picked, self.signs[picked], (count, len(self.signs)))
        return LinearSum(weights[point_bins], np.zeros(len(self.scope)))

    def named(self, name: Name) -> Any:
        if name == Name("prior") and self.prior_value is not None:
            return self.prior_value
        return super().named(name)

    def call(self, call: Call) -> Any:
        if call.function != "prior":
            return super().call(call)
        before = Evaluator(self.scope, self.data)
        before.reading = self.reading
        before.cells = lambda cells: self.cells(cells).at(self.prior.values)  # type: ignore[method-assign]
        return before.value(call.arguments[0])

    def apply(self, function: str, arguments: list[Any]) -> Any:
        unknown = [isinstance(argument, LinearSum) for argument in arguments]
        if not any(unknown):
            return super().apply(function, arguments)
        first, second = (
            arguments if unknown[0] and len(arguments) == 2 else (arguments[-1], arguments[0])
        )
        if function == "+":
            return first.plus(second)
        if function == "-":
            difference = first.plus(second, -1.0)
            return difference if unknown[0] else difference.times(-np.ones(len(self.scope)))
        if function == "*" and not all(unknown):
            return first.times(second)
        if function == "/" and not unknown[1]:
            return first.times(super().apply("/", [np.ones(len(self.scope)), second]))
        raise InputError(
            "A constraint must be a weighted sum of cells. For a ratio use 'over', and for the "
            "cells' values before balancing use prior(…)."
        )
