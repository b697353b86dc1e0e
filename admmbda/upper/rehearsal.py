"""The same problem with some validation rows out of sight, so that they can judge a search."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from admmbda.arrays import Indices
from admmbda.lower.solver import carried
from admmbda.problem import Problem
from admmbda.upper.evaluation import Evaluation
from admmbda.upper.evaluator import Evaluator

_TOL = 1e-4
"""A rehearsal's models are never returned, and its verdict needs few digits."""


def deal(problem: Problem, parts: int, seed: int) -> Indices:
    """A part for each of the folds' validation rows, at random but evenly along the target.

    Copies of a row share a part, or each would give the others away.
    """
    rng, ranks = np.random.default_rng(seed), problem.evidence.copies
    rounds = np.tile(np.arange(parts), (ranks.max() // parts + 1, 1))
    return rng.permuted(rounds, axis=1).ravel()[ranks]


def without(
    evaluate: Evaluator, best: Evaluation, hidden: np.ndarray
) -> tuple[Evaluator, Evaluation]:
    """An evaluator to which the hidden validation rows are unknown, and its result at `best`'s λ.

    They are still predicted, but weigh nothing. Under cross-validation they also leave every fold's
    training rows: a row that trained the other folds would have steered through them.
    """
    problem, folds, starts = evaluate.problem, [], []
    rows = np.concatenate([fold.validation.rows for fold in problem.folds])[hidden]
    for fold, mask, start in zip(problem.folds, problem.by_fold(hidden), best.starts, strict=True):
        fold = replace(fold, judge=fold.judge.ignoring(mask))
        kept = np.flatnonzero(~np.isin(fold.training.design.rows, rows))
        if problem.refits and len(kept):
            with suppress(ValueError):  # a class too rare to do without these rows
                training = fold.training.subset(kept)
                start = training.converted(start, fold.training)
                fold = fold.trained_on(training, problem.final.scale_of(training))
                start = carried(training.reduced, np.exp(best.theta) * fold.scale, start)
        folds.append(fold)
        starts.append(start)
    rehearsal = Evaluator(
        replace(problem, folds=folds, tol=max(problem.tol, _TOL)), evaluate.chooser
    )
    return rehearsal, rehearsal.probe(best.theta, replace(best, starts=starts))
