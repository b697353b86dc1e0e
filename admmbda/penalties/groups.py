"""The sparse group lasso, with one λ for each group."""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.labels import ColumnNames, in_column_order, memberships
from admmbda.common.prox import ProxJacobian
from admmbda.compiled import kernel
from admmbda.penalties.base import Penalty, StepSize
from admmbda.penalties.terms import Terms

_NEWTON_STEPS, _CONVERGED = 200, 1e-15


class SparseGroup(Penalty):
    """λ₀‖x‖₁ + Σ_g λ_g‖x_g‖₂, where `groups` gives each column the label of its group.

    The λ are ordered as λ₀, then the groups by sorted label.
    """

    degrees = (1, 1)

    def __init__(self, groups: ArrayLike) -> None:
        self.groups = groups
        labels, self.member = memberships(groups, "groups")
        self.names = ["l1", *(f"group_{label}" for label in labels)]

    @property
    def takes_array_steps(self) -> bool:
        return True

    @property
    def ties(self) -> Indices:
        return np.minimum(np.arange(len(self.names)), 1)

    @property
    def tie_factors(self) -> Floats:
        """λ_g ∝ √size, as noise alone pulls on a group that much (Yuan and Lin, 2006)."""
        sizes = np.bincount(self.member)
        return np.append(1.0, np.sqrt(sizes / sizes.mean()))

    @property
    def many(self) -> bool:
        return True

    def matched_to_names(self, names: ColumnNames) -> Self:
        return type(self)(in_column_order(self.groups, names, "groups"))

    def sized(self, n_features: int) -> Self:
        if len(self.member) != n_features:
            raise ValueError(f"groups has {len(self.member)} labels but X has {n_features} columns")
        return self

    def take(self, columns: Indices, n_features: int) -> Self:
        part = copy.copy(self)
        part.member = self.member[columns]
        return part

    def as_terms(self, lam: Floats) -> Terms:
        k = len(self.member)
        unbounded = np.full(k, -np.inf), np.full(k, np.inf)
        return Terms(np.full(k, lam[0]), np.zeros(k), *unbounded, self.member, lam[1:])

    def _lengths(self, x: Floats) -> Floats:
        return np.sqrt(np.bincount(self.member, x * x, len(self.names) - 1))

    def value(self, x: Floats, lam: Floats) -> float:
        return float(lam[0] * np.abs(x).sum() + lam[1:] @ self._lengths(x))

    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        """Move each entry toward zero by step·λ₀, then shorten each group by step·λ_g."""
        steps = step if isinstance(step, np.ndarray) else np.full(len(v), step)
        return _prox(v, steps, lam, self.member)

    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        x = self.prox(v, step, lam)
        lengths = self._lengths(x)
        support = np.flatnonzero(x)
        group = self.member[support]
        cut = np.broadcast_to(step, len(v))[support] * lam[1:][group]
        kept, direction = lengths[group] / (lengths[group] + cut), x[support] / lengths[group]
        diagonal, vectors = np.zeros(len(v)), np.zeros(len(v))
        diagonal[support] = kept
        vectors[support] = direction * np.sqrt(
            kept * (1.0 - kept) / np.bincount(group, kept * direction**2)[group]
        )
        return ProxJacobian(diagonal, vectors, self.member)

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
def _prox(v: Floats, step: Floats, lam: Floats, member: Indices) -> Floats:
    """After soft thresholding to s, x_j = s_j·ν / (ν + step_j·λ_g), where ν is the group's length.

    Newton's steps on 1/‖x/ν‖ = 1 rise to ν from zero; with equal steps the first is exact.
    """
    x, lengths = np.empty(len(v)), np.zeros(len(lam))
    for j in range(len(v)):
        x[j] = math.copysign(max(abs(v[j]) - step[j] * lam[0], 0.0), v[j])
    for _ in range(_NEWTON_STEPS):
        squares, rates, moved = np.zeros(len(lam)), np.zeros(len(lam)), False
        for j in range(len(v)):
            g = member[j] + 1
            if x[j] != 0 and lam[g] > 0:
                inverse = 1.0 / (lengths[g] + step[j] * lam[g])
                squares[g] += (x[j] * inverse) ** 2
                rates[g] += (x[j] * inverse) ** 2 * inverse
        for g in range(len(lam)):
            if squares[g] > 1 + 10 * _CONVERGED:
                lengths[g] += (math.sqrt(squares[g]) - 1) * squares[g] / rates[g]
                moved = True
        if not moved:
            break
    for j in range(len(v)):
        g = member[j] + 1
        if lam[g] > 0:
            x[j] *= lengths[g] / (lengths[g] + step[j] * lam[g])
    return x


@kernel
def _dual_norm(g: Floats, lam: Floats, member: Indices) -> float:
    """The largest root over the groups of ‖(|g| − cλ₀)₊‖ = cλ_g.

    The left side is convex in c, so Newton's steps rise to the root from below.
    """
    c = 0.0
    for _ in range(_NEWTON_STEPS):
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
        if rise <= _CONVERGED * c:
            break
    return c
