"""What the evaluator spares: lost races, old solutions and the last digits of a solve."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, TimeSeriesSplit

from admmbda import BilevelRegressor, solve
from admmbda.methods import select
from admmbda.problem import Problem
from admmbda.upper import evaluator
from admmbda.upper.search import tune_shared
from admmbda.upper.settings import DescentSettings
from tests.core.families import data, estimator, penalty_of, posed
from tests.core.reference import calls_of, regression

pytestmark = pytest.mark.filterwarnings("error")


def test_racing_spares_solves_and_keeps_the_choice(monkeypatch):
    X, y = regression(0, 500, 400, noise=2.0)
    y = y + X[:, 3:40].sum(axis=1)
    splits = [(np.setdiff1d(range(500), val), val) for val in np.arange(500).reshape(5, -1)]
    solves = calls_of(monkeypatch, evaluator, "solve_lower")
    raced, count = select("admm_bda", Problem.cross_validated(X, y, splits)), len(solves)
    monkeypatch.setattr(evaluator, "_RACING_FROM", np.inf)
    whole = select("admm_bda", Problem.cross_validated(X, y, splits))
    assert count < len(solves) - count
    assert raced.val_error == pytest.approx(whole.val_error, rel=2e-3)


@pytest.mark.parametrize("loss", ["squared", "l1", "logistic"])
@pytest.mark.parametrize(
    "options",
    [{"rule": "one_se"}, {"adaptive": True}, {"penalty": penalty_of("sources", 9)}],
    ids=str,
)
def test_a_search_that_forgets_old_solutions_ends_as_well(loss, options, monkeypatch):
    X, y = data(loss, 0, 200, 9)
    plain = estimator(loss, **options).fit(X, y)
    monkeypatch.setattr(evaluator, "CACHED", 0)
    frugal = estimator(loss, **options).fit(X, y)
    assert frugal.converged_ and frugal.val_error_ == pytest.approx(plain.val_error_, rel=0.05)


@pytest.mark.parametrize("cv", [TimeSeriesSplit(5), KFold(5)], ids=type)
def test_a_first_fold_unlike_the_rest_does_not_decide_the_race(cv, monkeypatch):
    X, y = regression(0, 900, 300)
    y[180:] += X[180:, 3:150].sum(axis=1)  # the first rows know nothing of these columns
    raced = BilevelRegressor(cv=cv).fit(X, y)
    monkeypatch.setattr(evaluator, "_RACING_FROM", np.inf)
    assert raced.val_error_ <= 1.02 * BilevelRegressor(cv=cv).fit(X, y).val_error_


@pytest.mark.parametrize("loss", ["squared", "l1", "logistic"])
@pytest.mark.parametrize("method", ["admm_bda", "random"])
def test_a_loose_search_returns_a_model_certified_at_tol(loss, method, monkeypatch):
    for name in ("CACHED", "_SPARSE"):
        monkeypatch.setattr(f"admmbda.lower.block.{name}", 1)
    X, y = data(loss, 0, 150, 60)
    X, fits = sparse.csr_array(X * (abs(X) > 0.5)), []
    for large in (np.inf, 0):
        monkeypatch.setattr("admmbda.problem.bilevel._LARGE", large)
        problem = posed(loss, X, y, 100)
        fits.append(select(method, problem, **({"trials": 8} if method == "random" else {})))
    exact, loose = fits
    assert problem.search_tol == 1e-3 and loose.converged and loose.gap <= 1e-6
    assert loose.val_error == pytest.approx(exact.val_error, rel=0.02)
    linear = X[100:] @ loose.coef + loose.intercept
    assert loose.val_error == pytest.approx(problem.judge.value(linear), rel=1e-9)
    assert loose.history[loose.chosen].val_error == loose.val_error


@pytest.mark.parametrize("loss", ["squared", "l1", "linf"])
@pytest.mark.parametrize("seed", range(3))
def test_a_folds_validation_targets_never_shape_its_model(loss, seed):
    """Duplicate columns and unpenalised sites leave the training rows many solutions."""
    (X, y), rng = regression(seed, 60, 8), np.random.default_rng(seed)
    X[20:, 3], site = X[20:, 0], np.arange(60) // 6
    X, y = np.c_[X, np.eye(10)[site]], y + rng.standard_normal(10)[site]
    options = {"loss": loss, "penalty": "lasso", "fit_intercept": True}
    options |= {"penalty_factor": 1.0 * (np.arange(18) < 8)}
    split, models = [(np.arange(20, 60), np.arange(20))], []
    for target in (y, np.r_[rng.permutation(y[:20]) + 3, y[20:]]):
        problem = Problem.cross_validated(X, target, split, **options)
        fresh = evaluator.Evaluator(problem, tune_shared(problem, DescentSettings()).chooser)
        (point,) = fresh(np.log([0.05 if loss == "linf" else 2.0])).points
        models.append(np.append(*problem.folds[0].training.dense_model(point)))
    assert np.count_nonzero(models[0][:8]) >= 3
    np.testing.assert_allclose(*models, atol=1e-9)


def test_folds_count_by_their_weight():
    (X, y), weights = regression(0, 103, 6), np.geomspace(0.01, 100, 103)
    model = BilevelRegressor(penalty="lasso").fit(X, y, weights)
    errors, each = np.empty(103), []
    for train, val in KFold(5).split(X):
        l1 = model.lambda_[0] * weights[train].sum() / weights.sum()
        fold = solve(X[train], y[train], l1, sample_weight=weights[train], fit_intercept=True)
        errors[val] = (X[val] @ fold.coef + fold.intercept - y[val]) ** 2 / 2
        each.append((np.average(errors[val], weights=weights[val]), weights[val].sum()))
    assert model.val_error_ == pytest.approx(np.average(errors, weights=weights))
    means, totals = np.transpose(each)
    (kept, *_) = (step for step in model.history_ if step.val_error == model.val_error_)
    assert kept.std_error == pytest.approx(np.sqrt(np.cov(means, aweights=totals, ddof=0) / 4))


def test_a_hypergradient_that_did_not_converge_is_not_used_silently(monkeypatch):
    for name in ("CACHED", "_SPARSE", "LARGEST_FACTOR"):
        monkeypatch.setattr(f"admmbda.lower.block.{name}", 1)
    monkeypatch.setattr("admmbda.lower.kkt.MOST_ITERATIONS", 1)
    X, y = regression(0, 80, 30, noise=2.0)
    with pytest.warns(ConvergenceWarning, match="hypergradient did not converge"):
        assert BilevelRegressor().fit(sparse.csr_array(X * (X > 0)), y).converged_
