"""Fit one problem of the family, beside an exhaustive search and the simpler model."""

import time
import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
from sklearn.model_selection import KFold

from admmbda import BilevelRegressor
from admmbda.problem import Problem
from admmbda.upper.evaluator import Evaluator
from benchmarks.harness import half_mse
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
"""This fraction of the target's variance is added to both errors of a ratio: exact fits tie."""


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
    name, floor = case.traits["penalty"], FLOOR * case.y_test.var() / 2
    model, seconds, said = fit(case, name)
    test = np.nan
    if name in SIMPLER:
        simpler = fit(case, SIMPLER[name])[0]
        test = (error_on_test_rows(case, model) + floor) / (
            error_on_test_rows(case, simpler) + floor
        )
    validation = (model.val_error_ + floor) / (grid_errors(case).min() + floor)
    return Outcome(seed, case.traits, validation, test, seconds, said)


def fit(case: Draw, penalty: str) -> tuple[BilevelRegressor, float, tuple[str, ...]]:
    """The model, the processor time that it took, and its warnings."""
    model = BilevelRegressor(case.traits["loss"], case.penalty(penalty))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        model.fit(**case.rows())
        seconds = time.process_time() - start
    return model, seconds, tuple(f"{w.category.__name__}: {w.message}" for w in caught)


def error_on_test_rows(case: Draw, model: BilevelRegressor) -> float:
    return half_mse(model.predict(case.X_test), case.y_test)


def as_problem(case: Draw) -> Problem:
    """The problem that the estimator poses."""
    options = {"loss": case.traits["loss"], "penalty": case.penalty(case.traits["penalty"])}
    if case.held_out:
        return Problem.held_out(**case.rows(), fit_intercept=True, **options)
    return Problem.cross_validated(
        case.X, case.y, KFold(5).split(case.X), fit_intercept=True, **options
    )


def grid_errors(case: Draw) -> np.ndarray:
    """The validation error at every point of the grid, from the top of Λ down."""
    problem, points = as_problem(case), GRID[case.traits["penalty"]]
    evaluate, space = Evaluator(problem), problem.space
    axes = map(np.linspace, space.high, space.low, points)
    return np.reshape(
        [evaluate.shared(np.array(shared)).error for shared in product(*axes)], points
    )
