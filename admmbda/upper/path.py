"""Stage 1, the path: lower a norm's λ from λ_max, with the other terms off."""

import math

import numpy as np

from admmbda.lower.settings import HALF_DIGITS
from admmbda.upper.evaluation import NOTABLE, WORTHWHILE, Evaluation
from admmbda.upper.evaluator import Evaluator

_GROWTH, _EXTRA_FEATURES, _EXTRA_IF_UNEXPLAINED = 1.25, 20, 40
"""The path ends when the model has outgrown by this much the last one with a notable gain. φ has
plateaus and bumps, so a rise in error alone says too little. The more of the null model's error is
left, the more could still be gained, and the further it looks."""

_SHORT_STEP = 0.45
"""The fraction of the loss's step that is taken where the support swells. Solves grow dear with the
support, and the minimum is usually close."""
_SWELLING, _SWELLING_FEATURES = 1.3, 4
_BURST = 3
"""A support that has grown so many times, to half the rows, cuts the step once more: groups enter
in crowds, and the next would be far larger than the rows."""
_BIAS_POWER = 1.7
"""Below a hundredth of the null model's error, shrinkage is most of the error, which then falls
like λ². Once it falls more slowly than this power, noise is about to enter."""

_BISECTIONS = 4
_ROUGHNESS = 0.2
"""How far the relative error may dip between two points that are 1 apart in log λ."""
_FULL = 0.95
"""A support that is this share of the next one's has stopped growing."""


def follow_path(evaluate: Evaluator, terms: np.ndarray) -> list[Evaluation]:
    """The evaluations with these terms on, from their largest λ down."""
    space, long_step = evaluate.problem.space, evaluate.problem.final.fit.loss.path_step
    shared = np.where(terms, space.high, space.low)
    path = [evaluate.shared(shared)]
    last_gain, step, floor = path[0], long_step, None
    design = evaluate.problem.folds[0].training.design
    rows, columns = design.m // design.outputs, design.n // design.outputs
    while (shared > space.low).any():
        shared = space.clip(np.where(terms, shared - step, shared))
        before, found = path[-1], evaluate.explore(shared)
        if found is None:
            break
        path.append(found)
        if found.gains_on(last_gain, 2 * NOTABLE):
            last_gain = found
        elif found.size >= _horizon(last_gain, null=path[0]) or _interpolates(found, path[0]):
            break
        swelling = found.size > _SWELLING * before.size + _SWELLING_FEATURES
        bias_alone = before.error * math.exp(-_BIAS_POWER * step)
        slowing = found is last_gain and bias_alone < found.error < NOTABLE * path[0].error
        step = _SHORT_STEP * long_step if swelling or slowing else long_step
        if found.size > max(rows / 2, _BURST * before.size):
            step *= _SHORT_STEP
        flat = abs(before.error - found.error) < WORTHWHILE * found.reducible
        if flat and 0 < _FULL * found.size <= before.size and floor is None and columns < rows:
            # Nothing seems left to enter or to gain, but there may be columns in tiny units.
            floor = evaluate.shared(space.low)
            if _FULL * floor.size <= found.size:
                break
    return path


def _interpolates(found: Evaluation, null: Evaluation) -> bool:
    """Whether the training rows are fitted so closely that a smaller λ would change little."""
    training = found.folds[0].training.reduced
    left = training.fit.value(training.predict(found.starts[0]))
    return left * null.reducible < NOTABLE * null.starts[0].objective * found.reducible


def _horizon(last_gain: Evaluation, null: Evaluation) -> float:
    unexplained = min(last_gain.reducible / (null.reducible or 1.0), 1.0)
    return _GROWTH * last_gain.size + _EXTRA_FEATURES + _EXTRA_IF_UNEXPLAINED * unexplained


def bisect_path(evaluate: Evaluator, path: list[Evaluation]) -> None:
    """Halve the intervals that could hide the lowest error, and add their midpoints to the path.

    With a piecewise linear loss φ is a rough staircase, whose slope does not point to its minimum.
    The null model has no slope either, and a weak signal's valley may lie within the first step.
    """
    for _ in range(_BISECTIONS if len(path) > 1 else 0):
        best = evaluate.best
        excess = np.array([found.error - best.error for found in path]) / (best.reducible or 1.0)
        widths = np.abs(np.diff([found.theta for found in path], axis=0)).max(axis=1)
        lowest = np.minimum(excess[:-1], excess[1:]) - _ROUGHNESS * widths
        lowest[(np.abs(np.diff(excess)) < WORTHWHILE)] = np.inf
        i = int(np.argmax(lowest <= lowest.min() + HALF_DIGITS))  # rounding must not break a tie
        if lowest[i] >= -NOTABLE / 2:
            return
        found = evaluate.explore(
            evaluate.problem.space.gather((path[i].theta + path[i + 1].theta) / 2)
        )
        if found is None:
            return
        path.insert(i + 1, found)
