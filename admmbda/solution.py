"""What `solve` returns."""

from dataclasses import dataclass

from admmbda.arrays import Floats


@dataclass(frozen=True)
class Solution:
    """A fit, and the proof of its accuracy: `objective` is within `gap` of optimal, relatively.

    `iterations` counts ADMM steps, and `pivots` the steps of the direct finish.
    """

    coef: Floats
    intercept: float
    objective: float
    gap: float
    converged: bool
    iterations: int
    pivots: int
