"""Patterns in numbers that are rarely measurements: codes for missing, and totals."""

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
