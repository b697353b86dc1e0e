"""`tpe`: hyperopt's tree-structured Parzen estimator, in log λ."""

from functools import partial

import numpy as np
from hyperopt import fmin, hp, tpe

from admmbda.methods.sampling import noting_a_random_run, number_of_trials
from admmbda.upper.objective import Objective

_RANDOM_TRIALS = 20
"""The trials that are drawn at random before the estimator guides any: hyperopt's default."""


def select(objective: Objective, seed: int, trials: int | None) -> None:
    with noting_a_random_run(objective, "tpe", _RANDOM_TRIALS) as error_at:
        fmin(
            error_at,
            [hp.uniform(f"lambda_{i}", 0.0, 1.0) for i in range(len(objective.names))],
            algo=partial(tpe.suggest, n_startup_jobs=_RANDOM_TRIALS),
            max_evals=number_of_trials(objective, trials),
            rstate=np.random.default_rng(seed),
            show_progressbar=False,
        )
