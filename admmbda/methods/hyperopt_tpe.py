"""`tpe`: hyperopt's tree-structured Parzen estimator, in log λ."""

import numpy as np
from hyperopt import fmin, hp, tpe

from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.budget import search_box, trial_count
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.settings import SearchSettings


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
