"""`solve` against CVXPY, scikit-learn and theorems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, QuantileRegressor

from admmbda import solve
from admmbda.datasets.bodyfat import bodyfat
from admmbda.datasets.synthetic import synthetic
from admmbda.lower import admm
from admmbda.lower.point import Point
from admmbda.lower.solver import certify, objective_at, solve_lower
from admmbda.problem.options import Options
from tests.core.reference import (
    KINDS,
    LOSSES,
    awkward,
    clarabel,
    lambda_max,
    loss_value,
    objective,
    regression,
    ridge_unit,
    shared_data,
)

pytestmark = pytest.mark.filterwarnings("error")


def check(X, y, loss, depth, ridge, intercept=False, bounds=None, given_as=np.asarray):
    Xc, yc = (X - X.mean(0), y - np.median(y)) if intercept else (X, y)
    l1, l2 = depth * lambda_max(Xc, yc, loss), ridge * ridge_unit(Xc, yc, loss)
    found = solve(given_as(X), y, l1, l2, loss, fit_intercept=intercept, bounds=bounds)
    ours, slack = (
        objective(X, y, found.coef, found.intercept, l1, l2, loss),
        1e-9 * loss_value(loss, yc),
    )
    assert found.converged and found.gap <= 1e-6
    assert found.objective == pytest.approx(ours, rel=1e-7, abs=slack)
    assert ours <= clarabel(X, y, l1, l2, loss, intercept, bounds)[0] * (1 + 1e-6) + slack
    assert intercept or found.intercept == 0
    return found


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("kind", KINDS)
def test_matches_clarabel_on_awkward_data(kind, loss):
    check(*awkward(kind, 0), loss, 0.05, 1e-3)
    check(*awkward(kind, 1), loss, 0.01, 0.0, intercept=True)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", ["bodyfat", "gasoline.csv", "triazines.arff"])
@pytest.mark.slow
def test_matches_clarabel_on_real_data(name, loss):
    X, y = (bodyfat(0).X_train, bodyfat(0).y_train) if name == "bodyfat" else shared_data(name)
    check(X, y, loss, 3e-3, 1e-4, intercept=name != "bodyfat")


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(KINDS),
    st.integers(0, 999),
    st.sampled_from(LOSSES),
    st.sampled_from([0, 1e-4, 0.03, 0.4]),
    st.sampled_from([0, 1e-6, 1e-2, 3]),
    st.booleans(),
    st.sampled_from([None, (0, 1e3), (-0.5, 0.7), (0.1, 1)]),
    st.sampled_from([np.asarray, sparse.csr_array, sparse.coo_matrix]),
)
def test_any_combination_is_solved(kind, seed, loss, depth, ridge, intercept, bounds, given_as):
    found = check(*awkward(kind, seed), loss, depth, ridge, intercept, bounds, given_as)
    assert bounds is None or (bounds[0] <= found.coef.min() and found.coef.max() <= bounds[1])


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("shape", [(20, 50), (50, 8)])
@pytest.mark.parametrize("depth, ridge", [(0, 0.1), (0.1, 0), (0, 0)])
def test_either_penalty_may_be_zero(loss, shape, depth, ridge):
    check(*regression(3, *shape), loss, depth, ridge, intercept=True)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("shape", [(15, 60), (60, 15)])
@pytest.mark.parametrize("step", ["exact", "linearised"])
def test_admm_alone_reaches_the_optimum(loss, shape, step, monkeypatch):
    if step == "linearised":
        monkeypatch.setattr(admm, "LARGEST_FACTOR", 0)
    X, y = regression(1, *shape)
    lam = np.array([0.1 * lambda_max(X, y, loss), 0.01 * ridge_unit(X, y, loss)])
    training = Options(loss=loss, fit_intercept=True).training(X, y)
    point = solve_lower(training, lam, 1e-6, direct=False)
    assert point.pivots == 0 and point.iterations > 0 and point.gap <= 1e-6
    assert point.objective == pytest.approx(clarabel(X, y, *lam, loss, True)[0], rel=2e-6)


def test_agrees_with_scikit_learn():
    X, y = regression(2, 40, 70)
    theirs = ElasticNet(alpha=5 / 40, l1_ratio=0.8, tol=1e-12, max_iter=10**5).fit(X, y + 3)
    ours = solve(X, y + 3, 4.0, 1.0, fit_intercept=True)
    np.testing.assert_allclose(ours.coef, theirs.coef_, atol=1e-8)
    assert ours.intercept == pytest.approx(theirs.intercept_)
    theirs = QuantileRegressor(alpha=6 / 80).fit(X, y + 3)
    ours = solve(X, y + 3, 6.0, 0.0, "l1", fit_intercept=True)
    np.testing.assert_allclose(ours.coef, theirs.coef_, atol=1e-7)


@pytest.mark.parametrize("loss", LOSSES)
def test_zero_from_lambda_max_up(loss):
    X, y = regression(4, 30, 50)
    top = lambda_max(X, y, loss)
    assert not solve(X, y, top * 1.000001, 0.1, loss).coef.any()
    assert solve(X, y, top * 0.98, 0.1, loss).coef.any()


def test_square_root_lasso_is_the_lasso_at_a_rescaled_lambda():
    X, y = regression(5, 40, 60)
    root = solve(X, y, 1.8, 0.0, "l2").coef
    np.testing.assert_allclose(
        solve(X, y, 1.8 * np.linalg.norm(X @ root - y)).coef, root, atol=1e-8
    )


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("steps", [1, 3, 6])
def test_a_short_solve_says_so_and_its_gap_is_still_true(loss, steps):
    X, y = regression(6, 40, 90)
    l1 = 0.01 * lambda_max(X, y, loss)
    with pytest.warns(ConvergenceWarning, match="duality gap"):
        found = solve(X, y, l1, 1e-3, loss, max_iter=steps)
    assert not found.converged
    ours = objective(X, y, found.coef, 0.0, l1, 1e-3, loss)
    assert 1e-6 < 1 - clarabel(X, y, l1, 1e-3, loss)[0] / ours <= found.gap


@pytest.mark.parametrize("loss", LOSSES)
def test_a_large_sparse_block_gives_the_dense_answer(loss):
    rng = np.random.default_rng(0)
    m, n = (3000, 900) if loss in ("squared", "l2") else (300, 400)
    X = sparse.random_array((m, n), density=0.01, rng=rng, format="csr")
    y = X @ (rng.standard_normal(n) * (rng.random(n) < 0.3)) + 0.1 * rng.standard_normal(m) + 2
    l1 = 0.05 * lambda_max(X.toarray(), y - np.median(y), loss)
    found, dense = (solve(A, y, l1, 1e-3, loss, fit_intercept=True) for A in (X, X.toarray()))
    assert found.converged and np.count_nonzero(found.coef) > 20
    ours = objective(X, y, found.coef, found.intercept, l1, 1e-3, loss)
    assert ours == pytest.approx(dense.objective, rel=2e-6)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"l1": -1}, "l1 must be a finite number"),
        ({"l2": np.nan}, "l2 must be a finite number"),
        ({"l1": [1, 2, 3], "l2": 0}, "takes 2 λ, but l1 holds 3"),
        ({"penalty": "lasso"}, "l2 belongs to the elastic net"),
        ({"loss": "huber"}, "loss must be one of squared, l1, l2, linf"),
        ({"tol": 0}, "tol must be a finite number, above zero"),
        ({"bounds": (1, 0)}, "no room for column 0"),
        ({"bounds": (0, [1, 2])}, "each None, a number or 3 numbers"),
        ({"y": np.ones(4)}, "X has 5 rows but y has 4"),
        ({"y": [1, 2, np.inf, 4, 5]}, "y contains infinity at row 2"),
        ({"X": np.ones(5)}, "X must have rows and columns"),
        ({"X": np.full((5, 3), "a")}, "X must be numeric"),
        ({"X": np.full((5, 3), 1e200)}, "rescale it"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"X": np.eye(5, 3), "y": np.arange(5.0), "l1": 0.1, "l2": 0.1} | change
    with pytest.raises(ValueError, match=message):
        solve(**arguments)


@pytest.mark.parametrize("seed", [9, 12])
def test_an_exact_fit_of_collinear_data_with_the_l2_loss_is_certified(seed):
    X, y = bodyfat(seed).X_train, bodyfat(seed).y_train
    found = check(X, y, "l2", 1e-4, 1e-6)
    assert np.linalg.norm(X @ found.coef - y) < 1e-9 and found.iterations < 5000


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_l2_fit_with_far_more_features_than_rows_is_certified(seed):
    data = synthetic(seed, n_train=30, n_features=300)
    found = check(data.X_train, data.y_train, "l2", 1e-5, 1e-3)
    assert np.count_nonzero(found.coef) > 200 and found.iterations < 1000


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("size", [1e6, 1e18])
def test_a_wild_multiplier_cannot_certify_a_poor_point(loss, size):
    X, y = regression(0, 30, 5)
    training, lam = Options(loss=loss, fit_intercept=True).training(X, y), np.array([0.01, 0.0])
    point = Point(np.array([4]), np.array([9.0]), 0.0, size * np.sin(np.arange(30)))
    certify(training, lam, 1e-6, point, objective_at(training, lam, point))
    assert point.gap > 0.5
