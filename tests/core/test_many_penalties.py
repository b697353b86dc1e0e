"""A λ for each group or feature, and losses and penalties from outside the package."""

import cvxpy as cp
import numpy as np
import pytest

from admmbda import BilevelRegressor, SourceElasticNet, SparseGroup, WeightedL1, solve
from admmbda.datasets.dataset import Dataset
from admmbda.datasets.synthetic import grouped, sources, synthetic
from admmbda.methods import select
from admmbda.problem import Problem
from tests.core.reference import (
    LOSSES,
    clarabel,
    lambda_max,
    loss_expression,
    minimise,
    regression,
    ridge_unit,
    run_examples,
)
from tests.core.test_hypergradient import compare, held_out


def on(data, penalty, **options):
    rows = data.X_train, data.y_train, data.X_val, data.y_val
    return Problem.held_out(*rows, penalty=penalty, **options)


def best_shared(found):
    return min((s for s in found.history if np.ptp(s.lam[1:]) == 0), key=lambda s: s.val_error)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("shape, l1_share", [((30, 120), 1), ((60, 20), 1), ((30, 60), 0)])
def test_sparse_group_matches_clarabel(loss, shape, l1_share):
    (X, y), rng = regression(0, *shape), np.random.default_rng(1)
    groups = rng.permutation(shape[1]) % 10
    lam = lambda_max(X, y, loss) * np.r_[0.05 * l1_share, rng.uniform(0.02, 0.4, 10)]
    found = solve(X, y, lam, loss=loss, penalty=SparseGroup(groups), fit_intercept=True)
    x, c = cp.Variable(shape[1]), cp.Variable()
    cost = loss_expression(loss, X @ x + c - y) + lam[0] * cp.norm1(x)
    cost += sum(lam[1 + g] * cp.norm2(x[groups == g]) for g in range(10))
    best = minimise(cost)
    x.value, c.value = found.coef, found.intercept
    assert found.converged and cost.value == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_weighted_l1_matches_clarabel(loss):
    X, y = regression(0, 30, 80)
    lam = lambda_max(X, y, loss) * np.random.default_rng(1).uniform(0.01, 0.5, 80)
    lam[5] = 0.0
    found = solve(X, y, lam, loss=loss, penalty=WeightedL1(), fit_intercept=True)
    assert found.converged
    assert found.objective == pytest.approx(clarabel(X, y, lam, 0.0, loss, True)[0], rel=1e-6)


def test_freed_groups_beat_the_best_shared_lambda_on_test_rows():
    freed, shared = [], []
    for data in map(grouped, range(6)):
        found = select("admm_bda", on(data, SparseGroup(data.groups)))
        freed.append(data.test_error(found.coef))
        shared.append(data.test_error(best_shared(found).coef(300)))
    assert np.mean(freed) < 0.9 * np.mean(shared)


def test_five_hundred_lambdas_do_not_overfit_twenty_validation_rows():
    freed, shared = [], []
    for data in map(synthetic, range(12)):
        found = select("admm_bda", on(data, WeightedL1()))
        freed.append(data.test_error(found.coef))
        shared.append(data.test_error(best_shared(found).coef(500)))
    assert np.mean(freed) < 1.05 * np.mean(shared)


@pytest.mark.parametrize("name", ["grid", "random", "tpe", "optuna"])
def test_searches_free_every_lambda_but_grid_ties_them_and_says_so(name):
    data = grouped(0, n_train=30, n_val=30, n_features=12, n_groups=4, n_active=1)
    budget = {"points": 3} if name == "grid" else {"trials": 5}
    found = select(name, on(data, SparseGroup(data.groups)), **budget)
    assert len(found.lam) == 5 and len(set(found.lam[1:])) == (1 if name == "grid" else 4)
    assert any("ties" in note for note in found.notes) == (name == "grid")


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", [SparseGroup(np.arange(12) // 3), WeightedL1()], ids=repr)
def test_the_estimator_cross_validates_many_lambdas(loss, penalty):
    X, y = regression(0, 160, 12)
    model = BilevelRegressor(loss, penalty, cv=3).fit(X[:60], y[:60])
    assert model.converged_ and model.score(X[60:], y[60:]) > 0.95
    assert len(model.lambda_) == (12 if isinstance(penalty, WeightedL1) else 5)


@pytest.mark.parametrize("groups", [[], [[0, 1]], [0, np.nan], ["a", None]])
def test_bad_groups_are_refused(groups):
    with pytest.raises(ValueError, match="groups"):
        SparseGroup(groups)


@pytest.fixture(scope="module")
def manual():
    """The names that the examples of the manual's page on extending define."""
    return run_examples("docs/extending.md")


def test_the_manuals_own_loss_and_penalty_match_clarabel(manual):
    (X, y), x, c = regression(0, 30, 70), cp.Variable(70), cp.Variable()
    found = solve(
        X, y, [6.0, 2.0], loss=manual["Huber"](0.5), penalty=manual["Signed"](), fit_intercept=True
    )
    penalty = 6 * cp.sum(cp.pos(x)) + 2 * cp.sum(cp.neg(x))
    best = minimise(cp.sum(cp.huber(X @ x + c - y, 0.5)) / 2 + penalty)
    assert found.converged and found.objective == pytest.approx(best, rel=2e-6)


