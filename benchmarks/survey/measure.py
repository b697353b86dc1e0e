"""Fit one problem of the family, beside an exhaustive search and the simpler model."""

import time
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from admmbda import BilevelClassifier, BilevelRegressor
from admmbda.losses import as_loss
from admmbda.problem import Problem
from admmbda.problem.validation import Validation
from admmbda.upper.evaluator import Evaluator
from benchmarks.survey.family import SIMPLER, Draw, draw

GRID = {
    "lasso": (100,),
    "elastic_net": (40, 15),
    "WeightedL1": (40,),
    "SourceElasticNet": (16, 6),
    "SparseGroup": (8, 8),
}
"""Points along each shared λ. Where there are many λ, the grid keeps them tied."""
FLOOR = 1e-6
"""This fraction of the null model's error is added to both errors of a ratio: exact fits tie."""


@dataclass(frozen=True)
class Outcome:
    seed: int
    traits: dict[str, str]
    validation: float
    """Validation error over the grid's."""
    test: float
    """Test error over the simpler model's; NaN for the lasso, which has none."""
    seconds: float
    warnings: tuple[str, ...]


def measure(seed: int) -> Outcome:
    case = draw(seed)
    problem, name = as_problem(case), case.traits["penalty"]
    floor, test = FLOOR * problem.judge.value(problem.null_predictions), np.nan
    model, seconds, said = fit(case, name)
    if name in SIMPLER:
        judge = Validation.of(problem.judge.criterion, problem.judge.loss, case.y_test)
        own, simpler = (
            judge.value(case.X_test @ np.ravel(each.coef_) + each.intercept_) + floor
            for each in (model, fit(case, SIMPLER[name])[0])
        )
        test = own / simpler
    lowest = min(step.val_error for step in model.history_)  # "one_se" gives some up on purpose
    errors, short_solves = grid_errors(problem, GRID[name])
    validation = (lowest + floor) / (errors.min() + floor)
    said += ("A solve of the grid stopped short",) * bool(short_solves)
    return Outcome(seed, case.traits, validation, test, seconds, said)


def fit(case: Draw, penalty: str) -> tuple[Any, float, tuple[str, ...]]:
    """The model, the processor time that it took, and its warnings."""
    loss = case.traits["loss"]
    kind = BilevelClassifier if loss == "logistic" else partial(BilevelRegressor, loss)
    model = kind(case.penalty(penalty), **case.options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        model.fit(**case.rows())
        seconds = time.process_time() - start
    return model, seconds, tuple(f"{w.category.__name__}: {w.message}" for w in caught)


def as_problem(case: Draw) -> Problem:
    """The problem that the estimator poses."""
    options = case.rows() | case.options | {"penalty": case.penalty(case.traits["penalty"])}
    options |= {"loss": as_loss(case.traits["loss"], options.pop("quantile", None))}
    if case.held_out:
        return Problem.held_out(**options, fit_intercept=True)
    folds = StratifiedKFold(5) if case.traits["loss"] == "logistic" else KFold(5)
    return Problem.cross_validated(
        **options, splits=folds.split(case.X, case.y), fit_intercept=True
    )


def grid_errors(problem: Problem, points: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """The validation error at every point of the grid, from the top of Λ down; and short solves."""
    evaluate, space = Evaluator(problem), problem.space
    axes = map(np.linspace, space.high, space.low, points)
    errors = [evaluate.shared(np.array(shared)).error for shared in product(*axes)]
    return np.reshape(errors, points), evaluate.short_solves
