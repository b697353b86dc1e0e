"""Stage 4, untying: free many λ from their shared values, without fitting the validation noise.

Two things hold them back. A Gaussian prior on each log λ is centred on its shared value. And the
freed λ are kept only if they gain more than so many would by chance.
"""

import math
from collections.abc import Iterator

import numpy as np

from admmbda.arrays import Floats
from admmbda.upper.descent import Rprop
from admmbda.upper.evaluation import WORTHWHILE, Evaluation
from admmbda.upper.evaluator import Evaluator

_PRIOR_VARIANCE = 4.0
"""Of each log λ: a factor of seven either way is one standard deviation."""
_FIRST_STEP = 0.5
_RATE = 0.25
"""A step is at most this multiple of its slope, so that a λ with little evidence stays put."""

_FIRST_STEPS, _STEPS = 2, 10
"""On real data the first steps bring most of the gain, and by the last they have converged."""
_ROWS_PER_LAMBDA = 10
"""With so many validation rows for each λ, the first steps need no evidence."""


def untie(evaluate: Evaluator, max_steps: int) -> None:
    """Descend in every λ, and leave as `evaluate.best` the best that the evidence bears out."""
    problem = evaluate.problem
    # An empty model has no slope in any λ, so start from the best one that has features.
    fitted = (
        found
        for found in (evaluate.best, *evaluate.recent.values())
        if found.size and found.converged
    )
    start = min(fitted, key=lambda found: found.error, default=None)
    if not (start and evaluate.best.reducible):
        return
    trusted, evidence = evaluate.best, problem.evidence
    tied, slopes = trusted.predicted, evaluate.gradient(start, smooth=True)
    needed = _by_chance(int(np.count_nonzero(slopes)), evidence.rows, problem.refits)
    bests = [trusted, trusted]
    try:
        for step, _ in enumerate(_descent(evaluate, start, slopes), 1):
            gain = evidence.significance(tied, evaluate.best.predicted)
            early = step <= _FIRST_STEPS and _ROWS_PER_LAMBDA * len(slopes) <= evidence.rows
            trusted = evaluate.best if early or gain > needed else trusted
            bests.append(evaluate.best)
            futile = gain < needed / 2 or not bests[-1].gains_on(bests[-3], WORTHWHILE)
            if step >= min(max_steps, _STEPS) or (step >= _FIRST_STEPS and futile):
                break
    finally:  # also when the budget ends the descent
        evaluate.best = trusted


def _by_chance(count: int, rows: float, folds: bool) -> float:
    """The gain, in standard errors, that fitting so many λ to noise would not reach.

    It is √count / 2 on many held-out rows. Under cross-validation the same rows have chosen the
    features in the other folds, which doubles it.
    """
    return max(math.sqrt(count) / (1 if folds else 2), 2.0) * math.sqrt(1 + count / rows)


def _descent(evaluate: Evaluator, here: Evaluation, slopes: Floats) -> Iterator[Evaluation]:
    """Rprop on (rows / 2) · log φ + ½ Σ (shift of log λ)² / variance: a log posterior, negated."""
    problem, space = evaluate.problem, evaluate.problem.space
    shared = np.exp(space.gather(here.theta))
    # A term that is off has no slope, so each starts with as much shrinkage as the leading one.
    woken = np.where(space.leading, shared, np.maximum(shared, evaluate.equivalents(here)))
    theta = centre = space.spread(space.clip(np.log(woken)))
    steps = Rprop(np.full(len(theta), _FIRST_STEP))
    while True:
        relative = slopes / (here.reducible or np.inf)
        gradient = problem.evidence.rows / 2 * relative + (theta - centre) / _PRIOR_VARIANCE
        steps.observe(gradient)
        move = -steps.signs * np.minimum(steps.lengths, _RATE * np.abs(gradient))
        theta = np.clip(theta + move, space.spread(space.low), space.spread(space.high))
        yield (here := evaluate(theta))
        slopes = evaluate.gradient(here, smooth=True)
