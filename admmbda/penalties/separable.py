"""Penalties Σ_j w_j|x_j| + ½ρ_j x_j² on a box, and how their λ set w and ρ."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.prox import ProxJacobian
from admmbda.compiled import kernel
from admmbda.penalties.base import Penalty, StepSize
from admmbda.penalties.terms import Terms


class Separable(Penalty):
    """The family whose solutions lie on polyhedral faces, so that pivots can finish them.

    `sized` gives it `weights` and `ridge_weights` (ones), and bounds `low` and `high` (infinite).
    """

    separable = True
    weights: Floats
    ridge_weights: Floats
    low: Floats
    high: Floats
    _last: tuple[bytes, tuple[Floats, Floats]] | None = None
    given: tuple[Floats, Floats] | None = None
    """The bounds in the user's units, where `low` and `high` are in others."""

    @abstractmethod
    def strengths(self, lam: Floats) -> tuple[Floats, Floats]:
        """The ℓ1 weight w and the ridge ρ of each coordinate."""

    def _at(self, lam: Floats) -> tuple[Floats, Floats]:
        """`strengths`, kept for the last λ: one solve asks for them many times."""
        key, last = lam.tobytes(), self._last
        if last is None or last[0] != key:
            last = self._last = key, self.strengths(lam)
        return last[1]

    def replace(self, **fields: Any) -> Self:
        """A copy with other weights or bounds."""
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__ | fields | {"_last": None}
        return other

    def sized(self, n_features: int) -> Self:
        return self.replace(
            weights=np.ones(n_features), ridge_weights=np.ones(n_features)
        ).unbounded()

    def unbounded(self) -> Self:
        high = np.full(len(self.weights), np.inf)
        return self.replace(low=-high, high=high)

    def has_bounds(self, columns: Indices) -> np.ndarray:
        return np.isfinite(self.low[columns]) | np.isfinite(self.high[columns])

    def clip_to_bounds(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.low), self.high)

    def in_units(self, scale: Floats) -> Self:
        return self.replace(
            low=self.low / scale, high=self.high / scale, given=(self.low, self.high)
        )

    def scaled_coefficients(self, support: Indices, values: Floats, scale: Floats | None) -> Floats:
        """Rounding must not carry a coefficient past the bound that the user gave."""
        if scale is None or self.given is None:
            return super().scaled_coefficients(support, values, scale)
        return (values * scale[support]).clip(self.given[0][support], self.given[1][support])

    def unpenalised_mask(self, n_features: int) -> np.ndarray:
        return self.weights == 0

    def reweighted(self, x: Floats) -> Self:
        weights = np.divide(self.weights, np.abs(x), out=np.full(len(x), np.inf), where=x != 0)
        return self.replace(weights=np.where(self.weights == 0, 0.0, weights))

    def as_terms(self, lam: Floats) -> Terms:
        return Terms(*self._at(lam), self.low, self.high)

    def take(self, columns: Indices, n_features: int) -> Self:
        return self.replace(
            weights=self.weights[columns],
            ridge_weights=self.ridge_weights[columns],
            low=self.low[columns],
            high=self.high[columns],
        )

    def value(self, x: Floats, lam: Floats) -> float:
        return _value(x, *self._at(lam))

    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        steps = step if isinstance(step, np.ndarray) else np.full(len(v), step)
        return _prox(v, steps, *self._at(lam), self.low, self.high)

    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        x = self.prox(v, step, lam)
        w, ridge = self._at(lam)
        moving = ((x != 0) | (w == 0)) & (x > self.low) & (x < self.high)
        return ProxJacobian(moving / (1.0 + step * ridge))

    def dual_norm(self, g: Floats, lam: Floats) -> float:
        """As for any penalty, but a direction that a bound closes does not count."""
        return _dual_norm(g, self._at(lam)[0], self.low, self.high)

    def conjugate(self, g: Floats, lam: Floats) -> float:
        return best_response(g, *self._at(lam), self.low, self.high)[1]

    def priority(self, x: Floats, g: Floats, lam: Floats, norms: Floats) -> Floats:
        return _priority(g, self._at(lam)[0], self.low, self.high, norms)

    def _signs(self, x: Floats) -> Floats:
        return np.where(x != 0, np.copysign(self.weights, x), 0.0)


