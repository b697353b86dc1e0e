"""What every way of choosing λ promises, and the accuracy that `admm_bda` must reach."""

import numpy as np
import pytest

from admmbda import WeightedL1, solve
from admmbda.datasets.bodyfat import bodyfat
from admmbda.datasets.synthetic import synthetic
from admmbda.methods import METHODS, refusal, select
from admmbda.problem import Problem
from tests.core.reference import DATA, LOSSES, regression

NOISE = {"squared": "GN", "l1": "LN", "l2": "GN", "linf": "UN"}
PAIRS = [(name, loss) for name in METHODS for loss in LOSSES if not refusal(name, loss, "lasso")]


def on(data, loss):
    return Problem.held_out(data.X_train, data.y_train, data.X_val, data.y_val, loss=loss)


@pytest.mark.parametrize("name, loss", PAIRS)
def test_every_method_returns_a_certified_solution_and_its_history(name, loss):
    X, y = regression(0, 70, 25)
    problem = Problem.held_out(
        X[:40], y[:40] + 4, X[40:], y[40:] + 4, loss=loss, fit_intercept=True
    )
    quick = {"inner_steps": 40, "max_steps": 8} if name in ("admm_bda_paper", "pgm_bda") else {}
    found = select(name, problem, 3, **quick)
    error = np.mean((X[40:] @ found.coef + found.intercept - y[40:] - 4) ** 2) / 2
    assert found.converged and found.val_error == pytest.approx(error) and error < 0.05 * y.var()
    times = [step.time_s for step in found.history]
    assert times == sorted(times) and times[-1] <= found.time_s
    kept = found.history[found.chosen]
    np.testing.assert_array_equal(kept.coef(25), found.coef)
    if name != "admm_bda_adaptive":
        lams = np.array([step.lam for step in found.history])
        assert np.all((lams >= problem.lam_low * 0.999) & (lams <= problem.lam_high * 1.001))
        assert error == pytest.approx(min(step.val_error for step in found.history))
        cold = solve(X[:40], y[:40] + 4, *found.lam, loss, fit_intercept=True)
        # L-BFGS ends on a kink, where a column is within `tol` of entering.
        np.testing.assert_allclose(found.coef, cold.coef, atol=1e-5 if name == "lbfgs" else 1e-6)
    np.testing.assert_array_equal(select(name, problem, 3, **quick).coef, found.coef)


@pytest.mark.parametrize(
    "name, squared, norm", [("grid", 100, 100), *((n, 30, 50) for n in ("random", "tpe", "optuna"))]
)
def test_baselines_get_the_papers_budget(name, squared, norm):
    X, y = regression(0, 20, 4)
    for loss, count in (("squared", squared), ("l2", norm)):
        problem = Problem.held_out(X[:12], y[:12], X[12:], y[12:], loss=loss)
        assert len(select(name, problem).history) == count


def test_hypergradients_move_both_lambdas_to_a_minimum():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 4)).repeat(15, axis=1) + 0.4 * rng.standard_normal((400, 60))
    y = X[:, :30].mean(axis=1) * 3 + rng.standard_normal(400)
    problem = Problem.held_out(X[:40], y[:40], X[40:], y[40:])
    found = select("admm_bda", problem, step_tol=1e-4)
    probes_only = select("admm_bda", problem, step_tol=100)
    assert np.all(np.abs(np.log(found.lam / probes_only.lam)) > 0.02)
    assert found.val_error < probes_only.val_error
    assert found.val_error <= 1.02 * select("grid", problem, points=25).val_error


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name, limit", [("admm_bda", 1.4), ("admm_bda_adaptive", 1.06)])
@pytest.mark.slow
def test_synthetic_test_error_is_near_the_noise_floor(loss, name, limit):
    sets = [synthetic(seed, NOISE[loss]) for seed in range(20)]
    ours = np.mean([data.test_error(select(name, on(data, loss)).coef) for data in sets])
    assert ours <= limit * np.mean([data.test_error(data.coef_true) for data in sets])


@pytest.mark.parametrize("loss", LOSSES)
def test_bodyfat_is_fitted_better_than_in_the_paper(loss):
    results = [(data, select("admm_bda", on(data, loss))) for data in map(bodyfat, range(20))]
    assert all(found.converged and not found.short_solves for _, found in results)
    assert np.mean([data.test_error(found.coef) for data, found in results]) < 3e-5


def test_methods_that_do_not_apply_say_why():
    assert refusal("pgm_bda", "l1", "lasso") == "pgm_bda needs a smooth loss, not l1"
    assert "few λ" in refusal("admm_bda_paper", "l1", WeightedL1())
    assert "must be one of" in refusal("anneal", "l1", "lasso")
    with pytest.raises(ValueError, match="trials must be a whole number above 0"):
        METHODS["random"].settings(trials=0)


@pytest.mark.parametrize("noise, variance", [("GN", 1), ("LN", 2), ("UN", 1 / 3)])
def test_synthetic_data_follows_the_paper(noise, variance):
    data = synthetic(0, noise, n_test=5000, n_features=50)
    X = np.vstack([data.X_train, data.X_val, data.X_test])
    np.testing.assert_allclose(np.linalg.norm(X, axis=0), 1)
    sizes = abs(data.coef_true[data.coef_true != 0])
    assert len(sizes) == 5 and sizes.min() >= 1 and sizes.max() <= 8
    assert data.test_error(data.coef_true) == pytest.approx(variance * 1e-6 / 2, rel=0.1)


def test_bodyfat_is_libsvms_copy_expanded_to_680_columns():
    assert bodyfat(0).X_train.shape == (150, 680) and len(bodyfat(0).y_test) == 51
    if not DATA.exists():
        pytest.skip(f"the public data sets are not in {DATA}")
    from sklearn.datasets import load_svmlight_file

    X, y = load_svmlight_file(DATA / "bodyfat_scale.libsvm")
    data, order = bodyfat(0, degree=1), np.random.default_rng(0).permutation(252)[:150]
    np.testing.assert_allclose(data.X_train[:, 1:], X.toarray()[order], atol=1e-5)
    np.testing.assert_allclose(data.y_train, y[order])
