"""Losses Q(r) of the residual r = prediction − target: the kind that users can write."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from admmbda.arrays import Floats
from admmbda.common.prox import ProxJacobian
from admmbda.losses.family import DataFit, Family, Structure

_SHORT_STEP = 1e-6
"""A prox step that moves r by this fraction shows a subgradient, to as many digits."""
_SMALLEST_RESIDUAL = 1e-4
"""As a fraction of the null model's. Steps sized by less would stall near an exact fit."""
_MANTISSA = 53


class Loss(Family):
    """A convex function of the residual that is zero at zero and nowhere negative.

    One that is a smooth sum over the rows says `structure = "smooth"`, and gives `gradient` and
    `curvature`. It is then solved by proximal Newton steps in place of ADMM.
    """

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

    def gradient(self, r: Floats) -> Floats:
        """∇Q(r), for a smooth loss."""
        raise NotImplementedError

    def curvature(self, r: Floats) -> Floats:
        """Each row's second derivative, for a smooth loss."""
        raise NotImplementedError

    def subgradient(self, r: Floats) -> Floats:
        """An element of ∂Q(r). Unless Q is smooth, the default reads it off a short prox step."""
        if self.structure == Structure.SMOOTH:
            return self.gradient(r)
        step = math.sqrt(r @ r) or 1.0
        for _ in range(4):  # each round sizes the step by the last round's subgradient
            z = (r - self.prox(r, step)) / step
            if not z.any():
                break
            step = _SHORT_STEP * math.sqrt((r @ r) / (z @ z))
        return z

    def with_row_weights(self, root: Floats) -> "Loss":
        """This loss with the weights root², as a function of the residual times `root`."""
        return _WeightedSum(self, root)

    def best_constant(self, y: Floats, ones: Floats) -> tuple[float, Floats]:
        """The c that minimises Q((c − y)·ones), and a subgradient there orthogonal to `ones`."""
        low, high = float(y.min()), float(y.max())
        for _ in range(_MANTISSA):
            middle = (low + high) / 2
            z = self.subgradient((middle - y) * ones)
            low, high = (low, middle) if z @ ones > 0 else (middle, high)
        return middle, z - ones * (z @ ones) / (ones @ ones)

    def data_fit(
        self, y: Floats, weights: Floats | None, intercept: bool, offset: Floats | None = None
    ) -> "ResidualFit":
        return ResidualFit(self, y, weights, intercept, offset)

    def check_structure(self) -> None:
        kind = type(self)
        if self.structure == Structure.SMOOTH:
            if kind.gradient is Loss.gradient or kind.curvature is Loss.curvature:
                raise ValueError(f"{self!r} is smooth, so it needs gradient(r) and curvature(r)")
        elif self.structure != Structure.GENERAL and kind.with_row_weights is Loss.with_row_weights:
            raise ValueError(
                f"the structure of {self!r} must be 'smooth' or 'general', not {self.structure!r}"
            )


class ResidualFit(DataFit):
    """f(u) = Q(u − target)."""

    def __init__(
        self, loss: Loss, y: Floats, weights: Floats | None, intercept: bool, offset: Floats | None
    ) -> None:
        super().__init__(loss, y, weights, intercept, offset)
        self.Q = loss if weights is None else loss.with_row_weights(self.ones)
        y, root = y if offset is None else y - offset, self.ones[: len(y)]
        if not intercept:
            self.baseline, self.target = 0.0, y.T.ravel() * self.ones
            self.null_z = self.Q.subgradient(-self.target)
        else:
            first, y = y[0], (y - y[0]).T  # this leaves a constant target exactly zero
            each = (self.Q.best_constant(column, root) for column in np.atleast_2d(y))
            constants, slopes = zip(*each, strict=True)
            constant = constants[0] if y.ndim == 1 else np.array(constants)
            self.baseline, self.null_z = first + constant, np.concatenate(slopes)
            self.target = (y.T - constant).T.ravel() * self.ones
        self.length = math.sqrt(self.target @ self.target)

    def value(self, u: Floats) -> float:
        return self.Q.value(u - self.target)

    def gradient(self, u: Floats) -> Floats:
        return self.Q.subgradient(u - self.target)

    def curvature(self, u: Floats) -> Floats:
        return self.Q.curvature(u - self.target)

    def prox(self, v: Floats, step: float) -> Floats:
        return self.target + self.Q.prox(v - self.target, step)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        return self.Q.prox_derivative(v - self.target, step)

    def conjugate(self, z: Floats) -> float:
        return self.Q.conjugate(z) + float(self.target.dot(z))

    def dual_norm(self, z: Floats) -> float:
        return self.Q.dual_norm(z)

    def natural_step(self, u: Floats, z: Floats) -> float:
        r = u - self.target
        size, length = math.sqrt(z @ z), max(math.sqrt(r @ r), _SMALLEST_RESIDUAL * self.length)
        return length / size if size and length else 1.0 / self.null_curvature

    def rounding_floor(self, error: float) -> float:
        return self.Q.value(self.ones * (error / math.sqrt(self.total)))


class _WeightedSum(Loss):
    """Σ w_i q(r_i / √w_i), for any loss that is a sum of one function q over the rows."""

    def __init__(self, plain: Loss, root: Floats) -> None:
        self.plain, self.root, self.structure = plain, root, plain.structure
        probe = np.array([0.3, -2.0, 40.0, -0.01])
        if not math.isclose(plain.value(probe), plain.value(probe[:2]) + plain.value(probe[2:])):
            raise ValueError(f"sample_weight needs a loss that sums over the rows, not {plain!r}")
        # The loss gives only totals. So write the weights in binary, and total each bit's rows.
        unit = 2.0 ** (math.frexp(root.max() ** 2)[1] - _MANTISSA + 3)
        whole = np.round(root**2 / unit).astype(np.int64)
        planes = ((unit * 2.0**bit, np.flatnonzero(whole >> bit & 1)) for bit in range(_MANTISSA))
        self.planes = [(weight, rows) for weight, rows in planes if len(rows)]

    def _total(self, function: Callable[[Floats], float], scaled: Floats) -> float:
        plain = scaled / self.root
        return float(sum(weight * function(plain[rows]) for weight, rows in self.planes))

    def value(self, r: Floats) -> float:
        return self._total(self.plain.value, r)

    def conjugate(self, z: Floats) -> float:
        return self._total(self.plain.conjugate, z)

    def dual_norm(self, z: Floats) -> float:
        return self.plain.dual_norm(z / self.root)

    def prox(self, v: Floats, step: float) -> Floats:
        return self.root * self.plain.prox(v / self.root, step)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        return self.plain.prox_derivative(v / self.root, step)

    def gradient(self, r: Floats) -> Floats:
        return self.root * self.plain.gradient(r / self.root)

    def curvature(self, r: Floats) -> Floats:
        return self.plain.curvature(r / self.root)
