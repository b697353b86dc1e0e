"""The data matrix, dense or sparse, stored once by columns and shared between folds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd
from typing import Any, Self

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Places, Table
from admmbda.common.lazy import lazy
from admmbda.compiled import kernel
from admmbda.lower.products import weighted_gram
from admmbda.lower.settings import BLAS_SPEEDUP, CACHED, ROUNDING, WORK_PER_CALL

_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class Design:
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
    outputs: int = 1

    @lazy
    def m(self) -> int:
        return len(self.rows)

    @lazy
    def n(self) -> int:
        return len(self.shift)

    def by_output(self, columns: Indices, factors: Floats, values: Floats) -> Any:
        """Σ factors·values over these coordinates: a number, or one for each output."""
        if self.outputs == 1:
            return float(factors.dot(values))
        return np.bincount(columns % self.outputs, factors * values, self.outputs)

    def subset(self, rows: Indices) -> Self:
        """These of its rows, unweighted and unscaled."""
        return type(self)(self.columns, self.shift, self.rows[rows], whole=False)

    def scaled(self, root: Floats | None, scale: Floats | None) -> Self:
        unchanged = root is self.root and scale is self.scale
        return self if unchanged else replace(self, root=root, scale=scale)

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

    @lazy
    def size(self) -> int:
        """The stored entries."""
        return int(self.columns.size)

    def moments(self, centre: bool) -> tuple[Floats, Floats]:
        """Each column's weighted mean (zero unless `centre`) and its length about it, unscaled.

        A column that varies no more than the rounding error of its own values has no length.
        """
        weights = self._spread(None if self.root is None else self.root**2)
        means, norms = self._moments(weights, centre)
        level = np.maximum(np.abs(means), np.abs(means + self.shift)) * math.sqrt(weights.sum())
        return means, norms * (norms > 4 * ROUNDING * level)

    def entries(self, columns: Indices) -> int:
        """About how many of these columns' entries are stored."""
        return len(columns) * self.m

    def sparse(self, columns: Indices, constant: Floats | None = None) -> Matrix:
        """These columns as the rows of a sparse matrix, and then `constant` if there is one."""
        raise NotImplementedError

    def _spread(self, z: Floats | None) -> Floats:
        return np.bincount(self.rows, z, self.columns.shape[1]).astype(float, copy=False)

    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        """These columns less their `means`, as the rows of a new array with `spare` more."""
        raise NotImplementedError

    def gram(self, columns: Indices, means: Floats, known: int = 0) -> Table:
        """The Gram matrix of these columns less their `means`, but for its first `known` rows."""
        raise NotImplementedError

    def _dots(self, columns: Indices, z: Floats) -> Floats:
        raise NotImplementedError

    def _combine(self, support: Indices, values: Floats) -> Floats:
        raise NotImplementedError

    def _moments(self, weights: Floats, centre: bool) -> tuple[Floats, Floats]:
        raise NotImplementedError


