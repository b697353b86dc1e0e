"""What users should know of a chosen λ: that the fit is exact, or that the box Λ held it back."""

import math
from collections.abc import Callable, Iterator

from admmbda.arrays import Floats
from admmbda.losses import Logistic
from admmbda.problem import Problem
from admmbda.upper.evaluation import Evaluation

Probe = Callable[[Floats], Evaluation]

EXACT_FIT = (
    "The fit is exact: the columns predict the target on validation rows, but for shrinkage and "
    "rounding. If the data should have noise, look for a column computed from the target."
)
SEPARABLE = (
    "The classes are separable: every validation row is classified rightly, and only the penalty "
    "keeps the coefficients finite. Probabilities near 0 and 1 may be overconfident."
)
_ROUNDING, _NEARLY_EXACT, _NEARLY_CERTAIN = 1e-9, 1e-4, 0.02
"""Errors as fractions of the null model's."""
_SHRINKAGE_ONLY = 0.25
"""An error that is all shrinkage falls by e⁻² when every λ falls by e⁻¹; noise would not."""
_NOTABLE = 0.01
"""The relative gain beyond a bound that is worth a warning."""
_ON_BOUND = 1e-9


def exactness(problem: Problem, found: Evaluation, probe: Probe) -> str | None:
    """A sentence if nothing but shrinkage and rounding is left of the validation error."""
    space, judge = problem.space, problem.judge.as_squares()
    on_floor = space.gather(found.theta) - space.low < _ON_BOUND
    at_floor = on_floor[space.sparsifying].any()
    error, null = judge.value(found.predicted), judge.value(problem.null_predictions)
    if isinstance(judge.loss, Logistic):
        certain = error <= _NEARLY_CERTAIN * null or on_floor[space.leading].all()
        return SEPARABLE if certain and ((found.predicted > 0) == judge.y).all() else None
    if not (problem.final.fit.length and error <= _NEARLY_EXACT * null):
        return None
    if error <= _ROUNDING * null:
        return EXACT_FIT
    vanishing = (
        at_floor and judge.value(probe(found.theta - 1.0).predicted) < _SHRINKAGE_ONLY * error
    )
    return EXACT_FIT if vanishing else None


def edges(problem: Problem, found: Evaluation, probe: Probe, shares: Floats) -> Iterator[str]:
    """A sentence for each bound that `found` touches and beyond which the error still falls.

    `shares` are each shared λ's part of the shrinkage.
    """
    space = problem.space
    shared = space.gather(found.theta)
    for i, norm in enumerate(space.sparsifying if found.converged else ()):
        for side, bound, beyond in (("lower", space.low[i], -1), ("upper", space.high[i], 1)):
            # A term at its floor that does next to none of the shrinking is as good as off.
            idle = beyond < 0 and shares[i] < _NOTABLE * shares.sum()
            nothing_to_shrink = not found.size and (beyond > 0 or not space.leading[i])
            if abs(shared[i] - bound) > _ON_BOUND or idle or nothing_to_shrink:
                continue
            tied = space.ties == i
            outside = probe(found.theta + beyond * tied)
            if outside.converged and found.error - outside.error > _NOTABLE * found.reducible:
                name = problem.names[tied.argmax()] if tied.sum() == 1 else "the shared λ"
                unit = "λ_max" if norm else "its unit"
                yield (
                    f"{name} = {math.exp(bound):.3g} is on the {side} bound of its range "
                    f"({math.exp(bound - space.unit[i]):.3g} × {unit}), and validation error "
                    "still falls beyond it; widen lambda_range"
                )
