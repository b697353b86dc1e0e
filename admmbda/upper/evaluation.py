"""The solutions and the validation error at one λ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.point import Point

_TIE = 1e-9


@dataclass(slots=True)
class Evaluation:
    """What each fold gave at θ = log λ."""

    theta: Floats
    starts: Sequence[Point]
    """The solver's own solutions, which make the best warm starts."""
    points: Sequence[Point]
    predicted: Floats
    """For the validation rows of all folds, end to end."""
    error: float
    reducible: float
    """The part of the error against which a gain is measured."""
    converged: bool
    index: int
    """Its place in the history."""
    size: float
    """The mean number of penalised non-zeros."""

    def drop_multipliers(self) -> None:
        """Free what only a warm start or a hypergradient would need."""
        for point in (*self.starts, *self.points):
            point.z = np.empty(0)

    def beats(self, other: "Evaluation") -> bool:
        """Certified results come first; a difference within rounding error is a tie."""
        if self.converged != other.converged:
            return self.converged
        return self.error < other.error - _TIE * other.reducible
