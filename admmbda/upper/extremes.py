"""Whether a few validation rows, with values far beyond the training rows', decide the error."""

import math
from collections.abc import Sequence

import numpy as np

from admmbda.arrays import Indices, Table
from admmbda.common.labels import columns_called
from admmbda.lower.settings import ROUGH, SPARE
from admmbda.problem import Fold, Problem
from admmbda.upper.evaluation import Evaluation

_FAR = 6
"""Standard deviations from the training mean. Light tails never get there."""
_NOTABLE = 0.1
"""The share of the validation error that such values must account for."""


def extreme_values(problem: Problem, best: Evaluation, seen: Sequence[Evaluation]) -> str | None:
    """Hold those values within the training range, and see if any model then validates far better.

    Any model, since the best may be one that does without the column for fear of them.
    """
    judge, richest = problem.judge, max(seen, key=lambda found: found.size)
    errors = (judge.weights * judge.shares(found.predicted) for found in (best, richest))
    if problem.limits is not None or not any(e.max() > ROUGH * e.sum() > 0 for e in errors):
        return None
    excesses = [
        _excess(fold, np.union1d(best.points[i].support, richest.points[i].support))
        for i, fold in enumerate(problem.folds)
    ]
    if not any(len(columns) for columns, _ in excesses):
        return None

    def effects(found: Evaluation) -> list[Table]:
        n, pairs = problem.final.design.n, zip(found.points, excesses, strict=True)
        return [point.dense(n)[columns, None] * excess for point, (columns, excess) in pairs]

    def tamed(found: Evaluation) -> np.ndarray:
        return found.predicted - np.concatenate([part.sum(axis=0) for part in effects(found)])

    error, index = min((judge.value(tamed(found)), i) for i, found in enumerate(seen))
    if best.error - error <= _NOTABLE * best.reducible:
        return None
    found, blame = seen[index], np.zeros(problem.final.design.n)
    harm = judge.weights * (judge.shares(found.predicted) - judge.shares(tamed(found)))
    for (columns, _), part, rows in zip(
        excesses, effects(found), problem.by_fold(harm), strict=True
    ):
        if len(columns):
            np.add.at(blame, columns[np.abs(part).argmax(axis=0)], rows)
    worst, count = np.array([blame.argmax()]), int(np.sum(harm > ROUGH * harm.max()))
    return (
        f"Extreme values in {count} validation row{'s' * (count > 1)} decide λ, most of all in "
        f"{columns_called(worst, problem.columns)}: held within the training rows' range, they "
        f"leave {1 - error / best.error:.0%} less validation error. New rows like them will be "
        'predicted wildly. Check those values, or set clip="auto".'
    )


def _excess(fold: Fold, columns: Indices) -> tuple[Indices, Table]:
    """Those of these columns that stray furthest, and by how much they leave the training range."""
    training = fold.training
    if len(columns) * fold.validation.m > 2 * training.design.size:  # sparse: the longest serve
        columns = columns[
            np.argsort(-training.norms[columns])[: training.design.size // fold.validation.m]
        ]
    values = fold.validation.dense(columns, training.means[columns])
    spread = training.norms[columns] / math.sqrt(training.fit.total)
    distance = np.abs(values).max(axis=1, initial=0.0) / np.where(spread > 0, spread, np.inf)
    far = np.argsort(-distance)[: min(int(np.sum(distance > _FAR)), 2 * SPARE)]
    columns, values = columns[far], values[far]
    seen = training.design.dense(columns, training.means[columns]) / training.fit.ones
    low, high = seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)
    return columns, values - np.clip(values, low, high)
