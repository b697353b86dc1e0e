"""`random`: λ drawn uniformly in logs."""

import numpy as np

from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.budget import search_box, trial_count
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.settings import SearchSettings


def select(problem: Problem, settings: SearchSettings, seed: int) -> Selection:
    evaluate, rng, box = Evaluator(problem), np.random.default_rng(seed), search_box(problem)
    for _ in range(trial_count(problem, settings)):
        evaluate(rng.uniform(*box))
    return evaluate.finish()
