"""What `solve` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import Multinomial
from admmbda.lower.training import Training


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


def by_output(training: Training, coef: Floats, intercept: Any) -> tuple[Floats, Any]:
    """A model as users get it. Of classes' unpenalised coefficients only the differences count,
    so they are made to sum to zero."""
    count = training.fit.outputs
    if count == 1:
        return coef, float(intercept)
    coef, intercept = coef.reshape(-1, count).T.copy(), np.zeros(count) + intercept
    if isinstance(training.fit.loss, Multinomial):
        free = training.free[::count] // count
        coef[:, free] -= coef[:, free].mean(axis=0)
        intercept -= intercept.mean()
    return coef, intercept