class ElasticNet(Separable):
    """λ₁‖x‖₁ + ½λ₂‖x‖²."""

    names = ("l1", "l2")
    degrees = (1, 2)

    def strengths(self, lam: Floats) -> tuple[Floats, Floats]:
        return lam[0] * self.weights, lam[1] * self.ridge_weights

    def gradients(self, x: Floats) -> Matrix:
        return np.array([self._signs(x), self.ridge_weights * x])


class Lasso(Separable):
    """λ₁‖x‖₁."""

    names = ("l1",)
    degrees = (1,)

    def strengths(self, lam: Floats) -> tuple[Floats, Floats]:
        return lam[0] * self.weights, np.zeros(len(self.weights))

    def gradients(self, x: Floats) -> Matrix:
        return self._signs(x)[None]


class WeightedL1(Separable):
    """Σ_j λ_j|x_j|: one λ for each feature."""

    degrees = (1,)
    features: Indices

    @property
    def ties(self) -> Indices:
        return np.zeros(len(self.names), dtype=np.intp)

    @property
    def many(self) -> bool:
        return True

    def sized(self, n_features: int) -> Self:
        names = [f"l1_{j}" for j in range(n_features)]
        return super().sized(n_features).replace(names=names, features=np.arange(n_features))

    def take(self, columns: Indices, n_features: int) -> Self:
        return super().take(columns, n_features).replace(features=self.features[columns])

    def strengths(self, lam: Floats) -> tuple[Floats, Floats]:
        return lam[self.features] * self.weights, np.zeros(len(self.weights))

    def gradients(self, x: Floats) -> Matrix:
        entries = (self._signs(x), self.features, np.arange(len(x) + 1))
        return sparse.csc_array(entries, shape=(len(self.names), len(x)))


@kernel
def _value(x: Floats, w: Floats, ridge: Floats) -> float:
    total = 0.0
    for j in range(len(x)):
        if x[j] != 0:  # a weight may be infinite
            total += w[j] * abs(x[j]) + 0.5 * ridge[j] * x[j] * x[j]
    return total


@kernel
def _prox(v: Floats, step: Floats, w: Floats, ridge: Floats, low: Floats, high: Floats) -> Floats:
    x = np.empty(len(v))
    for j in range(len(v)):
        size = max(abs(v[j]) - step[j] * w[j], 0.0) / (1.0 + step[j] * ridge[j])
        x[j] = min(max(size if v[j] > 0 else -size, low[j]), high[j])
    return x


@kernel
def _dual_norm(g: Floats, w: Floats, low: Floats, high: Floats) -> float:
    largest = 0.0
    for j in range(len(g)):
        if abs(g[j]) > largest * w[j] and math.isinf(high[j] if g[j] > 0 else low[j]):
            largest = abs(g[j]) / w[j]
    return largest


@kernel
def best_response(
    g: Floats, w: Floats, ridge: Floats, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """The x at which gᵀx − R(x) is greatest, and that value, R*(g); it may be infinite."""
    best, total = np.zeros(len(g)), 0.0
    for j in range(len(g)):
        excess = abs(g[j]) - w[j]
        if excess > 0 or low[j] > 0 or high[j] < 0:
            size = excess / ridge[j] if excess > 0 else 0.0
            x = best[j] = min(max(size if g[j] > 0 else -size, low[j]), high[j])
            if math.isinf(x):
                return best, math.inf
            if x != 0:
                total += g[j] * x - w[j] * abs(x) - 0.5 * ridge[j] * x * x
    return best, total


@kernel
def _priority(g: Floats, w: Floats, low: Floats, high: Floats, norms: Floats) -> Floats:
    score = np.empty(len(g))
    for j in range(len(g)):
        room = high[j] if g[j] > 0 else -low[j]
        gain = abs(g[j]) if room > 0 else -abs(g[j])
        score[j] = (gain - w[j]) / norms[j] if norms[j] > 0 else -math.inf
    return score
