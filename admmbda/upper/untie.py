"""Stage 4, untying: free many λ from their shared values, without fitting the validation noise.

Two things hold them back. A Gaussian prior on each log λ is centred on its shared value. And where
there are many λ for the rows, a rehearsal on rows that it never steers by sets the number of steps.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from admmbda.arrays import Floats
from admmbda.upper.descent import Rprop
from admmbda.upper.evaluation import WORTHWHILE, Evaluation
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.rehearsal import deal, without

_PRIOR_VARIANCE = 4.0
"""Of each log λ: a factor of seven either way is one standard deviation."""
_FIRST_STEP = 0.5
_RATE = 0.25
"""A step is at most this multiple of its slope, so that a λ with little evidence stays put."""

_ROWS_PER_LAMBDA = 10
"""With so many validation rows for each λ, the prior is guard enough."""
_STEPS = 8
"""By then the descent has all but converged."""
_PARTS, _PATIENCE = 3, 3
_LONGER = 2
"""The real descent has more rows than a rehearsal, and bears so many times its steps."""
_MOST_STANDARD_ERRORS = 2.0
"""A chance gain does more harm with more λ, so it must be a standard error for each λ per row."""


def untie(evaluate: Evaluator, max_steps: int, seed: int) -> None:
    """Descend in every λ."""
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
    few = _ROWS_PER_LAMBDA * len(start.theta) <= problem.evidence.rows
    if not (few or evaluate.best.size):
        return  # a rehearsal would measure its gain from `start`, which is worse than no model
    steps = _STEPS if few else _steps_that_pay(evaluate, start, max_steps, seed)
    for _ in islice(
        _descent(evaluate, start, lambda theta, _: evaluate(theta)), min(steps, max_steps)
    ):
        pass


def _descent(
    evaluate: Evaluator, here: Evaluation, solve: Callable[[Floats, Evaluation], Evaluation]
) -> Iterator[Evaluation]:
    """Rprop on (rows / 2) · log φ + ½ Σ (shift of log λ)² / variance: a log posterior, negated."""
    problem, space = evaluate.problem, evaluate.problem.space
    shared = np.exp(space.gather(here.theta))
    # A term that is off has no slope, so each starts with as much shrinkage as the leading one.
    woken = np.where(space.leading, shared, np.maximum(shared, evaluate.equivalents(here)))
    theta = centre = space.spread(space.clip(np.log(woken)))
    steps = Rprop(np.full(len(theta), _FIRST_STEP))
    while True:
        relative = evaluate.gradient(here, smooth=True) / (here.reducible or np.inf)
        gradient = problem.evidence.rows / 2 * relative + (theta - centre) / _PRIOR_VARIANCE
        steps.observe(gradient)
        move = -steps.signs * np.minimum(steps.lengths, _RATE * np.abs(gradient))
        theta = np.clip(theta + move, space.spread(space.low), space.spread(space.high))
        here = solve(theta, here)
        yield here


def _steps_that_pay(evaluate: Evaluator, start: Evaluation, max_steps: int, seed: int) -> int:
    """Each part of the rows is predicted along a descent that the other parts train and steer.

    No step is taken unless the best of those predictions gain clearly.
    """
    judge, parts = evaluate.problem.judge, deal(evaluate.problem, _PARTS, seed)
    hidden = [parts == part for part in range(_PARTS)]
    if evaluate.problem.evidence.rows < 2 * _PARTS or not all(rows.any() for rows in hidden):
        return 0
    rehearsals = [without(evaluate, start, rows) for rows in hidden]
    descents = [_descent(rehearsal, first, rehearsal.probe) for rehearsal, first in rehearsals]
    unseen, best = [np.choose(parts, [first.predicted for _, first in rehearsals])], 0
    while len(unseen) <= min(max_steps, best + _PATIENCE):
        unseen.append(np.choose(parts, [next(descent).predicted for descent in descents]))
        if judge.value(unseen[-1]) < judge.value(unseen[best]) - WORTHWHILE * start.reducible:
            best = len(unseen) - 1
    evidence = evaluate.problem.evidence
    needed = min(len(start.theta) / evidence.rows, _MOST_STANDARD_ERRORS)
    return _LONGER * best if evidence.significance(unseen[0], unseen[best]) > needed else 0
