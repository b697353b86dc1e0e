"""The data matrix, dense or sparse, stored once by columns and shared between folds."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd
from typing import Self

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.lazy import lazy
from admmbda.compiled import kernel

_CONSTANT = 1e-26
"""A column whose variance is below this fraction of its squared mean is constant."""
_STRIP = 2**18
"""So many entries are copied at a time: enough for BLAS, and few enough to stay in the cache."""
_STRIP_WORK = 2**33
"""A product with more multiplications would keep Ctrl-C waiting."""
_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class Design(ABC):
    """A = diag(root) · (some rows of X − shift) · diag(scale), without a copy of the data.

    `columns` holds every row, and one column of X in each of its own. None stands for ones.
    """

    columns: Matrix
    shift: Floats
    rows: Indices
    whole: bool = True
    """Whether `rows` are all the rows, in order."""
    root: Floats | None = None
    scale: Floats | None = None

    @lazy
    def m(self) -> int:
        return len(self.rows)

    @lazy
    def n(self) -> int:
        return len(self.shift)

    def subset(self, rows: Indices) -> Self:
        """These of its rows, unweighted and unscaled."""
        return type(self)(self.columns, self.shift, self.rows[rows], whole=False)

    def scaled(self, root: Floats | None, scale: Floats | None) -> Self:
        return replace(self, root=root, scale=scale)

    def correlate(self, z: Floats, columns: Indices | None = None) -> Floats:
        """Aᵀz, on the given columns or in one pass over all."""
        z = z if self.root is None else z * self.root
        z = z if self.whole else self._spread(z)
        product = self.columns.dot(z) if columns is None else self._dots(columns, z)
        if self.scale is None:
            return product
        return product * (self.scale if columns is None else self.scale[columns])

    def predict(self, support: Indices, values: Floats) -> Floats:
        """Ax for a sparse x."""
        product = self._combine(support, self.coefficients(support, values))
        product = product if self.whole else product[self.rows]
        return product if self.root is None else product * self.root

    def coefficients(self, support: Indices, values: Floats) -> Floats:
        """The values of x as coefficients of X's own columns."""
        return values if self.scale is None else values * self.scale[support]

    def sparse(self, columns: Indices) -> Matrix:
        """These columns, as the rows of a sparse matrix."""
        block = sparse.csr_array(self.columns[columns])
        block = block if self.whole else block[:, self.rows]
        if self.root is not None:
            block.data *= self.root[block.indices]
        if self.scale is not None:
            block.data *= np.repeat(self.scale[columns], np.diff(block.indptr))
        return block

    def moments(self, centre: bool) -> tuple[Floats, Floats]:
        """Each column's weighted mean (zero unless `centre`) and its length about it, unscaled."""
        return self._moments(self._spread(None if self.root is None else self.root**2), centre)

    def _spread(self, z: Floats | None) -> Floats:
        return np.bincount(self.rows, z, self.columns.shape[1]).astype(float, copy=False)

    @abstractmethod
    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        """These columns less their `means`, as the rows of a new array with `spare` more."""

    @abstractmethod
    def gram(self, columns: Indices, means: Floats, known: int = 0) -> Table:
        """The Gram matrix of these columns less their `means`, but for its first `known` rows."""

    @abstractmethod
    def _dots(self, columns: Indices, z: Floats) -> Floats: ...

    @abstractmethod
    def _combine(self, support: Indices, values: Floats) -> Floats: ...

    @abstractmethod
    def _moments(self, weights: Floats, centre: bool) -> tuple[Floats, Floats]: ...


class DenseDesign(Design):
    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        return self._strip(columns, means, slice(None), spare)

    def gram(self, columns: Indices, means: Floats, known: int = 0) -> Table:
        new = len(columns) - known
        height = max(
            _STRIP // max(len(columns), 1), min(new, _STRIP_WORK // max(new * len(columns), 1)), 64
        )
        starts = range(0, self.m, height)
        strips = (self._strip(columns, means, slice(i, i + height), 0) for i in starts)
        return reduce(iadd, (strip[known:] @ strip.T for strip in strips))

    def _strip(self, columns: Indices, means: Floats, rows: slice, spare: int) -> Table:
        scale = _NOTHING if self.scale is None else self.scale[columns]
        root = _NOTHING if self.root is None else self.root[rows]
        return _gather(self.columns, columns, self.rows[rows], scale, means, root, spare)

    def _dots(self, columns: Indices, z: Floats) -> Floats:
        return _dots(self.columns, columns, z)

    def _combine(self, support: Indices, values: Floats) -> Floats:
        return _combine(self.columns, support, values)

    def _moments(self, weights: Floats, centre: bool) -> tuple[Floats, Floats]:
        return _moments(self.columns, weights, centre)


