"""Several classes, survival and several targets, with every option: against CVXPY, scikit-learn
and finite differences."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.linear_model import LogisticRegression, MultiTaskElasticNet, MultiTaskElasticNetCV
from sklearn.model_selection import KFold

from admmbda import BilevelRegressor, Criterion, SourceElasticNet, SparseGroup, solve
from admmbda.lower import quadratic
from admmbda.lower.quadratic import by_gram, by_rows, by_sweeps
from admmbda.lower.solver import solve_lower
from admmbda.methods import METHODS, select
from admmbda.problem import Problem
from tests.core.families import penalty_of
from tests.core.outputs import MODELS, K, drawn, estimator_of, loss_expression, loss_of, offsets
from tests.core.reference import calls_of, minimise
from tests.core.test_hypergradient import compare
from tests.core.test_proxes import numeric_jacobian
from tests.core.test_quadratic import nothing_is_small

pytestmark = pytest.mark.filterwarnings("error")
EXTRAS = ("weights", "factors", "scaled", "offset", "strata")


def check(model, name, seed, shape, extras, given_as=np.asarray, l1=2.0, l2=1.0):
    (X, y), rng, (m, n) = drawn(model, seed, *shape), np.random.default_rng(seed), shape
    X, cox = (X + 0.5) * (rng.random(shape) < 0.7) * rng.uniform(0.5, 2, n), model == "cox"
    w = rng.uniform(0.2, 3, m) * (rng.random(m) < 0.9) if "weights" in extras else np.ones(m)
    v = np.r_[rng.uniform(0.3, 3, n - 1), 0] if "factors" in extras else np.ones(n)
    spread = np.sqrt(np.cov(X.T, aweights=w, ddof=0).diagonal()) if "scaled" in extras else 1.0
    offset, strata = (
        offsets(model, m) * ("offset" in extras),
        np.arange(m) % 2 * ("strata" in extras),
    )
    each = np.array([[l1, l2], [2 * l1, l2 / 4], [l1 / 2, 3 * l2]])
    lam = {"elastic_net": each[0], "lasso": each[0, :1], "sources": each.ravel()}[name]
    l1, l2 = each[np.arange(n) % 3 * (name == "sources")].T * v * [[1], [name != "lasso"]]
    options = {
        "penalty": penalty_of(name, n),
        "penalty_factor": v,
        "standardize": "scaled" in extras,
    }
    options |= {"sample_weight": w, "offset": offset, "fit_intercept": not cox}
    found = solve(
        given_as(X), y, lam, loss=loss_of(model), strata=strata if cox else None, **options
    )
    x, c = cp.Variable((n, 1 if cox else K)), cp.Variable((1, 1 if cox else K))
    scaled = np.diag(spread * np.ones(n)) @ x
    cost = loss_expression(model, X @ x + np.ones((m, 1)) @ c + offset.reshape(m, -1), y, w, strata)
    cost += l1 @ cp.norm(scaled, 1 if model == "classes" else 2, axis=1)
    cost += cp.sum(l2 @ cp.square(scaled)) / 2
    best = minimise(cost, [c == 0] if cox else [])
    x.value, c.value = np.atleast_2d(found.coef).T, np.atleast_2d(found.intercept)
    assert found.converged and found.objective == pytest.approx(cost.value, rel=1e-8)
    assert cost.value <= best * (1 + 2e-6) and found.coef.any()
    return found


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(MODELS),
    st.sampled_from(["elastic_net", "lasso", "sources"]),
    st.integers(0, 999),
    st.sampled_from([(30, 40), (60, 8)]),
    st.sets(st.sampled_from(EXTRAS)),
    st.sampled_from([np.asarray, sparse.csc_array]),
    st.sampled_from([0.1, 2.0]),
)
def test_any_combination_matches_cvxpy(model, name, seed, shape, extras, given_as, l1):
    check(model, name, seed, shape, extras, given_as, l1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "route, given_as",
    [(by_gram, np.asarray), (by_sweeps, np.asarray), (by_sweeps, sparse.csr_array)],
)
def test_one_route_is_enough(model, route, given_as, monkeypatch):
    nothing_is_small(monkeypatch)
    monkeypatch.setattr(quadratic, "ROUTES", (route,))
    progress = calls_of(monkeypatch, route, "solve")
    found = check(model, "elastic_net", 0, (60, 20), EXTRAS, given_as)
    assert found.iterations == 0 and progress and all(each.reached for each in progress)


@pytest.mark.parametrize("model", ["classes", "cox"])
def test_a_dense_model_is_solved_in_the_rows_space(model, monkeypatch):
    monkeypatch.setattr(quadratic, "ROUTES", (by_gram, by_rows))
    progress = calls_of(monkeypatch, by_rows, "solve")
    assert check(model, "elastic_net", 0, (24, 120), EXTRAS, l1=0.02, l2=20.0).iterations == 0
    assert progress and all(each.reached for each in progress)


def problem_of(model, m=90, n=9, given_as=np.asarray, folds=True, **options):
    (X, y), w, offset = drawn(model, 1, m, n), np.linspace(0.5, 2, m), offsets(model, m)
    X, cut = given_as((X + 1) * (abs(X) > 0.3)), 2 * m // 3
    y = np.c_[y, np.arange(m) % 2] if model == "cox" else y
    options |= {"loss": loss_of(model), "fit_intercept": model != "cox"}
    if folds:
        return Problem.cross_validated(X, y, KFold(3).split(X), w, offset=offset, **options)
    rows = X[:cut], y[:cut], X[cut:], y[cut:], w[:cut], w[cut:]
    return Problem.held_out(*rows, offset=offset[:cut], offset_val=offset[cut:], **options)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["elastic_net", "sources"])
@pytest.mark.parametrize(
    "keys", [{}, {"folds": False, "m": 36, "n": 60}, {"given_as": sparse.csr_array}], ids=str
)
def test_hypergradients_match_finite_differences(model, name, keys, monkeypatch):
    if "given_as" in keys:
        nothing_is_small(monkeypatch)
    n = keys.get("n", 9)
    options = {"standardize": True, "penalty_factor": np.r_[np.linspace(0.5, 2, n - 1), 0]}
    problem = problem_of(model, penalty=penalty_of(name, n), tol=1e-13, **options, **keys)
    assert compare(problem, 0.08, 0.5, h=1e-3, rtol=5e-3).max() > 1e-3


class Absolute(Criterion):
    def errors(self, y, predicted):
        return abs(predicted - y).sum(axis=1)


@pytest.mark.parametrize("model", ["classes", "targets"])
@pytest.mark.parametrize("criterion", ["squared", Absolute()], ids=["squared", "own"])
def test_other_criteria_get_a_column_for_each_output(model, criterion):
    assert (
        compare(problem_of(model, criterion=criterion, tol=1e-13), h=1e-5, rtol=1e-2).max() > 1e-3
    )


@pytest.mark.parametrize("model", MODELS)
def test_admm_alone_agrees_and_a_short_solves_gap_is_true(model):
    problem = problem_of(model, m=45)
    lam = 0.1 * np.exp(problem.space.unit)
    plain, direct = (solve_lower(problem.final, lam, 1e-7, direct=flag) for flag in (False, True))
    assert plain.pivots == 0 == direct.iterations and plain.gap <= 1e-7
    assert plain.objective == pytest.approx(direct.objective, rel=2e-7)
    short = solve_lower(problem.final, lam, 1e-7, max_iter=3, direct=False)
    assert 1e-6 < 1 - direct.objective / short.objective <= short.gap < 1


@pytest.mark.parametrize("model", ["classes", "cox"])
@pytest.mark.parametrize("step", [0.05, 30.0])
def test_the_coupled_losses_derivatives_and_conjugates_agree(model, step):
    fit = problem_of(model, m=18, folds=False).final.fit
    v = 2 * np.random.default_rng(0).standard_normal(len(fit.ones))
    u, identity = fit.prox(v, step), np.eye(len(v))
    z, hessian = (v - u) / step, fit.hessian(fit.curvature(u))
    np.testing.assert_allclose(fit.gradient(u), z, atol=1e-9)
    assert fit.value(u) + fit.conjugate(fit.gradient(u)) == pytest.approx(u @ z)
    expected = numeric_jacobian(fit.gradient, u)
    for operator in (hessian, fit.leeway(z)):
        np.testing.assert_allclose(operator.apply(identity), expected, atol=1e-6)
        np.testing.assert_allclose(operator.colour(operator.whiten(identity)), expected, atol=1e-6)
    inverse = np.linalg.inv(identity + step * expected)
    np.testing.assert_allclose(fit.prox_derivative(v, step).apply(identity), inverse, atol=1e-5)
    assert fit.conjugate(z + 9 * identity[0]) == np.inf


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_method_takes_them_with_every_option(model, method):
    options = {"penalty_factor": [1] * 8 + [0], "standardize": True, "rule": "one_se", "clip": 0.01}
    problem, fields = (
        problem_of(model, 240, folds=False, **options),
        vars(METHODS[method].settings()),
    )
    quick = {"inner_steps": 10, "max_steps": 5, "points": 5, "trials": 12}
    found = select(method, problem, **{k: v for k, v in quick.items() if k in fields})
    assert found.converged and found.coef[-problem.final.fit.outputs :].any()
    null, reducible = problem.judge.measure(problem.null_predictions)
    assert found.val_error < null - 0.03 * reducible


@pytest.mark.parametrize("model", MODELS)
def test_estimators_take_sparse_columns_sources_and_threads_alike(model):
    X, y = drawn(model, 0, 500, 30)
    options = {"penalty": SourceElasticNet(np.arange(30) // 10), "clip": "auto", "n_jobs": 2}
    fits = [
        estimator_of(model, **options).fit(as_(X[:150]), y[:150])
        for as_ in (np.asarray, sparse.csr_array)
    ]
    np.testing.assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-2)
    assert fits[0].converged_ and fits[0].score(X[150:], y[150:]) > 0.66
    if model in ("grouped", "targets"):
        assert (fits[0].coef_.all(axis=0) == fits[0].coef_.any(axis=0)).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_whole_weight_is_so_many_copies_of_a_row(model):
    (X, y), counts = drawn(model, 0, 90, 8), np.arange(90) % 3
    options = {"standardize": True, "tol": 1e-10}
    val = {"X_val": X[60:], "y_val": y[60:]}
    weighted = estimator_of(model, **options).fit(
        X[:60], y[:60], counts[:60], sample_weight_val=counts[60:], **val
    )
    rows = {"X": X[:60], "y": y[:60]} | val
    copies = {k: a.repeat(counts[: len(a)], axis=0) for k, a in rows.items()}
    np.testing.assert_allclose(
        weighted.coef_, estimator_of(model, **options).fit(**copies).coef_, atol=1e-4
    )


def test_lambda_maps_to_scikit_learns_parameters():
    X, y = drawn("classes", 0, 80, 6)
    theirs = LogisticRegression(
        C=1 / 4, l1_ratio=0.75, solver="saga", tol=1e-10, max_iter=10**4
    ).fit(X, y)
    ours = solve(X, y, 3.0, 1.0, "multinomial", 1e-12, fit_intercept=True)
    np.testing.assert_allclose(ours.coef, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.intercept, theirs.intercept_, atol=1e-6)
    X, Y = drawn("targets", 0, 80, 20)
    theirs = MultiTaskElasticNet(alpha=20 / 80, l1_ratio=0.75, tol=1e-12).fit(X, Y)
    ours = solve(X, Y, 15.0, 5.0, tol=1e-13, fit_intercept=True)
    np.testing.assert_allclose(ours.coef, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.intercept, theirs.intercept_, atol=1e-6)


def test_several_targets_validate_as_well_as_scikit_learns_grid():
    X, Y = drawn("targets", 0, 60, 40)
    ours, theirs = (
        BilevelRegressor().fit(X, Y),
        MultiTaskElasticNetCV(l1_ratio=[0.7, 1], alphas=30).fit(X, Y),
    )
    assert ours.val_error_ == pytest.approx(theirs.mse_path_.mean(axis=2).min() / 2, rel=0.01)
    assert ours.coef_.shape == (K, 40) and ours.predict(X).shape == (60, K)


def test_classes_that_are_not_grouped_take_groups_of_features_and_bounds():
    X, y = drawn("classes", 0, 150, 12)
    model = estimator_of("classes", penalty=SparseGroup(np.arange(12) // 3)).fit(X, y)
    assert model.converged_ and len(model.lambda_) == 5 and model.score(X, y) > 0.7
    coef = estimator_of("classes", bounds=(0, 0.8)).fit(X, y).coef_
    assert coef.min() == 0 and coef.max() == 0.8


@pytest.mark.parametrize(
    "model, options, message",
    [
        ("targets", {"loss": "l1"}, "several targets need loss='squared'"),
        ("targets", {"criterion": "huber"}, "criterion='huber' is for one target"),
        ("targets", {"bounds": (0, 1)}, "bounds do not go with several targets"),
        ("targets", {"penalty": SparseGroup([0, 0, 1, 1])}, "not SparseGroup"),
        ("grouped", {"bounds": (0, 1)}, "bounds do not go with .* grouped classes"),
        ("targets", {"loss": "cox"}, "use BilevelCox"),
        ("targets", {"loss": "multinomial"}, "use BilevelClassifier"),
    ],
)
def test_an_option_that_a_model_cannot_take_is_refused_by_name(model, options, message):
    with pytest.raises(ValueError, match=message):
        estimator_of(model, **options).fit(*drawn(model, 0, 40, 4))
