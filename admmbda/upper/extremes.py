"""Whether a few validation rows, with values far beyond the training rows', decide the error."""

import math
from collections.abc import Sequence

import numpy as np

from admmbda.arrays import Indices, Table
from admmbda.lower.settings import ROUGH, SPARE
from admmbda.problem import Fold, Problem
from admmbda.upper.evaluation import Evaluation

_FAR = 6
"""Standard deviations from the training mean. Light tails never get there."""
_NOTABLE = 0.1
"""Such values must account for this share of the validation error, in no more of the rows."""


def extreme_values(problem: Problem, best: Evaluation, seen: Sequence[Evaluation]) -> str | None:
    """Hold those values within the training range, and see if that lowers the best error notably,
    or halves that of a model which the search then shunned."""
    judge, richest = problem.judge, max(seen, key=lambda found: found.size)
    worst = max(seen, key=lambda found: found.error)
    each = (judge.weights * judge.shares(found.predicted) for found in (best, worst))
    if problem.limits is not None or not any(e.max() > ROUGH * e.sum() > 0 for e in each):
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
        pairs = zip(problem.folds, effects(found), strict=True)
        return found.predicted - np.concatenate([f.shaped(part.sum(axis=0)) for f, part in pairs])

    errors = np.array([(found.error, judge.value(tamed(found))) for found in seen])
    shares = (errors[:, 0] - errors[:, 1]) / [found.reducible or np.inf for found in seen]
    index = int(errors[:, 1].argmin())
    if errors[:, 0].min() - errors[index, 1] <= _NOTABLE * best.reducible:
        index = int(shares.argmax())
        if shares[index] <= 1 / 2:
            return None
    found, blame = seen[index], np.zeros(problem.final.design.n)
    harm = judge.weights * (judge.shares(found.predicted) - judge.shares(tamed(found)))
    for (columns, _), part, rows in zip(
        excesses, effects(found), problem.by_fold(harm), strict=True
    ):
        if len(columns):
            np.add.at(
                blame,
                columns[np.abs(part).argmax(axis=0)],
                np.resize(rows, part.shape[1]) * part.any(axis=0),
            )
    column, count = np.array([blame.argmax()]), int(np.sum(harm > ROUGH * harm.max()))
    if count > max(
        _NOTABLE * np.count_nonzero(judge.weights), 2
    ):  # not a few: these rows are of another kind
        return None
    return (
        f"Extreme values in {count} validation row{'s' * (count > 1)} decide λ, most of all in "
        f"{problem.column_called(column)}: they make up to {shares.max():.0%} of the "
        "validation error, so the model may be poor for all other rows, and wild for new ones like "
        'them. Check those values, or set clip="auto".'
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
