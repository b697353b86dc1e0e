"""Fits a table, and measures the whole procedure on rows that it never saw."""

import threading
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from joblib import cpu_count
from sklearn.exceptions import ConvergenceWarning

from admmbda.arrays import Floats, Indices
from admmbda.cli import survival
from admmbda.cli.progress import Progress
from admmbda.cli.recipe import Recipe
from admmbda.cli.splits import splits
from admmbda.problem.clipping import clipped
from admmbda.problem.folds import Split
from admmbda.tables.preparation import Preparation, moments
from admmbda.tables.saved_model import Model
from admmbda.tables.table import Table
from admmbda.tables.targets import target_units
from admmbda.upper.threads import on_threads

ENOUGH_ROWS = 2000
"""Once this many rows have been held out, more folds would cost more time than they tell."""
_SIDE_BY_SIDE = (3 * 10**5, 10**7)
"""Whole fits run on threads for tables with so many values: fewer are not worth a thread, and more
would take too much memory. There the folds within one fit do."""


@dataclass(frozen=True)
class Fit:
    """A model, the estimator behind it, and the warnings that it gave."""

    model: Model
    estimator: Any
    warnings: list[Warning]


@dataclass(frozen=True)
class HeldOut:
    """For each of `rows`, what a model and a constant predict that were both learnt without it.

    `chosen` counts the `fits` that selected each term, by its output and key, and `unconverged`
    those that had a solve stop short.
    """

    rows: Indices
    predictions: Floats
    constants: Floats
    fits: int
    chosen: Counter[tuple[Any, ...]] = field(default_factory=Counter)
    unconverged: int = 0


def fit_and_hold_out(
    table: Table, recipe: Recipe, test_folds: int, progress: Progress, every_fold: bool = False
) -> tuple[Fit, HeldOut | None]:
    """Nested cross-validation: filling, scaling and λ are learnt afresh without each outer fold."""
    outer = splits(table, test_folds, recipe.seed, outer=True) if test_folds else []
    held = np.cumsum([0, *(len(test) for _, test in outer)])
    outer = [
        fold
        for fold, before in zip(outer, held, strict=False)
        if every_fold or before < ENOUGH_ROWS
    ]
    levels = sum(len(set(cells)) for cells in table.text.values())
    values = len(table) * (table.numbers.shape[1] ** table.degree + levels)
    threads = (
        min(cpu_count(), len(outer) + 1) if _SIDE_BY_SIDE[0] < values < _SIDE_BY_SIDE[1] else 1
    )
    own = threading.local()

    def fit(number: int) -> Fit:
        name = f"fold {number} of {len(outer)}" if number else "the fit to all rows"
        rows, own.caught = table.take(outer[number - 1][0]) if number else table, []
        with progress.task(name):
            options = {
                "n_jobs": -1 if threads == 1 and values > _SIDE_BY_SIDE[0] else 1,
                "verbose": lambda _: progress.step(name),
            }
            try:
                return Fit(*_fit(rows, recipe, options), own.caught)
            except ValueError as error:
                raise ValueError(f"in outer {name}, {error}" if number else error) from None

    with warnings.catch_warnings():  # It is not for threads, so one serves them all.
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: getattr(own, "caught", []).append(message)
        whole, *others = on_threads(fit, range(len(outer) + 1), threads)
    return whole, _held_out(table, recipe, outer, others) if outer else None


def _fit(table: Table, recipe: Recipe, options: dict[str, Any]) -> tuple[Model, Any]:
    """Prepare these rows, choose λ by cross-validation among them, and fit them all."""
    if absent := [label for k, label in enumerate(table.classes) if k not in table.y]:
        raise ValueError(f"no training row has the class {absent[0]!r}")
    preparation, X = Preparation.learn(table)
    estimator = recipe.estimator(table, preparation)
    estimator.set_params(cv=splits(table, recipe.cv, recipe.seed), **options)
    estimator.fit(X, **recipe.given(table))
    units, limits, spreads = target_units(table), estimator.clip_limits_, None
    coef, intercept = estimator.coef_ * units[:, None], estimator.intercept_ * units
    if limits is not None:
        spreads = moments(X := clipped(X, limits))[1]
    if recipe.loss == "cox":
        intercept = -np.average(X @ coef.T, axis=0, weights=table.weights)
    model = Model.from_coefficients(
        table, preparation, coef, intercept, recipe.link, limits, spreads
    )
    if recipe.loss == "cox":
        model = replace(model, hazards=survival.hazards(table, estimator, -intercept[0]))
    return model, estimator


def _constant(train: Table, test: Table, recipe: Recipe) -> Floats:
    """With an exposure, it is the rate that is constant."""
    if train.exposure is not None and test.exposure is not None:
        count, exposure = np.average([train.y, train.exposure], axis=1, weights=train.weights)
        return count / exposure * test.exposure
    constant = recipe.kind.constant(train.y, train.weights)
    return np.full((len(test), *np.shape(constant)), constant)


def _held_out(table: Table, recipe: Recipe, outer: list[Split], fits: list[Fit]) -> HeldOut:
    predictions, constants = [], []
    for (train, test), fit in zip(outer, fits, strict=True):
        with np.errstate(over="ignore"):
            predictions.append(fit.model.predict(table.take(test))[0])
        constants.append(_constant(table.take(train), table.take(test), recipe))
    return HeldOut(
        np.concatenate([test for _, test in outer]),
        np.concatenate(predictions),
        np.concatenate(constants),
        len(fits),
        Counter(key for fit in fits for key in {(t.output, t.key) for t in fit.model.terms}),
        sum(any(isinstance(w, ConvergenceWarning) for w in fit.warnings) for fit in fits),
    )
