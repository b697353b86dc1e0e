"""`admm_bda_adaptive`: a second selection on the support, with the ℓ1 weights 1/|x_j|."""

from dataclasses import replace

import numpy as np

from admmbda.lower.training import Point, Training
from admmbda.methods.admm_bda import aggregating_evaluator, tune_shared
from admmbda.methods.edges import edges
from admmbda.methods.settings import DescentSettings
from admmbda.penalties import Penalty, Separable
from admmbda.problem import Problem
from admmbda.selection import Selection


def select(problem: Problem, settings: DescentSettings, seed: int) -> Selection:
    """Each fold takes its weights from its own training rows, so its validation rows stay unseen."""
    first = aggregating_evaluator(problem, settings)
    pilot = tune_shared(first, settings)
    final = first.final_point(pilot)
    if not len(final.support):
        return first.finish(pilot)
    each = [
        _reweighted(fold.training, p) for fold, p in zip(problem.folds, pilot.points, strict=True)
    ]
    space = problem.space
    ranges = np.exp([space.low - space.unit, space.high - space.unit]).T
    # The weights span as many decades again as the coefficients do.
    ranges[0] = min(ranges[0, 0], 1.0) * problem.final.loss.depth, max(ranges[0, 1], 1.0)
    weighted = problem.with_penalties(_reweighted(problem.final, final), each, ranges)
    second = aggregating_evaluator(weighted, settings)
    second.started = first.started
    result = second.finish(tune_shared(second, settings))
    return replace(
        result,
        converged=result.converged and pilot.converged and bool(final.gap <= problem.tol),
        history=first.history + result.history,
        chosen=len(first.history) + result.chosen,
        edges=edges(first, pilot),
        short_solves=first.short_solves + result.short_solves,
    )


def _reweighted(training: Training, point: Point) -> Penalty:
    assert isinstance(training.penalty, Separable)
    weights = np.full(training.design.n, np.inf)
    weights[point.support] = 1.0 / np.abs(point.values)
    return training.penalty.replace(weights=weights)
