"""What `solve` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import DataFit, Multinomial


@dataclass(frozen=True)
class Solution:
    """A fit, and the proof of its accuracy: `objective` is within `gap` of optimal, relatively.

    With several outputs, `coef` has a row and `intercept` an entry for each.
    `iterations` counts ADMM steps, and `pivots` the steps of the direct finish.
    """

    coef: Floats
    intercept: Any
    objective: float
    gap: float
    converged: bool
    iterations: int
    pivots: int


def by_output(fit: DataFit, coef: Floats, intercept: Any) -> tuple[Floats, Any]:
    """A model as users get it. Only the differences of classes' intercepts count; they sum to 0."""
    if fit.outputs == 1:
        return coef, float(intercept)
    intercept = np.zeros(fit.outputs) + intercept
    level = intercept.mean() if isinstance(fit.loss, Multinomial) else 0.0
    return np.ascontiguousarray(coef.reshape(-1, fit.outputs).T), intercept - level
