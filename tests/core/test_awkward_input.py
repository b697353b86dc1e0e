"""Ordinary but awkward input gives the right fit, for every loss."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from admmbda import BilevelRegressor
from tests.core.reference import KINDS, LOSSES, awkward, clarabel, loss_value, objective, regression

pytestmark = [
    pytest.mark.filterwarnings("ignore::admmbda.EdgeWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
]
each_loss = pytest.mark.parametrize("loss", LOSSES)
X, Y = regression(0, 50, 8)


def fit(X, y, loss, **options):
    return BilevelRegressor(loss, cv=3, **options).fit(X, y)


@each_loss
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed, penalty", [(0, "elastic_net"), (1, "lasso")])
def test_each_kind_of_data_is_fitted_exactly(kind, loss, seed, penalty):
    X, y = awkward(kind, seed)
    model = fit(X, y, loss, penalty=penalty)
    l1, l2 = [*model.lambda_, 0.0][:2]
    ours = objective(X, y, model.coef_, model.intercept_, l1, l2, loss)
    slack = 1e-9 * loss_value(loss, y - y.mean())
    assert ours <= clarabel(X, y, l1, l2, loss, intercept=True)[0] * (1 + 1e-6) + slack
    assert not model.coef_[np.ptp(X, axis=0) == 0].any()
    if kind not in ("very wide", "small integers", "collinear") and (kind != "unscaled" or seed):
        assert model.score(X, y) > 0.8


@each_loss
@pytest.mark.parametrize("value", [0.0, 0.1, -7.0, 1e9 + 0.1])
@pytest.mark.parametrize(
    "options", [{}, {"adaptive": True}, {"penalty": "lasso"}, {"criterion": "huber"}]
)
def test_a_constant_target_is_predicted_exactly(loss, value, options):
    model = fit(X, np.full(50, value), loss, **options)
    assert not model.coef_.any() and model.intercept_ == value and model.converged_


@each_loss
@pytest.mark.parametrize("value", [0.0, 0.3])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_columns_that_all_say_nothing_leave_the_intercept(loss, value, given_as):
    model = fit(given_as(np.full((50, 3), value)), Y, loss)
    assert not model.coef_.any() and Y.min() < model.intercept_ < Y.max()


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unsorted_duplicates(array):
    half = sparse.csr_matrix(array[:, ::-1] / 2)
    indices = (array.shape[1] - 1 - half.indices).repeat(2)
    return sparse.csr_matrix((half.data.repeat(2), indices, 2 * half.indptr), shape=array.shape)


FORMS = {
    "integer": lambda a: a.astype(np.int8),
    "boolean": lambda a: a.astype(bool),
    "float32": lambda a: a.astype(np.float32),
    "fortran": np.asfortranarray,
    "strided": lambda a: a.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "read-only": read_only,
    "lists": lambda a: a.tolist(),
    "frame": pd.DataFrame,
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "coo": sparse.coo_array,
    "uncanonical csr": unsorted_duplicates,
}


@each_loss
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_same_data_agrees_and_is_left_alone(loss, form):
    plain = (regression(1, 70, 8)[0] > 0) * 1.0
    y = read_only(plain[:, :3] @ [2, -1, 1] + 0.2 * np.random.default_rng(0).standard_normal(70))
    given = FORMS[form](plain)
    before = given.data.copy() if sparse.issparse(given) else np.array(given)
    model, expected = fit(given, y, loss), fit(plain, y, loss)
    np.testing.assert_allclose(model.predict(given), expected.predict(plain), atol=1e-7)
    np.testing.assert_array_equal(given.data if sparse.issparse(given) else np.array(given), before)


@each_loss
@pytest.mark.parametrize(
    "x_unit, y_unit", [(1e-9, 1), (1e12, 1), (1, 1e-12), (1, 1e9), (1e-30, 1e25)]
)
@pytest.mark.parametrize(
    "options", [{}, {"adaptive": True}, {"penalty": "lasso", "criterion": "huber"}]
)
def test_rescaling_the_data_rescales_the_answer(loss, x_unit, y_unit, options):
    model, expected = fit(X * x_unit, Y * y_unit, loss, **options), fit(X, Y, loss, **options)
    np.testing.assert_allclose(model.coef_ * x_unit / y_unit, expected.coef_, atol=1e-6)
    assert model.val_error_ / y_unit**2 == pytest.approx(expected.val_error_)


@each_loss
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_large_offsets_only_move_the_intercept(loss, given_as):
    shifted = given_as(X + 1e7 * np.arange(8))
    model, expected = fit(shifted, Y + 1e8, loss), fit(X, Y, loss)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    np.testing.assert_allclose(model.predict(shifted) - 1e8, expected.predict(X), atol=1e-3)


@pytest.mark.parametrize("value, word", [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csc_array, pd.DataFrame])
def test_bad_values_are_located(value, word, given_as):
    bad, bad_y = X.copy(), Y.copy()
    bad[17, 3] = bad_y[9] = value
    model = BilevelRegressor()
    with pytest.raises(ValueError, match=f"X contains {word} at row 17, column 3"):
        model.fit(given_as(bad), Y)
    with pytest.raises(ValueError, match=f"X_val contains {word} at row 17, column 3"):
        model.fit(given_as(X), Y, X_val=given_as(bad), y_val=Y)
    with pytest.raises(ValueError, match=f"y contains {word} at row 9"):
        model.fit(given_as(X), pd.Series(bad_y))
    with pytest.raises(ValueError, match=f"X contains {word} at row 17, column 'd'"):
        model.fit(pd.DataFrame(bad, columns=list("abcdefgh")), Y)
    with pytest.raises(ValueError, match=f"X contains {word} at row 17"):
        model.fit(X, Y).predict(given_as(bad))


def test_mismatched_and_missing_rows_are_named():
    model = BilevelRegressor()
    with pytest.raises(ValueError, match="X has 50 rows but y has 49"):
        model.fit(X, Y[1:])
    with pytest.raises(ValueError, match="X_val has 5 rows but y_val has 4"):
        model.fit(X, Y, X_val=X[:5], y_val=Y[:4])
    with pytest.raises(ValueError, match="X_val: X has 7 features"):
        model.fit(X, Y, X_val=X[:, 1:], y_val=Y)
    with pytest.raises(ValueError, match="X_val and y_val must be given together"):
        model.fit(X, Y, X_val=X)
    with pytest.raises(ValueError, match="too few rows: X has n_samples=3, but cv asks for 5"):
        model.fit(X[:3], Y[:3])
