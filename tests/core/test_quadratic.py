"""Each route to a quadratic model's minimum, alone, against CVXPY and finite differences."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import KFold

from admmbda import solve
from admmbda.losses.curvature import Curvature
from admmbda.lower import quadratic
from admmbda.lower.block import Block
from admmbda.lower.kkt import KktSystem
from admmbda.lower.quadratic import by_gram, by_rows, by_sweeps
from admmbda.lower.workspace import Hessian
from admmbda.problem import Problem
from tests.core.families import data, penalty_of, posed
from tests.core.reference import calls_of, clarabel, regression
from tests.core.test_data_fits import EVERYTHING, check
from tests.core.test_hypergradient import compare

pytestmark = pytest.mark.filterwarnings("error")
SMOOTH = ["squared", "logistic", "poisson"]


def nothing_is_small(monkeypatch):
    for name in ("CACHED", "_SPARSE", "CALL_COST"):
        monkeypatch.setattr(f"admmbda.lower.block.{name}", 1)


@pytest.mark.parametrize("loss", [*SMOOTH, "l2"])
@pytest.mark.parametrize("name", ["elastic_net", "lasso", "groups"])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("route", [by_gram, by_sweeps], ids=["gram", "sweeps"])
def test_one_route_is_enough(loss, name, given_as, route, monkeypatch):
    if given_as is not np.asarray:
        nothing_is_small(monkeypatch)
    monkeypatch.setattr(quadratic, "ROUTES", (route,))
    progress = calls_of(monkeypatch, route, "solve")
    found = check(loss, name, 0, (70, 30), EVERYTHING, given_as=given_as)
    # At the minimum itself, rounding decides whether a route sees that it has arrived.
    assert found.iterations == 0 and np.mean([each.reached for each in progress]) > 1 / 2


@pytest.mark.parametrize("loss", [*SMOOTH, "l2"])
@pytest.mark.parametrize("extras, intercept", [((), False), (EVERYTHING, True)])
def test_more_nonzeros_than_rows_are_solved_in_the_rows_space(loss, extras, intercept, monkeypatch):
    progress = calls_of(monkeypatch, by_rows, "solve")
    found = check(loss, "sources", 0, (25, 150), extras, intercept, depth=[0.01, 3.0] * 3)
    assert np.count_nonzero(found.coef) > 75 and found.iterations == 0
    assert progress and all(each.reached for each in progress)


def test_the_rows_space_keeps_bounds(monkeypatch):
    progress, (X, y) = calls_of(monkeypatch, by_rows, "solve"), regression(0, 20, 200)
    found = solve(X, y, 0.1, 30.0, fit_intercept=True, bounds=(-0.02, 0.05))
    best = clarabel(X, y, 0.1, 30.0, "squared", True, (-0.02, 0.05))[0]
    assert found.objective == pytest.approx(best, rel=1e-7) and found.coef.max() == 0.05
    assert progress and progress[-1].exact


@pytest.mark.parametrize("loss", [*SMOOTH, "l2"])
def test_hundreds_of_nonzeros_match_cvxpy(loss, monkeypatch):
    monkeypatch.setattr("admmbda.lower.block.CACHED", 0)
    kept = calls_of(monkeypatch, Hessian, "take")
    found = check(loss, "elastic_net", 0, (300, 170), EVERYTHING, depth=0.005)
    assert np.count_nonzero(found.coef) > 110 and found.iterations == 0 and kept


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("name", ["elastic_net", "groups"])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("iterative", [False, True])
def test_hypergradients_by_a_factor_and_by_iteration(loss, name, given_as, iterative, monkeypatch):
    nothing_is_small(monkeypatch)
    X, y = data(loss, 0, 150, 20)
    options = {"standardize": True, "tol": 1e-12, "penalty": penalty_of(name, 20)}
    problem = posed(
        loss, given_as((X + 1) * (abs(X) > 0.4)), y, 100, np.linspace(0.5, 2, 150), **options
    )
    monkeypatch.setattr("admmbda.lower.kkt.BLAS_SPEEDUP", 1e-9 if iterative else 8)
    solves = calls_of(monkeypatch, KktSystem, "_by_iteration")
    assert compare(problem, h=1e-4, rtol=5e-3).max() > 1e-3
    assert bool(solves) == iterative and not any(failure for _, failure in solves)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("name", ["elastic_net", "groups"])
def test_hypergradients_with_more_nonzeros_than_rows(loss, name):
    problem = posed(loss, *data(loss, 0, 50, 90), 20, penalty=penalty_of(name, 90), tol=1e-12)
    depth = 0.02 if name == "elastic_net" else np.array([0.01, 0.3])
    assert compare(problem, depth, 2.0, h=1e-4, rtol=3e-3).max() > 1e-3


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_large_sparse_support_takes_memory_in_proportion_to_the_data(loss):
    rng = np.random.default_rng(0)
    X = sparse.random_array((3000, 12_000), density=0.003, rng=rng, format="csr")
    y = 1.0 * (X @ rng.standard_normal(12_000) > 0)
    solve(X[:50], y[:50], 0.01, 1.0, loss)
    tracemalloc.start()
    found = solve(X, y, 0.01, 1.0, loss, fit_intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.converged and found.iterations == 0 and np.count_nonzero(found.coef) > 10_000
    assert peak < 20 * X.data.nbytes


@pytest.mark.parametrize("rare", [False, True])
@pytest.mark.parametrize("options", [{}, {"standardize": True, "fit_intercept": True}], ids=str)
def test_a_folds_gram_matrix_by_subtraction_is_its_own(options, rare):
    X, y = regression(0, 700, 210)
    X[:, 0] += 100
    X[:140, 1] *= 1e9 if rare else 1  # the first fold keeps next to nothing of this column
    weights = np.random.default_rng(0).integers(0, 4, 700)
    problem = Problem.cross_validated(X, y, KFold(5).split(X), weights, **options)
    for number, training in enumerate([*(fold.training for fold in problem.folds), problem.final]):
        assert (training.shared_gram(np.arange(99), 0) is None) == (rare and number == 0)
        for columns in (np.arange(0, 140, 2), np.arange(200)):
            block, lengths = Block(training, columns, np.ones(2)), training.norms[columns]
            error = block.gram - block.B @ block.B.T
            assert abs(error / np.outer(lengths, lengths)).max() < 1e-13


@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_what_a_fold_keeps_equals_what_it_would_compute(given_as, monkeypatch):
    """On repeated, shuffled rows, as a bootstrap gives, while columns come and go."""
    nothing_is_small(monkeypatch)
    (X, y), rng = regression(0, 40, 30), np.random.default_rng(0)
    X, rows = (X + 1) * (X > 0), rng.integers(0, 30, 45)
    options = {"loss": "l1", "fit_intercept": True, "standardize": True}
    split = [(rows, np.arange(30, 40))]
    (fold,) = Problem.cross_validated(given_as(X), y, split, rng.uniform(1, 2, 40), **options).folds
    training, curvature, ridge = fold.training, Curvature(rng.random(45)), rng.uniform(1, 2, 30)
    A = (X[rows] - training.design.shift) * training.design.scale * training.fit.ones[:, None]
    centred = A - np.outer(training.fit.ones, training.means)
    hessian = Hessian(training, curvature, given_as is np.asarray)
    for scale in (1, 3, 3, 0.5):
        columns = np.flatnonzero(rng.random(30) < 0.85)
        block = Block(training, columns, np.ones(2))
        B = np.c_[(centred if block.dense else A)[:, columns], training.unit * training.fit.ones].T
        np.testing.assert_allclose(
            hessian.take(block.operator), curvature.apply(B) @ B.T, atol=1e-9
        )
        kernel = training.workspace.row_kernel(training, columns, scale * ridge[columns])
        expected = (centred[:, columns] * scale * ridge[columns]) @ centred[:, columns].T
        np.testing.assert_allclose(kernel, expected, atol=1e-9)
