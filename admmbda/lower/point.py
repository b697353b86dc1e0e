"""A solution of the lower level."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices


@dataclass(slots=True)
class Point:
    """A sparse x with its multiplier z, and how far from optimal they are proved to be."""

    support: Indices
    values: Floats
    level: Any
    """The intercept of each output, for centred columns and counted from the null model's."""
    z: Floats
    gap: float = math.inf
    objective: float = math.inf
    near: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    """The working set with which a warm start begins: the support and its closest rivals."""
    correlations: Floats = field(default_factory=lambda: np.empty(0))
    """−Aᵀz, the loss's negative gradient, on `near`."""
    vertex: bool = False
    """Whether pivots found it; they leave no dependent columns in the support."""
    iterations: int = 0
    pivots: int = 0

    def dense(self, n_features: int) -> Floats:
        """x with its zeros."""
        x = np.zeros(n_features)
        x[self.support] = self.values
        return x
