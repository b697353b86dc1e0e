"""Data that could give a poor model without a word gives a good one, or names the cause."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from admmbda import (
    BilevelClassifier,
    BilevelRegressor,
    Criterion,
    DataWarning,
    SparseGroup,
    WeightedL1,
)
from benchmarks.survey.family import draw
from benchmarks.survey.measure import fit
from tests.core.reference import LOSSES, regression

pytestmark = pytest.mark.filterwarnings("error")


def mse(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


def test_the_huber_criterion_is_the_same_for_any_folds():
    errors = []
    for seed in range(5):
        X, y = regression(seed, 1060, 20, noise=0.5)
        y[:60:10] += 100
        fits = (BilevelRegressor("l1", criterion="huber", cv=cv) for cv in (5, 20, LeaveOneOut()))
        errors.append([mse(model.fit(X[:60], y[:60]), X[60:], y[60:]) for model in fits])
    assert np.mean(errors, axis=0).max() < min(0.6, 1.2 * np.mean(errors, axis=0).min())


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("unit", [1e10, 1e16, 1e-12])
@pytest.mark.parametrize("penalty", ["elastic_net", SparseGroup([0, 0, 1, 1])], ids=repr)
@pytest.mark.slow
def test_a_column_in_huge_or_tiny_units_does_not_hide_the_others(loss, unit, penalty):
    X, y = regression(0, 600, 4)
    X[:, 3 if unit > 1 else 0] *= unit
    assert BilevelRegressor(loss, penalty).fit(X[:300], y[:300]).score(X[300:], y[300:]) > 0.97


@pytest.mark.parametrize("loss", ["squared", "l1"])
def test_units_that_spoil_the_model_are_named(loss):
    X, y = regression(0, 60, 80)
    X[:, 3:] *= 1000
    X[:, 40] *= 10
    frame = pd.DataFrame(X).add_prefix("c")
    with pytest.warns(DataWarning, match=r"of column 'c40' is .* of column 'c0'.*standardize=True"):
        BilevelRegressor(loss).fit(frame, y)


@pytest.mark.parametrize("scaler", [StandardScaler(), MinMaxScaler()], ids=type)
@pytest.mark.parametrize("centre, spread", [(50, 10), (0, 30), (0, 0.01), (3, 1)])
@pytest.mark.filterwarnings("ignore::admmbda.EdgeWarning")
def test_validation_rows_that_skip_a_scaler_are_noticed(scaler, centre, spread):
    X, y = regression(0, 400, 8)
    X, steps = centre + spread * X, [("scale", scaler), ("model", BilevelRegressor())]
    with pytest.warns(DataWarning, match=r"X_val is on another scale.*transform_input"):
        Pipeline(steps).fit(X[:200], y[:200], model__X_val=X[200:300], model__y_val=y[200:300])
    with sklearn.config_context(enable_metadata_routing=True):
        steps[1][1].set_fit_request(X_val=True, y_val=True)
        pipeline = Pipeline(steps, transform_input=["X_val"])
        pipeline.fit(X[:200], y[:200], X_val=X[200:300], y_val=y[200:300])
        assert pipeline.score(X[300:], y[300:]) > 0.97


@pytest.mark.filterwarnings("ignore::admmbda.EdgeWarning")
def test_one_validation_column_or_the_target_on_another_scale_is_named():
    X, y = regression(0, 200, 8)
    with pytest.warns(DataWarning, match="another scale than X in column 5,"):
        BilevelRegressor().fit(X[:100], y[:100], X_val=X[100:] + 40 * np.eye(8)[5], y_val=y[100:])
    with pytest.warns(DataWarning, match="y_val is on another scale"):
        BilevelRegressor().fit(X[:100], y[:100], X_val=X[100:], y_val=100 * y[100:])


@pytest.mark.parametrize("seed", range(20))
def test_validation_rows_of_the_same_kind_raise_no_doubt(seed):
    rng = np.random.default_rng(seed)
    X = [
        rng.standard_cauchy((150, 3)),
        np.exp(2 * rng.standard_normal((150, 1))),
        1.0 * (rng.random((150, 40)) < 0.03),
        np.c_[np.arange(150), rng.standard_normal((150, 4))],  # a trend in time
    ][seed % 4]
    y, cut = rng.standard_normal(150), rng.choice([100, 130, 147])
    given = sparse.csr_array(X) if seed % 8 == 2 else X
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        BilevelRegressor().fit(given[:cut], y[:cut], X_val=given[cut:], y_val=y[cut:])
    assert not [w for w in caught if "another scale" in str(w.message)]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", ["elastic_net", "lasso", WeightedL1()], ids=repr)
@pytest.mark.parametrize("shape", [(60, 10), (60, 100)])
def test_an_exact_fit_says_so_and_does_not_advise_a_wider_range(loss, penalty, shape):
    X, y = regression(0, *shape, noise=0.0)
    with pytest.warns(DataWarning, match="fit is exact") as caught:
        model = BilevelRegressor(loss, penalty).fit(X, y)
    assert len(caught) == 1 and model.score(X, y) > 1 - 1e-6


@pytest.mark.parametrize("cv", [GroupKFold(3), 5], ids=type)
def test_groups_are_routed_as_in_lasso_cv(cv):
    (X, y), outer = (
        regression(0, 120, 5),
        {"cv": GroupKFold(3), "params": {"groups": [*range(10)] * 12}},
    )
    with sklearn.config_context(enable_metadata_routing=True):
        ours, theirs = (
            cross_validate(model, X, y, **outer)["test_score"]
            for model in (BilevelRegressor(cv=cv), LassoCV(cv=cv))
        )
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_select_from_model_keeps_every_selected_feature():
    X, y = regression(0, 200, 12)
    y = y + 20 * X[:, 0]
    for selector in (
        SelectFromModel(BilevelRegressor(penalty="l1")),
        SelectFromModel(BilevelRegressor(), threshold=1e-12),
    ):
        kept = selector.fit(X, y).get_support()
        assert kept[:3].all() and (kept == (selector.estimator_.coef_ != 0)).all()


@pytest.mark.parametrize("seed, cause", [(98089, "separable"), (98337, "fit is exact")])
def test_a_perfect_fit_is_called_so_whichever_lambda_reaches_its_floor(seed, cause):
    case = draw(seed)
    (warning,) = fit(case, case.traits["penalty"])[2]
    assert cause in warning


def test_a_plateau_below_lambda_max_does_not_end_the_path():
    """The error first falls with over 25 features, and then by a third."""
    case = draw(49258)
    model = fit(case, "lasso")[0]
    assert model.val_error_ < 0.7 * model.history_[0].val_error


@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"penalty_factor": {9: 0}}], ids=str
)
def test_a_column_that_is_constant_but_for_rounding_is_constant(given_as, options):
    (X, y), amount = regression(0, 200, 10), np.random.default_rng(0).random((200, 4))
    X[:, 6:] = 0.3 * amount / amount
    model = BilevelRegressor(standardize=True, **options).fit(given_as(X), y)
    assert np.ptp(X[:, 6:], axis=0).all() and abs(model.coef_).max() < 2.1
    assert not (model.fit_intercept and model.coef_[6:].any())


@pytest.mark.parametrize("standardize", [False, True])
def test_penalty_factors_are_not_taken_for_units(standardize):
    X, y = regression(0, 150, 60, noise=1.0)
    factors = np.r_[np.full(6, 100), np.ones(54)]
    options = {"standardize": standardize, "penalty_factor": factors}
    assert BilevelRegressor(penalty=SparseGroup(np.arange(60) // 3), **options).fit(X, y).converged_


def test_rows_sorted_by_the_target_are_noticed():
    X, y = regression(0, 200, 10, noise=2.0)
    with pytest.warns(DataWarning, match=r"sorted by the target.*shuffle=True"):
        BilevelRegressor().fit(X[y.argsort()], np.sort(y))
    BilevelRegressor(cv=KFold(5, shuffle=True, random_state=0)).fit(X[y.argsort()], np.sort(y))
    BilevelRegressor(cv=40).fit(X[:40], y[:40])
    with pytest.raises(ValueError, match=r"no count above zero.*shuffle=True"):
        BilevelRegressor("poisson").fit(X, np.arange(200) // 190)


@pytest.mark.parametrize("kind", [bool, int, list])
def test_a_criterion_may_give_errors_that_are_not_floats(kind):
    class ErrorRate(Criterion):
        def __init__(self, kind):
            self.kind = kind

        def errors(self, y, predicted):
            wrong = (predicted > 0.5) != y
            return wrong.tolist() if self.kind is list else wrong.astype(self.kind)

    X, y = regression(0, 150, 8, noise=2.0)
    ours, floats = (BilevelClassifier(criterion=ErrorRate(k)).fit(X, y > 0) for k in (kind, float))
    np.testing.assert_array_equal(ours.coef_, floats.coef_)
    assert ours.val_error_ == floats.val_error_ < 0.3
