"""`lbfgs`: SciPy's L-BFGS-B in log λ, on the exact hypergradient, with restarts."""

from admmbda.methods.restarts import Restarts
from admmbda.upper.objective import Objective

_OPTIONS = {"ftol": 1e-5, "maxls": 10}
"""The error has kinks, at which SciPy's defaults would spend most trials on digits that no solve
certifies."""


def select(objective: Objective, seed: int, trials: int | None) -> None:
    Restarts(objective, seed, trials).run("L-BFGS-B", lambda _: _OPTIONS, gradient=True)
