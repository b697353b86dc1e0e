"""What unpenalised columns can do to a fit whatever its λ: separate rows, or use them all up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.common.labels import ColumnNames, columns_called
from admmbda.losses import Loss, Structure
from admmbda.lower.block import Block
from admmbda.lower.point import Point
from admmbda.lower.settings import HALF_DIGITS, NEGLIGIBLE, ROUGH
from admmbda.lower.solver import null_model
from admmbda.lower.training import Training
from admmbda.problem.fold import Fold

_VANISHED = 1e-3
"""A direction with this share of the constant model's curvature may lead to infinity."""


def runaway(training: Training) -> Point | None:
    """The null model, further along a direction in which its loss falls for ever, if there is one.

    No penalty acts on that direction, so it is the same at every λ.
    """
    fit = training.fit
    if not len(training.unpenalised) or fit.structure != Structure.SMOOTH or not fit.length:
        return None
    if isinstance(fit.loss, Loss):  # a function of the residual has its minimum
        return None
    null = null_model(training)
    block = Block(training, training.unpenalised, np.ones(len(training.penalty.names)))
    x = block.pack(null)
    u, B = block.predict(x), block.B if block.dense else block.B.toarray()
    before, now = (
        fit.hessian(fit.curvature(at)).whiten(B / block.scales[:, None]) for at in (0 * u, u)
    )
    values, vectors = np.linalg.eigh(before @ before.T)
    kept = values > NEGLIGIBLE * values[-1]
    root = np.sqrt(values[kept])
    now = (vectors[:, kept] / root).T @ now
    shares, turn = np.linalg.eigh(now @ now.T)
    flat = turn[:, shares < _VANISHED]
    if not flat.size:
        return None
    along = flat @ (flat.T @ (root * ((x * block.scales) @ vectors[:, kept])))
    further = x + vectors[:, kept] @ (along / root) / block.scales
    further[: block.k] = block.penalty.clip_to_bounds(further[: block.k])
    rise = fit.value(block.predict(further)) - fit.value(u)
    moved = np.abs(block.predict(further) - u).max() > fit.ones.min()
    return (
        block.unpack(further, null.z) if moved and rise <= HALF_DIGITS * fit.value(0 * u) else None
    )


def separation(training: Training, names: ColumnNames) -> str | None:
    """A sentence if some unpenalised columns separate rows."""
    further = runaway(training)
    if further is None:
        return None
    n = training.design.n
    moves: Floats = np.abs(further.dense(n) - null_model(training).dense(n)) * training.norms
    moves = moves.reshape(-1, training.design.outputs).max(axis=1)
    order: Indices = np.argsort(-moves, kind="stable")[: np.sum(moves > ROUGH * moves.max())]
    return (
        f"The fit has no finite optimum: unpenalised {columns_called(order, names)} can make some "
        "rows separable, such as rows of one class, or with no count or no event, so the "
        "coefficients there are arbitrary. Give a penalty_factor above 0, or drop those rows."
    )


def without_lost_rows(folds: Sequence[Fold]) -> tuple[Sequence[Fold], bool]:
    """The folds, with no weight on the few rows that a runaway direction predicts ever worse.

    Such a row's error is arbitrary, and the same at every λ. If they are many, the unpenalised
    columns overfit: then the folds stay as they are, and the second result is True.
    """
    kept, lost = [], 0
    for fold in folds:
        if (further := runaway(fold.training)) is not None:
            judge, models = fold.judge.as_squares(), (null_model(fold.training), further)
            near, far = (judge.shares(fold.predict(point)) for point in models)
            rows = (far > near + 1) & (fold.judge.weights > 0)
            lost += int(rows.sum())
            fold = replace(fold, judge=fold.judge.ignoring(rows))
        kept.append(fold)
    count = sum(int(np.count_nonzero(fold.judge.weights)) for fold in folds)
    many = lost > max(ROUGH * count, 2) or lost == count
    return folds if many else kept, many
