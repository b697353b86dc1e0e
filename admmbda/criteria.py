"""The upper level's measure F of the predictions for validation rows."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats


class Criterion(ABC):
    """A weighted mean of each row's error. The `weights` that it is given sum to one."""

    @abstractmethod
    def errors(self, y: Floats, predicted: Floats) -> Floats:
        """Each row's error."""

    @abstractmethod
    def slopes(self, y: Floats, predicted: Floats) -> Floats:
        """The derivative of each row's error in its prediction."""

    def measure(self, y: Floats, predicted: Floats, weights: Floats) -> tuple[float, float]:
        """F, and the reducible part of it, against which a gain is judged."""
        value = float(weights.dot(self.errors(y, predicted)))
        return value, abs(value)

    def gradient(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        """∇F in the predictions."""
        return weights * self.slopes(y, predicted)

    def shares(self, y: Floats, predicted: Floats, weights: Floats) -> Floats:
        """Each row's influence on F, up to a constant; standard errors come from their spread."""
        return self.errors(y, predicted)


class SquaredError(Criterion):
    """Half the mean squared error, as in the paper."""

    def errors(self, y: Floats, predicted: Floats) -> Floats:
        return 0.5 * (predicted - y) ** 2

    def slopes(self, y: Floats, predicted: Floats) -> Floats:
        return predicted - y


class HuberError(SquaredError):
    """L² / 4a, where L = min over σ of aσ + mean σH(r/σ), and H is Huber's function.

    Fitting the scale σ along with the residuals (Huber's "proposal 2") leaves no threshold to set
    in the data's units. Where no residual exceeds 1.345σ, this equals the squared error.
    """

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


@dataclass(frozen=True)
class Validation:
    """The criterion on given rows, as a function of their predictions."""

    criterion: Criterion
    y: Floats
    weights: Floats
    """They sum to one."""

    @property
    def count(self) -> int:
        """The number of rows that have a say."""
        return int(np.count_nonzero(self.weights))

    def ignoring(self, rows: np.ndarray) -> "Validation":
        """With no weight on the rows of this mask."""
        weights = self.weights * ~rows
        return Validation(self.criterion, self.y, weights / (weights.sum() or 1.0))

    def measure(self, predicted: Floats) -> tuple[float, float]:
        return self.criterion.measure(self.y, predicted, self.weights)

    def value(self, predicted: Floats) -> float:
        return self.measure(predicted)[0]

    def gradient(self, predicted: Floats) -> Floats:
        return self.criterion.gradient(self.y, predicted, self.weights)

    def standard_error(self, predicted: Floats) -> float:
        """How much the reducible error would vary between samples of as many rows."""
        shares = (self.gradient(predicted) / self.weights) ** 2
        if not shares.any():
            return 0.0
        return self.measure(predicted)[1] * self._spread(shares / (self.weights @ shares))

    def significance(self, worse: Floats, better: Floats) -> float:
        """By how many standard errors, paired over the rows, one prediction beats another."""
        shares = [self.criterion.shares(self.y, p, self.weights) for p in (worse, better)]
        spread = self._spread(shares[0] - shares[1])
        return (self.value(worse) - self.value(better)) / spread if spread else 0.0

    def _spread(self, shares: Floats) -> float:
        """The standard error of their mean."""
        variance = self.weights @ (shares - self.weights @ shares) ** 2
        return math.sqrt(variance / max(len(shares) - 1, 1))


CRITERIA: dict[str, type[Criterion]] = {"squared": SquaredError, "huber": HuberError}


def as_criterion(name: str) -> Criterion:
    if not isinstance(name, str) or name not in CRITERIA:
        raise ValueError(f"criterion must be one of {', '.join(CRITERIA)}, not {name!r}")
    return CRITERIA[name]()
