"""`nelder_mead`: SciPy's simplex search in log λ, with restarts."""

from typing import Any

import numpy as np

from admmbda.arrays import Floats
from admmbda.methods.restarts import Restarts
from admmbda.upper.objective import Objective
from admmbda.upper.settings import DescentSettings

_EDGE = 0.25
"""The first simplex's share of each range. SciPy's own depends on the units of λ."""


def select(objective: Objective, seed: int, trials: int | None) -> None:
    """A search ends when its simplex is as small as the step at which `admm_bda` stops."""
    restarts = Restarts(objective, seed, trials)
    low, high = restarts.low, restarts.high

    def options(start: Floats) -> dict[str, Any]:
        inwards = np.where(start > (low + high) / 2, -_EDGE, _EDGE) * (high - low)
        simplex = np.vstack([start, start + np.diag(inwards)])
        return {"initial_simplex": simplex, "xatol": DescentSettings.step_tol, "fatol": np.inf}

    restarts.run("Nelder-Mead", options)
