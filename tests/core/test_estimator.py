"""`BilevelRegressor` as a scikit-learn regressor."""

import pickle
import re
import threading
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from admmbda import BilevelRegressor, EdgeWarning, SparseGroup, WeightedL1, solve
from admmbda.lower.solver import solve_lower
from admmbda.upper import evaluator
from tests.core.reference import LOSSES, regression, run_examples, shared_data

X, Y = regression(0, 60, 10)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options",
    [
        *({"loss": loss} for loss in (*LOSSES, "quantile", "poisson")),
        {"adaptive": True},
        {"penalty": WeightedL1()},
        {"standardize": True, "rule": "one_se"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_passes_scikit_learns_checks(options):
    results = check_estimator(BilevelRegressor(**options))
    assert sum(result["status"] == "passed" for result in results) > 40


def test_pipeline_clone_pickle_and_feature_names():
    frame = pd.DataFrame(X, columns=list("abcdefghij"))
    model = BilevelRegressor("l1", SparseGroup(list("xxxyyyzzzz")), cv=3)
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), model).fit(frame, Y)
    assert pipeline.score(frame, Y) > 0.95
    assert list(model.feature_names_in_) == list(frame.columns)
    assert model.lambda_names_ == ["l1", "group_x", "group_y", "group_z"]
    for twin in (pickle.loads(pickle.dumps(pipeline)), clone(pipeline).fit(frame, Y)):
        np.testing.assert_array_equal(twin.predict(frame), pipeline.predict(frame))
    with pytest.raises(ValueError, match="X_val: The feature names should match"):
        model.fit(frame, Y, X_val=frame.iloc[:, ::-1], y_val=Y)


@pytest.mark.parametrize("loss, power", [("squared", 1), ("l1", 1), ("l2", 0.5), ("linf", 0)])
@pytest.mark.parametrize(
    "cv", [KFold(4), ShuffleSplit(3, random_state=0), TimeSeriesSplit(3), GroupKFold(3)], ids=type
)
@pytest.mark.filterwarnings("ignore:The groups parameter")
def test_the_error_is_the_mean_over_folds_at_the_carried_lambda(loss, power, cv):
    groups = np.arange(60) % 7
    model, errors = BilevelRegressor(loss, cv=cv).fit(X, Y, groups=groups), []
    for train, val in cv.split(X, Y, groups):
        lam = model.lambda_ * (len(train) / 60) ** power
        fold = solve(X[train], Y[train], *lam, loss, fit_intercept=True)
        errors.extend((X[val] @ fold.coef + fold.intercept - Y[val]) ** 2 / 2)
    assert model.val_error_ == pytest.approx(np.mean(errors), rel=1e-6)
    final = solve(X, Y, *model.lambda_, loss, fit_intercept=True)
    np.testing.assert_allclose(model.coef_, final.coef, atol=1e-7)


@pytest.mark.parametrize("loss, power", [("squared", 1), ("l1", 1), ("l2", 0.5), ("linf", 0)])
def test_that_scaling_gives_the_same_fit_on_repeated_rows(loss, power):
    lam = BilevelRegressor(loss).fit(X, Y).lambda_
    thrice = solve(np.tile(X, (3, 1)), np.tile(Y, 3), *(lam * 3**power), loss)
    np.testing.assert_allclose(thrice.coef, solve(X, Y, *lam, loss).coef, atol=1e-6)


@pytest.mark.parametrize(
    "loss, centre",
    [
        ("squared", np.mean),
        ("l1", np.median),
        ("l2", np.mean),
        ("linf", lambda y: (y.min() + y.max()) / 2),
    ],
)
def test_the_intercept_is_the_losss_own_centre(loss, centre):
    X, y = regression(1, 61, 5)
    y = y + np.random.default_rng(0).exponential(2, 61) + 100
    model = BilevelRegressor(loss).fit(X, y)
    assert model.intercept_ == pytest.approx(centre(y - X @ model.coef_))


def test_huber_validation_withstands_outliers():
    errors = {"squared": [], "huber": []}
    for seed in range(8):
        X, y = regression(seed, 600, 40, noise=0.1)
        dirty = y[:100] + 30 * np.random.default_rng(seed).standard_normal(100) * (
            np.arange(100) % 8 == 0
        )
        for criterion, found in errors.items():
            model = BilevelRegressor("l1", criterion=criterion).fit(X[:100], dirty)
            found.append(np.mean((model.predict(X[100:]) - y[100:]) ** 2))
    assert np.mean(errors["huber"]) < min(0.02, 0.7 * np.mean(errors["squared"]))


@pytest.mark.filterwarnings("ignore::admmbda.EdgeWarning")
def test_adaptive_folds_do_not_learn_their_weights_from_their_validation_rows():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((60, 300)), rng.standard_normal(60)
    model = BilevelRegressor(adaptive=True, lambda_range=(0.05, 0.2)).fit(X, y)
    assert min(len(step.support) for step in model.history_[:2]) > 10
    assert min(step.val_error for step in model.history_) > 0.8 * y.var() / 2


