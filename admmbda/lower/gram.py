"""The Gram matrix of a training set's working columns, kept from one λ to the next."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import kernel
from admmbda.lower.design import Design

Products = Callable[[Indices, int], Table]
"""As `Design.gram`: the Gram matrix of these columns, but for so many first rows."""
_ONE_AT_A_TIME = threading.Lock()
_ROOM = 1.25
"""The matrix grows by this factor, so that a few more columns need no copy."""
_SHARE = 0.25
"""A fold subtracts once it needs this share of the columns, if it keeps as much of their lengths.
Before that the whole matrix costs more than it saves, and with less, subtraction loses digits."""


class WholeGram:
    """The Gram matrix of all rows and all columns, computed once for all folds and threads."""

    def __init__(self, design: Design, means: Floats, norms: Floats) -> None:
        self.design, self.means, self.norms = design, means, norms
        self._matrix: Table | None = None

    def without(
        self, left_out: Indices, fold: Design, means: Floats, norms: Floats
    ) -> Callable[[Indices, int], Table | None]:
        """The products of the fold that lacks these rows, wherever subtraction pays."""
        whole, ratio = self.design, np.ones(self.design.n)
        if whole.scale is not None and fold.scale is not None:
            ratio = fold.scale / whole.scale
        accurate = (norms >= _SHARE * ratio * self.norms).all()
        root = None if whole.root is None else whole.root[left_out]
        rest = whole.subset(left_out).scaled(root, whole.scale)
        total = fold.m if fold.root is None else fold.root @ fold.root
        offsets = (means / ratio - self.means) * np.sqrt(total)

        def products(columns: Indices, known: int) -> Table | None:
            if not accurate or len(columns) < _SHARE * whole.n:
                return None
            with _ONE_AT_A_TIME:
                if self._matrix is None:
                    self._matrix = whole.gram(np.arange(whole.n), self.means)
            new = columns[known:]
            part = self._matrix[new].take(columns, axis=1)
            if len(left_out):
                part -= rest.gram(columns, self.means[columns], known)
                part -= np.outer(offsets[new], offsets[columns])
            return part if whole.scale is None else part * np.outer(ratio[new], ratio[columns])

        return products


class GramCache:
    """Only the products of columns that have not met before are computed."""

    def __init__(self, n: int) -> None:
        self.columns, self.slots = np.empty(0, np.intp), np.full(n, -1, np.int32)
        self.matrix, self.largest = np.empty((0, 0)), 0

    def take(self, columns: Indices, products: Products, spare: int = 0) -> Table:
        """The Gram matrix of these columns, with `spare` more rows and columns left unset."""
        self.largest = max(self.largest, len(columns))
        if (self.slots[columns] < 0).any():
            self._add(columns, products)
        part = np.empty((len(columns) + spare,) * 2)
        copy_submatrix(self.matrix, self.slots[columns].astype(np.intp), part)
        return part

    def _add(self, columns: Indices, products: Products) -> None:
        if len(self.columns) > 2 * self.largest:  # most of them have left the working set
            self.columns, self.slots[:] = self.columns[:0], -1
        new, known = columns[self.slots[columns] < 0], len(self.columns)
        self.columns = np.concatenate([self.columns, new])
        self.slots[new] = known + np.arange(len(new))
        size, rows = len(self.columns), products(self.columns, known)
        if not known:
            self.matrix = np.ascontiguousarray(rows)
            return
        if size > len(self.matrix):
            old, order = self.matrix, min(int(_ROOM * size), len(self.slots))
            self.matrix = np.empty((order, order))
            self.matrix[:known, :known] = old[:known, :known]
        self.matrix[known:size, :size], self.matrix[:known, known:size] = rows, rows[:, :known].T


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
