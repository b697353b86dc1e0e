"""The upper level's measure F of the validation residuals."""

import math
from abc import ABC, abstractmethod

import numpy as np

from admmbda.arrays import Floats


class Criterion(ABC):
    @abstractmethod
    def value(self, r: Floats) -> float:
        """F(r)."""

    @abstractmethod
    def gradient(self, r: Floats) -> Floats:
        """∇F(r)."""

    def movable(self, r: Floats) -> float:
        """The part of F(r) that a better fit could remove; gains are measured against it."""
        return self.value(r)


class SquaredError(Criterion):
    """‖r‖² / 2m, as in the paper."""

    def value(self, r: Floats) -> float:
        return 0.5 * float(r.dot(r)) / len(r)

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

    def value(self, r: Floats) -> float:
        return self._fit(r)[1] ** 2 / (4 * self.A)

    def gradient(self, r: Floats) -> Floats:
        _, level, slopes = self._fit(r)
        return slopes * level / (2 * self.A * len(r))

    def movable(self, r: Floats) -> float:
        sigma, level, _ = self._fit(r)
        return sigma * level / 2 if sigma else self.value(r)


CRITERIA: dict[str, type[Criterion]] = {"squared": SquaredError, "huber": HuberError}


def as_criterion(name: str) -> Criterion:
    if not isinstance(name, str) or name not in CRITERIA:
        raise ValueError(f"criterion must be one of {', '.join(CRITERIA)}, not {name!r}")
    return CRITERIA[name]()
