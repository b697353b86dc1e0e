"""`admm_bda`: continuation to find the valley, then hypergradient descent inside it.

Every evaluation aggregates: where the lower level has many solutions, the best-validating counts.
"""

import math
from functools import partial

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.training import Training
from admmbda.methods.aggregation import aggregate
from admmbda.methods.evaluator import Evaluator
from admmbda.methods.hypergradient import hypergradient
from admmbda.methods.parsimony import ParsimoniousEvaluator
from admmbda.methods.settings import DescentSettings
from admmbda.methods.untie import untie
from admmbda.problem import Problem
from admmbda.selection import Selection

_NOTABLE = 0.02
"""The relative gain in error that keeps the walk going."""


def select(problem: Problem, settings: DescentSettings, seed: int) -> Selection:
    evaluate = aggregating_evaluator(problem, settings)
    tune_shared(evaluate, settings)
    if problem.final.penalty.many:
        untie(evaluate, settings.max_steps, seed)
    return evaluate.finish()


def aggregating_evaluator(problem: Problem, settings: DescentSettings) -> Evaluator:
    return ParsimoniousEvaluator(problem, partial(aggregate, mu=settings.mu))


def tune_shared(evaluate: Evaluator, settings: DescentSettings) -> None:
    """Search with all ties in place; the result is `evaluate.best`."""
    _walk(evaluate)
    _wake_ridges(evaluate)
    _descend(evaluate, settings)


def _walk(evaluate: Evaluator) -> None:
    """Lower the sparsifying λ from the top of Λ, until many more features bring no notable gain.

    A rise in error alone does not end the walk, as φ has plateaus and bumps.
    """
    space, long = evaluate.problem.space, evaluate.problem.final.loss.stride
    shared = np.where(space.sparsifying, space.high, space.low)
    first = last = anchor = evaluate.shared(shared)
    stride, left = long, float((shared - space.low).max())
    while left > 1e-9:
        shared, left = space.clip(shared - stride * space.sparsifying), left - stride
        found = evaluate.shared(shared)
        if anchor.error - found.error > _NOTABLE * anchor.movable:
            anchor = found
        elif found.size >= 1.25 * anchor.size + (15 if anchor.error < first.error / 2 else 30):
            return
        # Solves grow dear with the support, so take short strides where it is about to swell: when
        # the error no longer falls like λ², as it does while shrinkage is all that matters.
        slowing = last.error * math.exp(-1.7 * stride) < found.error < first.error / 100
        swelling = found.size > 1.3 * last.size + 4
        stride, last = 0.45 * long if swelling or (slowing and found is anchor) else long, found


def _wake_ridges(evaluate: Evaluator) -> None:
    """Probe the ridge coarsely, since its slope in log λ vanishes at its floor.

    First it takes over more and more of the shrinkage, until that hurts. Collinear columns have a
    second valley, at a much stronger ridge and a weaker ℓ1 term. Its fits are dense and dear, so it
    is left alone if a ridge plainly hurts, the error does not care, or the loss is polyhedral.
    """
    space, best = evaluate.problem.space, evaluate.best
    if space.sparsifying.all() or not len(best.points[0].support):
        return
    shared, shares = space.gather(best.theta), evaluate.shares(best)

    def excess(kept: float, ridge: Floats) -> float:
        """Try this part of λ₁ with this log ridge; by how much it trails the best before it."""
        trial, before = np.where(space.sparsifying, shared + math.log(kept), ridge), evaluate.best
        return (evaluate.shared(space.clip(trial)).error - before.error) / (best.movable or 1.0)

    with np.errstate(divide="ignore"):
        alone = np.log((np.exp(shared) * shares) @ space.sparsifying / shares)
    cost = excess(0.65, alone + math.log(0.35))
    if cost < 0.005 and excess(0.4, alone + math.log(0.6)) < 0.02:
        excess(0.15, alone + math.log(0.85))
    training = evaluate.problem.folds[0].training
    worth_it = cost < 0.2 and abs(cost) > 0.002 and training.loss.isotropic
    if not (worth_it and best.movable and training.null_pull.any()):
        return
    strong = np.full(len(shared), _harmless_ridge(training, best.movable))
    distinct = (strong > alone + 1)[~space.sparsifying].all()
    if distinct and excess(0.65, strong) < 0.05 and excess(0.1, strong) < -0.005:
        excess(0.01, strong)


def _harmless_ridge(training: Training, error: float) -> float:
    """The log of a ridge that shrinks the target's main direction by 3 % of the noise."""
    g, z = training.null_pull, training.null_z
    noise = math.sqrt(2 * error * training.design.m) / training.length
    stiffness = training.stiffness * noise ** (
        2 * training.loss.row_power - 2
    )  # ‖z‖/‖r‖ at the fit
    return math.log(0.03 * noise * stiffness * (g @ g) / (z @ z))


def _descend(evaluate: Evaluator, settings: DescentSettings) -> None:
    """Step against the hypergradient, each λ at its own pace (Rprop), keeping only improvements."""
    problem, space = evaluate.problem, evaluate.problem.space
    steps = np.where(space.sparsifying, problem.final.loss.stride / 2, 1.0)
    here, signs, polls = None, np.zeros(len(steps)), 2
    for _ in range(settings.max_steps):
        if here is not evaluate.best:
            here, previous = evaluate.best, signs
            shared = space.gather(here.theta)
            gradient = space.total(hypergradient(problem, here))
            signs = np.sign(gradient) * (np.abs(gradient) > 1e-6 * here.movable)
            steps *= _PACE[(signs * previous).astype(int)]
        move = space.clip(shared - signs * steps) - shared
        promising = -gradient @ move > 0.2 * settings.step_tol * here.movable
        if promising and np.abs(move).max() >= settings.step_tol:
            if evaluate.shared(shared + move) is not evaluate.best:
                steps *= 0.4
        elif polls and not signs[space.sparsifying].any():
            _poll(evaluate, shared, steps * space.sparsifying)
            steps, polls = steps / 2, polls - 1
        else:
            return


_PACE = np.array([1.0, 1.3, 0.5])
"""By the product of a slope's last two signs (0, 1, −1): how its step changes."""


def _poll(evaluate: Evaluator, shared: Floats, move: Floats) -> None:
    """On a plateau the hypergradient is zero though φ is not least, so look to both sides."""
    for trial in map(evaluate.problem.space.clip, (shared + move, shared - move)):
        if np.abs(trial - shared).max() > 1e-9 and evaluate.shared(trial) is evaluate.best:
            return
