"""The one form in which the direct solvers take a penalty."""

from typing import NamedTuple

import numpy as np

from admmbda.arrays import Floats, Indices


class Terms(NamedTuple):
    """Σ_j (w_j|x_j| + ½ ridge_j x_j²) + Σ_g group_weights[g]·‖x_g‖₂, on low ≤ x ≤ high.

    `member` is each coordinate's group, or −1. A penalty with groups has no bounds.
    """

    w: Floats
    ridge: Floats
    low: Floats
    high: Floats
    member: Indices | None = None
    group_weights: Floats = np.empty(0)

    def times(self, factor: float) -> "Terms":
        w, ridge, groups = factor * self.w, factor * self.ridge, factor * self.group_weights
        return Terms(w, ridge, self.low, self.high, self.member, groups)

    def with_free(self, count: int) -> "Terms":
        """With so many more coordinates, which nothing holds."""
        k = len(self.w)
        each = np.zeros((4, k + count))
        each[0, :k], each[1, :k], each[2, :k], each[3, :k] = self[:4]
        each[2, k:], each[3, k:] = -np.inf, np.inf
        member = None if self.member is None else np.append(self.member, np.full(count, -1))
        return Terms(each[0], each[1], each[2], each[3], member, self.group_weights)

    def take(self, part: np.ndarray | slice) -> "Terms":
        w, ridge, low, high = (each[part] for each in (self.w, self.ridge, self.low, self.high))
        member = None if self.member is None else self.member[part]
        return Terms(w, ridge, low, high, member, self.group_weights)
