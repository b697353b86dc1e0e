"""`random`: λ drawn uniformly in logs."""

import numpy as np

from admmbda.methods.budget import search_box, trial_count
from admmbda.methods.evaluator import Evaluator
from admmbda.methods.settings import SearchSettings
from admmbda.problem import Problem
from admmbda.selection import Selection


def select(problem: Problem, settings: SearchSettings, seed: int) -> Selection:
    evaluate, rng, box = Evaluator(problem), np.random.default_rng(seed), search_box(problem)
    for _ in range(trial_count(problem, settings)):
        evaluate(rng.uniform(*box))
    return evaluate.finish()
