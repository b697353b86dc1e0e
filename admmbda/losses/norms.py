"""The built-in losses of the residual: least squares, three norms, and the pinball loss."""

from __future__ import annotations

import copy
import math
from numbers import Real
from typing import Self

import numpy as np

from admmbda.arrays import Floats
from admmbda.common.prox import ProxJacobian
from admmbda.compiled import kernel
from admmbda.criteria import Criterion, PinballLoss
from admmbda.losses.family import Structure
from admmbda.losses.residual import Loss

_TIED = 1e-12
"""Sums of weights that agree this closely, relatively, are equal."""


class _LeastSquares(Loss):
    """A function of ‖r‖₂, in which scaling the rows is all that weights do."""

    def with_row_weights(self, root: Floats) -> Self:
        return self

    def best_constant(self, y: Floats, ones: Floats) -> tuple[float, Floats]:
        mean = float(ones @ (ones * y) / (ones @ ones))
        return mean, self.subgradient((mean - y) * ones)


class _Norm(Loss):
    """These fit exactly at a λ above zero, and get there fast: the path is shorter and finer."""

    path_depth, path_step = 1e-4, 0.8

    def conjugate(self, z: Floats) -> float:
        return 0.0


class PiecewiseLinear(_Norm):
    """A loss of r / root, where root² are the weights."""

    structure = Structure.PIECEWISE_LINEAR
    root: Floats | float = 1.0

    def with_row_weights(self, root: Floats) -> Self:
        other = copy.copy(self)
        other.root = root
        return other


class Squared(_LeastSquares):
    """½‖r‖²; its prox is v / (1 + step)."""

    structure, path_step = Structure.QUADRATIC, 1.5

    def encoded(self, y: Floats, name: str, like: Floats | None = None) -> Floats:
        """It alone takes several targets."""
        if like is not None and y.shape[1:] != like.shape[1:]:
            raise ValueError(f"{name} has the shape {y.shape}, but y has {like.shape}")
        return y

    def value(self, r: Floats) -> float:
        return 0.5 * float(r.dot(r))

    def prox(self, v: Floats, step: float) -> Floats:
        return v / (1.0 + step)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        return ProxJacobian(np.full(len(v), 1.0 / (1.0 + step)))

    def conjugate(self, z: Floats) -> float:
        return self.value(z)

    def dual_norm(self, z: Floats) -> float:
        return 0.0

    def subgradient(self, r: Floats) -> Floats:
        return r.copy()

    def curvature(self, r: Floats) -> Floats:
        return np.ones(len(r))


class L2(_Norm, _LeastSquares):
    """‖r‖₂; its prox shortens v by `step`."""

    structure, row_power = Structure.EUCLIDEAN, 0.5

    def value(self, r: Floats) -> float:
        return math.sqrt(r.dot(r))

    def prox(self, v: Floats, step: float) -> Floats:
        return v * (1.0 - step / max(self.value(v), step))

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        length = self.value(v)
        if length <= step:
            return ProxJacobian(np.zeros(len(v)))
        cut = step / length
        return ProxJacobian(np.full(len(v), 1.0 - cut), v[None] * (math.sqrt(cut) / length))

    def dual_norm(self, z: Floats) -> float:
        return self.value(z)

    def subgradient(self, r: Floats) -> Floats:
        return r / (self.value(r) or 1.0)


class L1(PiecewiseLinear):
    """Σ max(below·r_i, above·r_i), which is ‖r‖₁; its prox moves each entry toward zero."""

    below, above = -1.0, 1.0

    def value(self, r: Floats) -> float:
        r = r * self.root
        return float(np.maximum(self.below * r, self.above * r).sum())

    def prox(self, v: Floats, step: float) -> Floats:
        step_each = step * self.root
        return v - np.minimum(np.maximum(v, self.below * step_each), self.above * step_each)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        return ProxJacobian((self.prox(v, step) != 0).astype(float))

    def dual_norm(self, z: Floats) -> float:
        z = z / self.root
        return float(max(z.max() / self.above, z.min() / self.below))

    def subgradient(self, r: Floats) -> Floats:
        return self.root * (self.above * (r > 0) + self.below * (r < 0))

    def best_constant(self, y: Floats, ones: Floats) -> tuple[float, Floats]:
        """A weighted quantile; where a whole interval qualifies, its middle."""
        level = self.below / (self.below - self.above)
        levels = np.clip(level * np.array([1 - _TIED, 1 + _TIED]), 0.0, 1.0)
        weights = None if np.isscalar(self.root) else ones**2
        constant = float(np.quantile(y, levels, method="inverted_cdf", weights=weights).mean())
        z, tied = self.subgradient(constant - y), y == constant
        z[tied] = -(z @ ones) * ones[tied] / (ones[tied] @ ones[tied] or 1.0)
        return constant, z


class Quantile(L1):
    """The pinball loss: a prediction costs `level` for each unit too low, and the rest if high."""

    def __init__(self, level: float = 0.5) -> None:
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise ValueError(f"quantile must be a number between 0 and 1, not {level!r}")
        self.level: float = float(level)
        self.below, self.above = -self.level, 1.0 - self.level

    def default_criterion(self) -> Criterion:
        return PinballLoss(self.level)

    def __repr__(self) -> str:
        return f"Quantile({self.level:g})"


class Linf(PiecewiseLinear):
    """‖r‖∞; its prox clips v at the level where the parts cut off add up to `step`.

    Weights do not change it, as repeating a row would not.
    """

    row_power = 0.0

    def value(self, r: Floats) -> float:
        return float(np.abs(r / self.root).max())

    def _level(self, v: Floats, step: float) -> float:
        return _clip_level(v / self.root, np.full(len(v), self.root) ** 2, step)

    def prox(self, v: Floats, step: float) -> Floats:
        level = self._level(v, step) * self.root
        return np.minimum(np.maximum(v, -level), level)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        level = self._level(v, step)
        if level == 0:
            return ProxJacobian(np.zeros(len(v)))
        cut = np.abs(v / self.root) >= level
        direction = np.sign(v) * cut * self.root
        return ProxJacobian((~cut).astype(float), direction[None] / np.linalg.norm(direction))

    def dual_norm(self, z: Floats) -> float:
        return float(np.abs(z * self.root).sum())

    def _spread(self, rows: np.ndarray) -> Floats:
        """A multiplier of dual norm one, shared by these rows according to their weights."""
        shares = rows * self.root
        return shares / (shares @ shares)

    def subgradient(self, r: Floats) -> Floats:
        return np.sign(r) * self._spread(np.abs(r / self.root) >= self.value(r) * (1 - _TIED))

    def best_constant(self, y: Floats, ones: Floats) -> tuple[float, Floats]:
        z = (self._spread(y == y.min()) - self._spread(y == y.max())) / 2
        return float(y.min() + y.max()) / 2, z


@kernel
def _clip_level(v: Floats, weights: Floats, mass: float) -> float:
    """The t ≥ 0 with Σ w_i (|v_i| − t)₊ = mass, or 0, by Michelot's finite iteration."""
    level = 0.0
    while True:
        total, count = 0.0, 0.0
        for i in range(len(v)):
            if abs(v[i]) >= level:
                total += weights[i] * abs(v[i])
                count += weights[i]
        if count == 0 or not (total - mass) / count > level:
            return level
        level = (total - mass) / count
