"""The solvers that take over on large problems, against CVXPY, at sizes that just reach them."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import KFold, TimeSeriesSplit

from admmbda import BilevelRegressor, solve
from admmbda.lower.block import Block
from admmbda.lower.direct import interior_point, screening
from admmbda.lower.gram import GramCache
from admmbda.lower.hessian import Hessian
from admmbda.lower.kkt import KktSystem
from admmbda.lower.solver import solve_lower
from admmbda.methods import select
from admmbda.problem import Problem
from admmbda.upper import evaluator
from tests.core.families import data, estimator, penalty_of, posed
from tests.core.reference import clarabel, regression
from tests.core.test_data_fits import check
from tests.core.test_hypergradient import compare

pytestmark = pytest.mark.filterwarnings("error")
EVERYTHING = ("weights", "factors", "scaled")


def calls_of(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(function(*a, **k)) or calls[-1])
    return calls


@pytest.mark.parametrize("loss", ["l1", "linf", "quantile", "l2"])
@pytest.mark.parametrize("name", ["elastic_net", "lasso", "groups"])
@pytest.mark.parametrize("shape", [(25, 60), (60, 12)])
def test_the_interior_point_method_alone_is_certified(loss, name, shape):
    (m, n), rng = shape, np.random.default_rng(0)
    options = {"penalty": penalty_of(name, n), "penalty_factor": np.r_[rng.uniform(1, 9, n - 1), 0]}
    problem = posed(loss, *data(loss, 0, m + 5, n), m, rng.uniform(0.3, 3, m + 5), **options)
    lam = 0.1 * np.exp(problem.space.spread(problem.space.unit))
    block = Block(problem.final, np.arange(n), lam)
    start = np.zeros(n + block.has_intercept), problem.final.fit.null_z
    x, z, steps, _ = interior_point.solve(block, *start, 1e-7, 100)
    exact = solve_lower(problem.final, lam, 1e-9)
    assert steps < 60 and block.gap(x, z) < 1e-4
    assert block.objective(x) == pytest.approx(exact.objective, rel=1e-5)
    assert (
        set(exact.support) <= set(x.nonzero()[0])
        and np.count_nonzero(x[:n]) <= len(exact.support) + 2
    )


@pytest.mark.parametrize("loss", ["l1", "quantile"])
@pytest.mark.parametrize("name", ["elastic_net", "weighted"])
@pytest.mark.parametrize("extras, intercept", [((), False), (EVERYTHING, True)])
def test_tall_data_is_solved_on_its_doubtful_rows(loss, name, extras, intercept, monkeypatch):
    outcomes = calls_of(monkeypatch, screening, "solve")
    found = check(loss, name, 0, (1500, 10), extras, intercept, depth=0.02)
    assert found.gap < 1e-10 and outcomes and all(outcome.solved for outcome in outcomes)


@pytest.mark.parametrize("kind", ["tied", "exact", "heteroscedastic", "leverage", "rare"])
def test_screening_withstands_rows_that_break_its_assumptions(kind):
    (X, y), rng = (
        regression(0, 1500, 8, noise=0.0 if kind == "exact" else 1.0),
        np.random.default_rng(0),
    )
    if kind == "tied":
        X, y = 1.0 * (X > 0), np.round(y / 2)
    elif kind == "heteroscedastic":
        y += np.exp(3 * X[:, 3]) * rng.standard_normal(1500)
    elif kind == "leverage":
        X[:, 4:] = rng.standard_cauchy((1500, 4))
    elif kind == "rare":
        X[:, 4:] = rng.random((1500, 4)) < 0.004
        y += 30 * X[:, 4:].sum(axis=1)
    found = solve(X, y, 0.5, 1e-3, "l1", fit_intercept=True)
    assert found.converged
    assert found.objective == pytest.approx(clarabel(X, y, 0.5, 1e-3, "l1", True)[0], rel=2e-6)


@pytest.mark.parametrize("loss", ["l1", "linf"])
def test_one_hot_columns_and_a_tied_target_need_no_admm(loss):
    rng = np.random.default_rng(0)
    levels = np.c_[rng.integers(0, 150, 1500), 150 + rng.integers(0, 100, 1500)]
    X = sparse.csr_array((np.ones(3000), (np.arange(1500).repeat(2), levels.ravel())))
    y, l1 = (
        np.round(X @ rng.standard_normal(250) + rng.standard_normal(1500)),
        1 if loss == "l1" else 1e-3,
    )
    found = solve(X, y, l1, 0.0, loss, fit_intercept=True)
    assert found.converged and found.iterations == 0
    assert found.objective == pytest.approx(clarabel(X, y, l1, 0.0, loss, True)[0], rel=2e-6)


@pytest.mark.parametrize("loss", ["squared", "l2", "logistic", "poisson"])
def test_hundreds_of_nonzeros_match_cvxpy(loss, monkeypatch):
    drifts = calls_of(monkeypatch, Hessian, "drift")
    found = check(loss, "elastic_net", 0, (300, 170), EVERYTHING, depth=0.005)
    assert np.count_nonzero(found.coef) > 110 and found.iterations == 0
    assert bool(drifts) == (loss in ("logistic", "poisson"))


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_hypergradients_from_kept_products(loss, given_as, monkeypatch):
    for name in ("_DENSE_ENTRIES", "_SPARSE", "_SMALL_GRAM"):
        monkeypatch.setattr(f"admmbda.lower.block.{name}", 0)
    X, y = data(loss, 0, 150, 20)
    X = given_as((X + 1) * (abs(X) > 0.4))
    problem = posed(loss, X, y, 100, np.linspace(0.5, 2, 150), standardize=True, tol=1e-12)
    assert compare(problem, h=1e-5).min() > 1e-4


def test_racing_spares_solves_and_keeps_the_choice(monkeypatch):
    X, y = regression(0, 500, 400, noise=2.0)
    y = y + X[:, 3:40].sum(axis=1)
    splits = [(np.setdiff1d(range(500), val), val) for val in np.arange(500).reshape(5, -1)]
    solves = calls_of(monkeypatch, evaluator, "solve_lower")
    raced, count = select("admm_bda", Problem.cross_validated(X, y, splits)), len(solves)
    monkeypatch.setattr(evaluator, "_DEAR", np.inf)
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
    monkeypatch.setattr(evaluator, "_SMALL_MEMORY", 0)
    frugal = estimator(loss, **options).fit(X, y)
    assert frugal.converged_ and frugal.val_error_ == pytest.approx(plain.val_error_, rel=0.05)


@pytest.mark.parametrize("cv", [TimeSeriesSplit(5), KFold(5)], ids=type)
def test_a_first_fold_unlike_the_rest_does_not_decide_the_race(cv, monkeypatch):
    X, y = regression(0, 900, 300)
    y[180:] += X[180:, 3:150].sum(axis=1)  # the first rows know nothing of these columns
    raced = BilevelRegressor(cv=cv).fit(X, y)
    monkeypatch.setattr(evaluator, "_DEAR", np.inf)
    assert raced.val_error_ <= 1.02 * BilevelRegressor(cv=cv).fit(X, y).val_error_


@pytest.mark.parametrize("loss", ["l1", "linf"])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_a_working_set_that_is_outgrown_is_widened(loss, given_as, monkeypatch):
    monkeypatch.setattr("admmbda.lower.block._DENSE_ENTRIES", 0)
    monkeypatch.setattr("admmbda.lower.direct.simplex.first_budget", lambda block: 1)
    widths = calls_of(monkeypatch, interior_point, "next_size")
    X, y = regression(0, 40, 700, noise=2.0)
    X, l1 = X * (abs(X) > 1.5), 2.0 if loss == "l1" else 0.05
    found = solve(given_as(X), y, l1, 0.01, loss, fit_intercept=True)
    assert widths and found.converged
    assert found.objective == pytest.approx(clarabel(X, y, l1, 0.01, loss, True)[0], rel=2e-6)


@pytest.mark.parametrize("rare", [False, True])
@pytest.mark.parametrize("options", [{}, {"standardize": True, "fit_intercept": True}], ids=str)
def test_a_folds_gram_matrix_by_subtraction_is_its_own(options, rare):
    X, y = regression(0, 700, 210)
    X[:, 0] += 100
    X[:140, 1] *= 1e9 if rare else 1  # the first fold keeps next to nothing of this column
    weights = np.random.default_rng(0).integers(0, 4, 700)
    problem = Problem.cross_validated(X, y, KFold(5).split(X), weights, **options)
    for number, training in enumerate([*(fold.training for fold in problem.folds), problem.final]):
        assert (training.gram.shared is None) == (rare and number == 0)
        for columns in (np.arange(0, 140, 2), np.arange(200)):
            B, lengths = training.design.dense(columns, training.means[columns]), training.norms
            error = training.gram.take(columns)[0] - B @ B.T
            assert abs(error / np.outer(lengths[columns], lengths[columns])).max() < 1e-13


@pytest.mark.parametrize("loss", ["squared", "l2"])
def test_groups_far_above_the_row_count_are_swept_on_the_rows(loss, monkeypatch):
    grams = calls_of(monkeypatch, GramCache, "take")
    monkeypatch.setattr("admmbda.lower.block._SMALL_GRAM", 0)
    monkeypatch.setattr("admmbda.lower.block._BY_ROWS", 0.1)
    found = check(loss, "groups", 0, (40, 90), EVERYTHING, depth=0.2)
    assert found.iterations == 0
    assert loss == "l2" or all(len(gram) <= 2 for gram, _ in grams)  # the unpenalised columns'


def test_their_hypergradient_by_conjugate_gradients(monkeypatch):
    monkeypatch.setattr("admmbda.lower.block._SMALL_GRAM", 0)
    monkeypatch.setattr("admmbda.lower.kkt._CG_TOL", 1e-9)
    solved = calls_of(monkeypatch, KktSystem, "_by_iteration")
    X, y = data("squared", 0, 50, 60)
    problem = posed(
        "squared", X, y, 20, np.linspace(0.5, 2, 50), penalty=penalty_of("groups", 60), tol=1e-12
    )
    assert compare(problem, h=1e-5).max() > 1e-4 and solved and all(dx is not None for dx in solved)
