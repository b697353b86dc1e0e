"""Offsets, for every loss."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.model_selection import KFold

from admmbda import BilevelRegressor, solve
from admmbda.losses import as_loss
from admmbda.problem import Problem
from tests.core.families import ALL_LOSSES, data, estimator, fit_expression, level_of
from tests.core.outputs import MODELS, drawn, estimator_of, offsets
from tests.core.reference import minimise, regression
from tests.core.test_hypergradient import compare

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("loss", ALL_LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
def test_objectives_match_cvxpy_and_hypergradients_finite_differences(loss, intercept):
    (X, y), w, offset = data(loss, 0, 60, 12), np.linspace(0.5, 2, 60), np.sin(np.arange(60)) + 1
    l1, options = 0.05 if loss == "linf" else 1.0, {"fit_intercept": intercept, "offset": offset}
    found = solve(X, y, l1, 0.5, loss, sample_weight=w, **options, **level_of(loss))
    x, c = cp.Variable(12), cp.Variable()
    cost = fit_expression(loss, X @ x + c * intercept + offset, y, w)
    assert found.objective == pytest.approx(
        minimise(cost + l1 * cp.norm1(x) + cp.sum_squares(x) / 4), rel=2e-6
    )
    family = as_loss(loss, **level_of(loss))
    problem = Problem.cross_validated(X, y, KFold(3).split(X), w, loss=family, tol=1e-12, **options)
    assert compare(problem, 0.1, 1.0, 1e-5, 3e-3).max() > 1e-3


def test_an_offset_of_log_exposure_equals_rates_weighted_by_exposure():
    rng = np.random.default_rng(0)
    X, exposure = rng.normal(size=(300, 10)), 10 ** rng.uniform(-1, 1, 300)
    counts = rng.poisson(exposure * np.exp(X[:, :3] @ [0.5, -0.5, 0.3] - 1))
    options = {"loss": "poisson", "fit_intercept": True}
    ours = solve(X, counts, 9.0, 2.0, offset=np.log(exposure), **options)
    rates = solve(X, counts / exposure, 9.0, 2.0, sample_weight=exposure, **options)
    np.testing.assert_allclose(
        [*ours.coef, ours.intercept], [*rates.coef, rates.intercept], atol=1e-8
    )
    assert ours.objective == pytest.approx(rates.objective)
    rows, val = slice(200), slice(200, None)
    model = BilevelRegressor("poisson", "lasso").fit(
        X[rows], counts[rows], offset=np.log(exposure[rows]),
        X_val=X[val], y_val=counts[val], offset_val=np.log(exposure[val]),
    )  # fmt: skip
    other = BilevelRegressor("poisson", "lasso").fit(
        X[rows], (counts / exposure)[rows], exposure[rows],
        X_val=X[val], y_val=(counts / exposure)[val], sample_weight_val=exposure[val],
    )  # fmt: skip
    np.testing.assert_allclose(
        model.predict(X, np.log(exposure)), exposure * other.predict(X), rtol=1e-6
    )


@pytest.mark.parametrize("loss", ["squared", "l1", "quantile"])
def test_for_a_loss_of_the_residual_it_comes_off_the_target(loss):
    (X, y), offset = regression(0, 80, 6), 9 * np.cos(np.arange(80))
    model, plain = estimator(loss).fit(X, y + offset, offset=offset), estimator(loss).fit(X, y)
    np.testing.assert_allclose(model.predict(X, offset), plain.predict(X) + offset, atol=1e-6)
    assert (
        model.val_error_ == pytest.approx(plain.val_error_)
        and model.score(X, y + offset, offset=offset) > 0.95
    )


@pytest.mark.parametrize("model", [*MODELS, "logistic", "poisson"])
def test_predicting_without_the_offset_that_the_fit_had_is_an_error(model):
    several = model in MODELS
    X, y = (drawn if several else data)(model, 0, 90, 5)
    offset = offsets(model if several else "cox", 90)
    fitted = (estimator_of if several else estimator)(model).fit(X, y, offset=offset)
    assert fitted.score(X, y, offset=offset) != fitted.score(X, y, offset=30 * offset)
    with pytest.raises(ValueError, match="the fit had an offset"):
        fitted.predict(X)
    with pytest.raises(ValueError, match="offset must hold a number for each of the 90 rows"):
        fitted.predict(X, offset[1:])
    with pytest.raises(ValueError, match="offset and offset_val must be given together"):
        fitted.fit(X, y, offset=offset, X_val=X, y_val=y)
    with pytest.raises(ValueError, match="offset contains infinity at row 0"):
        fitted.fit(X, y, offset=np.r_[offset[:1] - np.inf, offset[1:]])


def test_one_offset_for_all_classes_would_do_nothing_and_is_refused():
    with pytest.raises(ValueError, match="and 3 outputs or classes"):
        estimator_of("classes").fit(*drawn("classes", 0, 60, 5), offset=np.ones(60))