def test_the_manuals_smooth_loss_and_criterion_are_used(manual):
    X, y = manual["X"], manual["y"]
    assert solve(X, y, 2.0, loss=manual["SmoothHuber"](0.5)).iterations == 0
    assert manual["robust"].converged_ and manual["robust"].score(X, y) > 0.9


def test_the_manuals_example_tunes_them_by_gradient(manual):
    assert manual["model"].converged_ and manual["model"].score(manual["X"], manual["y"]) > 0.9
    problem = held_out(loss=manual["Huber"](1.0), penalty=manual["Signed"](), fit_intercept=True)
    assert compare(problem, h=1e-4).min() > 1e-3


def error_of(data, penalty, loss="squared", **options):
    """Of a five-fold fit to the training rows."""
    model = BilevelRegressor(loss, penalty, **options).fit(data.X_train, data.y_train)
    assert model.converged_
    return data.test_error(model.coef_, model.intercept_)


@pytest.mark.slow
def test_unequal_groups_beat_the_lasso_and_sources_beat_the_elastic_net():
    sets = [sources(seed, n_val=0) for seed in range(3)]
    for data in sets:
        assert error_of(data, SparseGroup(data.groups)) <= error_of(data, "lasso")
    each = [(error_of(d, SourceElasticNet(d.groups)), error_of(d, "elastic_net")) for d in sets]
    assert np.mean(each, axis=0)[0] < 0.75 * np.mean(each, axis=0)[1]


def test_lambdas_that_could_only_fit_the_folds_noise_stay_tied():
    """Overfitting shows as an error below the noise's, and a worse model."""
    errors, validation = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((5100, 200))
        data = Dataset.in_order(X, 0.4 * X[:, :10].sum(1) + rng.standard_normal(5100), 100, 0)
        errors.append([error_of(data, penalty) for penalty in (WeightedL1(), "lasso")])
        validation.append(
            BilevelRegressor(penalty=WeightedL1()).fit(X[:100], data.y_train).val_error_
        )
    assert np.mean(errors, axis=0)[0] <= 1.002 * np.mean(errors, axis=0)[1]
    assert np.mean(validation) > 0.5


@pytest.mark.parametrize("loss, noise, limit", [("l1", "LN", 0.9), ("linf", "UN", 0.98)])
def test_a_lambda_for_each_feature_pays_with_a_piecewise_linear_loss(loss, noise, limit):
    errors = []
    for seed in range(6):
        data = grouped(seed, noise, n_train=60, n_val=200, n_features=80, n_groups=16, n_active=2)
        freed, shared = (
            select("admm_bda", on(data, p, loss=loss)) for p in (WeightedL1(), "lasso")
        )
        exact = solve(data.X_train, data.y_train, freed.lam, loss=loss, penalty=WeightedL1())
        np.testing.assert_allclose(freed.coef, exact.coef, atol=1e-6)
        errors.append([data.test_error(found.coef) for found in (freed, shared)])
    assert np.mean(errors, axis=0)[0] < limit * np.mean(errors, axis=0)[1]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("bounds", [None, (-0.4, 0.9)])
@pytest.mark.parametrize("ridges", [(5.0, 1e-4, 0.3), (0.0, 2.0, 40.0)])
def test_sources_match_clarabel(loss, bounds, ridges):
    (X, y), labels = regression(0, 30, 45), np.arange(45) % 3
    l1 = lambda_max(X, y, loss) * np.array([0.002, 0.1, 0.03])
    l2 = ridge_unit(X, y, loss) * np.array(ridges) / 30
    options = {"loss": loss, "penalty": SourceElasticNet(labels), "bounds": bounds}
    found = solve(X, y, np.c_[l1, l2].ravel(), fit_intercept=True, **options)
    best = clarabel(X, y, l1[labels], l2[labels], loss, True, bounds)[0]
    assert found.converged and found.objective == pytest.approx(best, rel=1e-6)
    assert found.iterations == 0  # the pivots did it all


def test_the_estimator_names_each_sources_lambdas_and_keeps_its_bounds():
    X, y = regression(0, 90, 6)
    model = BilevelRegressor("l1", SourceElasticNet(list("bbbaaa")), bounds=(0, 1.5)).fit(X, y)
    assert model.lambda_names_ == ["l1_a", "l2_a", "l1_b", "l2_b"]
    assert model.coef_.min() == 0 and model.coef_.max() == 1.5


@pytest.mark.parametrize("seed", [143, 150, 153])
def test_the_groups_valley_is_found_where_the_best_lasso_interpolates(seed):
    data = grouped(seed)
    problem = on(data, SparseGroup(data.groups))
    assert (
        best_shared(select("admm_bda", problem)).val_error
        <= 1.02 * select("grid", problem).val_error
    )


def test_a_factor_multiplies_both_of_a_sources_terms_as_the_manual_says():
    (X, y), v = regression(0, 50, 6), np.array([1, 1, 1, 4, 4, 4.0])
    found = solve(X, y, [0, 20, 0, 20], penalty=SourceElasticNet(v), penalty_factor=v)
    np.testing.assert_allclose(found.coef, np.linalg.solve(X.T @ X + 20 * np.diag(v), X.T @ y))
