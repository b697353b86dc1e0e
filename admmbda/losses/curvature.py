"""The Hessian of a smooth loss in its predictions, as an operator."""

import numpy as np

from admmbda.arrays import Floats
from admmbda.common.lazy import lazy


class Curvature:
    """H = CCᵀ. This one is diagonal; a loss that couples its rows overrides the two factors.

    Every method takes one vector, or a table with a vector in each row.
    """

    is_diagonal = True
    coupling: Floats = np.empty(0)
    """For several outputs, the p for which a row's Hessian is diag(`diagonal`) − ppᵀ."""

    def __init__(self, diagonal: Floats) -> None:
        self.diagonal = diagonal

    @lazy
    def lengths(self) -> Floats:
        return np.sqrt(self.diagonal)

    def whiten(self, v: Floats) -> Floats:
        """Cᵀv, whose squared length is vᵀHv."""
        return v * self.lengths

    def colour(self, e: Floats) -> Floats:
        """Ce."""
        return e * self.lengths

    def apply(self, v: Floats) -> Floats:
        """Hv."""
        return self.colour(self.whiten(v))
