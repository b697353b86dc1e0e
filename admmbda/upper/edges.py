"""The bounds of Λ: find those that hold the best λ back, and move those that no user set."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from admmbda.lower.settings import HALF_DIGITS, TIE
from admmbda.upper.diagnosis import exactness
from admmbda.upper.evaluation import NOTABLE, Evaluation

if TYPE_CHECKING:
    from admmbda.upper.evaluator import Evaluator

_STRIDE = math.log(10)
"""Beyond a bound the error falls like a power of λ, so it is followed a decade at a time."""


def pressed(
    evaluate: Evaluator, found: Evaluation, movable: bool = False
) -> Iterator[tuple[int, int]]:
    """Each shared λ that is on a bound beyond which the error still falls, and that side, as ±1."""
    space = evaluate.problem.space
    shared, shares = space.gather(found.theta), None
    for i in range(len(shared) if found.converged else 0):
        for bound, side in ((space.low[i], -1), (space.high[i], 1)):
            nothing_to_shrink = not found.size and (side > 0 or not space.leading[i])
            if abs(shared[i] - bound) > TIE or nothing_to_shrink or (movable and not space.open[i]):
                continue
            shares = evaluate.shrinkage(found) if shares is None else shares
            if side < 0 and shares[i] < NOTABLE * shares.sum():
                continue  # a term that does next to none of the shrinking is as good as off
            outside = evaluate.probe(found.theta + side * (space.ties == i))
            if outside.gains_on(found, NOTABLE):
                yield i, side


def extend(evaluate: Evaluator) -> bool:
    """Follow the error beyond the bounds that no user set, while that pays; True if it did."""
    first = evaluate.best
    budget = evaluate.problem.budget  # a search would have none of it left for this
    if first is evaluate.extended or budget.evaluations or budget.seconds:
        return False
    while not exactness(evaluate.problem, before := evaluate.best):
        space = evaluate.problem.space
        low, high, shared = space.low.copy(), space.high.copy(), space.gather(before.theta)
        moves = list(pressed(evaluate, before, movable=True))
        for i, side in moves:
            shared[i] += side * _STRIDE
            low[i], high[i] = min(low[i], shared[i]), max(high[i], shared[i])
        # A norm's λ below this is lost in the rounding of the slopes, and a ridge's in theirs.
        if not moves or (low - space.unit < math.log(HALF_DIGITS) * (3 - space.sparsifying)).any():
            break
        evaluate.problem = replace(evaluate.problem, space=replace(space, low=low, high=high))
        if evaluate.shared(shared) is not evaluate.best:
            break
    evaluate.extended = evaluate.best
    return evaluate.best is not first


def edges(evaluate: Evaluator, found: Evaluation) -> Iterator[str]:
    """A sentence for each bound that holds `found` back."""
    problem, space = evaluate.problem, evaluate.problem.space
    if found is evaluate.extended and space.open.all():
        return
    for i, side in pressed(evaluate, found):
        tied, bound = space.ties == i, (space.low if side < 0 else space.high)[i]
        name = problem.names[tied.argmax()] if tied.sum() == 1 else "the shared λ"
        yield (
            f"{name} = {math.exp(bound):.3g} is on the {'lower' if side < 0 else 'upper'} bound of "
            f"its range ({math.exp(bound - space.unit[i]):.3g} × "
            f"{'λ_max' if space.sparsifying[i] else 'its unit'}), and validation error still falls "
            "beyond it; widen lambda_range"
        )
