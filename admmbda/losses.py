"""Losses Q(r) of the residual r = Ax − b: one class a loss."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from admmbda.arrays import Floats
from admmbda.compiled import kernel
from admmbda.prox import ProxJacobian


class Loss(ABC):
    """A convex function of the residual that is zero at zero and nowhere negative."""

    row_power: float = 1.0
    """Q grows like (number of rows) ** row_power, so λ is carried between row counts likewise."""
    depth: float = 1e-5
    """The smallest sparsifying λ that is searched by default, as a fraction of λ_max."""
    stride: float = 1.0
    """The longest step in log λ by which the search walks down from λ_max."""
    isotropic: bool = False
    """Whether Q depends on ‖r‖₂ alone; centring then takes care of an intercept."""

    @abstractmethod
    def value(self, r: Floats) -> float:
        """Q(r)."""

    @abstractmethod
    def prox(self, v: Floats, step: float) -> Floats:
        """The r that minimises step·Q(r) + ½‖r − v‖²."""

    @abstractmethod
    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        """The derivative of `prox` in v."""

    @abstractmethod
    def conjugate(self, z: Floats) -> float:
        """Q*(z), for a z with `dual_norm(z)` at most 1."""

    @abstractmethod
    def dual_norm(self, z: Floats) -> float:
        """The smallest c ≥ 0 for which Q*(z / c) is finite; 0 where Q* is finite everywhere."""

    def subgradient(self, r: Floats) -> Floats:
        """An element of ∂Q(r). The default reads it off a very short prox step."""
        step = math.sqrt(r @ r) or 1.0
        for _ in range(4):  # shorten the step until it moves r by about a millionth
            z = (r - self.prox(r, step)) / step
            if not z.any():
                break
            step = 1e-6 * math.sqrt((r @ r) / (z @ z))
        return z

    def null_fit(self, b: Floats) -> tuple[float, Floats]:
        """The constant c that fits b best, and a subgradient at c − b whose entries sum to zero."""
        low, high = float(b.min()), float(b.max())
        for _ in range(60):
            middle = (low + high) / 2
            z = self.subgradient(middle - b)
            low, high = (low, middle) if z.sum() > 0 else (middle, high)
        return middle, z - z.mean()

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class _Isotropic(Loss):
    isotropic = True

    def null_fit(self, b: Floats) -> tuple[float, Floats]:
        mean = float(b.mean())
        return mean, self.subgradient(mean - b)


class _Norm(Loss):
    depth, stride = 1e-4, 0.8

    def conjugate(self, z: Floats) -> float:
        return 0.0


class Squared(_Isotropic):
    """½‖r‖²; its prox is v / (1 + step)."""

    stride = 1.5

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


class L1(_Norm):
    """‖r‖₁; its prox moves each entry toward zero by `step`."""

    def value(self, r: Floats) -> float:
        return float(np.abs(r).sum())

    def prox(self, v: Floats, step: float) -> Floats:
        return v - np.minimum(np.maximum(v, -step), step)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        return ProxJacobian((np.abs(v) > step).astype(float))

    def dual_norm(self, z: Floats) -> float:
        return float(np.abs(z).max())

    def subgradient(self, r: Floats) -> Floats:
        return np.sign(r)

    def null_fit(self, b: Floats) -> tuple[float, Floats]:
        median = float(np.median(b))
        z = np.sign(median - b)
        tied = z == 0
        z[tied] = -z.sum() / max(int(tied.sum()), 1)
        return median, z


class L2(_Norm, _Isotropic):
    """‖r‖₂; its prox shortens v by `step`."""

    row_power = 0.5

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


class Linf(_Norm):
    """‖r‖∞; its prox clips v at the level where the parts cut off add up to `step`."""

    row_power = 0.0

    def value(self, r: Floats) -> float:
        return float(np.abs(r).max())

    def prox(self, v: Floats, step: float) -> Floats:
        level = _clip_level(v, step)
        return np.minimum(np.maximum(v, -level), level)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        level = _clip_level(v, step)
        if level == 0:
            return ProxJacobian(np.zeros(len(v)))
        cut = np.abs(v) >= level
        return ProxJacobian((~cut).astype(float), (np.sign(v) * cut)[None] / math.sqrt(cut.sum()))

    def dual_norm(self, z: Floats) -> float:
        return float(np.abs(z).sum())

    def subgradient(self, r: Floats) -> Floats:
        largest = np.abs(r) == self.value(r)
        return np.sign(r) * largest / largest.sum()

    def null_fit(self, b: Floats) -> tuple[float, Floats]:
        low, high = b == b.min(), b == b.max()
        return float(b.min() + b.max()) / 2, (low / low.sum() - high / high.sum()) / 2


@kernel
def _clip_level(v: Floats, mass: float) -> float:
    """The t ≥ 0 with Σ (|v_i| − t)₊ = mass, or 0, by Michelot's finite iteration."""
    level = 0.0
    while True:
        total, count = 0.0, 0
        for i in range(len(v)):
            if abs(v[i]) >= level:
                total += abs(v[i])
                count += 1
        if count == 0 or not (total - mass) / count > level:
            return level
        level = (total - mass) / count


LOSSES: dict[str, type[Loss]] = {"squared": Squared, "l1": L1, "l2": L2, "linf": Linf}


def as_loss(loss: str | Loss) -> Loss:
    """The loss of that name, or the object itself."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, str) and loss in LOSSES:
        return LOSSES[loss]()
    raise ValueError(f"loss must be one of {', '.join(LOSSES)} or a Loss, not {loss!r}")
