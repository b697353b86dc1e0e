"""Faults in users' data that leave a fit valid but poor. Each check gives a sentence, or None."""

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix, Table
from admmbda.common.labels import ColumnNames, columns_called
from admmbda.lower.training import Training
from admmbda.penalties import Lasso, Penalty, Separable
from admmbda.penalties.joint import Joint
from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.path import follow_path

_UNEQUAL = 20
"""Columns whose lengths differ by this factor may be penalised for their units. The penalty follows
the noise, so in a closer fit the factor grows as the residual shrinks."""
_CLEAR_GAIN, _STANDARD_ERRORS = 0.1, 2
"""What standardising must gain, relatively and in standard errors, to be advised."""

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 40, 2000
"""So many are enough to compare two sets of rows."""
_FEWEST_ROWS = 10
_SHIFT, _STRETCH = 1.0, 2.5
"""Most columns this far off, in standard deviations or as their ratio, are not chance."""
_GROSS = 10
"""A single column must be off by this much."""


def unequal_units(problem: Problem, found: Selection) -> str | None:
    """Where the columns' sizes differ widely, ask if a lasso blind to them does much better."""
    final = problem.final
    if final.regulariser.standardize:
        return None
    norms = final.norms / (1.0 if final.design.scale is None else final.design.scale)
    norms[final.unpenalised] = 0.0
    if sparse.issparse(
        final.design.columns
    ):  # a rare column is short for its rarity, not its units
        counts = np.repeat(np.diff(final.design.columns.indptr), final.design.outputs)
        norms[counts < _FEWEST_ROWS] = 0.0
    ratio = norms.max() / norms.min(initial=np.inf, where=norms > 0)
    if ratio <= _UNEQUAL:
        return None
    left, whole = (problem.judge.measure(p)[1] for p in (found.predicted, problem.null_predictions))
    if ratio**2 * left <= _UNEQUAL**2 * whole:
        return None
    each = [_standardised_lasso(fold.training, norms > 0) for fold in problem.folds]
    evaluate = Evaluator(problem.with_penalties(_standardised_lasso(final, norms > 0), each, None))
    follow_path(evaluate, evaluate.problem.space.leading)
    other, lowest = evaluate.best, min(step.val_error for step in found.history)
    gain = lowest - other.error
    if gain <= _CLEAR_GAIN * left:
        return None
    if problem.evidence.significance(found.predicted, other.predicted) <= _STANDARD_ERRORS:
        return None
    # Of the columns that the other model uses, blame the one that this model misses most.
    missed = np.abs(problem.folds[0].training.dense_model(other.points[0])[0] - found.coef)
    missed *= norms
    small = (norms > 0) & (_UNEQUAL * norms < norms.max())
    widest, starved = np.array([[norms.argmax()], [np.where(small, missed, -1.0).argmax()]])
    return (
        f"The columns' units spoil this model: with scaled columns, validation error is "
        f"{gain / abs(lowest):.0%} lower. The spread of {problem.column_called(widest)} is "
        f"{(norms[widest] / norms[starved]).item():.2g} times that of "
        f"{problem.column_called(starved)}, and one penalty cannot suit both. Set "
        "standardize=True."
    )


def _standardised_lasso(training: Training, judged: np.ndarray) -> Penalty:
    """As `standardize=True` would make it, with the user's penalty factors and bounds."""
    lasso = Lasso().sized(training.design.n)
    weights = training.norms / (1.0 if training.design.scale is None else training.design.scale)
    if isinstance(training.penalty, Separable):
        lasso = lasso.replace(low=training.penalty.low, high=training.penalty.high)
        weights = weights * training.penalty.weights
    weights = np.where(judged & (training.norms > 0), weights, np.inf)
    weights[training.unpenalised] = 0.0
    if isinstance(joint := training.penalty, Joint):
        each = weights[:: training.design.outputs] * joint.whole.weights
        return Joint(Lasso().sized(len(each)).replace(weights=each), joint.member)
    return lasso.replace(weights=weights)


def unlike_rows(X: Matrix, X_val: Matrix, names: ColumnNames) -> str | None:
    """Whether the validation rows look as if they had missed a step that the training rows took."""
    off = np.flatnonzero(_mismatched(_sample(X), _sample(X_val)))
    if not len(off):
        return None
    return (
        f"X_val is on another scale than X in {columns_called(off, names)}, so λ was chosen on the "
        "wrong errors. A Pipeline does not scale or transform X_val unless it has "
        'transform_input=["X_val"]; or transform X_val yourself.'
    )


def unlike_targets(y: Floats, y_val: Floats) -> str | None:
    """The same for the target, which may well drift: only a gross difference counts."""
    if not _mismatched(y.reshape(len(y), -1), y_val.reshape(len(y_val), -1), most=False).any():
        return None
    return (
        f"y_val is on another scale than y (medians {np.median(y_val):.3g} and "
        f"{np.median(y):.3g}), so λ was chosen on the wrong errors. Transform both alike."
    )


def _sample(X: Matrix) -> Table:
    rows = X[:: -(-X.shape[0] // _SAMPLE_ROWS)][:, :_SAMPLE_COLUMNS]
    return rows.toarray() if sparse.issparse(rows) else rows


def _mismatched(train: Table, val: Table, most: bool = True) -> np.ndarray:
    """Which columns differ grossly, or with `most`, which differ if most of them do."""
    (centre, spread), limit = (
        _moments(train),
        _SHIFT + 3 / np.sqrt(len(val)),
    )  # and 3 standard errors
    shift, stretch = _differences(centre, spread, *_moments(val))
    varied = (spread > 0) & (len(train) >= _FEWEST_ROWS)
    off = varied & ((shift > limit) | (stretch > _STRETCH))
    widespread = max(varied.sum(), 2) / 2 if most else np.inf
    if off.sum() <= widespread:
        off &= np.maximum(shift, stretch) > _GROSS / 2
    if not off.any():
        return off
    # An outlier moves a mean and a deviation, so the quartiles must confirm them.
    (low, middle, high), (below, centre, above) = (
        np.sort(rows[:, off], axis=0)[np.arange(1, 4) * len(rows) // 4] for rows in (train, val)
    )
    shift = _differences(middle, spread[off], centre, spread[off])[0]
    stretch = _differences(middle, high - low, centre, above - below)[1]
    # Rare values, as in an indicator, say little of a column's spread.
    stretch[np.count_nonzero(val[:, off], axis=0) < _FEWEST_ROWS] = 1.0
    confirmed = (shift > limit) | (stretch > _STRETCH)
    off[off] = confirmed if confirmed.sum() > widespread else np.maximum(shift, stretch) > _GROSS
    return off


def _moments(rows: Table) -> tuple[Floats, Floats]:
    """Means and standard deviations; exactly zero for a constant column."""
    offsets, share = rows - rows[0], np.full(len(rows), 1 / len(rows))
    means = share @ offsets
    return rows[0] + means, np.sqrt(
        np.maximum(share @ np.square(offsets, out=offsets) - means**2, 0)
    )


def _differences(
    centre: Floats, spread: Floats, other_centre: Floats, other_spread: Floats
) -> tuple[Floats, Floats]:
    """The shift in units of `spread`, and the ratio of the spreads, where both have one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        stretch = np.maximum(other_spread / spread, spread / other_spread)
        return np.abs(other_centre - centre) / spread, np.where(np.isfinite(stretch), stretch, 1.0)
