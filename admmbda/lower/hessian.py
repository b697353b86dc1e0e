"""The Hessian of a smooth loss on the working columns, kept while its curvatures stay close."""

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.lower.design import Design
from admmbda.lower.gram import GramCache


class Hessian:
    """B·diag(curvature)·Bᵀ for any of the centred columns, with the intercept's column last."""

    def __init__(self, design: Design, means: Floats, ones: Floats, curvature: Floats) -> None:
        self.ones, self.curvature, self.means = ones, curvature, means
        root = ones * np.sqrt(curvature)
        self.total = float(root @ root)
        self.gram = GramCache(design.scaled(root, design.scale), means, root, eager=False)

    def drift(self, curvature: Floats) -> float:
        """How far these curvatures are from its own, as a fraction of their total."""
        return float(self.ones**2 @ np.abs(curvature - self.curvature)) / (self.total or 1.0)

    def take(self, columns: Indices, unit: float | None, centred: bool) -> Table:
        """With `unit`, the intercept's column is that many ones. `centred` is as in the block."""
        G, sums = self.gram.take(columns)
        if unit is None:
            return G
        if not centred:
            means = self.means[columns]
            G += np.outer(sums + self.total * means, means) + np.outer(means, sums)
            sums = sums + self.total * means
        whole = np.empty((len(G) + 1, len(G) + 1))
        whole[:-1, :-1], whole[-1, -1] = G, unit**2 * self.total
        whole[-1, :-1] = whole[:-1, -1] = unit * sums
        return whole
