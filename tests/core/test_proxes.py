"""Each loss and penalty against its definition."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from admmbda import Loss, SourceElasticNet, SparseGroup, WeightedL1
from admmbda.criteria import HuberError, SquaredError
from admmbda.losses import as_loss
from admmbda.penalties import ElasticNet, Lasso
from admmbda.problem.checks import bounded
from admmbda.problem.validation import Validation
from tests.core.reference import LOSSES, loss_expression, loss_value, minimise

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
seeds, steps = st.integers(0, 10**6), st.floats(0.01, 30)
GROUPS = np.array([2, 0, 0, 1, 2, 1, 1, 2])
PENALTIES = {
    "elastic net": ElasticNet().sized(8),
    "lasso": Lasso().sized(8),
    "weighted": WeightedL1().sized(8),
    "groups": SparseGroup(GROUPS),
    "sources": SourceElasticNet(GROUPS).sized(8),
    "boxed": bounded(ElasticNet(), (-0.3, 0.8), 8),
    "off zero": bounded(Lasso(), (0.2, None), 8),
}


def numeric_jacobian(function, v, h=1e-7):
    return np.array(
        [(function(v + h * e) - function(v - h * e)) / (2 * h) for e in np.eye(len(v))]
    ).T


@pytest.mark.parametrize("name", LOSSES)
def test_loss_prox_is_the_minimiser(name):
    v, r = np.random.default_rng(0).standard_normal(9), cp.Variable(9)
    for step in (0.1, 2.0, 50.0):
        minimise(step * loss_expression(name, r) + cp.sum_squares(r - v) / 2)
        np.testing.assert_allclose(as_loss(name).prox(v, step), r.value, atol=1e-5)


@pytest.mark.parametrize("name", LOSSES)
@quick
@given(seeds, steps)
def test_loss_meets_fenchel_with_equality_and_has_the_right_derivative(name, seed, step):
    loss, v = as_loss(name), np.random.default_rng(seed).standard_normal(7)
    r = loss.prox(v, step)
    z = (v - r) / step
    assert loss.dual_norm(z) <= 1 + 1e-12
    assert loss_value(name, r) + loss.conjugate(z) == pytest.approx(r @ z, abs=1e-10)
    expected = numeric_jacobian(lambda u: loss.prox(u, step), v)
    np.testing.assert_allclose(loss.prox_derivative(v, step).apply(np.eye(7)), expected, atol=1e-6)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("b", [[3.0, 1, 1, 1, 7, 2], [0.0, 0, 5, 5, 2], [1.5, -2, 4]])
def test_null_fit_is_the_best_constant_with_its_proof(name, b):
    loss, b, c = as_loss(name), np.array(b), cp.Variable()
    best = minimise(loss_expression(name, c - b))
    constant, z = loss.best_constant(b, np.ones(len(b)))
    assert loss.value(constant - b) == pytest.approx(best)
    assert z.sum() == pytest.approx(0, abs=1e-12) and loss.dual_norm(z) <= 1 + 1e-12
    assert -b @ z - loss.conjugate(z) == pytest.approx(best)
    assert loss.value(Loss.best_constant(loss, b, np.ones(len(b)))[0] - b) == pytest.approx(
        best, rel=1e-4
    )


@pytest.mark.parametrize("name", PENALTIES)
@quick
@given(seeds, st.floats(0.05, 2))
def test_penalty_meets_fenchel_and_has_the_right_derivatives(name, seed, step):
    penalty, rng = PENALTIES[name], np.random.default_rng(seed)
    v, lam = 2 * rng.standard_normal(8), rng.uniform(0.1, 1, len(penalty.names))
    x = penalty.prox(v, step, lam)
    g = (v - x) / step
    conjugate = penalty.conjugate(g * (1 - 1e-12), lam)
    assert penalty.value(x, lam) + conjugate == pytest.approx(x @ g, abs=1e-8)
    expected = numeric_jacobian(lambda u: penalty.prox(u, step, lam), v)
    jacobian = penalty.prox_derivative(v, step, lam).apply(np.eye(8))
    np.testing.assert_allclose(jacobian, expected, atol=1e-6)
    slopes = numeric_jacobian(lambda u: np.array([penalty.value(u, lam)]), v)[0]
    np.testing.assert_allclose(lam @ penalty.gradients(v), slopes, atol=1e-6)


@pytest.mark.parametrize("name", ["elastic net", "weighted", "groups", "sources"])
@quick
@given(seeds)
def test_dual_norm_is_where_the_prox_leaves_zero(name, seed):
    penalty, rng = PENALTIES[name], np.random.default_rng(seed)
    g, lam = rng.standard_normal(8), rng.uniform(0.01, 1, len(penalty.names))
    size = penalty.dual_norm(g, lam)
    assert not penalty.prox(g / size * (1 - 1e-9), 1.0, lam).any()
    assert penalty.prox(g / size * (1 + 1e-9), 1.0, lam).any()


@quick
@given(seeds)
def test_the_group_prox_takes_a_step_for_each_coordinate(seed):
    penalty, rng = PENALTIES["groups"], np.random.default_rng(seed)
    v, lam, steps = 3 * rng.standard_normal(8), rng.uniform(0.01, 1, 4), 10 ** rng.uniform(-2, 1, 8)
    x, root = penalty.prox(v, steps, lam), np.sqrt(steps)
    g = (v - x) / steps  # Fenchel and Young: equality holds for a subgradient alone
    assert penalty.dual_norm(g, lam) <= 1 + 1e-9
    assert penalty.value(x, lam) == pytest.approx(x @ g, abs=1e-8)
    expected = numeric_jacobian(lambda u: penalty.prox(u * root, steps, lam) / root, v / root)
    jacobian = penalty.prox_derivative(v, steps, lam).apply(np.eye(8))
    np.testing.assert_allclose(jacobian, expected, atol=1e-5)


def on_zeros(criterion, rows):
    """Predictions of a target of zeros are their own residuals."""
    return Validation.of(criterion, as_loss("squared"), np.zeros(rows))


@quick
@given(seeds)
def test_huber_error_is_the_joint_minimum_over_its_scale(seed):
    r, huber = np.random.default_rng(seed).standard_t(1.5, 12), HuberError()
    sigma = np.geomspace(1e-3, 1e3, 20001)[:, None]
    t, cut = abs(r) / sigma, huber.THRESHOLD
    each = np.where(t < cut, t**2 / 2, cut * t - cut**2 / 2)
    level = (sigma * (huber.A + each)).mean(axis=1).min()
    huber = on_zeros(huber, 12)
    assert huber.value(r) == pytest.approx(level**2 / (4 * HuberError.A), rel=1e-6)
    expected = numeric_jacobian(lambda u: np.array([huber.value(u)]), r, 1e-6)[0]
    np.testing.assert_allclose(huber.gradient(r), expected, rtol=1e-4, atol=1e-7)


def test_huber_error_is_the_squared_error_without_outliers():
    r = np.array([1.0, -1.1, 0.9, -1.0])
    assert on_zeros(HuberError(), 4).value(r) == pytest.approx(on_zeros(SquaredError(), 4).value(r))
