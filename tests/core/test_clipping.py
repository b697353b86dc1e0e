"""`clip`, against NumPy's quantiles, and the warnings that suggest it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.model_selection import KFold

from admmbda import BilevelClassifier, BilevelRegressor, DataWarning, solve
from admmbda.problem.clipping import Quantiles, clipped
from tests.core.families import ALL_LOSSES, data, estimator
from tests.core.reference import regression
from tests.core.test_edges import error_on_spectra

pytestmark = pytest.mark.filterwarnings("error")


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 999),
    st.sampled_from([0.0, 0.025, 0.1, 0.4]),
    st.sampled_from([np.asarray, sparse.csr_array, sparse.csc_matrix]),
)
def test_limits_are_numpys_quantiles_of_the_repeated_rows(seed, share, given_as):
    rng = np.random.default_rng(seed)
    X = (rng.standard_t(2, (40, 8)) + 2) * (rng.random((40, 8)) < np.linspace(0.05, 1.1, 8))
    X[:, 3], counts = X[:, 3] > 0, rng.integers(0, 3, 40)
    rows = X.repeat(counts, axis=0)
    expected = np.quantile(rows, [share, 1 - share], axis=0)
    alone = (expected[0] == expected[1]) | [len(set(column)) <= 2 for column in rows.T]
    expected[:, alone] = [[-np.inf], [np.inf]]
    limits = Quantiles(given_as(X), share).limits(1.0 * counts)
    np.testing.assert_allclose(limits, expected, atol=1e-12)
    held = clipped(given_as(X), limits)
    assert sparse.issparse(held) == (given_as is not np.asarray)
    np.testing.assert_allclose(sparse.csr_array(held).toarray(), X.clip(*expected), atol=1e-12)


@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_each_fold_learns_its_own_limits_and_predict_applies_the_final_ones(given_as):
    X, y = regression(0, 100, 6)
    X, errors = X**3 * (abs(X) > 0.3), []
    model = BilevelRegressor(penalty="lasso", clip=0.05).fit(given_as(X), y)
    for train, val in KFold(5).split(X):
        held = X.clip(*np.quantile(X[train], [0.05, 0.95], axis=0))
        fold = solve(held[train], y[train], 0.8 * model.lambda_[0], fit_intercept=True)
        errors.append(np.mean((held[val] @ fold.coef + fold.intercept - y[val]) ** 2) / 2)
    assert model.val_error_ == pytest.approx(np.mean(errors))
    np.testing.assert_allclose(model.clip_limits_, np.quantile(X, [0.05, 0.95], axis=0))
    final = solve(X.clip(*model.clip_limits_), y, model.lambda_[0], fit_intercept=True)
    expected = (9 * X).clip(*model.clip_limits_) @ final.coef + final.intercept
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict(given_as(9 * X)), expected)


def spoilt(loss, seed=0):
    X, y = data(loss, seed, 1200, 10, noise=0.5)
    X[7:200:40, 0] *= 300
    return X, y


@pytest.mark.parametrize("loss", ALL_LOSSES)
@pytest.mark.parametrize("held_out", [False, True])
def test_auto_mends_stray_values_with_every_loss(loss, held_out):
    X, y = spoilt(loss)
    rows = {"X": X[:200], "y": y[:200]}
    if held_out:
        rows = {"X": X[:140], "y": y[:140], "X_val": X[140:200], "y_val": y[140:200]}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        plain, auto = (estimator(loss, clip=clip).fit(**rows) for clip in (None, "auto"))
    assert plain.clip_limits_ is None and auto.clip_limits_[1, 0] < 10 and auto.converged_
    assert auto.score(X[200:], y[200:]) > plain.score(X[200:], y[200:]) + 0.1
    assert auto.val_error_ in [step.val_error for step in auto.history_[len(plain.history_) :]]


def test_auto_leaves_spectra_and_indicators_as_they_are():
    assert error_on_spectra(0, clip="auto") == error_on_spectra(0)
    X, y = regression(0, 80, 5)
    assert BilevelRegressor(clip="auto").fit(1.0 * (X > 0), y).clip_limits_ is None


@pytest.mark.parametrize("loss", ["squared", "l1", "logistic", "poisson"])
@pytest.mark.parametrize("given_as", [pd.DataFrame, sparse.csr_array])
def test_a_validation_row_that_decides_lambda_is_named_by_its_column(loss, given_as):
    X, y = data(loss, 0, 150, 10, noise=0.5)
    X[np.argmin(y), 0] = 100 if loss == "logistic" else 30
    with pytest.warns(DataWarning, match=r'in 1 validation row .* column 0:.*clip="auto"'):
        estimator(loss).fit(given_as(X), y)
    estimator(loss, clip="auto").fit(given_as(X), y)


def test_a_new_row_that_is_predicted_wildly_is_named_by_its_column():
    X, y = data("logistic", 0, 150, 5)
    X = pd.DataFrame(X).add_prefix("c")
    model, new = BilevelClassifier().fit(X, y), X[:9].copy()
    model.predict(2 * X)
    new.loc[4, "c1"] = 250
    with pytest.warns(DataWarning, match=r"1 of 9 rows .* row 4, which has 250 in column 'c1'"):
        model.predict_proba(new)


@pytest.mark.parametrize("clip", [0.5, -0.1, True, "yes", np.nan, (0.1, 0.9)])
def test_a_wrong_clip_is_refused(clip):
    with pytest.raises(ValueError, match="clip must be"):
        BilevelRegressor(clip=clip).fit(*regression(0, 20, 3))