class SparseDesign(Design):
    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        block = np.zeros((len(columns) + spare, self.m))
        self.sparse(columns).toarray(out=block[: len(columns)])
        block[: len(columns)] -= means[:, None] if self.root is None else np.outer(means, self.root)
        return block

    def gram(self, columns: Indices, means: Floats, known: int = 0) -> Table:
        block, root = self.sparse(columns), np.ones(self.m) if self.root is None else self.root
        sums, product = block @ root, (block[known:] @ block.T).toarray()
        weight = root @ root
        if means.any():
            for row, total, mean in zip(product, sums[known:], means[known:], strict=True):
                row -= (total - weight * mean) * means + mean * sums
        return product

    def _dots(self, columns: Indices, z: Floats) -> Floats:
        return self.columns[columns] @ z

    def _combine(self, support: Indices, values: Floats) -> Floats:
        return self.columns[support].T @ values

    def _moments(self, weights: Floats, centre: bool) -> tuple[Floats, Floats]:
        total = weights.sum()
        means = self.columns @ weights / total if centre else np.zeros(self.n)
        terms = np.repeat(means, np.diff(self.columns.indptr))
        terms -= self.columns.data
        terms *= terms
        pattern = sparse.csr_array(
            (terms, self.columns.indices, self.columns.indptr), self.columns.shape
        )
        squares = pattern @ weights
        pattern.data[:] = 1.0
        # A column with no zero among these rows must get none from the rounding of their weights.
        zeros = np.where(
            pattern @ (weights > 0) < np.count_nonzero(weights), total - pattern @ weights, 0
        )
        squares += zeros * means**2
        return means, np.sqrt(np.where(squares > _CONSTANT * total * means**2, squares, 0.0))


def store(X: Matrix, shift: Floats | bool) -> Design:
    """A private copy of X − shift; True takes off the means, so that offsets cost no digits.

    Of a sparse matrix, only the columns that have no zeros are shifted by their means.
    """
    m, n = X.shape
    if not sparse.issparse(X):
        if isinstance(shift, bool):
            shift = np.ones(m) @ X / m if shift else np.zeros(n)
        columns = np.empty((n, m))
        for start in range(0, m, 256):  # in strips that stay in the cache
            columns[:, start : start + 256] = X[start : start + 256].T
        if shift.any():
            columns -= shift[:, None]
        return DenseDesign(columns, shift, np.arange(m))
    columns = sparse.csr_array(X.T, copy=True)
    columns.sum_duplicates()
    if isinstance(shift, bool):
        full = (np.diff(columns.indptr) == m) & shift
        shift = np.where(full, columns @ np.ones(m) / m, 0.0)
    if shift.any():
        columns = columns - sparse.csr_array(shift[:, None]) @ sparse.csr_array(np.ones((1, m)))
    return SparseDesign(columns, shift, np.arange(m))


@kernel
def _gather(
    source: Table,
    columns: Indices,
    rows: Indices,
    scale: Floats,
    means: Floats,
    root: Floats,
    spare: int,
) -> Table:
    block = np.empty((len(columns) + spare, len(rows)))
    for k in range(len(columns)):
        column, out, mean = source[columns[k]], block[k], means[k]
        factor = scale[k] if len(scale) else 1.0
        for i in range(len(rows)):
            out[i] = factor * column[np.uintp(rows[i])] - mean
        for i in range(len(root)):
            out[i] *= root[i]
    return block


@kernel
def _dots(source: Table, columns: Indices, z: Floats) -> Floats:
    """Four columns at a time keep more of the memory's channels busy; the last may repeat."""
    products, last = np.empty(len(columns) + 3), len(columns) - 1
    for k in range(0, len(columns), 4):
        a, b = source[columns[k]], source[columns[min(k + 1, last)]]
        c, d = source[columns[min(k + 2, last)]], source[columns[min(k + 3, last)]]
        p = q = r = s = 0.0
        for i in range(len(z)):
            p, q, r, s = p + a[i] * z[i], q + b[i] * z[i], r + c[i] * z[i], s + d[i] * z[i]
        products[k], products[k + 1], products[k + 2], products[k + 3] = p, q, r, s
    return products[: len(columns)]


@kernel
def _combine(source: Table, columns: Indices, values: Floats) -> Floats:
    total, last = np.zeros(source.shape[1]), len(columns) - 1
    for k in range(0, len(columns), 4):
        a, b = source[columns[k]], source[columns[min(k + 1, last)]]
        c, d = source[columns[min(k + 2, last)]], source[columns[min(k + 3, last)]]
        p, q = values[k], values[k + 1] if k + 1 <= last else 0.0
        r, s = values[k + 2] if k + 2 <= last else 0.0, values[k + 3] if k + 3 <= last else 0.0
        for i in range(len(total)):
            total[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
    return total


@kernel
def _moments(source: Table, weights: Floats, centre: bool) -> tuple[Floats, Floats]:
    means, norms, total = np.zeros(len(source)), np.zeros(len(source)), 0.0
    for i in range(len(weights)):
        total += weights[i]
    for j in range(len(source)):
        column, mean, squares = source[j], 0.0, 0.0
        if centre:
            for i in range(len(weights)):
                mean += weights[i] * column[i]
            mean /= total
        for i in range(len(weights)):
            squares += weights[i] * (column[i] - mean) * (column[i] - mean)
        means[j] = mean
        if squares > _CONSTANT * total * mean * mean:
            norms[j] = math.sqrt(squares)
    return means, norms
