"""A separable penalty for several outputs, under which a feature enters for all or for none."""

import copy
from typing import Self

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.lazy import lazy
from admmbda.common.prox import ProxJacobian
from admmbda.penalties.base import Penalty, StepSize
from admmbda.penalties.separable import Separable
from admmbda.penalties.terms import Terms


class Joint(Penalty):
    """`whole` applied to the length of each feature's coefficients: Σ w_j‖x_j‖ + ½ρ_j‖x_j‖²."""

    def __init__(self, whole: Separable, member: Indices) -> None:
        self.whole, self.member = whole, member
        self.names, self.degrees = whole.names, whole.degrees

    @property
    def takes_array_steps(self) -> bool:
        """A feature's coordinates share their column, and so their step."""
        return True

    @property
    def ties(self) -> Indices:
        return self.whole.ties

    @property
    def many(self) -> bool:
        return self.whole.many

    def lengths(self, x: Floats) -> Floats:
        return np.sqrt(np.bincount(self.member, x * x, len(self.whole.weights)))

    @lazy
    def _firsts(self) -> Indices:
        return np.flatnonzero(np.diff(self.member, prepend=-1))

    def _each(self, step: StepSize) -> StepSize:
        return step[self._firsts] if np.ndim(step) else step

    def take(self, columns: Indices, n_features: int) -> Self:
        features, member = np.unique(self.member[columns], return_inverse=True)
        return type(self)(self.whole.take(features, len(self.whole.weights)), member)

    def reweighted(self, x: Floats) -> Self:
        other = copy.copy(self)
        other.whole = self.whole.reweighted(self.lengths(x))
        return other

    def unpenalised_mask(self, n_features: int) -> np.ndarray:
        return self.whole.weights[self.member] == 0

    def as_terms(self, lam: Floats) -> Terms:
        (w, ridge, low, high, *_), member = self.whole.as_terms(lam), self.member
        grouped = np.where(self.whole.weights[member] > 0, member, -1)
        return Terms(np.zeros(len(member)), ridge[member], low[member], high[member], grouped, w)

    def value(self, x: Floats, lam: Floats) -> float:
        return self.whole.value(self.lengths(x), lam)

    def _shrinkage(self, v: Floats, step: StepSize, lam: Floats) -> tuple[Floats, Floats]:
        """Each feature's length, or 1 if it has none, and the factor by which the prox cuts it."""
        lengths = self.lengths(v)
        shorter, sizes = self.whole.prox(lengths, self._each(step), lam), lengths + (lengths == 0)
        return sizes, np.where(self.whole.weights == 0, 1.0, shorter / sizes)

    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        return v * self._shrinkage(v, step, lam)[1][self.member]

    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        lengths, across = self._shrinkage(v, step, lam)
        along = self.whole.prox_derivative(lengths, self._each(step), lam).diagonal * (across > 0)
        radial = np.sqrt(np.maximum(along - across, 0.0)) / lengths
        return ProxJacobian(across[self.member], v * radial[self.member], self.member)

    def gradients(self, x: Floats) -> Matrix:
        lengths = self.lengths(x)
        directions = x / (lengths + (lengths == 0))[self.member]
        return self.whole.gradients(lengths)[:, self.member] * directions

    def dual_norm(self, g: Floats, lam: Floats) -> float:
        return self.whole.dual_norm(self.lengths(g), lam)

    def conjugate(self, g: Floats, lam: Floats) -> float:
        return self.whole.conjugate(self.lengths(g), lam)

    def priority(self, x: Floats, g: Floats, lam: Floats, norms: Floats) -> Floats:
        return self.whole.priority(x, self.lengths(g), lam, norms[self._firsts])[self.member]

    def __repr__(self) -> str:
        return repr(self.whole)
