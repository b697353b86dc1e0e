"""The interior-point method, against CVXPY, at sizes that just reach it."""

import numpy as np
import pytest
from scipy import sparse

from admmbda import solve
from admmbda.lower import solver
from admmbda.lower.block import Block
from admmbda.lower.direct import interior_point
from admmbda.lower.direct.outcome import Effort
from admmbda.lower.solver import solve_lower
from tests.core.families import data, penalty_of, posed
from tests.core.reference import calls_of, clarabel, regression

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("loss", ["l1", "linf", "quantile", "l2"])
@pytest.mark.parametrize("name", ["elastic_net", "lasso", "groups"])
@pytest.mark.parametrize("shape", [(25, 60), (60, 12)])
def test_the_interior_point_method_alone_is_certified(loss, name, shape, monkeypatch):
    (m, n), rng = shape, np.random.default_rng(0)
    options = {"penalty": penalty_of(name, n), "penalty_factor": np.r_[rng.uniform(1, 9, n - 1), 0]}
    problem = posed(loss, *data(loss, 0, m + 5, n), m, rng.uniform(0.3, 3, m + 5), **options)
    lam = 0.1 * np.exp(problem.space.spread(problem.space.unit))
    block = Block(problem.final, np.arange(n), lam)
    start = np.zeros(n + block.intercepts), problem.final.fit.null_z
    exact = solve_lower(problem.final, lam, 1e-9)
    monkeypatch.setattr(interior_point, "finish", lambda _, x, z, *rest: (x, z))
    x, z = interior_point.solve(block, *start, 1e-7, effort := Effort(100))
    assert effort.left > 0 and block.gap(x, z) < 1e-4
    assert block.objective(x) == pytest.approx(exact.objective, rel=1e-5)
    assert (
        set(exact.support) <= set(x.nonzero()[0])
        and np.count_nonzero(x[:n]) <= len(exact.support) + 2
    )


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


@pytest.mark.parametrize("loss", ["l1", "linf"])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_a_working_set_that_is_outgrown_is_widened(loss, given_as, monkeypatch):
    monkeypatch.setattr("admmbda.lower.block.CACHED", 0)
    monkeypatch.setattr("admmbda.lower.direct.simplex.budget", lambda block, effort: 1)
    widths = calls_of(monkeypatch, solver, "next_size")
    X, y = regression(0, 40, 700, noise=2.0)
    X, l1 = X * (abs(X) > 1.5), 2.0 if loss == "l1" else 0.05
    found = solve(given_as(X), y, l1, 0.01, loss, fit_intercept=True)
    assert widths and found.converged
    assert found.objective == pytest.approx(clarabel(X, y, l1, 0.01, loss, True)[0], rel=2e-6)
