"""`admm_bda_paper` against the paper's equations, and against the tuned solver."""

import cvxpy as cp
import numpy as np
import pytest

from admmbda import solve
from admmbda.methods import select
from admmbda.methods.admm_bda_paper import PaperAdmm
from admmbda.methods.pgm_bda import ProximalGradient
from admmbda.problem import Problem
from admmbda.upper.settings import PaperSettings
from tests.core.reference import (
    LOSSES,
    lambda_max,
    loss_expression,
    minimise,
    regression,
    ridge_unit,
)

X, Y = regression(0, 35, 12)
A, B, A_VAL, B_VAL = X[:20], Y[:20], X[20:], Y[20:]


def iterate(loss, lam, kind=PaperAdmm, **settings):
    problem = Problem.held_out(A, B, A_VAL, B_VAL, loss=loss)
    made = kind(problem, problem.folds[0], PaperSettings(**settings))
    made.retune(lam, 0.1)
    return made


def some_lambda(loss):
    return np.array([0.1 * lambda_max(A, B, loss), 0.1 * ridge_unit(A, B, loss)])


@pytest.mark.parametrize("loss", LOSSES)
def test_one_step_solves_the_papers_subproblems(loss):
    sigma, eta, zeta, mu, lam = 0.7, 0.3, 90.0, 0.4, some_lambda(loss)
    state = iterate(loss, lam, sigma=sigma, eta=eta, zeta=zeta, mu=mu, s=0.5, inner_steps=1)
    rng = np.random.default_rng(1)
    state.x, state.y, state.z = x0, y0, z0 = [rng.standard_normal(size) for size in (12, 20, 20)]
    state.run()

    y, x = cp.Variable(20), cp.Variable(12)
    coupling = cp.sum_squares(A @ x0 - y - B + z0 / sigma) + eta * cp.sum_squares(y - y0)
    minimise(loss_expression(loss, y) + sigma / 2 * coupling)
    z = z0 + sigma * (A @ x0 - y.value - B)
    coupling = cp.sum_squares(A @ x - y.value - B + z / sigma)
    coupling += cp.quad_form(x - x0, zeta * np.eye(12) - A.T @ A)
    minimise(lam[0] * cp.norm1(x) + lam[1] / 2 * cp.sum_squares(x) + sigma / 2 * coupling)
    s = 0.5 * sigma * zeta / (np.linalg.norm(A_VAL, 2) ** 2 / 15)
    x_u = x0 - s / (sigma * zeta) * A_VAL.T @ (A_VAL @ x0 - B_VAL) / 15

    np.testing.assert_allclose(state.y, y.value, atol=1e-4)
    np.testing.assert_allclose(state.z, z, atol=1e-4)
    np.testing.assert_allclose(state.x, mu * x_u + (1 - mu) * x.value, atol=1e-4)


CASES = [*((loss, PaperAdmm) for loss in LOSSES), ("squared", ProximalGradient)]


@pytest.mark.parametrize("loss, kind", CASES)
def test_both_variants_reach_the_same_solution(loss, kind):
    lam = some_lambda(loss)
    state = iterate(loss, lam, kind, inner_steps=5000, mu=0.1, s=0.01)
    state.run()
    np.testing.assert_allclose(state.x, solve(A, B, *lam, loss).coef, atol=2e-3)


@pytest.mark.parametrize("loss, kind", CASES)
def test_unrolled_gradient_matches_finite_differences(loss, kind):
    def run(lam):
        state = iterate(loss, lam, kind, inner_steps=40, sigma=0.3)
        return state.run(), np.mean((A_VAL @ state.x - B_VAL) ** 2) / 2

    lam, h = some_lambda(loss), 1e-6
    expected = [
        (run(lam * np.exp(h * e))[1] - run(lam / np.exp(h * e))[1]) / (2 * h) for e in np.eye(2)
    ]
    np.testing.assert_allclose(run(lam)[0], expected, rtol=1e-4)


def test_the_printed_zeta_is_refused_with_its_bound():
    problem = Problem.held_out(A, B, A_VAL, B_VAL)
    with pytest.raises(ValueError, match=f"must exceed ‖A‖₂² = {np.linalg.norm(A, 2) ** 2:.6g}"):
        select("admm_bda_paper", problem, zeta=5e-10)


def test_the_papers_stopping_rule_is_offered_and_depends_on_units():
    def steps(scale, stop):
        problem = Problem.held_out(A, B * scale, A_VAL, B_VAL * scale, penalty="lasso")
        return select("admm_bda_paper", problem, stop=stop, inner_steps=30).history

    assert len(steps(1e-8, "paper")) == 1 < len(steps(1, "paper"))
    assert len(steps(1e-8, "step")) == len(steps(1, "step"))
    assert set(steps(1, "step")[-1].extras) == {"res_err", "rel_err"}
