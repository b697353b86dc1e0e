"""Weights, penalty factors, scaling, rules and criteria, as the estimators take them."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.metrics import mean_pinball_loss, mean_poisson_deviance
from sklearn.model_selection import KFold, PredefinedSplit, cross_validate
from sklearn.preprocessing import StandardScaler

from admmbda import BilevelRegressor, Criterion, solve
from tests.core.families import ALL_LOSSES, data, estimator, level_of, penalty_of
from tests.core.reference import regression
from tests.released.extending_0_1 import Huber

pytestmark = pytest.mark.filterwarnings("error")
each_loss = pytest.mark.parametrize("loss", ALL_LOSSES)
X, Y = regression(0, 60, 10)


def same(model, other, atol=1e-6):
    np.testing.assert_allclose(model.coef_, other.coef_, atol=atol)
    assert model.val_error_ == pytest.approx(other.val_error_, rel=1e-5)


@each_loss
@pytest.mark.parametrize("name", ["elastic_net", "sources"])
@pytest.mark.parametrize("options", [{}, {"standardize": True, "rule": "one_se"}], ids=str)
def test_whole_weights_equal_repeated_rows(loss, name, options):
    X, y = data(loss, 0, 75, 9)
    counts, fold = np.random.default_rng(0).integers(0, 4, 75), np.arange(75) % 3
    options = options | {"penalty": penalty_of(name, 9)}
    weighted = estimator(loss, cv=PredefinedSplit(fold), **options).fit(X, y, counts)
    repeated = estimator(loss, cv=PredefinedSplit(fold.repeat(counts)), **options)
    same(weighted, repeated.fit(X.repeat(counts, axis=0), y.repeat(counts)))


@pytest.mark.parametrize("options", [{"criterion": "huber"}, {"adaptive": True}], ids=str)
def test_weights_count_in_held_out_rows_too(options):
    w = np.random.default_rng(0).integers(0, 4, 60)
    weighted = BilevelRegressor(**options)
    weighted.fit(X[:35], Y[:35], w[:35], X_val=X[35:], y_val=Y[35:], sample_weight_val=w[35:])
    A, b, cut = X.repeat(w, axis=0), Y.repeat(w), w[:35].sum()
    same(weighted, BilevelRegressor(**options).fit(A[:cut], b[:cut], X_val=A[cut:], y_val=b[cut:]))


@each_loss
def test_a_zero_weight_is_a_dropped_row_and_the_weights_scale_is_free(loss):
    (X, y), w = data(loss, 0, 90, 6), np.random.default_rng(0).uniform(0.5, 2, 90)
    w[::4] = 0.0
    dropped = estimator(loss).fit(X[w > 0], y[w > 0], w[w > 0])
    X[::4] *= 50
    same(estimator(loss).fit(X, y, w), dropped)
    same(estimator(loss).fit(X, y, 1e-4 * w), dropped)


def test_weights_are_routed():
    w = np.where(np.arange(60) % 3, 1.0, 0.0)
    y = Y + 100 * (w == 0)
    with sklearn.config_context(enable_metadata_routing=True):
        model = BilevelRegressor().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        assert cross_validate(model, X, y, params={"sample_weight": w})["test_score"].min() > 0.9


@each_loss
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_standardising_makes_units_irrelevant(loss, given_as):
    (X, y), units = data(loss, 0, 80, 8), np.geomspace(1e-6, 1e9, 8)
    plain = estimator(loss, standardize=True).fit(X, y)
    model = estimator(loss, standardize=True).fit(given_as(X * units), y)
    np.testing.assert_allclose(model.coef_ * units, plain.coef_, atol=1e-6)


def test_scaling_is_learnt_inside_each_fold():
    A = X * np.geomspace(0.1, 100, 10)
    A[:12] *= 3
    model, errors = BilevelRegressor(standardize=True).fit(A, Y), []
    for train, val in KFold(5).split(A):
        scaler = StandardScaler().fit(A[train])
        fold = solve(
            scaler.transform(A[train]), Y[train], *(0.8 * model.lambda_), fit_intercept=True
        )
        errors.append(
            np.mean((scaler.transform(A[val]) @ fold.coef + fold.intercept - Y[val]) ** 2)
        )
    assert model.val_error_ == pytest.approx(np.mean(errors) / 2)


@pytest.mark.parametrize("loss", ["squared", "l1", "poisson"])
def test_bounds_stay_in_the_users_units(loss):
    X, y = data(loss, 0, 80, 5)
    model = estimator(loss, standardize=True, bounds=(-0.03, 0.07)).fit(3.7 * X, y)
    assert model.coef_.max() == pytest.approx(0.07) and model.coef_.min() == pytest.approx(-0.03)
    assert model.coef_.min() >= -0.03 and model.coef_.max() <= 0.07


@pytest.mark.parametrize("factors", [{"d": 0}, pd.Series([0, 1, 1, 1], list("dabc"))], ids=type)
@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"rule": "one_se"}], ids=str)
def test_an_unpenalised_column_stays_in_and_is_found_by_name(factors, options):
    frame = pd.DataFrame(X[:, :4], columns=list("abcd"))
    model = BilevelRegressor(penalty_factor=factors, **options).fit(frame, Y)
    assert model.coef_[3] != 0
    assert (model.predict(frame) - Y) @ frame["d"] == pytest.approx(0, abs=1e-8)


@each_loss
def test_a_common_factor_changes_only_lambda(loss):
    X, y = data(loss, 0, 80, 8)
    plain, model = estimator(loss).fit(X, y), estimator(loss, penalty_factor=[40] * 8).fit(X, y)
    same(model, plain)
    np.testing.assert_allclose(40 * model.lambda_, plain.lambda_)


@each_loss
def test_no_penalised_column_leaves_the_plain_fit(loss):
    X, y = data(loss, 0, 81, 3, noise=2.0)
    plain = solve(X, y, 0.0, loss=loss, fit_intercept=True, **level_of(loss))
    model = estimator(loss, penalty_factor=[0, 0, 0]).fit(X, y)
    np.testing.assert_allclose(np.ravel(model.coef_), plain.coef, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_one_se_is_the_largest_lambda_within_a_standard_error(seed):
    X, y = regression(seed, 100, 40, noise=2.0)
    best, model = (BilevelRegressor(penalty="lasso", rule=r).fit(X, y) for r in ("min", "one_se"))

    def folds(lam):
        for train, val in KFold(5).split(X):
            fold = solve(X[train], y[train], 0.8 * lam, fit_intercept=True)
            yield np.mean((X[val] @ fold.coef + fold.intercept - y[val]) ** 2) / 2

    limit = best.val_error_ + np.std([*folds(best.lambda_[0])], ddof=1) / np.sqrt(5)
    assert np.mean([*folds(model.lambda_[0])]) <= limit < np.mean([*folds(1.06 * model.lambda_[0])])
    assert np.count_nonzero(model.coef_) < np.count_nonzero(best.coef_)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_a_quantile_model_covers_its_share_and_is_tuned_on_the_pinball_loss(level):
    X, y = regression(0, 6000, 10, noise=1.0)
    model = BilevelRegressor("quantile", quantile=level)
    model.fit(X[:1500], y[:1500], X_val=X[1500:2000], y_val=y[1500:2000])
    assert np.mean(y[2000:] < model.predict(X[2000:])) == pytest.approx(level, abs=0.03)
    pinball = mean_pinball_loss(y[1500:2000], model.predict(X[1500:2000]), alpha=level)
    assert model.val_error_ == pytest.approx(pinball)


def test_a_poisson_model_predicts_the_mean_and_is_tuned_on_deviance():
    X, y = data("poisson", 0, 500, 30, noise=0.0)
    model = BilevelRegressor("poisson").fit(X[:300], y[:300], X_val=X[300:], y_val=y[300:])
    assert 2 * model.val_error_ == pytest.approx(
        mean_poisson_deviance(y[300:], model.predict(X[300:]))
    )
    np.testing.assert_allclose(model.coef_[:3], np.array([2, -1.5, 1]) / 3, atol=0.12)
    assert model.predict(X[:300]).sum() == pytest.approx(y[:300].sum())


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_poisson_counts_of_any_size_give_the_same_slopes(unit):
    X, y = data("poisson", 0, 100, 8)
    model, plain = (BilevelRegressor("poisson").fit(X, y * each) for each in (unit, 1))
    np.testing.assert_allclose(model.coef_, plain.coef_, atol=1e-6)


class Overshoot(Criterion):
    """Predicting too much costs nine times as much."""

    def errors(self, y, predicted):
        return np.where(predicted > y, 9, 1) * (predicted - y) ** 2


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_a_users_criterion_chooses_lambda(loss):
    X, y = data(loss, 0, 160, 40)
    rows = {"X": X[:60], "y": y[:60], "X_val": X[60:], "y_val": y[60:]}
    own, grid = (
        estimator(loss, criterion=Overshoot(), method=m).fit(**rows) for m in ("admm_bda", "grid")
    )
    usual = Overshoot().errors(y[60:], estimator(loss).fit(**rows).predict(X[60:])).mean()
    assert own.val_error_ == pytest.approx(Overshoot().errors(y[60:], own.predict(X[60:])).mean())
    assert own.val_error_ < usual and own.val_error_ <= 1.02 * grid.val_error_


class Total(Criterion):
    def errors(self, y, predicted):
        return np.abs(y - predicted).sum()


class Smooth(Huber):
    structure = "smooth"


class Largest(Huber):
    def value(self, r):
        return np.abs(r).max()


@pytest.mark.parametrize(
    "options, arguments, message",
    [
        (
            {},
            {"sample_weight": np.ones(59)},
            "sample_weight must hold one number for each of the 60",
        ),
        ({}, {"sample_weight": -np.eye(60)[7]}, "not negative.* is -1 for row 7"),
        ({}, {"sample_weight": np.full(60, np.nan)}, "sample_weight must be finite"),
        ({}, {"sample_weight": np.zeros(60)}, "sample_weight is zero for every row"),
        ({}, {"sample_weight_val": np.ones(60)}, "sample_weight_val needs X_val"),
        (
            {"cv": KFold(2)},
            {"sample_weight": np.arange(60) < 30},
            "split 0 of cv, every training row",
        ),
        ({"penalty_factor": [1, 1]}, {}, "penalty_factor must hold one number for each of the 10"),
        ({"penalty_factor": {3: -1}}, {}, "is -1 for column 3"),
        ({"penalty_factor": {"age": 0}}, {}, "goes by column names, but X has none"),
        ({"standardize": "yes"}, {}, "standardize must be True or False"),
        ({"rule": "1se"}, {}, "rule must be one of min, one_se"),
        ({"quantile": 0.9}, {}, "quantile=0.9 needs loss='quantile'"),
        ({"loss": "quantile", "quantile": 90}, {}, "quantile must be a number between 0 and 1"),
        ({"loss": "poisson"}, {}, r"needs counts, but y is negative at row \d"),
        ({"loss": "poisson"}, {"y": np.zeros(60)}, "no count above zero"),
        ({"loss": "poisson"}, {"y": abs(Y), "X_val": X, "y_val": Y}, "y_val is negative"),
        ({"loss": "logistic"}, {}, "use BilevelClassifier"),
        ({"criterion": "deviance"}, {}, "goes with the poisson loss"),
        ({"criterion": Total()}, {}, "Total.errors must give a finite number for each"),
        ({"loss": Smooth(1.0)}, {}, r"needs gradient\(r\) and curvature\(r\)"),
        (
            {"loss": Largest(1.0)},
            {"sample_weight": np.arange(60)},
            "a loss that sums over the rows",
        ),
    ],
)
def test_bad_options_are_named(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        BilevelRegressor(**options).fit(**{"X": X, "y": Y} | arguments)


class SmoothHuber(Smooth):
    def gradient(self, r):
        return np.clip(r, -self.delta, self.delta)

    def curvature(self, r):
        return 1.0 * (abs(r) < self.delta)


@pytest.mark.parametrize("delta", [0.05, 0.5])
@pytest.mark.parametrize("shape", [(40, 90), (200, 10)])
@pytest.mark.parametrize("seed", [0, 2, 5])
def test_a_users_smooth_loss_needs_no_admm_step(delta, shape, seed):
    """On wide data its line searches leave more non-zeros than rows, which pivots must shed."""
    X, y = regression(seed, *shape)
    options = {"fit_intercept": True, "sample_weight": np.linspace(0.5, 2, len(y))}
    fast, slow = (
        solve(X, y, 2 * min(delta, 1), 0.0, q(delta), **options) for q in (SmoothHuber, Huber)
    )
    assert fast.iterations == 0 < slow.iterations
    assert fast.objective == pytest.approx(slow.objective, rel=2e-6)
