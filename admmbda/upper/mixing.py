"""Stage 2, mixing: bring in the terms that the path left off, such as the ridge.

Their slope in log λ vanishes at the floor of Λ, so a descent alone would never raise them.
"""

import math
from itertools import count

import numpy as np

from admmbda.losses import Structure
from admmbda.upper.evaluation import NOTABLE, WORTHWHILE, Evaluation
from admmbda.upper.evaluator import Evaluator

_FIRST_TRADE = 0.3
"""The first cut in the leading log λ, in units of the loss's step; it only asks whether the other
terms help at all. Each later one is twice the last."""
_DENSE_CUTS = (0.3, 0.03, 0.001)
"""The fractions of λ₁ that are tried under a strong ridge."""
_HOPELESS = 0.3
"""A dense model whose relative error trails by more is not worth the cost of a denser one."""


def trade_terms(evaluate: Evaluator, here: Evaluation) -> None:
    """Hand more and more of the shrinkage from the leading term to the others, while that pays."""
    space, step = evaluate.problem.space, evaluate.problem.final.fit.loss.path_step
    for cut in (_FIRST_TRADE * 2**doublings for doublings in count()):
        lam, kept = np.exp(space.gather(here.theta)), math.exp(-cut * step)
        others = lam + (1 - kept) * evaluate.equivalents(here)
        before = evaluate.best
        found = evaluate.explore(space.clip(np.log(np.where(space.leading, kept * lam, others))))
        if found is None or not found.gains_on(
            before, WORTHWHILE if cut == _FIRST_TRADE else NOTABLE
        ):
            return
        here = found


def try_dense_ridge(evaluate: Evaluator, start: Evaluation, null: Evaluation) -> None:
    """Many weak or collinear features have a second valley, at a strong ridge and a small λ₁.

    It lies near the ridge of a Gaussian prior that spreads the explained variance over all columns.
    Where that is weaker than the shrinkage at `start`, `trade_terms` has passed it already.
    """
    problem, best = evaluate.problem, evaluate.best
    space, final, ridges = problem.space, problem.final, ~problem.space.sparsifying
    if not (ridges.any() and best.reducible):
        return
    squares = problem.judge.as_squares()
    (total, whole), (error, noise) = (squares.measure(found.predicted) for found in (null, best))
    if not noise:
        return
    explained = max(total - error, WORTHWHILE * noise)
    ridge = noise / 2 / explained * final.design.n / final.design.outputs / problem.training_rows
    if final.fit.structure not in (Structure.QUADRATIC, Structure.SMOOTH):
        # Λ's unit has a norm's curvature ‖z‖/‖r‖ at x = 0, and it grows as the residual shrinks.
        ridge *= math.sqrt(max(whole / noise, 1.0))
    shared = np.where(ridges, space.unit + math.log(ridge), space.gather(start.theta))
    reached = np.maximum(evaluate.equivalents(start), math.e * np.exp(space.gather(best.theta)))
    if (np.exp(shared) <= reached)[ridges].any():
        return
    before = None
    for cut in _DENSE_CUTS:
        found = evaluate.explore(space.clip(shared + math.log(cut) * space.sparsifying))
        if found is None:
            return
        hopeless = found.error - best.error > _HOPELESS * best.reducible
        if hopeless or (before and not found.gains_on(before, WORTHWHILE)):
            return
        before = found
