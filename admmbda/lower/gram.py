"""The Gram matrix of a training set's working columns, kept from one λ to the next."""

from __future__ import annotations

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import kernel
from admmbda.lower.design import Design

_ALL_AT_ONCE = 64
"""With no more columns than this, or than twice those asked for, one product gives them all."""
_STALE = 3
"""Columns that left the working set are dropped when they outnumber its largest size so much."""


class GramCache:
    """Only the products of columns that have not met before are computed."""

    def __init__(self, design: Design, means: Floats, target: Floats) -> None:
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
        if self.design.n <= max(_ALL_AT_ONCE, 2 * len(columns)):
            columns = np.arange(self.design.n)
        new, known = columns[self.slots[columns] < 0], len(self.columns)
        self.columns = np.concatenate([self.columns, new])
        self.slots[new] = known + np.arange(len(new))
        rows = self.design.gram(self.columns, self.means[self.columns], known)
        if known:
            old, self.matrix = self.matrix, np.empty((len(self.columns),) * 2)
            self.matrix[:known, :known], self.matrix[known:] = old, rows
            self.matrix[:known, known:] = rows[:, :known].T
        else:
            self.matrix = np.ascontiguousarray(rows)
        # With an intercept the target is centred, so the columns need not be.
        self.products = np.concatenate([self.products, self.design.correlate(self.target, new)])


@kernel
def submatrix(matrix: Table, places: Indices) -> Table:
    """matrix[places][:, places]."""
    part = np.empty((len(places), len(places)))
    for i in range(len(places)):
        row, out = matrix[places[i]], part[i]
        for j in range(len(places)):
            out[j] = row[np.uintp(places[j])]
    return part
