"""Dealing rows into folds, for the estimators, the command line and a sweep."""

import warnings

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold

from admmbda.arrays import Floats, Indices
from admmbda.exceptions import DataWarning
from admmbda.losses import Cox, Family

Split = tuple[Indices, Indices]
"""A fold's training rows and its validation rows."""

_SORTED = (
    "The rows are sorted by the target, or drift with it, and cv={count} takes them in order: each "
    "fold is judged on targets unlike those it saw, which misleads λ and val_error_. Pass "
    "cv=KFold({count}, shuffle=True, random_state=0), or for a time series, TimeSeriesSplit."
)
_EXPLAINED, _BY_CHANCE = 0.5, 1e-4
"""Rows in the order of sites or batches stay well below that share, and sorted ones above it."""


def deal_folds(
    count: int,
    n_rows: int,
    labels: Floats | None = None,
    subjects: np.ndarray | None = None,
    seed: int | None = None,
) -> list[Split]:
    """Deal the rows into `count` folds: in order, or shuffled if there is a `seed`.

    Every fold gets its share of each of the `labels`, which come from `Family.fold_labels`. The
    rows of each of the `subjects` stay in one fold.
    """
    if subjects is None:
        splitter = KFold if labels is None else StratifiedKFold
    else:
        splitter = GroupKFold if labels is None else StratifiedGroupKFold
    folds = splitter(count, shuffle=seed is not None, random_state=seed)
    return list(folds.split(np.zeros(n_rows), labels, subjects))


def default_folds(
    count: int, y: Floats, weights: Floats | None, loss: Family, subjects: Indices | None = None
) -> list[Split]:
    """What `cv=count` means: folds in row order, among the rows that have weight.

    With too few rows of a class, or too few events, there are fewer folds and a warning.
    """
    kept = np.arange(len(y)) if weights is None else weights.nonzero()[0]
    check_enough(len(kept), count)
    y = y[kept]
    labels = loss.fold_labels(y)
    if subjects is not None:
        subjects = subjects[kept]
    elif labels is None:
        if any(_sorted_by(column, count) for column in np.atleast_2d(y.T)):
            warnings.warn(_SORTED.format(count=count), DataWarning, stacklevel=2)
    elif isinstance(loss, Cox):
        count = _most_folds(count, int(labels.sum()), "the target", "event")
    else:
        rarest = int(np.unique(labels, return_counts=True)[1].min())
        count = _most_folds(count, rarest, "one class", "row")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of few censored rows
        folds = deal_folds(count, len(y), labels, subjects)
    return [(kept[train], kept[val]) for train, val in folds]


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


def _most_folds(count: int, rarest: int, owner: str, each: str) -> int:
    if rarest < 2:
        raise ValueError(
            f"{owner} has {'a single' if rarest else 'no'} {each}, and cross-validation needs two: "
            "one to learn from and one to judge by. Add such rows, or pass X_val and y_val."
        )
    if rarest < count:
        message = f"has only {rarest} {each}s, so there are {rarest} folds, not {count}."
        warnings.warn(f"{owner.capitalize()} {message}", DataWarning, stacklevel=2)
    return min(count, rarest)
