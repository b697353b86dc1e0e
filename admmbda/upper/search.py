"""The search of `admm_bda`, stage by stage. docs/algorithm.md gives the reasons for each."""

from functools import partial

from admmbda.problem import Problem
from admmbda.upper.aggregation import aggregate
from admmbda.upper.descent import descend
from admmbda.upper.diagnosis import exactness
from admmbda.upper.edges import extend
from admmbda.upper.evaluation import Evaluation
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.mixing import trade_terms, try_dense_ridge
from admmbda.upper.path import bisect_path, follow_path
from admmbda.upper.settings import DescentSettings


def tune_shared(problem: Problem, settings: DescentSettings) -> Evaluator:
    """Search with all ties in place. The result is the `best` of the evaluator returned."""
    evaluate = new_evaluator(problem, settings)
    run_stages(evaluate, settings)
    return evaluate


def new_evaluator(
    problem: Problem, settings: DescentSettings, started: float | None = None
) -> Evaluator:
    """The evaluator that the stages work with. Its clock counts from `started`, or from now."""
    # A fold must be fitted as the final model will be, which has no validation rows to lean on.
    chooser = None if problem.refits else partial(aggregate, mu=settings.mu)
    return Evaluator(problem, chooser, started, frugal=True)


def run_stages(evaluate: Evaluator, settings: DescentSettings) -> None:
    """Run the stages in order, and leave their result as `evaluate.best`."""
    problem = evaluate.problem
    space = problem.space
    path = follow_path(evaluate, space.leading)
    while extend(evaluate) and not space.leading.all() and not exactness(problem, evaluate.best):
        path = follow_path(evaluate, space.leading)  # the other terms were not off after all
    if problem.rough or not evaluate.best.size:
        bisect_path(evaluate, path)
    # The other terms can only be mixed into a model that has some features.
    start = next((found for found in (evaluate.best, *path) if found.size), None)
    simplest = None
    try:
        if (others := space.sparsifying & ~space.leading).any():
            descend(evaluate, settings)
            simplest = evaluate.best
            # Groups have a valley of their own, which may be far from the lasso's.
            follow_path(evaluate, others)
        if start and evaluate.best.reducible and not space.leading.all():
            trade_terms(evaluate, start)
            try_dense_ridge(evaluate, start, null=path[0])
        descend(evaluate, settings)
        while extend(evaluate):
            descend(evaluate, settings)
    finally:  # also when the budget ends a stage
        if simplest is not None:
            _keep_unless_clearly_beaten(evaluate, simplest)


def _keep_unless_clearly_beaten(evaluate: Evaluator, simplest: Evaluation) -> None:
    """Of two valleys the wrong one is often lower by chance, so it must win by a standard error."""
    gain = evaluate.problem.evidence.significance(simplest.predicted, evaluate.best.predicted)
    if gain < 1:
        evaluate.best = simplest
