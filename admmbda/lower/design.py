"""The data matrix, dense or sparse, stored once by columns and shared between folds."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.compiled import kernel, warm_up


class Design(ABC):
    """Some rows of X − shift. `columns` holds every row, and one column of X in each of its own."""

    def __init__(self, columns: Matrix, shift: Floats, rows: Indices | None = None) -> None:
        self.columns, self.shift = columns, shift
        self.n, total = columns.shape
        self.whole = rows is None
        self.rows = np.arange(total) if rows is None else rows
        self.m = len(self.rows)

    def subset(self, rows: Indices) -> Self:
        """These rows, without a copy of the data."""
        return type(self)(self.columns, self.shift, np.ascontiguousarray(rows, dtype=np.intp))

    def correlate(self, z: Floats, columns: Indices | None = None) -> Floats:
        """Aᵀz, on the given columns or in one pass over all."""
        part = self.columns if columns is None else self.columns[columns]
        return part.dot(z if self.whole else self._spread(z))

    def sparse(self, columns: Indices) -> Matrix:
        """These columns, as the rows of a sparse matrix."""
        block = sparse.csr_array(self.columns[columns])
        return block if self.whole else block[:, self.rows]

    def _spread(self, z: Floats) -> Floats:
        return np.bincount(self.rows, z, self.columns.shape[1]).astype(float, copy=False)

    @abstractmethod
    def predict(self, support: Indices, values: Floats) -> Floats:
        """Ax for a sparse x."""

    @abstractmethod
    def moments(self, centre: bool) -> tuple[Floats, Floats]:
        """Each column's mean (zero unless `centre`) and its length about that mean."""

    @abstractmethod
    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        """These columns less their `means`, as the rows of a new array with `spare` more."""

    @abstractmethod
    def gram(self, means: Floats) -> Table:
        """AᵀA of the columns less their `means`."""


class DenseDesign(Design):
    def predict(self, support: Indices, values: Floats) -> Floats:
        product = _combine(self.columns, support, values)
        return product if self.whole else product[self.rows]

    def moments(self, centre: bool) -> tuple[Floats, Floats]:
        if self.whole and not centre:
            return np.zeros(self.n), np.sqrt(np.vecdot(self.columns, self.columns))
        return _moments(self.columns, self.rows, centre)

    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        return _gather(self.columns, columns, self.rows, means, spare)

    def gram(self, means: Floats) -> Table:
        total, everything = np.zeros((self.n, self.n)), np.arange(self.n)
        for start in range(0, self.m, 2048):
            part = _gather(self.columns, everything, self.rows[start : start + 2048], means, 0)
            total += part @ part.T
        return total


class SparseDesign(Design):
    def predict(self, support: Indices, values: Floats) -> Floats:
        return (self.columns[support].T @ values)[self.rows]

    def moments(self, centre: bool) -> tuple[Floats, Floats]:
        counts = self._spread(np.ones(self.m))
        means = self.columns @ counts / self.m if centre else np.zeros(self.n)
        terms = np.repeat(means, np.diff(self.columns.indptr))
        terms -= self.columns.data
        terms *= terms
        pattern = sparse.csr_array(
            (terms, self.columns.indices, self.columns.indptr), self.columns.shape
        )
        squares = pattern @ counts
        pattern.data[:] = 1.0
        squares += (self.m - pattern @ counts) * means**2
        return means, np.sqrt(np.where(squares > _CONSTANT * self.m * means**2, squares, 0.0))

    def dense(self, columns: Indices, means: Floats, spare: int = 0) -> Table:
        block = np.zeros((len(columns) + spare, self.m))
        self.sparse(columns).toarray(out=block[: len(columns)])
        block[: len(columns)] -= means[:, None]
        return block

    def gram(self, means: Floats) -> Table:
        block = self.sparse(np.arange(self.n))
        return (block @ block.T).toarray() - self.m * np.outer(means, means)


def store(X: Matrix, shift: Floats | bool) -> Design:
    """A private copy of X − shift; True takes off the means, so that offsets cost no digits.

    Of a sparse matrix, only the columns that have no zeros are shifted by their means.
    """
    warm_up()
    m, n = X.shape
    if not sparse.issparse(X):
        if isinstance(shift, bool):
            shift = np.ones(m) @ X / m if shift else np.zeros(n)
        columns = np.empty((n, m))
        for start in range(0, m, 256):  # in strips that stay in the cache
            columns[:, start : start + 256] = X[start : start + 256].T
        if shift.any():
            columns -= shift[:, None]
        return DenseDesign(columns, shift)
    columns = sparse.csr_array(X.T, copy=True)
    columns.sum_duplicates()
    if isinstance(shift, bool):
        full = (np.diff(columns.indptr) == m) & shift
        shift = np.where(full, columns @ np.ones(m) / m, 0.0)
    if shift.any():
        columns = columns - sparse.csr_array(shift[:, None]) @ sparse.csr_array(np.ones((1, m)))
    return SparseDesign(columns, shift)


_CONSTANT = 1e-26
"""A column whose variance is below this fraction of its squared mean is constant."""


@kernel
def _gather(source: Table, columns: Indices, rows: Indices, means: Floats, spare: int) -> Table:
    block = np.empty((len(columns) + spare, len(rows)))
    for k in range(len(columns)):
        column, out, mean = source[columns[k]], block[k], means[k]
        for i in range(len(rows)):
            out[i] = column[np.uintp(rows[i])] - mean
    return block


@kernel
def _combine(source: Table, columns: Indices, values: Floats) -> Floats:
    total = np.zeros(source.shape[1])
    for k in range(len(columns)):
        column, value = source[columns[k]], values[k]
        for i in range(len(total)):
            total[i] += value * column[i]
    return total


@kernel
def _moments(source: Table, rows: Indices, centre: bool) -> tuple[Floats, Floats]:
    means, norms, counts = np.zeros(len(source)), np.zeros(len(source)), np.zeros(source.shape[1])
    for i in range(len(rows)):
        counts[rows[i]] += 1.0
    for j in range(len(source)):
        column, mean, squares = source[j], 0.0, 0.0
        if centre:
            for i in range(len(counts)):
                mean += counts[i] * column[i]
            mean /= len(rows)
        for i in range(len(counts)):
            squares += counts[i] * (column[i] - mean) * (column[i] - mean)
        means[j] = mean
        if squares > _CONSTANT * len(rows) * mean * mean:
            norms[j] = math.sqrt(squares)
    return means, norms
