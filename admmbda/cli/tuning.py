"""Fits a table, and measures the whole procedure on rows that it never saw."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

from admmbda import BilevelRegressor
from admmbda.arrays import Floats, Indices
from admmbda.saved_model import Model
from admmbda.tables.preparation import Preparation
from admmbda.tables.table import Table

ENOUGH_ROWS = 2000
"""Once this many rows have been held out, more folds would cost more time than they tell."""


@dataclass(frozen=True)
class Fit:
    """A model, the estimator behind it, and the warnings that it gave."""

    model: Model
    estimator: BilevelRegressor
    warnings: list[warnings.WarningMessage]


@dataclass(frozen=True)
class HeldOut:
    """For each of `rows`, the residual of a model and of a mean that were both learnt without it.

    `unconverged` of the `fits` had a solve that stopped short.
    """

    rows: Indices
    residuals: Floats
    mean_residuals: Floats
    fits: int
    unconverged: int

    def errors(self) -> dict[str, dict[str, float]]:
        """Root mean square and mean absolute errors, in the target's units."""
        return {
            name: {"rmse": float(np.sqrt(np.mean(r**2))), "mae": float(np.mean(np.abs(r)))}
            for name, r in (("model", self.residuals), ("mean", self.mean_residuals))
        }


def fit_table(table: Table, settings: dict[str, Any]) -> Fit:
    """Prepare these rows, choose λ by cross-validation among them, and fit them all."""
    preparation, X = Preparation.learn(table)
    # Files are often sorted, so folds in row order would each be unlike the rest.
    folds = KFold(settings["cv"], shuffle=True, random_state=settings["random_state"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        estimator = BilevelRegressor(**settings).set_params(cv=folds, n_jobs=-1).fit(X, table.y)
    model = Model.from_coefficients(table, preparation, estimator.coef_, estimator.intercept_)
    return Fit(model, estimator, caught)


def hold_out(table: Table, settings: dict[str, Any], folds: int) -> HeldOut:
    """Nested cross-validation: filling, scaling and λ are learnt afresh without each fold."""
    order = np.random.default_rng(settings["random_state"]).permutation(len(table))
    rows, residuals, mean_residuals, unconverged = [], [], [], 0
    for fold in np.array_split(order, folds):
        train, test = table.take(np.setdiff1d(order, fold)), table.take(fold)
        fit = fit_table(train, settings)
        rows.append(fold)
        residuals.append(test.y - fit.model.predict(test)[0])
        mean_residuals.append(test.y - train.y.mean())
        unconverged += any(issubclass(w.category, ConvergenceWarning) for w in fit.warnings)
        if sum(map(len, rows)) >= ENOUGH_ROWS:
            break
    joined = np.concatenate
    return HeldOut(joined(rows), joined(residuals), joined(mean_residuals), len(rows), unconverged)


def check_rows(rows: int, cv: int, test_folds: int) -> None:
    """Refuse folds that these rows cannot fill."""
    if test_folds == 1:
        raise ValueError("--test-folds must be 2 or more, or 0 to skip the held-out error")
    needed = max(cv, 4)  # Each fold validates on a row or more, and trains on two or more.
    if test_folds:
        needed = max(test_folds, math.ceil(needed * test_folds / (test_folds - 1)))
    if rows < needed:
        raise ValueError(
            f"--cv {cv} with --test-folds {test_folds} needs at least {needed} rows, and the "
            f"table has {rows}" + ("; try --cv 2 --test-folds 0" if rows >= 4 else "")
        )
