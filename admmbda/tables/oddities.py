"""Patterns in numbers that are rarely measurements: codes for missing, totals, and leaks."""

import re

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.tables.sheet import label

_NINES = re.compile(r"-9+(\.9+)?|99+(\.9+)?")
_APART, _FAR = 3, 2
"""A code is so many usual steps from the next value; a positive one, so many times all others."""
_FEWEST_ROWS, _FEWEST_TERMS, _MOST_TOTALS = 6, 3, 50
"""With more labelled rows than the last, or than a third, Total is a category like any other."""
_ROUNDED, _SHARE_OF_COLUMNS = 2e-3, 0.3
"""How closely a total of rounded numbers adds up, and in what share of the columns it must."""
_LEAK_COLUMNS, _LEAK_ERROR, _LEAK_ROWS, _LEAK_VALUES = 6, 1e-4, 20, 2 * 10**6


def missing_code(values: Floats) -> float | None:
    """A value such as −999 or −200 that stands apart from the rest of a column, at one end.

    It is all nines, or else a negative whole number that is repeated.
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) < 3:
        return None
    lowest, rest = distinct[0], distinct[1:]
    gap, step = rest[0] - lowest, np.median(np.diff(rest))
    if lowest < 0 and (_NINES.fullmatch(label(lowest)) or (lowest % 1 == 0 and counts[0] > 1)):
        alone = rest[0] >= 0 and gap > _APART * step and (lowest < -1 or counts[0] > 2)
        if alone or gap > np.ptp(rest):
            return float(lowest)
    highest, rest = distinct[-1], distinct[:-1]
    far = highest > _FAR * np.abs(rest).max() and highest - rest[-1] > np.ptp(rest)
    return float(highest) if far and _NINES.fullmatch(label(highest)) else None


@np.errstate(over="ignore", invalid="ignore")
def total_rows(X: Table, labelled: np.ndarray) -> Indices:
    """The rows that sum or average the others. `labelled` are those with a word such as Total."""
    X = np.nan_to_num(X)
    X = X[:, np.count_nonzero(X, axis=0) > _FEWEST_TERMS]
    X = X[:, X.min(axis=0) < X.max(axis=0)] if X.size else X
    if len(X) < _FEWEST_ROWS or not X.size:
        return np.empty(0, np.intp)
    sums, count = X.sum(axis=0), X.shape[1]

    def adds_up(total: Floats, parts: Floats) -> np.ndarray:
        return np.abs(total - parts) < _ROUNDED * np.abs(total)

    def enough(hits: np.ndarray, has_label: np.ndarray | bool) -> np.ndarray:
        return hits >= np.maximum(_SHARE_OF_COLUMNS * count, np.where(has_label, 1, 2))

    marked, rest = X[labelled].sum(axis=0), X[~labelled].sum(axis=0)
    # Subtotals add up to the rest once, and with a grand total twice.
    hits = (adds_up(marked, rest) | adds_up(marked, 2 * rest)).sum()
    if labelled.sum() <= min(len(X) / 3, _MOST_TOTALS) and enough(hits, labelled.sum() == 1):
        return np.flatnonzero(labelled)
    rows = np.abs(X).argmax(axis=0)
    largest = X[rows, np.arange(count)]
    found = enough(np.bincount(rows, adds_up(largest, sums - largest), len(X)), labelled)
    for end in (0, -1):
        means = adds_up(X[end], (sums - X[end]) / (len(X) - 1))
        found[end] |= means.all() and count > 2 - labelled[end]
    return np.flatnonzero(found)


def leak(X: Table, y: Floats) -> dict[int, float]:
    """The few columns of which the target is a linear function, with their coefficients, if any.

    Forward selection, on some rows.
    """
    if len(y) < _LEAK_ROWS or not X.shape[1]:
        return {}
    stride = min(X.size // _LEAK_VALUES + 1, len(y) // _LEAK_ROWS)
    X, y = X[::stride], y[::stride] - y[::stride].mean()
    X = X[:, (usable := np.flatnonzero(~np.isnan(X).any(axis=0)))]
    X = X - X.mean(axis=0)
    lengths, size = np.linalg.norm(X, axis=0), np.linalg.norm(y)
    left, residual, chosen = X / np.where(lengths > 0, lengths, 1.0), y / (size or 1.0), []
    for _ in range(min(_LEAK_COLUMNS, X.shape[1]) if size else 0):
        squares = np.vecdot(left.T, left.T)
        gains = np.divide((residual @ left) ** 2, squares, out=0 * squares, where=squares > 1e-16)
        if not gains.any():
            break
        chosen.append(int(gains.argmax()))
        direction = left[:, chosen[-1]] / np.sqrt(squares[chosen[-1]])
        residual = residual - direction * (direction @ residual)
        left = left - np.outer(direction, direction @ left)
        if np.linalg.norm(residual) < _LEAK_ERROR:
            coef = np.linalg.lstsq(X[:, chosen] / lengths[chosen], y)[0]
            pairs = sorted(zip(chosen, coef, strict=True))
            return {int(usable[j]): c / lengths[j] for j, c in pairs if abs(c) > _LEAK_ERROR * size}
    return {}
