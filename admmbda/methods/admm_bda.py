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

P = dict(gain=3e-3, stride=0.7, maxstride=1.4, rise=1.25, patience=2, small=20)


def select(problem: Problem, settings: DescentSettings, seed: int) -> Selection:
    evaluate = aggregating_evaluator(problem, settings)
    chosen = tune_shared(evaluate, settings)
    if problem.final.penalty.many:
        chosen = untie(evaluate, chosen, settings, seed)
    return evaluate.finish(chosen)


def aggregating_evaluator(problem: Problem, settings: DescentSettings) -> Evaluator:
    return Evaluator(problem, partial(aggregate, mu=settings.mu))


def tune_shared(evaluate: Evaluator, settings: DescentSettings) -> Evaluation:
    """The best λ found with all ties in place."""
    stride = _walk(evaluate)
    if evaluate.best.size:
        _wake_ridges(evaluate)
    _descend(evaluate, stride / 2, settings)
    return evaluate.best


def _shared(evaluate: Evaluator, found: Evaluation) -> Floats:
    shared = np.empty(len(evaluate.problem.space.low))
    shared[evaluate.problem.space.ties] = found.theta
    return shared


def _walk(evaluate: Evaluator) -> float:
    space = evaluate.problem.space
    shared = np.where(space.sparsifying, space.high, space.low)
    first = last = evaluate.shared(shared)
    stride, rises = P["stride"], 0
    while (shared > space.low).any():
        shared = space.clip(shared - stride * space.sparsifying)
        found, best = evaluate.shared(shared), evaluate.best
        grown = found.size > last.size
        rises = 0 if found is best else rises + grown
        if found.size >= P["small"]:
            high = found.error - best.error > (P["rise"] - 1) * evaluate.movable(best)
            if rises >= P["patience"] + (best is first) or (
                high and best.error < 0.5 * first.error
            ):
                break
        if evaluate.problem.final.loss.depth < 1e-4:
            stride = P["maxstride"] if found.size < last.size + 3 else P["stride"]
        last = found
    return stride


def _wake_ridges(evaluate: Evaluator) -> None:
    problem, best = evaluate.problem, evaluate.best
    space, point, training = problem.space, best.points[0], problem.folds[0].training
    if space.sparsifying.all() or not len(point.support):
        return
    shared = _shared(evaluate, best)
    penalty = training.penalty.take(point.support, training.design.n)
    shares = np.bincount(space.ties, penalty.gradients(point.values) @ point.values)
    norms = float((np.exp(shared) * shares) @ space.sparsifying)
    with np.errstate(divide="ignore"):
        even = np.log(norms / shares)
    for kept in (0.7, 0.3, 0.05):
        trial = np.where(space.sparsifying, shared + math.log(kept), even + math.log(1 - kept))
        if evaluate.shared(space.clip(trial)) is not evaluate.best:
            break


def _descend(evaluate: Evaluator, radius: float, settings: DescentSettings) -> None:
    problem, space = evaluate.problem, evaluate.problem.space
    here = evaluate.best
    steps = np.where(space.sparsifying, radius, 1.0)
    previous = np.zeros(len(steps))
    for _ in range(settings.max_steps):
        shared = _shared(evaluate, here)
        gradient = np.bincount(space.ties, hypergradient(problem, here))
        signs = np.sign(gradient) * (np.abs(gradient) > 1e-7 * here.error)
        steps *= np.where(signs * previous > 0, 1.3, np.where(signs * previous < 0, 0.5, 1.0))
        move = space.clip(shared - signs * steps) - shared
        if (
            -gradient @ move < P["gain"] * evaluate.movable(here)
            or np.abs(move).max() < settings.step_tol
        ):
            break
        found = evaluate.shared(shared + move)
        if found is evaluate.best:
            here, previous = found, signs
        else:
            steps *= 0.5
            previous = 0 * signs
