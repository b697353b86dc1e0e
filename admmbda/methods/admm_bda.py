"""`admm_bda`: continuation to find the valley, then hypergradient descent inside it."""

import math
from functools import partial

import numpy as np

from admmbda.arrays import Floats
from admmbda.methods.aggregation import aggregate
from admmbda.methods.evaluator import Evaluation, Evaluator
from admmbda.methods.hypergradient import hypergradient
from admmbda.methods.settings import DescentSettings
from admmbda.methods.untie import untie
from admmbda.problem import Problem
from admmbda.selection import Selection

P = dict(gain=3e-3, fine=0.45, coarse=0.8, coarse_sq=1.5, notable=0.02, grow=1.5, plus=15, kept=(0.6,0.2,0.04), wake=0.0, polls=2, radius=0.5)


def select(problem: Problem, settings: DescentSettings, seed: int) -> Selection:
    evaluate = aggregating_evaluator(problem, settings)
    tune_shared(evaluate, settings)
    if problem.final.penalty.many:
        untie(evaluate, settings.max_steps, seed)
    return evaluate.finish()


def aggregating_evaluator(problem: Problem, settings: DescentSettings) -> Evaluator:
    return Evaluator(problem, partial(aggregate, mu=settings.mu))


def tune_shared(evaluate: Evaluator, settings: DescentSettings) -> Evaluation:
    """The best λ found with all ties in place."""
    stride = _walk(evaluate)
    if evaluate.best.size:
        _wake_ridges(evaluate)
    _descend(evaluate, stride, settings)
    return evaluate.best


def _walk(evaluate: Evaluator) -> float:
    space, loss = evaluate.problem.space, evaluate.problem.final.loss
    shared = np.where(space.sparsifying, space.high, space.low)
    first = last = anchor = evaluate.shared(shared)
    coarse = P["coarse_sq"] if loss.depth < 1e-4 else P["coarse"]
    stride = coarse
    while (shared > space.low).any():
        shared = space.clip(shared - stride * space.sparsifying)
        found = evaluate.shared(shared)
        if anchor.error - found.error > P["notable"] * evaluate.movable(anchor):
            anchor = found
        elif found.size >= P["grow"] * anchor.size + P["plus"] * (1 + (anchor.error > 0.5*first.error)):
            break
        drop = math.log(last.error / found.error) if found.error and last.error else 0.0
        slowing = found.error < 0.01 * first.error and drop < 1.7 * stride
        crowded = found.size > 1.3 * last.size + 4
        stride = P["fine"] * coarse if crowded or (slowing and found is anchor) else coarse
        last = found
    return P["radius"] * coarse


def _wake_ridges(evaluate: Evaluator) -> None:
    space, best = evaluate.problem.space, evaluate.best
    if space.sparsifying.all() or not len(best.points[0].support):
        return
    shared, shares = space.gather(best.theta), evaluate.shares(best)
    norms = float((np.exp(shared) * shares) @ space.sparsifying)
    with np.errstate(divide="ignore"):
        even = np.log(norms / shares)
    for kept in P["kept"]:
        trial = np.where(space.sparsifying, shared + math.log(kept), even + math.log(1 - kept))
        found = evaluate.shared(space.clip(trial))
        if found.error - evaluate.best.error > (P["wake"] + 1e-9) * evaluate.movable(found):
            break


def _descend(evaluate: Evaluator, radius: float, settings: DescentSettings) -> None:
    problem, space = evaluate.problem, evaluate.problem.space
    steps, previous = np.where(space.sparsifying, radius, 1.0), np.zeros(len(space.low))
    here, polls = None, P["polls"]
    for _ in range(settings.max_steps):
        if here is not evaluate.best:
            here = evaluate.best
            shared, worth = space.gather(here.theta), P["gain"] * evaluate.movable(here)
            gradient = np.bincount(space.ties, hypergradient(problem, here))
            signs = np.sign(gradient) * (np.abs(gradient) > 1e-4 * worth)
            steps *= np.where(signs * previous > 0, 1.3, np.where(signs * previous < 0, 0.5, 1.0))
            previous = signs
        move = space.clip(shared - signs * steps) - shared
        if -gradient @ move > worth and np.abs(move).max() >= settings.step_tol:
            if evaluate.shared(shared + move) is not evaluate.best:
                steps *= 0.4
        elif polls and not signs[0]:
            polls -= 1
            for side in (1, -1):
                trial = space.clip(shared + side * steps * space.sparsifying)
                if (trial != shared).any() and evaluate.shared(trial) is evaluate.best:
                    break
            steps *= 0.5
        else:
            break
