"""Error supports, and the cost of an error once its weights are eliminated.

An error e = Σ w·v costs min Σ w·ln(w/w̄). The best weights are w ∝ w̄·exp(θ·v), so the cost is
θ·e − ln Σ w̄·exp(θ·v), its slope is θ, and its curvature is 1 / variance(v).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sam_dagster.model.arrays import Floats

Cost = tuple[Floats, Floats, Floats]
"""A value, with its first and second derivatives."""

_EDGE = 1e-7  # The slope is infinite at the ends; past this the cost goes on as a parabola.


@dataclass(frozen=True)
class Support:
    points: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def of(cls, points: int | Sequence[float] = 3, weights: Sequence[float] | None = None) -> Self:
        values = np.linspace(-1, 1, points) if isinstance(points, int) else np.array(points)
        prior = np.array(weights) if weights else np.ones(len(values))
        order = np.argsort(values)
        return cls(tuple(values[order].tolist()), tuple((prior / prior.sum())[order].tolist()))

    @property
    def mean(self) -> float:
        return float(np.dot(self.points, self.weights))

    @property
    def spread(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(np.dot(self.weights, (np.array(self.points) - self.mean) ** 2)))

    @property
    def ends(self) -> tuple[float, float]:
        return self.points[0], self.points[-1]

    def cost(self, errors: Floats) -> Cost:
        points, low, high = np.array(self.points), self.points[0], self.points[-1]
        inside = np.clip(errors, low + _EDGE * (high - low), high - _EDGE * (high - low))
        slope = self._slope(inside)
        weights, log_sum = self._weights(slope)
        curvature = 1 / (weights * (points[:, None] - inside) ** 2).sum(axis=0)
        beyond = errors - inside
        value = slope * errors - log_sum + curvature * beyond**2 / 2
        return value, slope + curvature * beyond, curvature

    def _weights(self, slope: Floats) -> tuple[Floats, Floats]:
        logs = np.outer(self.points, slope) + np.log(self.weights)[:, None]
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        total = weights.sum(axis=0)
        return weights / total, np.log(total) + top

    def _slope(self, errors: Floats) -> Floats:
        points, (low, *_, high) = np.array(self.points), self.points
        if self.points == (-high, 0.0, high) and self.weights[0] == self.weights[2]:
            size, middle = np.abs(errors) / high, self.weights[1] / self.weights[0]
            root = np.sqrt((size * middle) ** 2 + 4 * (1 - size**2))
            return np.asarray(
                np.sign(errors) * np.log((size * middle + root) / (2 - 2 * size)) / high
            )
        # Newton's method on the log odds of the mean, which is nearly straight in the slope.
        wanted, slope = np.log((errors - low) / (high - errors)), np.zeros(len(errors))
        below, above = np.full(len(errors), -np.inf), np.full(len(errors), np.inf)
        for _ in range(100):
            weights = self._weights(slope)[0]
            up, down = (points - low) @ weights + 1e-300, (high - points) @ weights + 1e-300
            miss = np.log(up / down) - wanted
            if np.abs(miss).max(initial=0.0) < 1e-13:
                break
            below, above = np.where(miss <= 0, slope, below), np.where(miss >= 0, slope, above)
            variance = (weights * (points[:, None] - low - up) ** 2).sum(axis=0) + 1e-300
            reach = 4 / (high - low) + np.abs(slope)
            slope = slope - np.clip(miss * up * down / (variance * (high - low)), -reach, reach)
            astray = (slope < below) | (slope > above)
            slope[astray] = (below[astray] + above[astray]) / 2
        return slope


@dataclass(frozen=True)
class NormalError(Support):
    """A normal error with the support's mean and variance. It costs its squared standard score."""

    @property
    def ends(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def cost(self, errors: Floats) -> Cost:
        score = (errors - self.mean) / self.spread
        return score**2, 2 * score / self.spread, np.full(len(errors), 2 / self.spread**2)


CELL_SUPPORT = Support.of((-3.0, 0.0, 3.0), (1.0, 16.0, 1.0))
"""In standard errors: the three points that match a normal law's variance."""
