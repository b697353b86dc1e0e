"""Folds of a table's rows: at random, by class or event, by subject, or forward in time."""

import math

import numpy as np
from sklearn.model_selection import TimeSeriesSplit

from admmbda.problem.folds import Split, deal_folds
from admmbda.tables.table import Table
from admmbda.tables.targets import fold_labels


def splits(table: Table, count: int, seed: int, outer: bool = False) -> list[Split]:
    """Pairs of training rows and held-out rows. Files are often sorted, so folds are shuffled.

    By time, each fold comes after its training rows, and the latest is first.
    """
    if table.times is not None:
        moments, ranks = np.unique(table.times, return_inverse=True)
        folds = reversed(list(TimeSeriesSplit(count).split(moments)))
        return [
            (np.flatnonzero(ranks <= early[-1]), np.flatnonzero(np.isin(ranks, late)))
            for early, late in folds
        ]
    labels = fold_labels(table)
    if labels is not None and not table.classes:
        n_events = labels.sum()
        if min(n_events, len(table) - n_events) < count:  # too few for every fold to get one
            labels = None
    if outer and table.subjects is None and labels is None:
        order = np.random.default_rng(seed).permutation(len(table))
        return [(np.setdiff1d(order, fold), fold) for fold in np.array_split(order, count)]
    return deal_folds(count, len(table), labels, table.subjects, seed)


def described(table: Table) -> str:
    """How the folds are made, as the end of a sentence."""
    if table.times is not None:
        return ", forward in time"
    return "" if table.subjects is None else ", by subject"


def check_rows(table: Table, cv: int, test_folds: int) -> None:
    """Refuse folds that these rows cannot fill."""
    if test_folds == 1:
        raise ValueError("--test-folds must be 2 or more, or 0 to skip the held-out error")

    def nested(inner: int) -> int:
        return (
            max(test_folds, math.ceil(inner * test_folds / (test_folds - 1)))
            if test_folds
            else inner
        )

    # Each fold validates on a row or more, and trains on two or more.
    needs = [(len(table), nested(max(cv, 4)), "rows")]
    if table.classes:
        counts = np.bincount(table.y.astype(int))
        rarest = f"rows of each class, such as {table.classes[counts.argmin()]!r}"
        needs.append((int(counts.min()), nested(cv), rarest))
    if table.events is not None:
        needs.append((int(table.y[:, 1].sum()), nested(cv), "events"))
    if table.subjects is not None:
        needs.append((len(np.unique(table.subjects)), nested(cv), "subjects"))
    if table.times is not None:
        needs.append((len(np.unique(table.times)), (cv + 1) * (test_folds + 1), "different times"))
    for have, needed, what in needs:
        if have < needed:
            raise ValueError(
                f"--cv {cv} with --test-folds {test_folds} needs at least {needed} {what}, and the "
                f"table has {have}"
                + "; try --cv 2 --test-folds 0"
                * (have >= 3 and len(table) >= 4)
            )
