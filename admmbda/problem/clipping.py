"""Hold each column within quantiles of its training rows, so that no stray value can rule a fit."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.compiled import inlined, kernel

AUTO_SHARE = 0.025
"""What `clip="auto"` tries at each end: on 40 rows, about the most extreme value."""
INSURANCE = 0.05
"""Where tails are heavy, it clips unless that validates worse by this share. The new rows that do
most harm are wilder than any that validation saw."""


def clip_share(clip: Any) -> float | None:
    """The share of the rows that is clipped at each end, if any."""
    if clip is None:
        return None
    if isinstance(clip, str) and clip == "auto":
        return AUTO_SHARE
    if isinstance(clip, bool) or not (isinstance(clip, Real) and 0 <= float(clip) < 0.5):
        raise ValueError(f'clip must be None, "auto" or a share from 0 to below 0.5, not {clip!r}')
    return float(clip)


def clipped(X: Matrix, limits: Table | None) -> Matrix:
    """X with each column within limits[0] and limits[1]. A sparse X stays sparse."""
    if limits is None:
        return X
    if not sparse.issparse(X):
        return np.minimum(np.maximum(X, limits[0]), limits[1])
    X = sparse.csr_array(X, copy=True)
    X.sum_duplicates()
    zeros = np.clip(0.0, *limits)  # not zero only for a column that had next to no zeros
    X.data = np.clip(X.data, *limits[:, X.indices]) - zeros[X.indices]
    if zeros.any():
        X += sparse.csr_array(np.ones((X.shape[0], 1))) @ sparse.csr_array(zeros[None])
    return X


def heavy_tailed(X: Matrix, limits: Table) -> bool:
    """Whether some value is further beyond its limits than they are apart: six deviations, were
    its column normal."""
    ends = (X.min(axis=0), X.max(axis=0))
    low, high = (np.ravel(end.toarray()) if sparse.issparse(end) else end for end in ends)
    return bool((np.maximum(limits[0] - low, high - limits[1]) > limits[1] - limits[0]).any())


class Quantiles:
    """The columns of X, sorted once, from which any rows' limits are read off."""

    def __init__(self, X: Matrix, share: float) -> None:
        (m, n), self.share = X.shape, share
        if sparse.issparse(X):  # one more entry, in the row m, stands for each column's zeros
            X = sparse.csc_array(X, copy=True)
            X.sum_duplicates()
            columns = np.append(np.repeat(np.arange(n), np.diff(X.indptr)), np.arange(n))
            order = np.lexsort((values := np.append(X.data, np.zeros(n)), columns))
            self.values, self.rows = values[order], np.append(X.indices, np.full(n, m))[order]
            self.starts = X.indptr + np.arange(n + 1)
        else:
            columns = np.ascontiguousarray(X.T)
            self.rows, self.values = columns.argsort().ravel(), np.sort(columns).ravel()
            self.starts = m * np.arange(n + 1)

    def limits(self, weights: Floats) -> Table:
        """NumPy's quantiles of the rows, each repeated `weights` times; other weights count
        relatively. A column with two values, or whose limits would meet, gets infinite ones."""
        if (weights != weights.round()).any():
            weights = weights / weights[weights > 0].mean()
        return _limits(self.values, self.rows, self.starts, np.append(weights, 0.0), self.share)


@kernel
def _limits(values: Floats, rows: Indices, starts: Indices, weights: Floats, share: float) -> Table:
    limits, total, count = np.empty((2, len(starts) - 1)), 0.0, 0
    for weight in weights:
        total, count = total + weight, count + (weight > 0)
    place = share * (total - 1)
    below, part = math.floor(place), place - math.floor(place)
    for j in range(len(starts) - 1):
        first, last, zeros, others = starts[j], starts[j + 1] - 1, total, 0
        weights[-1], distinct, previous = 0.0, 0, math.nan
        for e in range(first, last + 1):
            zeros, others = zeros - weights[rows[e]], others + (weights[rows[e]] > 0)
        weights[-1] = zeros if others < count else 0.0
        for e in range(first, last + 1):
            if weights[rows[e]] > 0 and values[e] != previous:
                distinct, previous = distinct + 1, values[e]
                if distinct > 2:
                    break
        for side, (start, step) in enumerate(((first, 1), (last, -1))):
            outer = _ranked(values, rows, weights, start, step, last - first, below)
            inner = _ranked(values, rows, weights, start, step, last - first, below + 1)
            limits[side, j] = outer + part * (inner - outer)
        if distinct <= 2 or limits[0, j] >= limits[1, j]:
            limits[0, j], limits[1, j] = -math.inf, math.inf
    return limits


@inlined
def _ranked(
    values: Floats, rows: Indices, weights: Floats, e: int, step: int, most: int, rank: float
) -> float:
    """The value that has this much weight before it, going from entry e."""
    for _ in range(most):
        rank -= weights[rows[e]]
        if rank < 0:
            break
        e += step
    return values[e]
