"""Time to quality: when a method first came close to the best validation error of any method."""

import math
from collections.abc import Sequence

import numpy as np

from admmbda.arrays import Floats

MARGINS = (0.05, 0.01)
"""How close counts as close: within 5 % and within 1 %."""

Improvements = tuple[tuple[float, ...], tuple[float, ...]]
"""The times and the errors of some steps, each of which beat all the steps before it."""


def last_improvements(times: Floats, errors: Floats) -> Improvements:
    """The improvements that are within the widest margin of the method's own best error.

    Only these can be within the margin of the best error of all methods, so only these are stored.
    """
    errors = np.where(np.isfinite(errors), errors, np.inf)
    best_before = np.minimum.accumulate(np.append(np.inf, errors))[:-1]
    threshold = _threshold(errors.min(initial=np.inf), max(MARGINS))
    kept = (errors < best_before) & (errors <= threshold)
    return tuple(times[kept].tolist()), tuple(errors[kept].tolist())


def times_to_quality(methods: Sequence[Improvements], margin: float) -> list[float]:
    """The time to quality of each method on the same data; infinite if it never came so close."""
    best = min((errors[-1] for _, errors in methods if errors), default=math.inf)
    threshold = _threshold(best, margin)
    return [_first_time_below(improvements, threshold) for improvements in methods]


def _first_time_below(improvements: Improvements, threshold: float) -> float:
    steps = zip(*improvements, strict=True)
    return next((time for time, error in steps if error <= threshold), math.inf)


def _threshold(best: float, margin: float) -> float:
    return best + margin * abs(best)
