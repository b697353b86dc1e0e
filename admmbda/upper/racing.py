"""Racing: tell from the first folds that a λ has lost, and spare the others."""

from collections.abc import Sequence

import numpy as np

from admmbda.arrays import Floats
from admmbda.problem import Problem
from admmbda.upper.evaluation import Evaluation
from admmbda.validation import Evidence

_FEWEST_ROWS, _STANDARD_ERRORS = 60, 2.5
"""The normal approximation needs some rows, and a wrong verdict can cost a whole valley."""


def plainly_worse(problem: Problem, predictions: Sequence[Floats], best: Evaluation) -> bool:
    """Whether these predictions, of the first folds, are significantly worse than the best's."""
    known = np.concatenate(predictions)
    rest = np.arange(len(best.predicted)) >= len(known)
    evidence = Evidence(problem.judge.ignoring(rest), problem.evidence.copies)
    if not best.converged or evidence.rows < _FEWEST_ROWS:
        return False
    predicted = np.concatenate([known, best.predicted[rest]])
    return evidence.significance(predicted, best.predicted) > _STANDARD_ERRORS
