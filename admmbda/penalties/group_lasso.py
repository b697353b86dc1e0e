"""The group lasso, which selects a group's columns together."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.prox import ProxJacobian
from admmbda.penalties.base import Penalty, StepSize
from admmbda.penalties.groups import SparseGroup
from admmbda.penalties.terms import Terms


class GroupLasso(Penalty):
    """λ Σ_g √size_g·‖x_g‖₂ (Yuan and Lin, 2006): `SparseGroup` with one λ and no ℓ1 term."""

    names, degrees = ("group",), (1,)

    def __init__(self, groups: ArrayLike) -> None:
        self.whole = SparseGroup(groups)
        self.factors = np.append(0.0, np.sqrt(np.bincount(self.whole.member)))

    @property
    def takes_array_steps(self) -> bool:
        return True

    def sized(self, n_features: int) -> Self:
        self.whole.sized(n_features)
        return self

    def take(self, columns: Indices, n_features: int) -> Self:
        part = copy.copy(self)
        part.whole = self.whole.take(columns, n_features)
        return part

    def interchangeable(self, duplicates: np.ndarray) -> np.ndarray:
        """A group's direction is unique, so only whole groups can stand in for each other."""
        member = self.whole.member
        return (np.bincount(member, ~duplicates) == 0)[member]

    def as_terms(self, lam: Floats) -> Terms:
        return self.whole.as_terms(lam[0] * self.factors)

    def value(self, x: Floats, lam: Floats) -> float:
        return self.whole.value(x, lam[0] * self.factors)

    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        return self.whole.prox(v, step, lam[0] * self.factors)

    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        return self.whole.prox_derivative(v, step, lam[0] * self.factors)

    def gradients(self, x: Floats) -> Matrix:
        return (self.whole.gradients(x).T @ self.factors)[None]

    def dual_norm(self, g: Floats, lam: Floats) -> float:
        return self.whole.dual_norm(g, lam[0] * self.factors)
