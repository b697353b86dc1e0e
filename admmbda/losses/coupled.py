"""Smooth losses whose Hessian is not diagonal. Newton's method gives them their prox."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.common.prox import ProxJacobian
from admmbda.losses.curvature import Curvature
from admmbda.losses.family import DataFit
from admmbda.lower.settings import HALF_DIGITS, MOST_STEPS, NEGLIGIBLE, ROUNDING


class CoupledFit(DataFit):
    """It gives `expand`, `hessian`, `conjugate` and `leeway`; the rest follows from those."""

    @abstractmethod
    def expand(self, u: Floats) -> tuple[float, Floats, Floats]: ...

    @abstractmethod
    def leeway(self, z: Floats) -> Curvature: ...

    def _describe_null_model(self) -> None:
        self.target = np.zeros(len(self.ones))
        _, self.null_z, curvature = self.expand(self.target)
        self.length = float(np.linalg.norm(self.null_z) / self.hessian(curvature).diagonal.mean())

    def value(self, u: Floats) -> float:
        return self.expand(u)[0]

    def gradient(self, u: Floats) -> Floats:
        return self.expand(u)[1]

    def curvature(self, u: Floats) -> Floats:
        return self.expand(u)[2]

    def dual_norm(self, z: Floats) -> float:
        return 0.0

    def natural_step(self, u: Floats, z: Floats) -> float:
        return 1.0 / self.null_curvature

    def rounding_floor(self, error: float) -> float:
        return ROUNDING * self.total

    def prox(self, v: Floats, step: float) -> Floats:
        u = np.zeros(len(v))
        value, z, curvature = self.expand(u)
        for _ in range(MOST_STEPS):
            residual, before = u + step * z - v, step * value + (u - v) @ (u - v) / 2
            move = _resolvent(self.hessian(curvature), step, residual[None])[0]
            for _ in range(MOST_STEPS):
                value, z, curvature = self.expand(new := u - move)
                if step * value + (new - v) @ (new - v) / 2 <= before * (1 + NEGLIGIBLE):
                    break
                move /= 2
            u = new
            if np.abs(move / self.ones).max() <= HALF_DIGITS:  # the next would be its square
                break
        return u

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        hessian = self.hessian(self.curvature(self.prox(v, step)))
        return _Resolvent(1.0 / (1.0 + step * hessian.diagonal), hessian=hessian, step=step)


@dataclass(frozen=True, kw_only=True)
class _Resolvent(ProxJacobian):
    """(I + step·H)⁻¹, which only `apply` gives exactly."""

    hessian: Curvature
    step: float

    def apply(self, directions: Table) -> Table:
        return _resolvent(self.hessian, self.step, np.ascontiguousarray(directions.T)).T


def _resolvent(hessian: Curvature, step: float, right: Table) -> Table:
    """(I + step·H)⁻¹ times each row, by conjugate gradients on all of them at once."""
    rough, x = 1.0 / (1.0 + step * hessian.diagonal), np.zeros_like(right)
    rest, direction = right.copy(), right * rough
    first = size = np.vecdot(rest, direction)
    for _ in range(MOST_STEPS):
        if (size <= ROUNDING**2 * first + np.finfo(float).tiny).all():
            break
        pushed = direction + step * hessian.apply(direction)
        length = (size / np.maximum(np.vecdot(direction, pushed), np.finfo(float).tiny))[:, None]
        x, rest = x + length * direction, rest - length * pushed
        before, size = size, np.vecdot(rest, rest * rough)
        direction = rest * rough + (size / np.where(before > 0, before, 1.0))[:, None] * direction
    return x
