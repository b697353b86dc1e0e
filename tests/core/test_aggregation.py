"""Where the lower level has many solutions, `admm_bda` returns the one that validates best."""

import cvxpy as cp
import numpy as np
import pytest

from admmbda import BilevelRegressor, SparseGroup, WeightedL1, solve
from admmbda.methods import select
from admmbda.problem import Problem
from tests.core.reference import LOSSES, clarabel, loss_expression, minimise, objective

pytestmark = pytest.mark.filterwarnings("ignore::admmbda.EdgeWarning")


def twins(split, seed=0, blend=False):
    """Training rows cannot tell columns 0 and 1 apart; validation rows can."""
    rng = np.random.default_rng(seed)
    X, X_val, coef = rng.standard_normal((41, 12)), rng.standard_normal((30, 12)), np.zeros(12)
    coef[:4] = *split, 1.5, -1.0
    X[:, 1] = (X[:, 0] + X[:, 2]) / 2 if blend else X[:, 0]
    return X, X @ coef + 0.05 * rng.standard_normal(41), X_val, X_val @ coef


def best_validating(X, y, X_val, y_val, lam, loss, intercept):
    x, c = cp.Variable(X.shape[1]), cp.Variable() if intercept else 0.0
    lower = loss_expression(loss, X @ x + c - y) + lam * cp.norm1(x)
    optimum = clarabel(X, y, lam, 0.0, loss, intercept)[0]
    upper = cp.sum_squares(X_val @ x + c - y_val) / (2 * len(y_val))
    return optimum, minimise(upper, [lower <= optimum * (1 + 1e-9)])


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    "split, blend",
    [((2, 0), False), ((0, 2), False), ((0.5, 1.5), False), ((3, -1), False), ((1, 1), True)],
)
def test_the_best_validating_solution_is_returned(loss, intercept, split, blend):
    X, y, X_val, y_val = twins(split, blend=blend)
    model = BilevelRegressor(loss, "lasso", fit_intercept=intercept).fit(
        X, y, X_val=X_val, y_val=y_val
    )
    lam = model.lambda_[0]
    optimum, error = best_validating(X, y, X_val, y_val, lam, loss, intercept)
    assert objective(X, y, model.coef_, model.intercept_, lam, 0, loss) <= optimum * (1 + 1e-6)
    assert model.val_error_ == pytest.approx(error, rel=2e-2)
    assert model.val_error_ == pytest.approx(np.mean((model.predict(X_val) - y_val) ** 2) / 2)
    if min(split) >= 0:
        np.testing.assert_allclose(model.coef_[:2], split, atol=0.1)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_search_without_aggregation_cannot_find_it(loss):
    problem = Problem.held_out(*twins((0.7, 1.3)), loss=loss, penalty="lasso")
    assert select("admm_bda", problem).val_error < 0.02 * select("grid", problem).val_error


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", [SparseGroup([0, 1, 2, 2, *[3] * 8]), WeightedL1()], ids=repr)
def test_other_penalties_aggregate_too(loss, penalty):
    X, y, X_val, y_val = twins((1.7, 0.3))
    model = BilevelRegressor(loss, penalty, fit_intercept=False).fit(X, y, X_val=X_val, y_val=y_val)
    np.testing.assert_allclose(model.coef_[:2], (1.7, 0.3), atol=0.1)
    assert model.converged_


def test_bounds_hold_while_aggregating():
    X, y, X_val, y_val = twins((2, 0))
    model = BilevelRegressor(penalty="lasso", bounds=(None, 1.6), fit_intercept=False)
    model.fit(X, y, X_val=X_val, y_val=y_val)
    assert model.coef_[0] == pytest.approx(1.6)
    reference = solve(X, y, model.lambda_[0], bounds=(None, 1.6))
    assert model.coef_[:2].sum() == pytest.approx(reference.coef[:2].sum())
