"""Generalised linear models: half the deviance of the linear predictor η = Xw + c."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np
from scipy.special import wrightomega

from admmbda.arrays import Floats
from admmbda.common.prox import ProxJacobian
from admmbda.compiled import kernel
from admmbda.criteria import Criterion, LogLoss, PoissonDeviance, capped_exp, log_or_zero, sigmoid
from admmbda.losses.curvature import Curvature
from admmbda.losses.family import DataFit, Family, Structure

_EPSILON = np.finfo(float).eps
_VANISHED = 1e-13
"""A probability or a relative mean this far below zero is a vanishing one, lost in rounding."""
_FLATTEST = 1e-4
"""The least mean curvature by which a step is sized, as a fraction of the null model's."""


class Likelihood(Family):
    """Σ w_i ℓ(y_i, η_i), with the canonical link: ℓ′ is the mean less y. Methods go row by row."""

    structure, is_likelihood = Structure.SMOOTH, True

    @abstractmethod
    def link(self, mean: float) -> float:
        """The η that predicts this mean; an error if there is none."""

    @abstractmethod
    def curvatures(self, eta: Floats) -> Floats:
        """ℓ″, which is also the slope of `response`."""

    @abstractmethod
    def conjugates(self, y: Floats, slopes: Floats) -> Floats:
        """ℓ*; infinite or NaN outside its domain."""

    @abstractmethod
    def variances(self, y: Floats, slopes: Floats) -> Floats:
        """ℓ″ where ℓ′ has these values."""

    @abstractmethod
    def prox(self, y: Floats, v: Floats, step: float) -> Floats:
        """The η with η + step·ℓ′(η) = v."""

    def expand(self, y: Floats, eta: Floats, ones: Floats) -> tuple[float, Floats, Floats]:
        """Σ ones²·ℓ, ones·ℓ′ and ℓ″."""
        rows, means = self.default_criterion(), self.response(eta)
        return float(ones * ones @ rows.errors(y, eta)), ones * (means - y), self.curvatures(eta)

    def pull_back(self, linear: Floats, gradient: Floats) -> Floats:
        return gradient * self.curvatures(linear)

    def data_fit(
        self, y: Floats, weights: Floats | None, intercept: bool, offset: Floats | None = None
    ) -> DataFit:
        return LikelihoodFit(self, y, weights, intercept, offset)


class LikelihoodFit(DataFit):
    loss: Likelihood

    def __init__(
        self,
        loss: Likelihood,
        y: Floats,
        weights: Floats | None,
        intercept: bool,
        offset: Floats | None,
    ) -> None:
        super().__init__(loss, y, weights, intercept, offset)
        self.rows, self.target = loss.default_criterion(), np.zeros(len(y))
        mean = float(y[0] + self.w @ (y - y[0]) / self.total)
        self.baseline = loss.link(mean) if intercept else 0.0
        if intercept and offset is not None:
            from scipy.optimize import brentq  # slow to import

            ends = self.baseline - offset.max() - 1, self.baseline - offset.min() + 1
            self.baseline = brentq(
                lambda c: self.w @ (loss.response(c + offset) - y),
                *ends,
                xtol=_EPSILON,
                maxiter=1000,
            )
        self.origin = self.baseline if offset is None else self.baseline + offset
        """η where u is zero."""
        plain = intercept and offset is None
        self.null_z = (mean - y) * self.ones if plain else self.gradient(self.target)
        curvature = self.w @ self.curvature(self.target) / self.total
        self.length = float(np.linalg.norm(self.null_z) / curvature)

    @property
    def w(self) -> Floats:
        return self.ones if self.weights is None else self.weights

    def _eta(self, u: Floats) -> Floats:
        return self.origin + (u if self.weights is None else u / self.ones)

    def value(self, u: Floats) -> float:
        return float(self.w @ self.rows.errors(self.y, self._eta(u)))

    def gradient(self, u: Floats) -> Floats:
        return self.ones * self.rows.slopes(self.y, self._eta(u))

    def curvature(self, u: Floats) -> Floats:
        return self.loss.curvatures(self._eta(u))

    def expand(self, u: Floats) -> tuple[float, Floats, Floats]:
        return self.loss.expand(self.y, self._eta(u), self.ones)

    def prox(self, v: Floats, step: float) -> Floats:
        return self.ones * (self.loss.prox(self.y, self._eta(v), step) - self.origin)

    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        return ProxJacobian(1.0 / (1.0 + step * self.curvature(self.prox(v, step))))

    def conjugate(self, z: Floats) -> float:
        with np.errstate(invalid="ignore"):
            each = self.loss.conjugates(self.y, z / self.ones)
        return float(self.w @ each - (self.origin * self.ones) @ z)

    def dual_norm(self, z: Floats) -> float:
        return 0.0

    def natural_step(self, u: Floats, z: Floats) -> float:
        mean = float(self.w @ self.loss.variances(self.y, z / self.ones)) / self.total
        return 1.0 / max(mean, _FLATTEST * self.null_curvature)

    def rounding_floor(self, error: float) -> float:
        return 100 * _EPSILON * float(self.w @ self.y)

    def leeway(self, z: Floats) -> Curvature:
        return Curvature(self.loss.variances(self.y, z / self.ones))


