"""Whether a chosen λ was held back by the box Λ."""

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from admmbda.methods.evaluator import Evaluation, Evaluator


def edges(evaluate: "Evaluator", found: "Evaluation") -> tuple[str, ...]:
    """A sentence for each bound that `found` touches and beyond which the error still falls."""
    problem, sentences = evaluate.problem, []
    space, final = problem.space, problem.final
    shared = space.gather(found.theta)
    if not found.converged or found.error <= 1e-24 * final.length**2 / final.design.m:
        return ()  # nothing reliable to compare, or an exact fit
    for i, norm in enumerate(space.sparsifying):
        for side, bound, beyond in (("lower", space.low[i], -1), ("upper", space.high[i], 1)):
            nothing_to_shrink = not found.size and (beyond > 0 or not norm)
            if abs(shared[i] - bound) > 1e-9 or nothing_to_shrink:
                continue
            worth = 1e-4
            if beyond < 0 and not norm:
                # A ridge at its floor is in effect zero, unless it presses as the norms do.
                worth, pressure = 1e-2, np.exp(shared) * evaluate.shares(found)
                if pressure[i] < worth * pressure.sum():
                    continue
            tied = space.ties == i
            outside = evaluate.probe(found.theta + beyond * tied)
            if outside.converged and found.error - outside.error > worth * found.movable:
                name = problem.names[tied.argmax()] if tied.sum() == 1 else "the shared λ"
                unit = "λ_max" if norm else "its unit"
                sentences.append(
                    f"{name} = {math.exp(bound):.3g} is on the {side} bound of its range "
                    f"({math.exp(bound - space.unit[i]):.3g} × {unit}), and validation error "
                    "still falls beyond it; widen lambda_range"
                )
    return tuple(sentences)
