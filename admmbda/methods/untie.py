"""Free the tied λ from their shared value, as far as unseen validation rows still gain by it.

Many λ can fit the noise of a small validation set. So the descent is first rehearsed: the
validation rows are dealt into parts, and each part watches a descent that the others steer. The
real descent, steered by all rows, takes as many steps as served the watching rows best, and none
unless their gain exceeds its standard error.
"""

from collections.abc import Sequence

import numpy as np

from admmbda.arrays import Floats
from admmbda.methods.evaluator import Evaluation, Evaluator
from admmbda.methods.hypergradient import hypergradient
from admmbda.problem import Problem

_PARTS = 3
_STEP = 0.5
"""How far, in log λ, the λ with the steepest slope moves."""
_PATIENCE = 4


def untie(evaluate: Evaluator, max_steps: int, seed: int) -> None:
    """Descend in every λ from `evaluate.best`."""
    problem, here = evaluate.problem, evaluate.best
    for _ in range(_steps_that_pay(evaluate, max_steps, seed)):
        here = evaluate(_step(problem, here, hypergradient(problem, here)))


def _steps_that_pay(evaluate: Evaluator, max_steps: int, seed: int) -> int:
    problem, start = evaluate.problem, evaluate.best
    sizes = [len(r) for r in start.residuals]
    if sum(sizes) < 2 * _PARTS:
        return 0
    parts = np.random.default_rng(seed).permutation(sum(sizes)) % _PARTS
    watching = [np.split(parts == part, np.cumsum(sizes)[:-1]) for part in range(_PARTS)]
    rehearsals, unseen, best = [start] * _PARTS, [np.concatenate(start.residuals)], 0
    while len(unseen) <= min(max_steps, best + _PATIENCE):
        residuals = np.empty(sum(sizes))
        for part, here in enumerate(rehearsals):
            gradient = hypergradient(problem, here, _slopes(problem, here, watching[part]))
            rehearsals[part] = evaluate.probe(_step(problem, here, gradient), here)
            np.copyto(residuals, np.concatenate(rehearsals[part].residuals), where=parts == part)
        if problem.criterion.value(residuals) < problem.criterion.value(unseen[best]):
            best = len(unseen)
        unseen.append(residuals)
    return best if problem.criterion.significance(unseen[0], unseen[best]) > 1 else 0


def _slopes(problem: Problem, found: Evaluation, hidden: Sequence[np.ndarray]) -> list[Floats]:
    """The criterion's gradient in each fold's residuals, blind to the hidden rows."""
    slopes = [np.zeros(len(r)) for r in found.residuals]
    for slope, r, mask in zip(slopes, found.residuals, hidden, strict=True):
        if not mask.all():
            slope[~mask] = problem.criterion.gradient(r[~mask]) * (~mask).mean()
    return slopes


def _step(problem: Problem, here: Evaluation, gradient: Floats) -> Floats:
    space, steepest = problem.space, np.abs(gradient).max()
    if not steepest > 1e-9 * here.error:  # a plateau: the rest is rounding error
        return here.theta
    theta = here.theta - _STEP * gradient / steepest
    return np.clip(theta, space.low[space.ties], space.high[space.ties])
