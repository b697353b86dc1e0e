"""Time to quality: when a method first came close to the best validation error of any method."""

import math
from collections.abc import Sequence

import numpy as np

from admmbda.arrays import Floats

MARGINS = (0.05, 0.01)
Closing = tuple[tuple[float, ...], tuple[float, ...]]
"""The times and the errors of some steps."""


def closing_in(times: Floats, errors: Floats) -> Closing:
    """The steps that beat all before them and are near the method's own best: no others matter."""
    errors = np.where(np.isfinite(errors), errors, np.inf)
    record = errors < np.minimum.accumulate(np.append(np.inf, errors))[:-1]
    kept = record & (errors <= _limit(errors.min(initial=np.inf), max(MARGINS)))
    return tuple(times[kept].tolist()), tuple(errors[kept].tolist())


def times_to_quality(methods: Sequence[Closing], margin: float) -> list[float]:
    """For each method on the same data, the time; infinite if it never came so close."""
    limit = _limit(min((errors[-1] for _, errors in methods if errors), default=math.inf), margin)
    return [
        next((time for time, error in zip(*steps, strict=True) if error <= limit), math.inf)
        for steps in methods
    ]


def _limit(best: float, margin: float) -> float:
    return best + margin * abs(best)
