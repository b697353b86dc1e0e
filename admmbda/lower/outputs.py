"""Several outputs as one design, X ⊗ I, which is never formed.

Coordinate j·K + o is feature j's coefficient for output o. The rows of output 0 come first.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.lazy import lazy
from admmbda.lower.design import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class Outputs(Design):
    """`base` has the features, unweighted and unscaled. `root` is the same for every output."""

    base: Design

    @classmethod
    def of(cls, base: Design, count: int) -> Design:
        if count == 1:
            return base
        shift = np.repeat(base.shift, count)
        return cls(base.columns, shift, base.rows, base.whole, base=base, outputs=count)

    @lazy
    def m(self) -> int:
        return self.base.m * self.outputs

    @lazy
    def features(self) -> Design:
        """The design of any one output."""
        root = None if self.root is None else self.root[: self.base.m]
        return self.base.scaled(root, None if self.scale is None else self.scale[:: self.outputs])

    def subset(self, rows: Indices) -> Self:
        base = self.base.subset(rows)
        return replace(self, rows=base.rows, whole=False, root=None, scale=None, base=base)

    def moments(self, centre: bool) -> tuple[Floats, Floats]:
        means, norms = self.features.moments(centre)
        return np.repeat(means, self.outputs), np.repeat(norms, self.outputs)

    def entries(self, columns: Indices) -> int:
        return self.base.entries(columns // self.outputs)

    def correlate(self, z: Floats, columns: Indices | None = None) -> Floats:
        each = (z if self.root is None else z * self.root).reshape(self.outputs, -1)
        spread = np.array([self.base._spread(part) for part in each]).T
        if columns is None:
            products = (self.columns @ spread).ravel()
            return products if self.scale is None else products * self.scale
        features, slots = np.unique(columns // self.outputs, return_inverse=True)
        products = (self.columns[features] @ spread)[slots, columns % self.outputs]
        return self.coefficients(columns, products)

    def predict(self, support: Indices, values: Floats) -> Floats:
        features, slots = np.unique(support // self.outputs, return_inverse=True)
        table = np.zeros((len(features), self.outputs))
        table[slots, support % self.outputs] = self.coefficients(support, values)
        product = (self.columns[features].T @ table)[self.rows].T.ravel()
        return product if self.root is None else product * self.root

    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        block = np.zeros((len(columns) + spare, self.outputs, self.base.m))
        own = self.features.dense(columns // self.outputs, means)
        block[np.arange(len(columns)), columns % self.outputs] = own
        return block.reshape(len(block), self.m)

    def sparse(self, columns: Indices, constant: Floats | None = None) -> Matrix:
        count, m = self.outputs, self.base.m
        own = self.features.sparse(columns // count)
        values, starts = own.data, own.indptr
        places = own.indices + np.repeat((columns % count * m).astype(np.int32), np.diff(starts))
        if constant is not None:
            values, places = (
                np.append(values, constant),
                np.append(places, np.arange(self.m, dtype=np.int32)),
            )
            starts = np.append(starts, starts[-1] + m * np.arange(1, count + 1, dtype=starts.dtype))
        return sparse.csr_array((values, places, starts), (len(starts) - 1, self.m))
