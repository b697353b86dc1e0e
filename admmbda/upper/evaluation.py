"""The solutions and the validation error at one λ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.point import Point
from admmbda.lower.settings import TIE
from admmbda.problem import Fold

NOTABLE, WORTHWHILE = 1e-2, 1e-3
"""Relative gains: one that a user would want to hear of, and one for which a stage goes on."""


@dataclass(slots=True)
class Evaluation:
    """What each fold gave at θ = log λ."""

    theta: Floats
    starts: Sequence[Point]
    """The solver's own solutions, which make the best warm starts."""
    points: Sequence[Point]
    folds: Sequence[Fold]
    kept_predictions: Floats | None
    error: float
    reducible: float
    """The part of the error against which a gain is measured."""
    converged: bool
    index: int
    """Its place in the history."""
    size: float
    """The mean number of penalised non-zeros, for each output."""

    @property
    def predicted(self) -> Floats:
        """For the validation rows of all folds, end to end."""
        if self.kept_predictions is not None:
            return self.kept_predictions
        return np.concatenate(list(map(Fold.predict, self.folds, self.points)))

    def drop_rows(self) -> None:
        """Free what is as long as the data: multipliers, and predictions, which can be redone."""
        self.kept_predictions = None
        for point in (*self.starts, *self.points):
            point.z = np.empty(0)

    def gains_on(self, other: "Evaluation", share: float) -> bool:
        """Whether it is certified, and better by this share of the other's reducible error."""
        return self.converged and other.error - self.error > share * other.reducible

    def beats(self, other: "Evaluation") -> bool:
        """Certified results come first; a difference within rounding error is a tie."""
        if self.converged != other.converged:
            return self.converged
        return self.error < other.error - TIE * other.reducible
