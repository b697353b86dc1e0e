"""A budget stops any method, and counts every λ at which the lower level is solved."""

import itertools
from contextlib import suppress
from dataclasses import replace
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest

from admmbda import WeightedL1
from admmbda.methods import METHODS, select
from admmbda.problem import Problem
from admmbda.problem.budget import Budget
from admmbda.problem.folds import deal_folds
from admmbda.upper.evaluator import Evaluator
from tests.core.reference import regression

X, y = regression(0, 80, 12, noise=1.0)


def held_out(*limits, **options):
    problem = Problem.held_out(X[:50], y[:50], X[50:], y[50:], **options)
    return replace(problem, budget=Budget(*limits))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("limit", [1, 3])
def test_every_method_stops_with_its_best_so_far(name, limit):
    keys = {"trials": 9} if hasattr(METHODS[name].settings, "trials") else {}
    found = select(name, problem := held_out(limit), **keys)
    assert [step.evaluations for step in found.history] == list(range(1, limit + 1))
    assert problem.budget.spent == limit and f"budget of {limit} evaluations" in found.notes[-1]
    assert found.converged and found.val_error == pytest.approx(
        min(step.val_error for step in found.history)
    )
    assert found.val_error == pytest.approx(np.mean((X[50:] @ found.coef - y[50:]) ** 2) / 2)


def test_a_budget_that_suffices_changes_nothing_and_one_less_stops_the_second_stage():
    free = select("admm_bda_adaptive", problem := held_out())
    enough = select("admm_bda_adaptive", held_out(problem.budget.spent))
    assert (enough.coef == free.coef).all() and enough.notes == free.notes
    cut = select("admm_bda_adaptive", held_out(problem.budget.spent - 1))
    assert len(cut.history) == len(free.history) - 1
    np.testing.assert_array_equal(cut.history[cut.chosen].coef(12), cut.coef)


@pytest.mark.parametrize("penalty", ["elastic_net", WeightedL1()])
def test_lost_races_and_inner_cross_validation_are_counted(penalty, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 160))
    y = X[:, :55].sum(axis=1) + rng.standard_normal(300)
    problem = Problem.cross_validated(X, y, deal_folds(4, y, None, False), penalty=penalty)
    solve, finish, solved, counts = Evaluator._solve, Evaluator.finish, [], []

    def counting(self, theta, warm, fold):
        solved.append(fold)
        return solve(self, theta, warm, fold)

    def finishing(*arguments, **keys):
        counts.append(solved.count(0))
        return finish(*arguments, **keys)

    monkeypatch.setattr(Evaluator, "_solve", counting)
    monkeypatch.setattr(Evaluator, "finish", finishing)
    found = select("admm_bda", problem)
    assert [problem.budget.spent] == counts and counts[0] > len(found.history)


def test_seconds_stop_a_method_that_skips_its_errors():
    def stubborn(objective, seed):
        objective.note("begun")
        for _ in range(1000):
            with suppress(Exception):
                objective(objective.high)
        raise AssertionError("not stopped")

    found = select(stubborn, held_out(None, 4.5, itertools.count().__next__))
    assert len(found.history) == 5 and found.notes == ("begun", "stopped by its budget of 4.5 s")


def test_a_pool_of_threads_is_stopped_too():
    def pooled(objective, seed):
        with ThreadPool(3) as pool:
            pool.map_async(objective, [objective.high] * 30).get(timeout=60)

    assert len(select(pooled, held_out(7)).history) == 7


@pytest.mark.parametrize("name", ["random", "optuna", "lbfgs", "grid"])
def test_searches_use_a_budget_whole_and_a_grid_still_spans_the_box(name):
    found = select(name, problem := held_out(40))
    assert len(found.history) == (36 if name == "grid" else 40)
    if name == "grid":
        np.testing.assert_allclose(found.history[-1].lam, problem.lam_low)
        assert "6 points along each λ, not 10" in found.notes[0]


def test_the_one_standard_error_rule_follows_a_stopped_search():
    best, sparser = (select("admm_bda", held_out(6, rule=rule)) for rule in ("min", "one_se"))
    assert sparser.lam[0] > best.lam[0] and sparser.history[-1].evaluations == 6
