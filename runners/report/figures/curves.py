"""The numbers behind the figures: errors against time or evaluations, over the seeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from runners.store.records import History, Trial


@dataclass(frozen=True)
class Progress:
    """From `cost[i]` on, in seconds or evaluations, one trial's best model had `error[i]`."""

    cost: Floats
    error: Floats


def error_by_time(trial: Trial, history: History) -> Progress:
    """Follow the model that has validated best so far, and end on the one that was returned.

    Test error never picks the model, so the curve can rise.
    """
    val_err = np.where(np.isnan(history.search_errors), np.inf, history.val_err)
    best_before = np.minimum.accumulate(np.concatenate([[np.inf], val_err]))[:-1]
    end, result = np.array([trial.time_s, trial.test_err], dtype=float)
    kept = (val_err < best_before) & (history.time_s <= end)
    return Progress(np.append(history.time_s[kept], end), np.append(history.test_err[kept], result))


def validation_error_by_evaluations(trial: Trial, history: History) -> Progress:
    """The lowest validation error so far, until the method's last evaluation."""
    best = history.best_val_err
    counts = history.evaluation_counts
    return Progress(np.append(counts, trial.evaluations or counts[-1]), np.append(best, best[-1]))


def over_seeds(curves: Sequence[Progress], points: int = 200) -> tuple[Floats, Floats]:
    """Costs from the first model to the last trial's end, and the three quartiles at each.

    A trial with no model yet counts as infinitely bad, and one that has ended keeps its result, so
    every cost has all the seeds and the quick or lucky ones never speak for the rest.
    """
    first = max(min(curve.cost[0] for curve in curves), 1e-9)
    costs = np.geomspace(first, max(first, *(curve.cost[-1] for curve in curves)), points)
    errors = [
        np.append(np.inf, curve.error)[np.searchsorted(curve.cost, costs, side="right")]
        for curve in curves
    ]
    return costs, quartiles(np.array(errors))


def quartiles(values: Floats) -> Floats:
    """The three quartiles along the first axis, NaN where one rests on an infinite value."""
    ordered = np.sort(values, axis=0)
    position = np.array([0.25, 0.5, 0.75]) * (len(ordered) - 1)
    below = ordered[np.floor(position).astype(int)]
    above = ordered[np.ceil(position).astype(int)]
    # np.quantile gives NaN beside an infinite value even where that has no weight.
    with np.errstate(invalid="ignore"):
        interpolated = below + ((above - below).T * (position % 1)).T
    return np.where(np.isfinite(interpolated), interpolated, np.nan)
