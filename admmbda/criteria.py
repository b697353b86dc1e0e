"""The upper level's measure F of the predictions for validation rows."""

import math
from abc import ABC, abstractmethod

import numpy as np

from admmbda.arrays import Floats

_DIFFERENCE = 1e-6
"""The step of a central difference, relative to the size of the errors in prediction."""
_LARGEST_EXPONENT = 150.0
"""Far beyond any count, and small enough that sums of squared means stay finite."""


class Criterion(ABC):
    """The weighted mean of each validation row's error; lower is better.

    Subclass it and give `errors`. `predicted` is the predicted mean: for two classes, the
    probability of the second, with y as 0 and 1. With more classes, or several targets, both have
    a column for each, and a class is 1 in its own column.
    """

    differentiable: bool = False
    """Whether `slopes` can be trusted to point downhill; if not, the path is searched finely."""
    takes_linear_predictor: bool = False
    """Whether it is given Xw + c in place of the mean. They differ for classes and counts."""

    @property
    def name(self) -> str:
        """What reports call it."""
        return type(self).__name__

    @abstractmethod
    def errors(self, y: Floats, predicted: Floats) -> Floats:
        """Each row's error."""

    def _floats(self, y: Floats, predicted: Floats) -> Floats:
        """`errors` may give booleans, whole numbers or a list."""
        return np.asarray(self.errors(y, predicted), dtype=float)

    def slopes(self, y: Floats, predicted: Floats) -> Floats:
        """The derivative of each row's error in its prediction; by default, central differences."""
        step = _DIFFERENCE * (float(np.abs(predicted - y).mean()) or 1.0)
        if predicted.ndim == 2:
            moves = step * np.eye(predicted.shape[1])
            return np.column_stack([self._difference(y, predicted, d) for d in moves]) / (2 * step)
        return self._difference(y, predicted, step) / (2 * step)

    def _difference(self, y: Floats, predicted: Floats, step: Floats | float) -> Floats:
        with np.errstate(all="ignore"):  # a step may leave the range of a probability
            change = self._floats(y, predicted + step) - self._floats(y, predicted - step)
        return np.where(np.isfinite(change), change, 0.0)

    def measure(self, y: Floats, predicted: Floats, weights: Floats) -> tuple[float, float]:
        """F, and the reducible part of it, against which a gain is judged. `weights` sum to one."""
        value = float(weights.dot(self._floats(y, predicted)))
        return value, abs(value)

    def gradient(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        """∇F in the predictions."""
        return (weights * np.transpose(self.slopes(y, predicted))).T

    def shares(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        """Each row's influence on F, up to a constant; standard errors come from their spread."""
        return self._floats(y, predicted)

    def reducible_shares(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        """Each row's share of the reducible error."""
        return self._floats(y, predicted)


class SquaredError(Criterion):
    """Half the mean squared error, as in the paper."""

    name = "half the mean squared error"
    differentiable = True

    def errors(self, y: Floats, predicted: Floats) -> Floats:
        squares = 0.5 * (predicted - y) ** 2
        return squares if y.ndim == 1 else squares.mean(axis=1)

    def slopes(self, y: Floats, predicted: Floats) -> Floats:
        return predicted - y if y.ndim == 1 else (predicted - y) / y.shape[1]


class HuberError(SquaredError):
    """L² / 4a, where L = min over σ of aσ + mean σH(r/σ), and H is Huber's function.

    Fitting the scale σ along with the residuals (Huber's "proposal 2") leaves no threshold to set
    in the data's units. Where no residual exceeds 1.345σ, this equals the squared error.
    """

    name = "Huber's error"
    THRESHOLD = 1.345
    A = 0.3551
    """Half of E min(t², THRESHOLD²) for a standard normal t, which makes σ its deviation."""

    def _fit(self, r: Floats, weights: Floats) -> tuple[float, float, Floats]:
        """σ, L, and H′(r/σ)."""
        order, cut = np.argsort(r * r), self.THRESHOLD
        room = 2 * self.A - cut**2 * (1.0 - np.cumsum(weights[order]))
        inside = np.cumsum((weights * r * r)[order])
        sigma = math.sqrt((inside[room > 0] / room[room > 0]).min())
        slopes = np.clip(r / sigma, -cut, cut) if sigma else cut * np.sign(r)
        return sigma, float(weights @ (slopes * r)), slopes

    def measure(self, y: Floats, predicted: Floats, weights: Floats) -> tuple[float, float]:
        """The outliers' share of the error is not reducible."""
        sigma, level, _ = self._fit(predicted - y, weights)
        value = level**2 / (4 * self.A)
        return value, sigma * level / 2 or value

    def gradient(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        _, level, slopes = self._fit(predicted - y, weights)
        return weights * slopes * level / (2 * self.A)

    def shares(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        sigma, level, slopes = self._fit(predicted - y, weights)
        return slopes * (predicted - y - sigma * slopes / 2) * level / (2 * self.A)

    def reducible_shares(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        sigma, level, slopes = self._fit(predicted - y, weights)
        return sigma * level * slopes**2 / (4 * self.A)


class PinballLoss(Criterion):
    """The mean pinball loss, whose best constant is the quantile at `level`."""

    def __init__(self, level: float) -> None:
        self.level = level

    @property
    def name(self) -> str:
        return f"the mean pinball loss at level {self.level:g}"

    def errors(self, y: Floats, predicted: Floats) -> Floats:
        return (predicted - y) * self.slopes(y, predicted)

    def slopes(self, y: Floats, predicted: Floats) -> Floats:
        return np.where(predicted > y, 1 - self.level, -self.level)


class LogLoss(Criterion):
    """The mean negative log probability of the true class, from the log-odds or logits."""

    name = "the mean log loss"
    differentiable = takes_linear_predictor = True

    def errors(self, y: Floats, predicted: Floats) -> Floats:
        if y.ndim == 2:
            return softmax(predicted, axis=1)[1] - np.vecdot(predicted, y)
        margin = (1 - 2 * y) * predicted
        return np.maximum(margin, 0.0) + np.log1p(np.exp(-np.abs(margin)))

    def slopes(self, y: Floats, predicted: Floats) -> Floats:
        if y.ndim == 2:
            return softmax(predicted, axis=1)[0] - y
        sign = 1 - 2 * y
        return sign * sigmoid(sign * predicted)


class PoissonDeviance(Criterion):
    """Half the mean Poisson deviance, from the log of the mean."""

    name = "half the mean Poisson deviance"
    differentiable = takes_linear_predictor = True

    def errors(self, y: Floats, predicted: Floats) -> Floats:
        capped = np.minimum(predicted, _LARGEST_EXPONENT)
        return np.maximum(np.exp(capped) - y + y * (log_or_zero(y) - capped), 0.0)

    def slopes(self, y: Floats, predicted: Floats) -> Floats:
        return capped_exp(predicted) - y


def sigmoid(eta: Floats) -> Floats:
    """As SciPy's expit; NumPy's vector instructions make this and the two below far quicker."""
    return 1.0 / (1.0 + capped_exp(-eta))


def softmax(eta: Floats, axis: int) -> tuple[Floats, Floats]:
    """The probabilities along this axis, and the log of the sum that scales them."""
    top = eta.max(axis=axis, keepdims=True)
    odds = np.exp(eta - top)
    total = odds.sum(axis=axis, keepdims=True)
    return odds / total, (top + np.log(total)).squeeze(axis)


def log_or_zero(x: Floats) -> Floats:
    """log x, but zero at zero, where it is about to be multiplied by x."""
    return np.log(x + (x == 0))


def capped_exp(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, _LARGEST_EXPONENT))