@pytest.mark.parametrize(
    "lambda_range, bound",
    [
        ((0.3, 1), "l1 = .* lower bound"),
        ((1e-5, 1e-4), "l1 = .* upper bound"),
        ([(1e-4, 1), (1, 2)], "l2 = .* lower bound"),
    ],
)
def test_an_edge_that_could_be_widened_is_named(lambda_range, bound):
    with pytest.warns(EdgeWarning) as caught:
        BilevelRegressor(lambda_range=lambda_range).fit(*regression(0, 60, 40))
    assert any(re.search(bound, str(w.message)) for w in caught)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("loss", LOSSES)
def test_ordinary_fits_and_pure_noise_do_not_warn(loss):
    assert BilevelRegressor(loss).fit(X, Y).converged_
    assert BilevelRegressor(loss).fit(X, np.random.default_rng(5).standard_normal(60)).converged_


def test_a_solve_that_stops_short_warns(monkeypatch):
    monkeypatch.setattr(evaluator, "solve_lower", partial(solve_lower, max_iter=1))
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        BilevelRegressor("l1").fit(X, Y)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_sparse_matrix_is_never_densified(loss):
    rng = np.random.default_rng(0)
    X = sparse.random_array((200, 60_000), density=0.002, rng=rng, format="lil")
    X[:, :3] = rng.standard_normal((200, 3))
    X = X.tocsr()
    y = X[:, :3] @ np.array([2, -1, 1.5]) + 0.1 * rng.uniform(-1, 1, 200)
    model = BilevelRegressor(loss, cv=2).fit(X[:, :5], y)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 60_000 * 8 / 4
    np.testing.assert_allclose(model.coef_[:3], [2, -1, 1.5], atol=0.05)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["eyedata.csv", "pyrim.arff"])
def test_cross_validated_error_keeps_up_with_elastic_net_cv(name):
    X, y = shared_data(name)
    X, cv = StandardScaler().fit_transform(X), KFold(5, shuffle=True, random_state=0)
    theirs = ElasticNetCV(l1_ratio=[0.5, 1], alphas=30, eps=1e-2, cv=cv).fit(X, y)
    assert (
        BilevelRegressor(cv=cv).fit(X, y).val_error_
        <= 1.03 * theirs.mse_path_.mean(axis=2).min() / 2
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"cv": 1}, "cv must be a whole number, at least 2"),
        ({"n_jobs": 0}, "n_jobs must be None or a whole number other than 0"),
        ({"cv": 61}, "too few rows: X has n_samples=60"),
        ({"cv": []}, "cv gave no splits"),
        ({"cv": [([0, 99], [1])]}, "split 0 of cv does not index the 60 rows"),
        ({"penalty": "ridge"}, "penalty must be one of"),
        ({"criterion": "mae"}, "criterion must be one of squared, huber"),
        ({"method": "pgm_bda", "loss": "l1"}, "pgm_bda needs a smooth loss"),
        ({"method": "grid", "adaptive": True}, "adaptive=True needs method='admm_bda'"),
        ({"lambda_range": (1, 0.1)}, "lambda_range must be"),
        ({"fit_intercept": "no"}, "fit_intercept must be True or False"),
        ({"penalty": SparseGroup([0, 1])}, "groups has 2 labels but X has 10 columns"),
        ({"penalty": SparseGroup([0] * 10), "bounds": (0, 1)}, "bounds need the elastic net"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        BilevelRegressor(**options).fit(X, Y)


@pytest.mark.parametrize("page", ["README.md", "docs/estimator.md", "docs/penalties.md"])
def test_the_manuals_examples_run(page):
    names = run_examples(page)
    assert names["model"].converged_ and names["model"].coef_.any()


@pytest.mark.parametrize("loss", ["squared", "l1"])
def test_threads_give_the_same_result(loss, monkeypatch):
    X, y = regression(0, 900, 120, noise=2.0)
    y = y + X[:, 3:60].sum(axis=1) / 3
    plain, seen, solve = BilevelRegressor(loss).fit(X, y), set(), evaluator.solve_lower

    def watched(*arguments):
        seen.add(threading.current_thread().name)
        return solve(*arguments)

    monkeypatch.setattr(evaluator, "solve_lower", watched)
    threaded = BilevelRegressor(loss, n_jobs=2).fit(X, y)
    np.testing.assert_array_equal(threaded.coef_, plain.coef_)
    assert [s.val_error for s in threaded.history_] == [s.val_error for s in plain.history_]
    assert len(seen) > 2


def test_an_interrupt_in_one_thread_stops_the_solves_in_the_others(monkeypatch):
    X, y = regression(0, 900, 120)
    started, solve = threading.Event(), evaluator.solve_lower

    def fails_or_never_ends(training, *arguments):
        if training.design.rows[0]:  # the first fold
            started.wait()
            raise KeyboardInterrupt
        started.set()
        while True:
            solve(training, *arguments)

    monkeypatch.setattr(evaluator, "solve_lower", fails_or_never_ends)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        BilevelRegressor(n_jobs=2).fit(X, y)
    assert threading.active_count() == before
