"""A user's function as the method, and Optuna's samplers, which go through the same objective."""

import copy
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.linear_model import ElasticNet

from admmbda import BilevelClassifier, BilevelRegressor, DataWarning
from admmbda.methods import select
from admmbda.problem import Problem
from tests.core.reference import regression, run_examples

X, y = regression(0, 80, 12, noise=1.0)


def held_out(**options):
    return Problem.held_out(X[:50], y[:50], X[50:], y[50:], **options)


def test_the_manuals_method_does_as_well_as_a_grid():
    names = run_examples("docs/comparing.md")
    model, rows = names["model"], names["load_diabetes"](return_X_y=True)
    assert model.converged_ and len(model.history_) == 27
    assert model.val_error_ <= 1.002 * BilevelRegressor(method="grid").fit(*rows).val_error_
    assert BilevelClassifier(method=names["select"]).fit(X, y > 0).score(X, y > 0) > 0.8


def test_the_objective_is_scikit_learns_error_and_its_gradient_is_in_log_lambda():
    def error(lam):
        fit = ElasticNet(sum(lam) / 50, l1_ratio=lam[0] / sum(lam), fit_intercept=False, tol=1e-14)
        return np.mean((fit.fit(X[:50], y[:50]).predict(X[50:]) - y[50:]) ** 2) / 2

    def method(objective, seed):
        first, second = objective.at([0.8, 0.7]), objective.at([0.9, 0.5])
        assert objective(first) == pytest.approx(error(first), rel=1e-8)
        for lam in (first, second):
            steps = np.exp(1e-5 * np.eye(2))
            slopes = [(error(lam * step) - error(lam / step)) / 2e-5 for step in steps]
            np.testing.assert_allclose(objective.gradient(lam), slopes, rtol=1e-4)

    found = select(method, held_out(tol=1e-12))
    assert len(found.history) == 2
    assert found.val_error == min(step.val_error for step in found.history)


@pytest.mark.parametrize(
    ("method", "said"),
    [
        (lambda objective, seed: None, "tried no λ"),
        (lambda objective, seed: objective(np.log(objective.low)), "takes λ, not log λ"),
        (lambda objective, seed: objective(2 * objective.high), "l1 = .* is not between"),
        (lambda objective, seed: objective([1.0, np.nan]), "l2 = nan"),
        (lambda objective, seed: objective(1.0), "takes 2 λ at a time"),
        (lambda objective: None, r"cannot be called as .*\(objective, seed\)"),
        (lambda objective, seed, points: None, "missing a required argument: 'points'"),
    ],
)
def test_a_mistake_in_the_method_is_named(method, said):
    with pytest.raises(ValueError, match=said):
        BilevelRegressor(method=method).fit(X, y)


def test_a_returned_lambda_is_not_ignored_in_silence():
    with pytest.warns(DataWarning, match="returned a value"):
        BilevelRegressor(method=lambda o, seed: o(o.at([0.7, 0.1])) and o.high).fit(X, y)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sampler", ["cmaes", "qmc", "gp"])
def test_optunas_samplers_differ_and_repeat(sampler):
    pytest.importorskip({"cmaes": "cmaes", "qmc": "scipy", "gp": "torch"}[sampler])
    runs = [
        select("optuna", held_out(), 1, sampler=s, trials=14) for s in (sampler, sampler, "tpe")
    ]
    first, again, tpe = (np.array([step.lam for step in run.history]) for run in runs)
    assert (first == again).all() and (first != tpe).any()
    assert runs[0].val_error < 1.1 * runs[2].val_error


@pytest.mark.parametrize(("sampler", "package"), [("cmaes", "cmaes"), ("gp", "torch")])
def test_a_samplers_missing_package_is_named(sampler, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=f"pip install {package}"):
        select("optuna", held_out(), sampler=sampler)


def spread(objective, count=24):
    return objective.at(np.random.default_rng(0).random((count, 2)))


def test_threads_find_what_one_thread_does():
    def method(objective, seed, threads):
        def both(lam):
            return objective(lam), *copy.deepcopy(objective).gradient(lam)

        with ThreadPoolExecutor(threads) as pool:
            answers.append(list(pool.map(both, spread(objective, 90))))

    answers, interval = [], sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        alone, found = (select(method, held_out(tol=1e-12), threads=n) for n in (1, 8))
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_allclose(answers[1], answers[0], rtol=1e-5, atol=1e-9)
    assert found.history[found.chosen].val_error == pytest.approx(alone.val_error)


def in_a_pool(objective, seed):
    objective(objective.high)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        list(pool.map(objective, spread(objective, 1)))


def in_a_fork(objective, seed):
    objective(objective.high)
    child = multiprocessing.get_context("fork").Process(target=objective, args=[objective.low])
    child.start()
    child.join()


@pytest.mark.parametrize("method", [in_a_pool, in_a_fork])
@pytest.mark.filterwarnings("ignore:.*fork")
def test_another_process_is_refused_by_name(method):
    with pytest.raises(ValueError, match="from another process"):
        select(method, held_out())


@pytest.mark.parametrize("name", ["nelder_mead", "lbfgs"])
def test_scipys_optimisers_use_their_trials_and_beat_a_grid_in_any_units(name):
    found, grid = select(name, held_out(), trials=60), select("grid", held_out(), points=8)
    assert len(found.history) == 60 and found.val_error < grid.val_error
    scaled = select(name, Problem.held_out(X[:50], y[:50] / 1e6, X[50:], y[50:] / 1e6), trials=60)
    assert 1e12 * scaled.val_error == pytest.approx(found.val_error, rel=1e-3)
