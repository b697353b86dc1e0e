"""The derivative of a proximal map, in the one form that losses and penalties share."""

from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats, Indices, Table


@dataclass(frozen=True)
class LowRank:
    """Σ v_k v_kᵀ, for vectors that share no entry. Entry i belongs to the vector `member[i]`."""

    values: Floats
    member: Indices

    def totals(self, each: Floats) -> Floats:
        """For each entry, the sum of `each` over its vector."""
        return np.bincount(self.member, each).astype(float, copy=False)[self.member]

    def apply(self, v: Floats) -> Floats:
        return self.values * self.totals(self.values * v)

    def times(self, factors: Floats) -> "LowRank":
        return LowRank(self.values * factors, self.member)

    def rows(self) -> Table:
        """Those of the vectors that are not zero."""
        (entries,) = self.values.nonzero()
        vectors, places = np.unique(self.member[entries], return_inverse=True)
        table = np.zeros((len(vectors), len(self.values)))
        table[places, entries] = self.values[entries]
        return table


@dataclass(frozen=True)
class ProxJacobian:
    """The matrix diag(`diagonal`) + Σ_k v_k v_kᵀ, where v_k are the rows of `vectors`.

    A function that acts on each entry alone needs only the diagonal. No two vectors may be
    non-zero in the same entry. So many of them are best given as their sum, with each entry's
    `member`: the number of its vector.
    """

    diagonal: Floats
    vectors: Table | None = None
    member: Indices | None = None

    def low_rank(self) -> LowRank | None:
        if self.vectors is None or not len(self.vectors):
            return None
        if self.member is not None:
            return LowRank(self.vectors, self.member)
        return LowRank(self.vectors.sum(axis=0), np.abs(self.vectors).argmax(axis=0))

    def apply(self, directions: Table) -> Table:
        """The product with each column of `directions`."""
        product = self.diagonal[:, None] * directions
        if part := self.low_rank():
            product += np.transpose([part.apply(column) for column in directions.T])
        return product
