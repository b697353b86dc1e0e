"""The sparse group lasso, with one λ for each group."""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.compiled import kernel
from admmbda.penalties.base import Penalty, StepSize
from admmbda.prox import ProxJacobian


class SparseGroup(Penalty):
    """λ₀‖x‖₁ + Σ_g λ_g‖x_g‖₂, where `groups` gives each column the label of its group.

    The λ are ordered as λ₀, then the groups by sorted label.
    """

    degrees = (1, 1)

    def __init__(self, groups: ArrayLike) -> None:
        self.groups = groups
        given = np.asarray(groups)
        if given.ndim != 1 or not len(given):
            raise ValueError(f"groups must hold one label for each column, not shape {given.shape}")
        missing = [j for j, label in enumerate(given.tolist()) if label is None or label != label]
        if missing:
            raise ValueError(f"groups has no label for column {missing[0]}")
        try:
            labels, self.member = np.unique(given, return_inverse=True)
        except TypeError as error:
            raise ValueError("groups mixes labels that cannot be sorted together") from error
        self.names = ["l1", *(f"group_{label}" for label in labels)]

    @property
    def ties(self) -> Indices:
        return np.minimum(np.arange(len(self.names)), 1)

    @property
    def many(self) -> bool:
        return True

    def sized(self, n_features: int) -> Self:
        if len(self.member) != n_features:
            raise ValueError(f"groups has {len(self.member)} labels but X has {n_features} columns")
        return self

    def take(self, columns: Indices, n_features: int) -> Self:
        part = copy.copy(self)
        part.member = self.member[columns]
        return part

    def _lengths(self, x: Floats) -> Floats:
        return np.sqrt(np.bincount(self.member, x * x, len(self.names) - 1))

    def value(self, x: Floats, lam: Floats) -> float:
        return float(lam[0] * np.abs(x).sum() + lam[1:] @ self._lengths(x))

    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        """Move each entry toward zero by step·λ₀, then shorten each group by step·λ_g."""
        return _prox(v, step, lam, self.member)

    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        x = self.prox(v, step, lam)
        lengths = self._lengths(x)
        alive, support = np.flatnonzero(lengths), np.flatnonzero(x)
        group = self.member[support]
        kept = lengths[group] / (lengths[group] + step * lam[1:][group])
        diagonal, vectors = np.zeros(len(v)), np.zeros((len(alive), len(v)))
        diagonal[support] = kept
        entries = np.sqrt(1.0 - kept) * x[support] / lengths[group]
        vectors[np.searchsorted(alive, group), support] = entries
        return ProxJacobian(diagonal, vectors)

    def gradients(self, x: Floats) -> Matrix:
        directions = x / np.where(x != 0, self._lengths(x)[self.member], 1.0)
        values = np.column_stack([np.sign(x), directions]).ravel()
        rows = np.column_stack([np.zeros_like(self.member), self.member + 1]).ravel()
        starts = 2 * np.arange(len(x) + 1)
        return sparse.csc_array((values, rows, starts), shape=(len(self.names), len(x)))

    def dual_norm(self, g: Floats, lam: Floats) -> float:
        return _dual_norm(g, lam, self.member)

    def __repr__(self) -> str:
        return f"SparseGroup({len(self.names) - 1} groups of {len(self.member)} columns)"


@kernel
def _prox(v: Floats, step: float, lam: Floats, member: Indices) -> Floats:
    x, squares = np.empty(len(v)), np.zeros(len(lam))
    for j in range(len(v)):
        x[j] = math.copysign(max(abs(v[j]) - step * lam[0], 0.0), v[j])
        squares[member[j]] += x[j] * x[j]
    for j in range(len(v)):
        if x[j] != 0:
            x[j] *= max(1.0 - step * lam[member[j] + 1] / math.sqrt(squares[member[j]]), 0.0)
    return x


@kernel
def _dual_norm(g: Floats, lam: Floats, member: Indices) -> float:
    """The largest root over the groups of ‖(|g| − cλ₀)₊‖ = cλ_g.

    The left side is convex in c, so Newton's steps rise to the root from below.
    """
    c = 0.0
    for _ in range(200):
        squares, sums = np.zeros(len(lam)), np.zeros(len(lam))
        for j in range(len(g)):
            excess = max(abs(g[j]) - c * lam[0], 0.0)
            squares[member[j]] += excess * excess
            sums[member[j]] += excess
        rise = 0.0
        for k in range(len(lam) - 1):
            length = math.sqrt(squares[k])
            if length > c * lam[k + 1]:
                rise = max(
                    rise, (length - c * lam[k + 1]) / (lam[0] * sums[k] / length + lam[k + 1])
                )
        c += rise
        if rise <= 1e-15 * c:
            break
    return c
