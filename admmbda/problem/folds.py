"""What `cv=5` means, for the estimators and for a sweep."""

import warnings

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata
from sklearn.model_selection import KFold, StratifiedKFold

from admmbda.arrays import Floats, Indices
from admmbda.exceptions import DataWarning

_EXPLAINED, _BY_CHANCE = 0.5, 1e-4
"""Rows in the order of sites or batches stay well below that share, and sorted ones above it."""


def deal_folds(
    count: int, y: Floats, weights: Floats | None, stratified: bool
) -> list[tuple[Indices, Indices]]:
    """Folds in row order, among the rows that have weight, as if the rest were gone."""
    kept = np.arange(len(y)) if weights is None else weights.nonzero()[0]
    check_enough(len(kept), count)
    y = y[kept]
    if not stratified and _sorted_by(y, count):
        message = (
            f"The rows are sorted by the target, or drift with it, and cv={count} takes them in "
            "order: each fold is judged on targets unlike those it saw, which misleads λ and "
            f"val_error_. Pass cv=KFold({count}, shuffle=True, random_state=0), or for a time "
            "series, TimeSeriesSplit."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    splitter = StratifiedKFold(_most_folds(count, y)) if stratified else KFold(count)
    return [(kept[train], kept[val]) for train, val in splitter.split(y, y)]


def _sorted_by(y: Floats, count: int) -> bool:
    """Whether the folds explain far more of the variance of the target's ranks than chance does."""
    ranks = rankdata(y) - (len(y) + 1) / 2
    fold = np.arange(len(y)) * count // len(y)
    between = np.bincount(fold, ranks) ** 2 @ (1 / np.bincount(fold))
    by_chance = chdtri(count - 1, _BY_CHANCE) / max(len(y) - 1, 1)  # Kruskal and Wallis's test
    return bool(between > max(_EXPLAINED, by_chance) * (ranks @ ranks))


def check_enough(rows: int, folds: int) -> None:
    if rows < folds:
        raise ValueError(f"too few rows: X has n_samples={rows}, but cv asks for {folds} folds")


def _most_folds(count: int, y: Floats) -> int:
    rarest = int(min(y.sum(), len(y) - y.sum()))
    if rarest < 2:
        raise ValueError(
            "one class has a single row, and cross-validation needs two: one to learn from and "
            "one to judge by. Add rows of that class, or pass X_val and y_val."
        )
    if rarest < count:
        message = f"One class has only {rarest} rows, so there are {rarest} folds, not {count}."
        warnings.warn(message, DataWarning, stacklevel=2)
    return min(count, rarest)
