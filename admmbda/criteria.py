"""The upper level's measure F of the validation residuals."""

import math
from abc import ABC, abstractmethod

import numpy as np

from admmbda.arrays import Floats


class Criterion(ABC):
    @abstractmethod
    def measure(self, r: Floats) -> tuple[float, float]:
        """F(r), and the part of it that a better fit could remove: all but the outliers' share."""

    @abstractmethod
    def gradient(self, r: Floats) -> Floats:
        """∇F(r)."""

    def significance(self, worse: Floats, better: Floats) -> float:
        """By how many standard errors, paired over the rows, one set of residuals beats another."""
        # Each row's share of the gain, to first order about the midpoint; exact for squared error.
        gains = (worse - better) * self.gradient((worse + better) / 2)
        spread = gains.std(ddof=1) if len(gains) > 1 else 0.0
        return float(gains.mean() / spread) * math.sqrt(len(gains)) if spread else 0.0

    def standard_error(self, r: Floats) -> float:
        """How much F would vary between samples of as many rows."""
        shares = self.gradient(r) ** 2  # for squared error, in proportion to each row's own
        if len(r) < 2 or not shares.any():
            return 0.0
        return self.measure(r)[1] * float((shares / shares.mean()).std(ddof=1)) / math.sqrt(len(r))

    def value(self, r: Floats) -> float:
        """F(r)."""
        return self.measure(r)[0]


class SquaredError(Criterion):
    """‖r‖² / 2m, as in the paper."""

    def measure(self, r: Floats) -> tuple[float, float]:
        value = 0.5 * float(r.dot(r)) / len(r)
        return value, value

    def gradient(self, r: Floats) -> Floats:
        return r / len(r)


class HuberError(Criterion):
    """L² / 4a, where L = min over σ of aσ + mean σH(r/σ), and H is Huber's function.

    Fitting the scale σ along with the residuals (Huber's "proposal 2") leaves no threshold to set
    in the data's units. Where no residual exceeds 1.345σ, this equals the squared error.
    """

    THRESHOLD = 1.345
    A = 0.3551
    """Half of E min(t², THRESHOLD²) for a standard normal t, which makes σ its deviation."""

    def _fit(self, r: Floats) -> tuple[float, float, Floats]:
        """σ, L, and H′(r/σ)."""
        squares, m = np.sort(r * r), len(r)
        room = 2 * self.A * m - self.THRESHOLD**2 * np.arange(m - 1, -1, -1)
        sigma = math.sqrt((np.cumsum(squares)[room > 0] / room[room > 0]).min())
        cut = self.THRESHOLD
        slopes = np.clip(r / sigma, -cut, cut) if sigma else cut * np.sign(r)
        return sigma, float(slopes @ r) / m, slopes

    def measure(self, r: Floats) -> tuple[float, float]:
        sigma, level, _ = self._fit(r)
        value = level**2 / (4 * self.A)
        return value, sigma * level / 2 or value

    def gradient(self, r: Floats) -> Floats:
        _, level, slopes = self._fit(r)
        return slopes * level / (2 * self.A * len(r))


CRITERIA: dict[str, type[Criterion]] = {"squared": SquaredError, "huber": HuberError}


def as_criterion(name: str) -> Criterion:
    if not isinstance(name, str) or name not in CRITERIA:
        raise ValueError(f"criterion must be one of {', '.join(CRITERIA)}, not {name!r}")
    return CRITERIA[name]()
