"""Fit one problem of the family, beside an exhaustive search and the simpler model."""

import time
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from admmbda import BilevelClassifier, BilevelCox, BilevelRegressor
from admmbda.estimator.base import Rows
from admmbda.problem import Problem
from admmbda.problem.validation import Validation
from admmbda.upper.evaluator import Evaluator
from benchmarks.real import linear_predictor
from benchmarks.survey.family import SIMPLER, Draw
from benchmarks.survey.variants import OTHER_MODELS, draw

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
    name = case.traits["penalty"]
    model, seconds, said = fit(case, name)
    problem = as_problem(case)
    if model.clip_limits_ is not None:
        problem = problem.rival or problem
    floor, test = FLOOR * problem.judge.value(problem.null_predictions), np.nan
    if name in SIMPLER:
        loss = problem.judge.loss
        y_test = loss.encoded(case.y_test, "y_test", problem.final.fit.y)
        judge = Validation.of(problem.judge.criterion, loss, y_test, None, case.offset_test)
        own, simpler = (
            judge.value(linear_predictor(each, case.X_test)) + floor
            for each in (model, fit(case, SIMPLER[name])[0])
        )
        test = own / simpler
    lowest = min(step.val_error for step in model.history_)  # "one_se" gives some up on purpose
    errors, short_solves = grid_errors(
        problem, GRID[name] if seed < OTHER_MODELS else _coarser(GRID[name])
    )
    validation = (lowest + floor) / (errors.min() + floor)
    said += ("A solve of the grid stopped short",) * bool(short_solves)
    return Outcome(seed, case.traits, validation, test, seconds, said)


def fit(case: Draw, penalty: str) -> tuple[Any, float, tuple[str, ...]]:
    """The model, the processor time that it took, and its warnings."""
    model = estimator(case, penalty)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        model.fit(**case.rows())
        seconds = time.process_time() - start
    return model, seconds, tuple(f"{w.category.__name__}: {w.message}" for w in caught)


def estimator(case: Draw, penalty: str) -> Any:
    loss = case.traits["loss"]
    kinds: dict[str, Any] = dict.fromkeys(("logistic", "classes"), BilevelClassifier)
    kinds |= {"grouped classes": partial(BilevelClassifier, grouped=True), "cox": BilevelCox}
    kind = kinds.get(loss, partial(BilevelRegressor, "squared" if loss == "targets" else loss))
    return kind(case.penalty(penalty), **case.options)


def as_problem(case: Draw) -> Problem:
    """The problem that the estimator poses."""
    model, given = estimator(case, case.traits["penalty"]), case.rows()
    names = ("X", "y", "sample_weight", "offset")
    rows, held_out = (Rows(*(given.get(n + end) for n in names)) for end in ("", "_val"))
    return model._problem(model._given(rows, held_out, None))


def _coarser(points: tuple[int, ...]) -> tuple[int, ...]:
    """With several outputs, the solves in the grid's far corners are slow."""
    return tuple(count // 2 for count in points)


def grid_errors(problem: Problem, points: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """The validation error at every point of the grid, from the top of Λ down; and short solves."""
    evaluate, space = Evaluator(problem), problem.space
    axes = map(np.linspace, space.high, space.low, points)
    errors = [evaluate.shared(np.array(shared)).error for shared in product(*axes)]
    return np.reshape(errors, points), evaluate.short_solves
