"""`tpe`: hyperopt's tree-structured Parzen estimator, in log λ."""

import numpy as np
from hyperopt import fmin, hp, tpe

from admmbda.methods.budget import search_box, trial_count
from admmbda.methods.evaluator import Evaluator
from admmbda.methods.settings import SearchSettings
from admmbda.problem import Problem
from admmbda.selection import Selection


def select(problem: Problem, settings: SearchSettings, seed: int) -> Selection:
    evaluate, (low, high) = Evaluator(problem), search_box(problem)
    fmin(
        lambda shares: evaluate(low + np.array(shares) * (high - low)).error,
        [hp.uniform(f"lambda_{i}", 0.0, 1.0) for i in range(len(low))],
        algo=tpe.suggest,
        max_evals=trial_count(problem, settings),
        rstate=np.random.default_rng(seed),
        show_progressbar=False,
    )
    return evaluate.finish()
