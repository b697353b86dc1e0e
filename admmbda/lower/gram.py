"""The Gram matrix of a training set's working columns, kept from one λ to the next."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.compiled import kernel
from admmbda.lower.design import Design

Products = Callable[[Indices, int], Table]
_ONE_AT_A_TIME = threading.Lock()
_ALL_AT_ONCE = 128
"""With no more columns than this, one product gives them all."""
_ROOM = 1.25
"""The matrix grows by this factor, so that a few more columns need no copy."""
_STALE = 3
"""Columns that left the working set are dropped when they outnumber its largest size so much."""


_SHARED = 0.25
"""From this share of the columns on, a fold gets its products by subtraction from those of all."""
_KEPT = 0.3
"""Subtraction loses digits unless the fold keeps this much of every column's length."""


class WholeGram:
    """The Gram matrix of all rows and all columns, computed once for all folds and threads."""

    def __init__(self, design: Design, means: Floats, norms: Floats) -> None:
        self.design, self.means, self.norms = design, means, norms
        self._matrix: Table | None = None

    def part(self, columns: Indices, known: int) -> Table:
        """As `Design.gram`."""
        with _ONE_AT_A_TIME:
            if self._matrix is None:
                self._matrix = self.design.gram(np.arange(self.design.n), self.means)
        return self._matrix[columns[known:]].take(columns, axis=1)

    def without(
        self, left_out: Indices, fold: Design, means: Floats, norms: Floats
    ) -> Products | None:
        """The products of the fold that lacks these rows, if subtraction gives them accurately."""
        whole, ratio = self.design, np.ones(self.design.n)
        if whole.scale is not None and fold.scale is not None:
            ratio = fold.scale / whole.scale
        if (norms < _KEPT * ratio * self.norms).any():
            return None
        root = None if whole.root is None else whole.root[left_out]
        rest = whole.subset(left_out).scaled(root, whole.scale)
        total = fold.m if fold.root is None else fold.root @ fold.root
        offsets = (means / ratio - self.means) * np.sqrt(total)

        def products(columns: Indices, known: int) -> Table:
            part, new = self.part(columns, known), columns[known:]
            if len(left_out):
                part -= rest.gram(columns, self.means[columns], known)
                part -= np.outer(offsets[new], offsets[columns])
            return part if whole.scale is None else part * np.outer(ratio[new], ratio[columns])

        return products


class GramCache:
    """Only the products of columns that have not met before are computed.

    An `eager` one will be used for long, so of a narrow matrix it takes every column.
    """

    def __init__(
        self,
        design: Design,
        means: Floats,
        target: Floats,
        eager: bool = True,
        shared: Products | None = None,
    ) -> None:
        self.shared = shared
        self.eager, self.sum = (
            eager,
            float(target.sum() if design.root is None else design.root @ target),
        )
        self.design, self.means, self.target, self.largest = design, means, target, 0
        self._forget()

    def _forget(self) -> None:
        self.columns, self.slots = np.empty(0, np.intp), np.full(self.design.n, -1, np.int32)
        self.matrix, self.products = np.empty((0, 0)), np.empty(0)

    def take(self, columns: Indices) -> tuple[Table, Floats]:
        """BBᵀ and B·target, where B holds these columns, centred, as its rows."""
        self.largest = max(self.largest, len(columns))
        slots = self.slots[columns]
        if len(slots) and slots.min() < 0:
            self._add(columns)
            slots = self.slots[columns]
        return submatrix(self.matrix, slots.astype(np.intp)), self.products[slots]

    def _add(self, columns: Indices) -> None:
        if len(self.columns) > _STALE * self.largest:
            self._forget()
        if self.eager and self.design.n <= _ALL_AT_ONCE:
            columns = np.arange(self.design.n)
        new, known = columns[self.slots[columns] < 0], len(self.columns)
        self.columns = np.concatenate([self.columns, new])
        self.slots[new] = known + np.arange(len(new))
        size = len(self.columns)
        if self.shared and size >= _SHARED * self.design.n:
            rows = self.shared(self.columns, known)
        else:
            rows = self.design.gram(self.columns, self.means[self.columns], known)
        if not known:
            self.matrix = np.ascontiguousarray(rows)
        else:
            if size > len(self.matrix):
                old, self.matrix = (
                    self.matrix,
                    np.empty((min(int(_ROOM * size), self.design.n),) * 2),
                )
                self.matrix[:known, :known] = old[:known, :known]
            self.matrix[known:size, :size], self.matrix[:known, known:size] = (
                rows,
                rows[:, :known].T,
            )
        products = self.design.correlate(self.target, new) - self.means[new] * self.sum
        self.products = np.concatenate([self.products, products])


def weighted_gram(B: Matrix, weights: Floats) -> Table:
    """B·diag(weights)·Bᵀ. A sparse B is best stored by columns."""
    if not sparse.issparse(B):
        scaled = B * np.sqrt(weights)
        return scaled @ scaled.T
    B, gram = B.tocsc(), np.zeros((B.shape[0], B.shape[0]))
    _add_outer_products(B.indptr.astype(np.intp), B.indices.astype(np.intp), B.data, weights, gram)
    return gram


@kernel
def _add_outer_products(
    starts: Indices, places: Indices, values: Floats, weights: Floats, gram: Table
) -> None:
    for j in range(len(weights)):
        for a in range(starts[j], starts[j + 1]):
            row, factor = gram[places[a]], weights[j] * values[a]
            for b in range(np.uintp(starts[j]), np.uintp(starts[j + 1])):
                row[np.uintp(places[b])] += factor * values[b]


def submatrix(matrix: Table, places: Indices) -> Table:
    """matrix[places][:, places]."""
    part = np.empty((len(places), len(places)))
    copy_submatrix(matrix, places, part)
    return part


@kernel
def copy_submatrix(matrix: Table, places: Indices, out: Table) -> None:
    """Put it in the leading part of `out`."""
    for i in range(len(places)):
        row, into = matrix[places[i]], out[i]
        for j in range(len(places)):
            into[j] = row[np.uintp(places[j])]
