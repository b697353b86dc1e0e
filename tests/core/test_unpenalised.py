"""Unpenalised columns: a sound model if there is one, or else a warning that names them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss

from admmbda import BilevelClassifier, BilevelRegressor, DataWarning, SparseGroup, solve

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("first", [0, 1])
def test_site_effects_leave_the_real_predictors_in(seed, first):
    rng, site = np.random.default_rng(seed), np.arange(200) // 10
    X = rng.normal(size=(200, 50))
    y = X[:, :3].sum(1) + 2 * rng.normal(size=20)[site] + rng.normal(size=200)
    factors = 1.0 * (np.arange(70 - first) < 50)
    model = BilevelRegressor(penalty="lasso", penalty_factor=factors)
    model.fit(np.c_[X, np.eye(20)[site, first:]], y)
    assert model.coef_[:3].min() > 0.6
    assert model.val_error_ > 1.5  # a fold cannot know the sites that it never saw


@pytest.mark.parametrize("held_out", [False, True])
@pytest.mark.parametrize(
    "model, free, kind",
    [
        (BilevelRegressor(), 59, "numbers"),
        (BilevelRegressor(penalty="lasso"), 59, "numbers"),
        (BilevelRegressor("l1", "lasso"), 38, "numbers"),
        (BilevelClassifier(), 35, "classes"),
        (BilevelRegressor("poisson"), 40, "counts"),
    ],
)
def test_too_many_are_named(model, free, kind, held_out):
    rng = np.random.default_rng(0)
    X, y, counts = rng.normal(size=(60, 100)), rng.normal(size=60), rng.poisson(1, 60)
    y = {"numbers": y, "classes": y > 0, "counts": counts}[kind]
    rows = (
        {"X": X[:45], "y": y[:45], "X_val": X[45:], "y_val": y[45:]}
        if held_out
        else {"X": X, "y": y}
    )
    with (
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),  # no finite optimum
        pytest.warns(DataWarning, match=r"unpenalised columns \d+, .*penalty_factor") as said,
    ):
        model.set_params(penalty_factor=1.0 * (np.arange(100) >= free)).fit(**rows)
    assert [w.category for w in said].count(DataWarning) == 1 and (held_out or model.val_error_ > 1)


def flagged(kind, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(300, 10))).add_prefix("x")
    y = X.x0 + rng.logistic(size=300) > 0 if kind == "classes" else rng.poisson(np.exp(X.x0 / 2))
    rare = np.flatnonzero(y if kind == "classes" else y == 0)[::25]
    return X.assign(flag=1.0 * np.isin(np.arange(300), rare)), np.asarray(y)


@pytest.mark.parametrize("kind", ["classes", "counts"])
@pytest.mark.parametrize("penalty", ["elastic_net", SparseGroup(np.arange(11) // 2)], ids=repr)
def test_one_that_separates_some_rows_is_named_alone(kind, penalty):
    model = BilevelClassifier() if kind == "classes" else BilevelRegressor("poisson")
    model.set_params(penalty=penalty, penalty_factor={"flag": 0, "x0": 0})
    with pytest.warns(
        DataWarning, match="no finite optimum: unpenalised column 'flag' can"
    ) as said:
        model.fit(*flagged(kind))
    assert len(said) == 1


def test_so_is_one_that_separates_all_rows_and_solve_says_it_too():
    X, y = flagged("classes")
    X["flag"] = 1.0 * y
    with pytest.warns(DataWarning, match="column 'flag'") as said:
        BilevelClassifier(penalty_factor={"flag": 0}).fit(X, y)
    assert len(said) == 1
    with pytest.warns(DataWarning, match="column 'flag'"):
        solve(X, 1.0 * y, 1.0, loss="logistic", penalty_factor={"flag": 0}, fit_intercept=True)


def test_a_bound_or_a_steep_finite_slope_is_no_separation():
    X, y = flagged("classes")
    model = BilevelClassifier(penalty_factor={"flag": 0}, bounds=(None, 3)).fit(X, y)
    assert model.coef_[0, -1] == 3
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 3))
    model = BilevelClassifier(penalty_factor=[0, 1, 1]).fit(
        X, 40 * X[:, 0] > rng.logistic(size=4000)
    )
    assert 30 < model.coef_[0, 0] < 55


@pytest.mark.parametrize("seed", range(3))
def test_one_row_that_a_fold_separates_does_not_move_one_se(seed):
    rng, fits = np.random.default_rng(seed), []
    X = rng.normal(size=(5300, 30))
    y = X[:, :4] @ [1, -1, 0.7, 0.5] + rng.logistic(size=5300) > 0
    for present in (0, 1):
        X[:, -1] = 0
        X[np.r_[np.flatnonzero(y[:300])[::25], np.flatnonzero(~y)[3]], -1] = present
        model = BilevelClassifier("lasso", rule="one_se", penalty_factor={29: 0}).fit(
            X[:300], y[:300]
        )
        fits.append((model.lambda_[0], log_loss(y[300:], model.predict_proba(X[300:]))))
    assert fits[1][0] == pytest.approx(fits[0][0], rel=0.15)
    assert fits[1][1] == pytest.approx(fits[0][1], rel=0.02)
