"""Stage 3, descent: follow the hypergradient in the shared log λ."""

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.settings import HALF_DIGITS, TIE
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.settings import DescentSettings

_GROW, _SHRINK = 1.2, 0.5
"""Rprop's factors (Riedmiller and Braun, 1993)."""
_ROUGH_STEP = 0.2
"""The first step of a norm's log λ where φ is rough, and the path has been bisected already."""
_RIDGE_STEP = 1.0
"""A ridge acts over decades, where a norm acts over a factor of two or three."""
_PROMISE = 0.2
"""A step must promise this multiple of `step_tol` as relative gain."""


class Rprop:
    """A step length for each coordinate, which grows while its slope keeps its sign.

    It needs no line search and no common scale, and kinks in φ do not mislead it.
    """

    def __init__(self, lengths: Floats) -> None:
        self.lengths, self.signs = lengths, np.zeros(len(lengths))

    def observe(self, gradient: Floats) -> None:
        turn, self.signs = self.signs * np.sign(gradient), np.sign(gradient)
        self.lengths = self.lengths * np.where(turn > 0, _GROW, np.where(turn < 0, _SHRINK, 1.0))

    def retreat(self) -> None:
        self.lengths = self.lengths * _SHRINK


def descend(evaluate: Evaluator, settings: DescentSettings) -> None:
    """Step from the best point so far, until a step is too short or promises too little."""
    problem, space = evaluate.problem, evaluate.problem.space
    first = _ROUGH_STEP if problem.rough else problem.final.fit.loss.path_step / 2
    steps, here = Rprop(np.where(space.sparsifying, first, _RIDGE_STEP)), None
    for _ in range(settings.max_steps):
        if here is evaluate.best:
            steps.retreat()
        else:
            here = evaluate.best
            shared, gradient = space.gather(here.theta), space.total(evaluate.gradient(here))
            steps.observe(gradient * (np.abs(gradient) > HALF_DIGITS * here.reducible))
            steps.lengths = np.minimum(steps.lengths, _room(evaluate, shared, -steps.signs) / 2)
        move = space.clip(shared - steps.signs * steps.lengths) - shared
        promising = -gradient @ move > _PROMISE * settings.step_tol * here.reducible
        if not promising or np.abs(move).max() < settings.step_tol:
            return
        evaluate.explore(shared + move, promised=True)


def _room(evaluate: Evaluator, shared: Floats, direction: Floats) -> Floats:
    """How far each log λ alone can go this way before it meets a point known to be worse."""
    offsets = np.reshape(evaluate.explored, (-1, len(shared))) - shared
    on_axis = np.count_nonzero(np.abs(offsets) > TIE, axis=1) == 1
    ahead = offsets[on_axis] * direction
    return ahead.min(axis=0, initial=np.inf, where=ahead > TIE)
