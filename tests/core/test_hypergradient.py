"""Hypergradients against central differences of the validation error."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import KFold

from admmbda import SourceElasticNet, SparseGroup, WeightedL1
from admmbda.problem import Problem
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.hypergradient import hypergradient
from tests.core.reference import LOSSES, regression


def compare(problem, depth=0.15, ridge=0.2, h=1e-6, rtol=1e-3):
    space, evaluate = problem.space, Evaluator(problem)
    theta = (space.unit + np.log(np.where(space.sparsifying, depth, ridge)))[space.ties]
    theta += np.random.default_rng(0).uniform(-0.3, 0.3, len(theta))
    expected = np.array(
        [evaluate(theta + h * e).error - evaluate(theta - h * e).error for e in np.eye(len(theta))]
    ) / (2 * h)
    found = evaluate(theta)
    gradient = hypergradient(problem, found)
    np.testing.assert_allclose(gradient, expected, rtol=rtol, atol=1e-5 * found.error)
    return np.abs(gradient) / found.error


def held_out(m=30, n=20, given_as=np.asarray, **options):
    X, y = regression(1, m + 25, n, noise=1.0)
    X, y = X + 0.5, y + 2
    return Problem.held_out(given_as(X[:m]), y[:m], given_as(X[m:]), y[m:], tol=1e-12, **options)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("criterion", ["squared", "huber"])
def test_elastic_net(loss, intercept, criterion):
    problem = held_out(loss=loss, fit_intercept=intercept, criterion=criterion)
    assert compare(problem, ridge=1.0).min() > 1e-3


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    "options",
    [{"n": 150}, {"m": 1200, "n": 5}, {"bounds": (-0.2, 0.5)}, {"given_as": sparse.csr_array}],
    ids=["wide", "tall", "bounded", "sparse"],
)
def test_other_shapes(loss, options):
    assert compare(held_out(loss=loss, fit_intercept=True, **options), 0.03, 1.0).max() > 1e-3


@pytest.mark.parametrize("loss", LOSSES)
def test_mean_over_folds(loss):
    X, y = regression(2, 45, 20)
    problem = Problem.cross_validated(
        X, y, KFold(3).split(X), loss=loss, fit_intercept=True, tol=1e-12
    )
    assert compare(problem).min() > 1e-3


@pytest.mark.parametrize("loss", LOSSES)
def test_a_lambda_for_each_group(loss):
    problem = held_out(loss=loss, penalty=SparseGroup(np.arange(20) % 5), fit_intercept=True)
    assert (compare(problem, depth=0.4, h=1e-4, rtol=3e-3) > 1e-3).sum() >= 2


@pytest.mark.parametrize("loss", LOSSES)
def test_a_lambda_for_each_feature(loss):
    moved = (compare(held_out(loss=loss, penalty=WeightedL1(), fit_intercept=True)) > 1e-4).sum()
    # With a polyhedral loss the solution is a vertex, which stays put while λ changes a little.
    assert moved >= 3 if loss in ("squared", "l2") else moved == 0


def test_sparse_blocks_too_large_to_factorise():
    rng = np.random.default_rng(0)
    X = sparse.random_array((5000, 2000), density=0.004, rng=rng, format="csr")
    y = X @ rng.standard_normal(2000) + rng.standard_normal(5000)
    problem = Problem.held_out(
        X[:4000], y[:4000], X[4000:], y[4000:], fit_intercept=True, tol=1e-13
    )
    assert compare(problem, depth=0.05, h=1e-3, rtol=5e-3).min() > 1e-3


@pytest.mark.parametrize("loss", LOSSES)
def test_two_lambdas_for_each_source(loss):
    problem = held_out(loss=loss, penalty=SourceElasticNet(np.arange(20) % 3), fit_intercept=True)
    assert (compare(problem, ridge=1.0) > 1e-4).sum() >= 4


def test_the_smoothed_gradient_is_that_of_a_tilted_huber_problem():
    """Huber's quadratic zone is as wide as the root mean square residual."""
    problem = held_out(loss="l1", penalty=WeightedL1())
    theta = np.full(20, problem.space.unit[0] + np.log(0.15))
    found, (X, y) = Evaluator(problem)(theta), regression(1, 55, 20, noise=1.0)
    (point,), X, y = found.points, X + 0.5, y + 2
    A, V = X[:30, point.support], X[30:, point.support]
    r = A @ point.values - y[:30]
    width = np.sqrt(np.mean(r**2))
    hessian = A[abs(r) <= width].T @ A[abs(r) <= width] / width

    def error(log_lam):  # the minimiser moves by the Hessian's inverse times the change in slope
        change = (np.exp(log_lam) - np.exp(theta))[point.support] * np.sign(point.values)
        return np.mean((V @ (point.values - np.linalg.solve(hessian, change)) - y[30:]) ** 2) / 2

    expected = [(error(theta + 1e-6 * e) - error(theta - 1e-6 * e)) / 2e-6 for e in np.eye(20)]
    np.testing.assert_allclose(hypergradient(problem, found, smooth=True), expected, atol=1e-7)
    assert np.count_nonzero(expected) >= 3
