"""What the solver needs to know of a penalty."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.labels import ColumnNames
from admmbda.common.prox import ProxJacobian
from admmbda.penalties.terms import Terms

StepSize: TypeAlias = Any
"""A float; for a `separable` penalty, one float or one for each coordinate."""
_STRONGER, _TIE_BREAK = 1.25, 1e-3
"""Columns at rest are ranked by how far a stronger gradient would move them, then by its size."""


class Penalty(ABC):
    """R(x) = Σ λ_i R_i(x), each R_i convex, nowhere negative and zero at zero."""

    names: Sequence[str]
    """A name for each λ."""
    degrees: Sequence[int]
    """For each shared λ, the d with R_i(cx) = c^d R_i(x): 1 for a norm, 2 for a ridge."""
    separable: bool = False
    """Whether R is a sum over coordinates, so that `prox` takes a step for each of them."""

    @property
    def takes_array_steps(self) -> bool:
        """Whether `prox` takes a step for each coordinate. Its derivative is then in v/√step."""
        return self.separable

    @property
    def ties(self) -> Indices:
        """For each λ, the shared λ that it follows until it is freed. By default, its own."""
        return np.arange(len(self.names))

    @property
    def tie_factors(self) -> Floats:
        """For each λ, the multiple of its shared λ that it is while tied."""
        return np.ones(len(self.names))

    @property
    def many(self) -> bool:
        """Whether some λ start out tied together."""
        return len(self.names) > len(self.degrees)

    @abstractmethod
    def value(self, x: Floats, lam: Floats) -> float:
        """R(x)."""

    @abstractmethod
    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        """The x that minimises step·R(x) + ½‖x − v‖²."""

    @abstractmethod
    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        """The derivative of `prox` in v."""

    @abstractmethod
    def gradients(self, x: Floats) -> Matrix:
        """A row ∇R_i(x) for each λ. Entries where x is zero are not read."""

    @abstractmethod
    def dual_norm(self, g: Floats, lam: Floats) -> float:
        """The smallest c ≥ 0 for which g / c is a subgradient of R at zero."""

    def conjugate(self, g: Floats, lam: Floats) -> float:
        """R*(g). The default is right for norms; a penalty with a ridge gives its own."""
        return 0.0 if self.dual_norm(g, lam) <= 1.0 else math.inf

    def matched_to_names(self, names: ColumnNames) -> "Penalty":
        """This penalty with any labelled settings in the order of X's columns."""
        return self

    def sized(self, n_features: int) -> "Penalty":
        """This penalty for so many features, leaving `self` as it is."""
        return self

    def unbounded(self) -> "Penalty":
        """This penalty without any bounds on x."""
        return self

    def has_bounds(self, columns: Indices) -> np.ndarray:
        """Which of these columns have a bound."""
        return np.zeros(len(columns), dtype=bool)

    def clip_to_bounds(self, x: Floats) -> Floats:
        """The nearest x that the bounds allow."""
        return x

    def in_units(self, scale: Floats) -> "Penalty":
        """This penalty on x, with its bounds kept on the coefficients scale·x."""
        return self

    def scaled_coefficients(self, support: Indices, values: Floats, scale: Floats | None) -> Floats:
        """scale·x on the support."""
        return values if scale is None else values * scale[support]

    def unpenalised_mask(self, n_features: int) -> np.ndarray:
        """Which columns it leaves alone, whatever λ."""
        return np.zeros(n_features, dtype=bool)

    def interchangeable(self, duplicates: np.ndarray) -> np.ndarray:
        """Of the columns that have a duplicate, those that may trade weight with it at no cost."""
        return duplicates

    def reweighted(self, x: Floats) -> "Penalty":
        """With each norm's weight divided by the size of x there, for the adaptive stage."""
        raise NotImplementedError

    def as_terms(self, lam: Floats) -> Terms | None:
        """R in the form that the direct solvers take; None leaves it to ADMM."""
        return None

    def take(self, columns: Indices, n_features: int) -> "Penalty":
        """The penalty on these columns when all others are zero, with the same λ."""
        return _Restricted(self, columns, n_features)

    def priority(self, x: Floats, g: Floats, lam: Floats, norms: Floats) -> Floats:
        """How much each coordinate gains by leaving zero, where g = −Aᵀz: positive if it should."""
        step = 1.0 / (float(norms.max()) or 1.0) ** 2
        moved = np.abs(self.prox(x + step * g, step, lam))
        close = np.abs(self.prox(x + _STRONGER * step * g, step, lam)) + _TIE_BREAK * step * np.abs(
            g
        )
        return np.where(moved > 0, moved, close - 2 * close.max())

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class _Restricted(Penalty):
    """Any penalty on a subset of the columns, by filling the others with zeros."""

    def __init__(self, whole: Penalty, columns: Indices, n_features: int) -> None:
        self.whole, self.columns, self.n_features = whole, columns, n_features
        self.names, self.degrees, self.separable = (
            whole.names,
            whole.degrees,
            whole.takes_array_steps,
        )

    def _fill(self, part: Floats, others: float = 0.0) -> Floats:
        full = np.full(self.n_features, others)
        full[self.columns] = part
        return full

    def _step(self, step: StepSize) -> StepSize:
        return self._fill(step, 1.0) if np.ndim(step) else step

    def value(self, x: Floats, lam: Floats) -> float:
        return self.whole.value(self._fill(x), lam)

    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        return self.whole.prox(self._fill(v), self._step(step), lam)[self.columns]

    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        whole = self.whole.prox_derivative(self._fill(v), self._step(step), lam)
        part, kept = whole.low_rank(), self.columns
        if part is None:
            return ProxJacobian(whole.diagonal[kept])
        return ProxJacobian(whole.diagonal[kept], part.values[kept], part.member[kept])

    def gradients(self, x: Floats) -> Matrix:
        return self.whole.gradients(self._fill(x))[:, self.columns]

    def dual_norm(self, g: Floats, lam: Floats) -> float:
        return self.whole.dual_norm(self._fill(g), lam)

    def conjugate(self, g: Floats, lam: Floats) -> float:
        return self.whole.conjugate(self._fill(g), lam)
