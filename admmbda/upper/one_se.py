"""The one-standard-error rule: the sparsest model that validates about as well as the best."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from admmbda.arrays import Floats
from admmbda.problem import Problem
from admmbda.selection import Step
from admmbda.upper.evaluation import Evaluation

_STEP, _BISECTIONS = 0.4, 3
"""In log λ. Together they match the spacing of glmnet's default path."""
_GIVE_UP = 3
"""φ has bumps, so the way up ends only so many standard errors above the best."""


def within_one_se(
    problem: Problem,
    history: Sequence[Step],
    best: Evaluation,
    evaluate: Callable[[Floats], Evaluation],
) -> Evaluation:
    """From the sparsest model seen within the limit, raise the norms' λ as far as it allows."""
    space, error = problem.space, standard_error(problem, best)
    limit, top = best.error + error, space.spread(space.high)
    up = space.sparsifying[space.ties].astype(float)

    def raised(theta: Floats, step: float) -> Floats:
        return np.minimum(theta + step * up, np.maximum(top, theta))

    def within(found: Evaluation) -> bool:
        return found.converged and found.error <= limit

    good = (step for step in history if best.error <= step.val_error <= limit)
    chosen = evaluate(np.log(min(good, key=lambda s: (len(s.support), s.val_error)).lam))
    chosen = here = chosen if within(chosen) else best
    while here.size and here.error <= best.error + _GIVE_UP * error:
        theta = raised(here.theta, _STEP)
        if (theta == here.theta).all():
            break
        here = evaluate(theta)
        if within(here):
            chosen = here
    for halvings in range(1, _BISECTIONS + 1 if chosen.size else 0):
        here = evaluate(raised(chosen.theta, _STEP / 2**halvings))
        if within(here):
            chosen = here
    return chosen


def standard_error(problem: Problem, found: Evaluation) -> float:
    """Of the mean over the folds, as in glmnet; with too few of them, over the rows."""
    if len(problem.folds) <= 2:
        return problem.evidence.standard_error(found.predicted)
    shares = problem.by_fold(problem.judge.reducible_shares(found.predicted))
    errors = [fold.judge.weights @ each for fold, each in zip(problem.folds, shares, strict=True)]
    weights = np.array([fold.judge.total for fold in problem.folds])
    weights /= weights.sum()
    deviations = errors - weights @ errors
    return math.sqrt(weights @ deviations**2 / (len(errors) - 1))
