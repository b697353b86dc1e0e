"""`solve`: one sparse regression at given penalties."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admmbda.arrays import Floats, Matrix
from admmbda.common.labels import ColumnNames, column_names, in_column_order, memberships
from admmbda.exceptions import DataWarning
from admmbda.losses import Cox, Loss, Multinomial, as_loss
from admmbda.lower.solver import MAX_ITER, on_all_rows, solve_lower
from admmbda.penalties import Penalty, WeightedL1
from admmbda.problem.checks import as_rows, as_survival, at_least, flag, positive
from admmbda.problem.options import Options
from admmbda.problem.unpenalised import separation
from admmbda.solution import Solution, by_output


def solve(
    X: Matrix,
    y: ArrayLike,
    l1: ArrayLike,
    l2: float = 0.0,
    loss: str | Loss = "squared",
    tol: float = 1e-6,
    *,
    penalty: str | Penalty = "elastic_net",
    fit_intercept: bool = False,
    bounds: Any = None,
    max_iter: int = MAX_ITER,
    sample_weight: ArrayLike | None = None,
    penalty_factor: Any = None,
    standardize: bool = False,
    quantile: float | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    grouped: bool = False,
) -> Solution:
    """Minimise Q(Xx + c − y) + l1·‖x‖₁ + ½·l2·‖x‖².

    Q is ½‖r‖², ‖r‖₁, ‖r‖₂ or ‖r‖∞ for `loss` "squared", "l1", "l2" or "linf", the pinball loss for
    "quantile", and half the deviance for "poisson" or "logistic" (y of 0 and 1). It is not divided
    by the number of rows. "multinomial" takes a y that counts the classes from 0, "cox" the columns
    time and event, and "squared" several columns too. The intercept c is zero unless
    `fit_intercept`. With another `penalty`, `l1` holds all its λ. The other options are those of
    the estimators. A solve that has not reached a relative duality gap of `tol` after `max_iter`
    steps warns, and its result says so.
    """
    names = column_names(X)
    family = as_loss(loss, quantile)
    if flag(grouped, "grouped"):
        if not isinstance(family, Multinomial):
            raise ValueError(f"grouped=True needs loss='multinomial', not {loss!r}")
        family = Multinomial(grouped=True)
    if isinstance(family, Cox):
        y = as_survival(y, "y")
        if strata is not None:
            numbers = memberships(strata, "strata", "row")[1]
            if len(numbers) != len(y):
                raise ValueError(f"strata has {len(numbers)} labels for {len(y)} rows")
            y = np.column_stack([y, numbers])
    elif strata is not None:
        raise ValueError(f"strata need loss='cox', not {loss!r}")
    if family.shift_invariant and fit_intercept:
        raise ValueError("a Cox model has no intercept, so it takes no fit_intercept=True")
    X, y = as_rows(X, y)
    tol, max_iter = positive(tol, "tol"), at_least(max_iter, "max_iter", 1)
    options = Options(
        family,
        penalty,
        fit_intercept,
        bounds,
        penalty_factor=penalty_factor,
        standardize=standardize,
    )
    training = options.training(X, options.target(y, sample_weight, offset), names)
    lam = _lambdas(training.penalty, l1, l2, names)
    point = solve_lower(training.reduced, lam, tol, max_iter=max_iter)
    point = on_all_rows(training, lam, tol, point, max_iter)
    if not point.gap <= tol:
        from sklearn.exceptions import ConvergenceWarning

        message = (
            f"solve did not converge: the duality gap is {point.gap:.1e}, above tol={tol:g}, after "
            f"{point.iterations + point.pivots} steps. Raise max_iter or tol, or standardize."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if sentence := separation(training, names):
        warnings.warn(sentence, DataWarning, stacklevel=2)
    return Solution(
        *by_output(training, *training.dense_model(point)),
        float(point.objective),
        float(point.gap),
        bool(point.gap <= tol),
        point.iterations,
        point.pivots,
    )


def _lambdas(penalty: Penalty, l1: Any, l2: float, columns: ColumnNames) -> Floats:
    if hasattr(l1, "keys") and set(l1.keys()) == set(penalty.names):
        l1 = [l1[name] for name in penalty.names]
    elif isinstance(penalty, WeightedL1):
        l1 = in_column_order(l1, columns, "l1")
    ridge = positive(l2, "l2", zero=True)
    if tuple(penalty.names) == ("l1", "l2") and np.ndim(l1) == 0:
        return np.array([positive(l1, "l1", zero=True), ridge])
    if ridge:
        raise ValueError(f"l2 belongs to the elastic net; give every λ of {penalty!r} in l1")
    lam = np.array([positive(value, "l1", zero=True) for value in np.ravel(l1)])
    if len(lam) != len(penalty.names):
        raise ValueError(f"{penalty!r} takes {len(penalty.names)} λ, but l1 holds {len(lam)}")
    return lam
