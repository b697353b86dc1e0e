"""Make the final training set and the folds from checked rows."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.labels import ColumnNames
from admmbda.losses import Cox, DataFit
from admmbda.lower.training import Training
from admmbda.problem.clipping import Quantiles, clipped
from admmbda.problem.fold import Fold
from admmbda.problem.options import Options, Target
from admmbda.problem.survival import AddedRows
from admmbda.problem.validation import Validation

Parts = tuple[Training, Sequence[Fold], Table | None]
"""The final training set, the folds, and the limits of the former's columns."""


def hold_out(
    options: Options,
    X: Matrix,
    target: Target,
    X_val: Matrix,
    other: Target,
    names: ColumnNames,
    quantiles: Quantiles | None,
) -> Parts:
    limits = _limits(quantiles, np.arange(len(target.y)), target)
    final = options.training(clipped(X, limits), target, names)
    if other.weights is not None:
        X_val, other = X_val[kept := other.weights.nonzero()[0]], other.subset(kept)
    judge = _judge(options, other, final.fit)
    if isinstance(judge, AddedRows):
        both = [X_val, X[final.design.rows]]
        X_val = (
            sparse.vstack(list(map(sparse.csr_array, both)))
            if any(map(sparse.issparse, both))
            else np.vstack(both)
        )
    shift = final.design.shift[:: final.design.outputs]
    rows = options.design(clipped(X_val, limits), Target(other.y), shift)
    return final, [Fold(final, rows.scaled(None, final.design.scale), judge, 1.0, limits)], limits


def cross_validate(
    options: Options,
    X: Matrix,
    target: Target,
    splits: Callable[[], Iterable[tuple[Indices, Indices]]],
    names: ColumnNames,
    quantiles: Quantiles | None,
) -> Parts:
    """Folds share the final fit's copy of X, unless each clips its own."""
    limits = _limits(quantiles, np.arange(len(target.y)), target)
    final, folds, parts = options.training(clipped(X, limits), target, names), [], []
    kept, places = final.design.rows, np.full(len(target.y), -1)
    places[kept] = np.arange(len(kept))  # −1 for a row of no weight
    for number, split in enumerate(splits()):
        train, val = (_places_of(rows, places, number) for rows in split)
        if not len(val):
            continue
        fit, own = _fit_on(final, train, number), _limits(quantiles, kept[train], target)
        design = final.design if own is None else options.design(clipped(X, own), target)
        training = Training(design.subset(train), fit, final.regulariser, final.work)
        judge = _judge(options, target.subset(kept[val]), fit)
        rows = design.subset(np.append(val, train) if isinstance(judge, AddedRows) else val)
        rows = rows.scaled(None, training.design.scale)
        folds.append(Fold(training, rows, judge, final.scale_of(training), own))
        parts.append((training, train))
    if not folds:
        raise ValueError("cv gave no splits, or none with a validation row that has weight")
    if limits is None:
        final.share_gram(parts)
    return final, folds, limits


def _judge(options: Options, target: Target, training: DataFit) -> Validation:
    judge = Validation.of(options.criterion, training.loss, *target)
    return AddedRows.beside(judge, training) if isinstance(training.loss, Cox) else judge


def _limits(quantiles: Quantiles | None, rows: Indices, target: Target) -> Table | None:
    """Those that these rows set."""
    if quantiles is None:
        return None
    counts: Floats = np.bincount(rows, minlength=len(target.y)).astype(float)
    return quantiles.limits(counts if target.weights is None else counts * target.weights)


def _fit_on(final: Training, rows: Indices, split: int) -> DataFit:
    if not len(rows):
        raise ValueError(f"in split {split} of cv, every training row has a sample_weight of zero")
    try:
        return final.fit.subset(rows)
    except ValueError as error:
        raise ValueError(
            f"in split {split} of cv, {error}. If the rows are sorted by the target, pass "
            "cv=KFold(5, shuffle=True, random_state=0)."
        ) from error


def _places_of(rows: Any, places: Indices, split: int) -> Indices:
    """Where those of these rows that have weight are among the final fit's."""
    try:
        found = places[np.asarray(rows)] if len(rows) else None
    except IndexError as error:
        message = f"split {split} of cv does not index the {len(places)} rows: {error}"
        raise ValueError(message) from error
    if found is None or not len(found):
        raise ValueError(f"split {split} of cv has no training rows or no validation rows")
    return found[found >= 0]
