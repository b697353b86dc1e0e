"""`optuna`: Optuna's multivariate tree-structured Parzen estimator, in log λ."""

import numpy as np
import optuna

from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.budget import search_box, trial_count
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.settings import SearchSettings


def select(problem: Problem, settings: SearchSettings, seed: int) -> Selection:
    evaluate, (low, high) = Evaluator(problem), search_box(problem)
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=False)
        study = optuna.create_study(sampler=sampler)
        for _ in range(trial_count(problem, settings)):
            trial = study.ask()
            shares = [trial.suggest_float(f"lambda_{i}", 0.0, 1.0) for i in range(len(low))]
            study.tell(trial, evaluate(low + np.array(shares) * (high - low)).error)
    finally:
        optuna.logging.set_verbosity(verbosity)
    return evaluate.finish()