class DenseDesign(Design):
    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        return self._strip(columns, means, slice(None), spare)

    def gram(self, columns: Indices, means: Floats, known: int = 0) -> Table:
        k = max(len(columns), 1)  # strips fit the cache, unless that would starve BLAS
        most = int(BLAS_SPEEDUP * WORK_PER_CALL / k / max(k - known, 1))
        height = max(CACHED // k, min(k - known, most), 1)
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
    @lazy
    def _starts(self) -> Indices:
        return self.columns.indptr.astype(np.intp)

    @lazy
    def _copies(self) -> tuple[Indices, Indices]:
        """Stored row i is at the places order[first[i]:first[i + 1]] among `rows`."""
        counts = np.bincount(self.rows, minlength=self.columns.shape[1])
        return np.append(0, np.cumsum(counts)), np.argsort(self.rows, kind="stable")

    def entries(self, columns: Indices) -> int:
        stored = int((self._starts[columns + 1] - self._starts[columns]).sum())
        return stored * self.m // self.columns.shape[1]

    def sparse(self, columns: Indices, constant: Floats | None = None) -> Matrix:
        scale = np.ones(len(columns)) if self.scale is None else self.scale[columns]
        root = np.ones(self.m) if self.root is None else self.root
        last = _NOTHING if constant is None else constant
        stored = self._starts, self.columns.indices, self.columns.data
        values, places, starts = _gather_sparse(*stored, columns, *self._copies, scale, root, last)
        if starts[-1] <= np.iinfo(np.int32).max:  # or SciPy would widen the places to match
            starts = starts.astype(np.int32)
        return sparse.csr_array((values, places, starts), (len(starts) - 1, self.m))

    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        block = np.zeros((len(columns) + spare, self.m))
        self.sparse(columns).toarray(out=block[: len(columns)])
        block[: len(columns)] -= means[:, None] if self.root is None else np.outer(means, self.root)
        return block

    def gram(self, columns: Indices, means: Floats, known: int = 0) -> Table:
        block, root = self.sparse(columns), np.ones(self.m) if self.root is None else self.root
        sums, product = block @ root, weighted_gram(block, np.ones(self.m), known)
        weight = root @ root
        if means.any():
            product -= np.array([sums - weight * means, means]).T[known:] @ np.array([means, sums])
        return product

    def _dots(self, columns: Indices, z: Floats) -> Floats:
        return _sparse_dots(self._starts, self.columns.indices, self.columns.data, columns, z)

    def _combine(self, support: Indices, values: Floats) -> Floats:
        total, stored = np.zeros(self.columns.shape[1]), self.columns
        _add_sparse(self._starts, stored.indices, stored.data, support, values, total)
        return total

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
        return means, np.sqrt(np.maximum(squares, 0.0))


def store(X: Matrix, shift: Floats | bool) -> Design:
    """A private copy of X − shift; True takes off the means, so that offsets cost no digits.

    Of a sparse matrix, only the columns that have no zeros are shifted by their means.
    """
    m, n = X.shape
    if not sparse.issparse(X):
        if isinstance(shift, bool):
            shift = np.ones(m) @ X / m if shift else np.zeros(n)
        columns = np.empty((n, m))
        height = math.isqrt(CACHED) // 2  # in strips that stay in the cache
        for start in range(0, m, height):
            columns[:, start : start + height] = X[start : start + height].T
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
    columns.indices = columns.indices.astype(np.int32, copy=False)
    if columns.nnz <= np.iinfo(np.int32).max:
        columns.indptr = columns.indptr.astype(np.int32, copy=False)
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
        means[j], norms[j] = mean, math.sqrt(squares)
    return means, norms


@kernel
def _gather_sparse(
    starts: Indices,
    places: Places,
    values: Floats,
    columns: Indices,
    first: Indices,
    order: Indices,
    scale: Floats,
    root: Floats,
    last: Floats,
) -> tuple[Floats, Places, Indices]:
    most, size, ends = 0, len(last), np.zeros(len(columns) + 1 + (len(last) > 0), np.intp)
    for i in range(len(first) - 1):
        most = max(most, first[i + 1] - first[i])
    for j in columns:
        size += most * (starts[j + 1] - starts[j])
    entries, rows, size = np.empty(size), np.empty(size, np.int32), 0
    for k in range(len(columns)):
        for e in range(starts[columns[k]], starts[columns[k] + 1]):
            for copy in range(first[places[e]], first[places[e] + 1]):
                entries[size], rows[size] = scale[k] * root[order[copy]] * values[e], order[copy]
                size += 1
        ends[k + 1] = size
    for i in range(len(last)):
        if last[i] != 0:
            entries[size], rows[size] = last[i], i
            size += 1
    ends[-1] = size
    return entries[:size], rows[:size], ends


@kernel
def _sparse_dots(
    starts: Indices, places: Places, values: Floats, columns: Indices, z: Floats
) -> Floats:
    products = np.zeros(len(columns))
    for k in range(len(columns)):
        for e in range(starts[columns[k]], starts[columns[k] + 1]):
            products[k] += values[e] * z[places[e]]
    return products


@kernel
def _add_sparse(
    starts: Indices, places: Places, values: Floats, columns: Indices, x: Floats, total: Floats
) -> None:
    for k in range(len(columns)):
        for e in range(np.uintp(starts[columns[k]]), np.uintp(starts[columns[k] + 1])):
            total[np.uintp(places[e])] += x[k] * values[e]
