"""A local optimiser of SciPy's, started again until it has used its trials."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from admmbda.arrays import Floats
from admmbda.methods.sampling import number_of_trials
from admmbda.upper.objective import Objective


class _OutOfTrials(Exception):
    pass


class Restarts:
    """Works in log λ, on the error over that at the start, so that no tolerance has a unit.

    The first start is the middle of Λ, and the others are drawn uniformly in logs.
    """

    def __init__(self, objective: Objective, seed: int, trials: int | None) -> None:
        self._objective, self._rng = objective, np.random.default_rng(seed)
        self._left = number_of_trials(objective, trials)
        self._unit = 0.0
        self.low, self.high = np.log(objective.low), np.log(objective.high)

    def run(self, method: str, options: Any, gradient: bool = False) -> None:
        """`options` gives SciPy's for a starting point."""
        start, bounds = (self.low + self.high) / 2, Bounds(self.low, self.high)
        function = self._with_gradient if gradient else self._error
        with suppress(_OutOfTrials):
            while True:
                self._unit = 0.0
                minimize(
                    function, start, (), method, gradient, bounds=bounds, options=options(start)
                )
                start = self._rng.uniform(self.low, self.high)

    def _error(self, theta: Floats) -> float:
        if not self._left:
            raise _OutOfTrials
        self._left -= 1
        error = self._objective(np.exp(theta))
        self._unit = self._unit or abs(error) or 1.0
        return error / self._unit

    def _with_gradient(self, theta: Floats) -> tuple[float, Floats]:
        return self._error(theta), self._objective.gradient(np.exp(theta)) / self._unit
