"""Racing: tell from the first folds that a λ has lost, and spare the others."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from admmbda.arrays import Floats
from admmbda.problem import Problem
from admmbda.problem.validation import Evidence
from admmbda.upper.evaluation import Evaluation

_FEWEST_ROWS, _STANDARD_ERRORS = 60, 2.5
"""The normal approximation needs some rows, and a wrong verdict can cost a whole valley."""
_ALIKE = 1.5
"""Folds whose training rows differ more in number, as in a time series, prefer different λ."""


def fold_batches(problem: Problem, promised: bool) -> list[range]:
    """The folds in batches, after each of which the race is judged: one fold, then a majority.

    One fold may not overrule a promised gain. The batches do not depend on `n_jobs`, so neither
    does the result.
    """
    count, totals = len(problem.folds), [fold.training.fit.total for fold in problem.folds]
    stops = {count // 2 + 1} if promised else {1, count // 2 + 1}
    ends = sorted({0, count} | (stops if max(totals) <= _ALIKE * min(totals) else set()))
    return [range(start, stop) for start, stop in pairwise(ends)]


def plainly_worse(problem: Problem, predictions: Sequence[Floats], best: Evaluation) -> bool:
    """Whether these predictions, of the first folds, are significantly worse than the best's."""
    known = np.concatenate(predictions)
    rest = np.arange(len(best.predicted)) >= len(known)
    evidence = Evidence(problem.judge.ignoring(rest), problem.evidence.copies)
    if not best.converged or evidence.rows < _FEWEST_ROWS:
        return False
    predicted = np.concatenate([known, best.predicted[rest]])
    return evidence.significance(predicted, best.predicted) > _STANDARD_ERRORS
