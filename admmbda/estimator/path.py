"""A fitted estimator's models along λ₁, at the chosen values of its other λ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from admmbda.arrays import Floats, Matrix
from admmbda.estimator.base import Rows
from admmbda.lower.solver import null_model, solve_lower
from admmbda.problem import Problem
from admmbda.problem.clipping import clipped

_POINTS, _BELOW = 40, 5
"""So many models reach from the empty one down to the chosen λ₁ over that factor."""


@dataclass(frozen=True)
class Path:
    """Every norm's λ is scaled alike, and `first` is the first of them, from the largest down."""

    problem: Problem
    lambdas: Floats
    first: Floats
    coefs: Floats
    """For each λ, a row for each feature and a column for each output."""
    chosen: int


def trace_path(estimator: Any, X: Matrix, y: Any, **fit_params: Any) -> Path:
    """X, y and `fit_params` are those that `fit` was given."""
    check_is_fitted(estimator, "coef_")
    known = ("sample_weight", "offset", "strata")
    groups = fit_params.pop("groups", None)
    held_out = [fit_params.pop(f"{name}_val", None) for name in ("X", "y", *known)]
    rows = Rows(X, y, *(fit_params.pop(name, None) for name in known))
    if fit_params:
        raise TypeError(f"fit takes no argument {next(iter(fit_params))!r}")
    fresh = clone(estimator)
    given = fresh._given(rows, Rows(*held_out), groups)
    problem = fresh._problem(given)
    if estimator.clip_limits_ is not None:
        problem = problem.rival or problem
    final, lam = problem.final, estimator.lambda_
    if final.design.n != estimator.coef_.size:
        raise ValueError(
            f"X has {fresh.n_features_in_} columns, and the fit {estimator.n_features_in_}"
        )
    if estimator._adapted is not None:
        final = final.with_penalty(estimator._adapted)
    norms = problem.space.sparsifying[problem.space.ties]
    slopes = final.correlations(null_model(final).z) * ~final.penalty.unpenalised_mask(
        final.design.n
    )
    top = max(final.penalty.unbounded().dual_norm(slopes, lam * norms), 1.0)
    step = math.log(top * _BELOW) / _POINTS
    chosen = math.ceil(math.log(top) / step)
    lambdas = lam * np.exp(np.outer(step * (chosen - np.arange(_POINTS + 1)), norms))
    coefs, point = [], None
    for each in lambdas:
        point = solve_lower(final.reduced, each, problem.search_tol, point)
        coefs.append(final.dense_model(point)[0].reshape(estimator.n_features_in_, -1))
    # Solutions may differ, as on duplicate columns, but not in their predictions.
    columns = clipped(given.rows.X, estimator.clip_limits_)
    drawn, fitted = columns @ coefs[chosen], columns @ np.atleast_2d(estimator.coef_).T
    if np.std(drawn - fitted) > max(np.std(drawn), np.std(fitted)) / 2:
        raise ValueError("X and y are not the rows and settings that it was fitted with")
    return Path(problem, lambdas, lambdas[:, norms.argmax()], np.array(coefs), chosen)
