"""`tpe`: hyperopt's tree-structured Parzen estimator, in log λ."""

import numpy as np
from hyperopt import fmin, hp, tpe

from admmbda.upper.objective import Objective


def select(objective: Objective, seed: int, trials: int | None) -> None:
    fmin(
        lambda shares: objective(objective.at(shares)),
        [hp.uniform(f"lambda_{i}", 0.0, 1.0) for i in range(len(objective.names))],
        algo=tpe.suggest,
        max_evals=trials or objective.trials,
        rstate=np.random.default_rng(seed),
        show_progressbar=False,
    )
