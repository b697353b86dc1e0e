"""What `cv=5` means, for the estimators and for a sweep."""

import warnings

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from admmbda.arrays import Floats, Indices
from admmbda.exceptions import DataWarning


def deal_folds(
    count: int, y: Floats, weights: Floats | None, stratified: bool
) -> list[tuple[Indices, Indices]]:
    """Folds in row order, among the rows that have weight, as if the rest were gone."""
    kept = np.arange(len(y)) if weights is None else weights.nonzero()[0]
    check_enough(len(kept), count)
    y = y[kept]
    splitter = StratifiedKFold(_most_folds(count, y)) if stratified else KFold(count)
    return [(kept[train], kept[val]) for train, val in splitter.split(y, y)]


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
