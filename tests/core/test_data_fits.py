"""Every loss with weights, penalty factors and scaling: against CVXPY and finite differences."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor, QuantileRegressor

from admmbda import solve
from admmbda.losses import as_loss
from admmbda.lower.solver import solve_lower
from admmbda.methods import METHODS, refusal, select
from tests.core.families import (
    ALL_LOSSES,
    LEVEL,
    NEW_LOSSES,
    PENALTIES,
    data,
    fit_expression,
    level_of,
    penalty_expression,
    penalty_of,
    posed,
)
from tests.core.reference import minimise
from tests.core.test_hypergradient import compare
from tests.core.test_proxes import numeric_jacobian

pytestmark = pytest.mark.filterwarnings("error")


EVERYTHING = ("weights", "factors", "scaled")


def check(loss, name, seed, shape, extras, intercept=True, given_as=np.asarray, depth=0.1):
    (X, y), rng, (m, n) = data(loss, seed, *shape), np.random.default_rng(seed), shape
    X = (X + 0.5) * (rng.random(shape) < 0.7) * rng.uniform(0.3, 3, n)
    w = rng.uniform(0.2, 3, m) * (rng.random(m) < 0.9) if "weights" in extras else np.ones(m)
    factors = np.r_[rng.uniform(0.3, 3, n - 2), 0, 0] if "factors" in extras else np.ones(n)
    spread = np.sqrt(np.cov(X.T, aweights=w, ddof=0).diagonal()) if "scaled" in extras else 1.0
    options = {"penalty": penalty_of(name, n), "fit_intercept": intercept}
    options |= {"penalty_factor": factors, "standardize": "scaled" in extras}
    space = posed(loss, np.tile(X, (2, 1)), np.tile(y, 2), m, np.tile(w, 2), **options).space
    lam = np.array(depth) * np.exp(space.spread(space.unit)) * rng.uniform(0.5, 1, len(space.ties))
    found = solve(given_as(X), y, lam, loss=loss, sample_weight=w, **level_of(loss), **options)
    x, c = cp.Variable(n), cp.Variable()
    cost = fit_expression(loss, X @ x + c * intercept, y, w)
    cost += penalty_expression(name, cp.multiply(spread, x), lam, factors)
    best = minimise(cost)
    x.value, c.value = found.coef, found.intercept
    assert found.converged and found.objective == pytest.approx(cost.value, rel=1e-8, abs=1e-10)
    assert cost.value <= best * (1 + 2e-6) + 1e-10
    return found


@pytest.mark.parametrize("loss", ALL_LOSSES)
@pytest.mark.parametrize("name", PENALTIES)
def test_every_loss_and_penalty_match_cvxpy(loss, name):
    check(loss, name, 0, (40, 70), ())
    check(loss, name, 1, (60, 12), ("weights", "factors", "scaled"), given_as=sparse.csr_array)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(ALL_LOSSES),
    st.sampled_from(PENALTIES),
    st.integers(0, 999),
    st.sampled_from([(30, 50), (50, 9)]),
    st.sets(st.sampled_from(["weights", "factors", "scaled"])),
    st.booleans(),
    st.sampled_from([np.asarray, sparse.csc_array]),
    st.sampled_from([0.003, 0.1, 0.6]),
)
def test_any_combination_matches_cvxpy(loss, name, seed, shape, extras, intercept, given_as, depth):
    check(loss, name, seed, shape, extras, intercept, given_as, depth)


@pytest.mark.parametrize("loss", ["squared", "l2"])
def test_the_options_survive_folding_tall_data(loss):
    check(loss, "elastic_net", 0, (1300, 6), ("weights", "factors", "scaled"))


@pytest.mark.parametrize("loss", ALL_LOSSES)
def test_the_options_survive_a_block_that_stays_sparse(loss, monkeypatch):
    for name in ("CACHED", "_SPARSE"):
        monkeypatch.setattr(f"admmbda.lower.block.{name}", 1)
    check(loss, "elastic_net", 0, (50, 9), ("weights", "factors", "scaled"), True, sparse.csr_array)


@pytest.mark.parametrize("loss", NEW_LOSSES)
def test_admm_alone_solves_the_new_losses(loss):
    problem = posed(loss, *data(loss, 0, 60, 15), 40, np.linspace(0.5, 2, 60))
    lam = 0.1 * np.exp(problem.space.unit)
    plain, direct = (solve_lower(problem.final, lam, 1e-7, direct=flag) for flag in (False, True))
    assert plain.pivots == 0 == direct.iterations and plain.gap <= 1e-7
    assert plain.objective == pytest.approx(direct.objective, rel=2e-7)


def test_lambda_maps_to_scikit_learns_parameters():
    X, y = data("logistic", 0, 80, 6)
    theirs = LogisticRegression(C=1 / 4, l1_ratio=0.75, solver="saga", tol=1e-10, max_iter=10**4)
    ours = solve(X, y, 3.0, 1.0, "logistic", fit_intercept=True)
    np.testing.assert_allclose(ours.coef, theirs.fit(X, y).coef_[0], atol=1e-6)
    X, y = data("poisson", 0, 80, 6)
    theirs = PoissonRegressor(alpha=8 / 80, solver="newton-cholesky", tol=1e-12).fit(X, y)
    ours = solve(X, y, 0.0, 8.0, "poisson", fit_intercept=True)
    np.testing.assert_allclose(ours.coef, theirs.coef_, atol=1e-7)
    X, y = data("quantile", 0, 81, 6)
    ours = solve(X, y, 2.0, 0.0, "quantile", quantile=LEVEL, fit_intercept=True)
    theirs = QuantileRegressor(quantile=LEVEL, alpha=2 / 81).fit(X, y)
    np.testing.assert_allclose(ours.coef, theirs.coef_, atol=1e-7)


@pytest.mark.parametrize("loss", NEW_LOSSES)
@pytest.mark.parametrize("steps", [1, 4])
def test_the_gap_of_a_short_solve_is_still_true(loss, steps):
    X, y = data(loss, 0, 40, 60)
    options = {"loss": loss, "fit_intercept": True, "penalty_factor": {0: 0}, **level_of(loss)}
    with pytest.warns(ConvergenceWarning):
        short = solve(X, y, 0.3, 0.01, max_iter=steps, **options)
    assert 1e-6 < 1 - solve(X, y, 0.3, 0.01, **options).objective / short.objective <= short.gap


@pytest.mark.parametrize("loss", ALL_LOSSES)
@pytest.mark.parametrize("step", [0.05, 3.0, 400.0])
def test_a_weighted_prox_meets_fenchels_equality(loss, step):
    rng, y = np.random.default_rng(0), data(loss, 0, 9, 3)[1]
    fit = as_loss(loss, **level_of(loss)).data_fit(y, rng.uniform(0.2, 3, 9), intercept=True)
    v = 4 * rng.standard_normal(9)
    u = fit.prox(v, step)
    z = (v - u) / step
    assert fit.dual_norm(z) <= 1 + 1e-9
    assert fit.value(u) + fit.conjugate(z) == pytest.approx(u @ z, abs=1e-8)
    expected = numeric_jacobian(lambda p: fit.prox(p, step), v)
    np.testing.assert_allclose(fit.prox_derivative(v, step).apply(np.eye(9)), expected, atol=1e-6)
    assert fit.null_z @ fit.ones == pytest.approx(0, abs=1e-12)
    assert fit.value(np.zeros(9)) == pytest.approx(-fit.conjugate(fit.null_z))


@pytest.mark.parametrize("loss", ALL_LOSSES)
@pytest.mark.parametrize("name", ["elastic_net", "sources", "groups"])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csr_array])
def test_hypergradients_with_every_option(loss, name, given_as):
    (X, y), rng = data(loss, 1, 90, 12), np.random.default_rng(0)
    options = {"penalty_factor": np.r_[rng.uniform(0.5, 2, 11), 0], "standardize": True}
    options |= {"penalty": penalty_of(name, 12), "tol": 1e-12}
    problem = posed(
        loss, given_as(X * rng.uniform(0.1, 9, 12)), y, 50, rng.uniform(0.3, 2, 90), **options
    )
    # At some λ a kinked loss rests on a vertex, where both gradients are zero.
    assert max(compare(problem, d, 1.0, 1e-5, 3e-3).max() for d in (0.04, 0.08, 0.15, 0.25)) > 1e-3


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
@pytest.mark.parametrize(
    "options", [{"penalty": penalty_of("weighted", 12)}, {"criterion": "squared"}], ids=str
)
def test_hypergradients_of_likelihoods(loss, options):
    assert compare(posed(loss, *data(loss, 1, 90, 12), 50, tol=1e-12, **options)).max() > 1e-3


@pytest.mark.parametrize("loss", ALL_LOSSES)
@pytest.mark.parametrize("name", ["lasso", "groups"])
def test_lambda_max_leaves_just_the_unpenalised_columns(loss, name):
    X, y = data(loss, 2, 81, 9)
    options = {"penalty": penalty_of(name, 9), "penalty_factor": [0, 0, 3, *[1] * 6]}
    problem = posed(loss, X, y, 61, **options)
    top = np.exp(problem.space.unit[0]) * np.eye(len(problem.names))[0]
    above, below = (
        solve(
            X[:61], y[:61], top * factor, loss=loss, fit_intercept=True, **level_of(loss), **options
        )
        for factor in (1.001, 0.97)
    )
    alone = solve(X[:61, :2], y[:61], 0.0, loss=loss, fit_intercept=True, **level_of(loss))
    np.testing.assert_allclose(above.coef, np.r_[alone.coef, np.zeros(7)], atol=1e-4)
    assert below.coef[2:].any()


@pytest.mark.parametrize(
    "method, loss",
    [(m, loss) for m in METHODS for loss in NEW_LOSSES if not refusal(m, loss, "lasso")]
    + [(m, "squared") for m in METHODS],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_method_takes_every_loss_and_option(method, loss):
    X, y = data(loss, 0, 150, 8)
    options = {"penalty_factor": [1] * 7 + [0], "standardize": True, "rule": "one_se"}
    problem = posed(loss, X * np.geomspace(1, 100, 8), y, 80, np.linspace(0.5, 2, 150), **options)
    quick = {"inner_steps": 30, "max_steps": 8} if method in ("admm_bda_paper", "pgm_bda") else {}
    found = select(method, problem, **quick)
    assert found.converged and found.coef[-1] != 0
    assert found.val_error < 0.75 * problem.judge.value(problem.null_predictions)
    linear = X[80:] * np.geomspace(1, 100, 8) @ found.coef + found.intercept
    assert found.val_error == pytest.approx(problem.judge.value(linear))