class Logistic(Likelihood):
    """ℓ = log(1 + exp(η)) − yη, for y of 0 or 1."""

    def default_criterion(self) -> Criterion:
        return LogLoss()

    def fold_labels(self, y: Floats) -> Floats:
        return y

    def check_target(self, y: Floats, name: str) -> None:
        (others,) = np.nonzero((y != 0) & (y != 1))
        if len(others):
            raise ValueError(
                f"the logistic loss needs {name} of 0 or 1, but row {others[0]} has "
                f"{y[others[0]]:g}; BilevelClassifier takes any two labels"
            )

    def response(self, linear: Floats) -> Floats:
        return sigmoid(linear)

    def link(self, mean: float) -> float:
        if not 0 < mean < 1:
            raise ValueError("the training rows hold only one class")
        return math.log(mean / (1 - mean))

    def curvatures(self, eta: Floats) -> Floats:
        smaller = sigmoid(-np.abs(eta))
        return smaller * (1 - smaller)

    def expand(self, y: Floats, eta: Floats, ones: Floats) -> tuple[float, Floats, Floats]:
        odds = np.exp(-np.abs(eta))  # NumPy's exp and log are vectorised, and Numba's are not
        return _expand_logistic(y, eta, ones, odds, np.log1p(odds))

    def conjugates(self, y: Floats, slopes: Floats) -> Floats:
        wrong = slopes * (1 - 2 * y)  # the probability of the other class
        wrong[(wrong < 0) & (wrong > -_VANISHED)] = 0.0
        return wrong * log_or_zero(wrong) + (1 - wrong) * np.log1p(-wrong * (wrong != 1))

    def variances(self, y: Floats, slopes: Floats) -> Floats:
        return np.maximum(np.abs(slopes) * (1 - np.abs(slopes)), 0.0)

    def prox(self, y: Floats, v: Floats, step: float) -> Floats:
        """Newton's steps from the inflection point at zero cannot overshoot."""
        sign, margin = 1 - 2 * y, np.zeros(len(v))
        for _ in range(100):
            wrong = sigmoid(margin)
            move = (margin + step * wrong - sign * v) / (1 + step * wrong * (1 - wrong))
            margin -= move
            if np.abs(move).max() <= math.sqrt(_EPSILON):  # the next would be its square
                break
        return sign * margin


@kernel
def _expand_logistic(
    y: Floats, eta: Floats, ones: Floats, odds: Floats, logs: Floats
) -> tuple[float, Floats, Floats]:
    """Overwrites `odds`, those of the less likely class, and `logs`, log(1 + odds)."""
    total = 0.0
    for i in range(len(y)):
        sign, smaller = 1 - 2 * y[i], odds[i] / (1 + odds[i])
        total += ones[i] * ones[i] * (max(sign * eta[i], 0.0) + logs[i])
        odds[i] = ones[i] * sign * (1 - smaller if sign * eta[i] > 0 else smaller)
        logs[i] = smaller * (1 - smaller)
    return total, odds, logs


class Poisson(Likelihood):
    """ℓ = μ − y − y·log(μ / y) with μ = exp(η), for y ≥ 0."""

    def default_criterion(self) -> Criterion:
        return PoissonDeviance()

    def check_target(self, y: Floats, name: str) -> None:
        (negative,) = np.nonzero(y < 0)
        if len(negative):
            raise ValueError(
                f"the Poisson loss needs counts, but {name} is negative at row {negative[0]} "
                f"({y[negative[0]]:g}; counted from 0; {len(negative)} in all)"
            )

    def response(self, linear: Floats) -> Floats:
        return capped_exp(linear)

    def link(self, mean: float) -> float:
        if mean <= 0:
            raise ValueError("the training rows hold no count above zero")
        return math.log(mean)

    def curvatures(self, eta: Floats) -> Floats:
        return capped_exp(eta)

    def conjugates(self, y: Floats, slopes: Floats) -> Floats:
        mean = y + slopes
        mean[(mean < 0) & (mean >= -_VANISHED * (y + y.mean()))] = 0.0
        return mean * log_or_zero(mean / (y + (y == 0))) + slopes * (log_or_zero(y) - 1)

    def variances(self, y: Floats, slopes: Floats) -> Floats:
        return np.maximum(y + slopes, 0.0)

    def prox(self, y: Floats, v: Floats, step: float) -> Floats:
        total = v + step * y
        pulled = wrightomega(total + math.log(step))  # step·exp(η)
        return np.where(pulled > 1, np.log(np.maximum(pulled, 1) / step), total - pulled)
