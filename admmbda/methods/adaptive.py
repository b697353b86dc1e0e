"""`admm_bda_adaptive`: a second selection on the support, with the ℓ1 weights 1/|x_j|."""

from dataclasses import replace

import numpy as np

from admmbda.lower.point import Point
from admmbda.lower.settings import TIE
from admmbda.lower.training import Training
from admmbda.penalties import Penalty
from admmbda.problem import Problem
from admmbda.problem.budget import Spent
from admmbda.selection import Selection
from admmbda.upper.evaluation import Evaluation
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.search import new_evaluator, run_stages, tune_shared
from admmbda.upper.settings import DescentSettings


def select(problem: Problem, settings: DescentSettings, seed: int) -> Selection:
    """Each fold takes its weights from its own training rows, so validation rows stay unseen."""
    first = tune_shared(problem, settings)
    pilot = first.best
    final = first.final_point(pilot)
    if not np.setdiff1d(final.support, problem.final.unpenalised).size:
        return first.finish(pilot)
    each = [
        _reweighted(fold.training, p) for fold, p in zip(problem.folds, pilot.points, strict=True)
    ]
    space = first.problem.space
    ranges = np.exp([space.low - space.unit, space.high - space.unit]).T
    # The weights span as many decades again as the coefficients do.
    ranges[0] = min(ranges[0, 0], 1.0) * problem.final.fit.loss.path_depth, max(ranges[0, 1], 1.0)
    weighted = problem.with_penalties(_reweighted(problem.final, final), each, ranges)
    weighted = replace(weighted, space=replace(weighted.space, open=space.open))
    second = new_evaluator(weighted, settings, first.started)
    try:
        run_stages(second, settings)
    except Spent:  # the budget returns the better of the two stages' results
        if second.history:
            second.best = _sparsest_as_good(second)
        raise
    result = second.finish(_sparsest_as_good(second))
    return replace(
        result,
        converged=result.converged and pilot.converged and bool(final.gap <= problem.tol),
        history=first.history + result.history,
        chosen=len(first.history) + result.chosen,
        edges=first.diagnose(pilot)[1],
        adapted=weighted.final.penalty,
        short_solves=first.short_solves + result.short_solves,
    )


def _sparsest_as_good(evaluate: Evaluator) -> Evaluation:
    """The one-standard-error rule: the sparsest model that validates about as well as the best.

    The validation rows have already chosen the support, so they flatter its false features. Among
    equally sparse models the least shrunk is kept, as removing that bias is this stage's purpose.
    """
    best, problem = evaluate.best, evaluate.problem
    limit = best.error + problem.evidence.standard_error(best.predicted)
    as_good = [best, *(e for e in evaluate.seen if e.converged and e.error <= limit)]
    fewest = min(found.size for found in as_good)

    def misfit(found: Evaluation) -> float:
        pairs = zip(problem.folds, found.points, strict=True)
        return sum(f.training.fit.value(f.training.predict(point)) for f, point in pairs)

    sparsest = [found for found in as_good if found.size == fewest]
    misfits = np.array([misfit(found) for found in sparsest])
    return sparsest[int(np.argmax(misfits <= misfits.min() * (1 + TIE)))]


def _reweighted(training: Training, point: Point) -> Penalty:
    return training.penalty.reweighted(point.dense(training.design.n))
