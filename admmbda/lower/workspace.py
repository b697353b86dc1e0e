"""What a fold keeps from one solve to the next. Nothing in it depends on λ or changes an answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.losses.curvature import Curvature
from admmbda.lower.gram import GramCache
from admmbda.lower.point import Point
from admmbda.lower.settings import TIE

if TYPE_CHECKING:
    from admmbda.lower.columns import Columns
    from admmbda.lower.training import Training


class Hessian:
    """BHBᵀ for any working columns, at one curvature H; None stands for the identity."""

    def __init__(self, training: Training, curvature: Curvature | None, centred: bool) -> None:
        design, self.centred = training.design, centred
        self.means = training.means * centred
        self.constant = training.unit * training.fit.ones
        self.shared = training.shared_gram if curvature is None and centred else None
        self.pushed = self.constant if curvature is None else curvature.apply(self.constant)
        if curvature is not None:
            design = design.scaled(training.fit.ones * curvature.lengths, design.scale)
        self.design, self.cache = design, GramCache(design.n)

    def _products(self, columns: Indices, known: int) -> Table:
        if self.shared and (products := self.shared(columns, known)) is not None:
            return products
        return self.design.gram(columns, self.means[columns], known)

    def take(self, operator: Columns) -> Table:
        G = self.cache.take(operator.chosen, self._products, operator.intercepts)
        if operator.intercepts:
            G[-1] = G[:, -1] = operator.correlate(self.pushed)
        return G


@dataclass
class Workspace:
    null_model: Point | None = None
    """The fit of the intercept and the unpenalised columns alone."""
    compressed: Training | None = None
    """The same problem on fewer rows."""
    hessian: Hessian | None = None
    """A smooth loss's, at the curvature of some earlier iterate."""
    spent: float = np.inf
    """The cost of the Newton steps since a Hessian was last computed."""
    _gram: Hessian | None = None
    _kernel: tuple[Floats, Table] | None = None

    def gram(self, training: Training, centred: bool) -> Hessian:
        if self._gram is None or self._gram.centred != centred:
            self._gram = Hessian(training, None, centred)
        return self._gram

    def row_kernel(self, training: Training, columns: Indices, weights: Floats) -> Table:
        """Σ weights·aaᵀ over these centred columns a, from the last one if few terms differ."""
        design, new = training.design, np.zeros(training.design.n)
        new[columns], kernel, change = weights, np.zeros((design.m, design.m)), new
        if self._kernel is not None and len(common := columns[self._kernel[0][columns] > 0]):
            ratio = new[common[0]] / self._kernel[0][common[0]]
            rest = new - ratio * self._kernel[0]
            rest[np.abs(rest) <= TIE * new] = 0.0
            if np.count_nonzero(rest) < len(columns):
                kernel, change = ratio * self._kernel[1], rest
        for sign in (1.0, -1.0):
            (part,) = (sign * change > 0).nonzero()
            if len(part):
                B = design.dense(part, training.means[part])
                B *= np.sqrt(sign * change[part])[:, None]
                (np.add if sign > 0 else np.subtract)(kernel, B.T @ B, out=kernel)
        self._kernel = new, kernel
        return kernel
