"""The quadratic that stands for the loss near a point."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.common.lazy import lazy
from admmbda.losses.curvature import Curvature
from admmbda.lower.block import Block
from admmbda.lower.settings import CALL_COST, NEGLIGIBLE, ROUNDING
from admmbda.lower.workspace import Hessian
from admmbda.penalties import Terms


class Progress(NamedTuple):
    steps: int
    reached: bool
    exact: bool = False
    """Whether x is the minimum, but for rounding."""
    rate: float = math.nan
    """How fast the quadratic grows with the penalty's scale, where that is known."""


@dataclass
class Model:
    """gradientᵀd + ½dᵀBHBᵀd + terms(x), with d = x − origin; no `curvature` stands for H = I.

    `previous` is the model of the step before, if that went as it promised.
    """

    block: Block
    terms: Terms
    origin: Floats
    gradient: Floats
    curvature: Curvature | None = None
    previous: Model | None = None
    _gram: Table | None = None

    @lazy
    def operator(self) -> Curvature:
        return self.curvature or Curvature(np.ones(self.block.m))

    def gram(self) -> Table:
        """BHBᵀ, or an older one, until the steps taken with that have cost as much as a new one."""
        block, curvature = self.block, self.curvature
        if curvature is None:
            return block.gram
        workspace, older = block.training.workspace, self.previous
        workspace.spent += 4 * block.entries + CALL_COST
        due = workspace.spent >= block.gram_cost
        if not due and older is not None and older._gram is not None:
            self._gram = self._updated(older._gram, older)
        else:
            self._gram = hessian(block, curvature, fresh=due)
        self.previous = None
        return self._gram

    def _updated(self, G: Table, older: Model) -> Table:
        """By the BFGS formula, which makes up for much of a Hessian's age."""
        step, change = self.origin - older.origin, self.gradient - older.gradient
        expected = G @ step
        if step @ change > NEGLIGIBLE * (step @ expected) > 0:
            scaled = np.array([change / (step @ change), -expected / (step @ expected)])
            G += np.array([change, expected]).T @ scaled
        return G

    def free_directions(self, curvature: Curvature) -> tuple[Table, Table]:
        """The free coordinates' columns F in H's metric, as orthonormal rows Q = TFC; and T."""
        block, free = self.block, self.block.free
        F = curvature.whiten(block.training.free_columns(block.dense, block.intercepts))
        if len(free) == block.intercepts <= 1:
            T = 1.0 / np.sqrt(np.vecdot(F, F))[None] if F.any() else np.empty((0, len(free)))
            return T @ F, T
        lengths = block.scales[free]
        values, vectors = np.linalg.eigh(F @ F.T / np.outer(lengths, lengths))
        kept = values > NEGLIGIBLE * max(values[-1], block.fit.null_curvature)
        T = (vectors[:, kept] / np.sqrt(values[kept])).T / lengths
        return T @ F, T


def hessian(block: Block, curvature: Curvature, fresh: bool = True) -> Table:
    """BHBᵀ; unless it must be `fresh`, perhaps at an earlier curvature."""
    workspace = block.training.workspace
    if not block.keeps_gram:
        workspace.spent, workspace.hessian, G = 0.0, None, block.operator.gram(curvature)
        if not curvature.is_diagonal:  # the loss may be flat along a column, but for rounding
            G.reshape(-1)[:: len(G) + 1] += ROUNDING * block.fit.null_curvature * block.scales**2
        return G
    if fresh or workspace.hessian is None or workspace.hessian.centred != block.dense:
        workspace.spent, workspace.hessian = 0.0, Hessian(block.training, curvature, block.dense)
    return workspace.hessian.take(block.operator)
