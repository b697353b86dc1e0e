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
from admmbda.upper.objective import Objective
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
    problem = Problem.cross_validated(X, y, deal_folds(4, len(y)), penalty=penalty)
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


SEARCHES = [name for name, method in METHODS.items() if not method.bilevel]


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_uses_up_a_budget_of_evaluations(name):
    assert len(select(name, held_out(130)).history) == 130


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_uses_up_a_budget_of_seconds_unless_its_size_is_set(name):
    """The clock ticks once for each evaluation."""
    found = select(name, held_out(None, 129.5, itertools.count().__next__))
    assert len(found.history) == 130 and "budget of 129.5 s" in found.notes[-1]
    size = {"points": 3} if name == "grid" else {"trials": 9}
    found = select(name, held_out(None, 129.5, itertools.count().__next__), **size)
    assert len(found.history) == 9


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net"])
@pytest.mark.parametrize("count", [4, 5, 8, 40, 63])
@pytest.mark.parametrize("limit", ["evaluations", "seconds", "both", "seconds and points"])
def test_a_grid_spans_the_box_under_any_budget_and_repeats_no_point(penalty, count, limit):
    deadline = count - 0.5, itertools.count().__next__
    limits = {"evaluations": (count,), "both": (10_000, *deadline)}.get(limit, (None, *deadline))
    problem = held_out(*limits, penalty=penalty)
    size = {"points": 70} if "points" in limit else {}
    tried = np.array([step.lam for step in select("grid", problem, **size).history])
    assert len(np.unique(np.log(tried).round(9), axis=0)) == len(tried) == count
    np.testing.assert_allclose(tried.min(axis=0), problem.lam_low)
    np.testing.assert_allclose(tried.max(axis=0), problem.lam_high)


@pytest.mark.parametrize("points", [2, 5, 6])
def test_a_deadline_changes_only_the_order_of_a_grid_that_it_does_not_end(points):
    plain, timed = (select("grid", held_out(99, seconds), points=points) for seconds in (None, 1e9))
    assert sorted(map(tuple, (s.lam for s in timed.history))) == sorted(
        map(tuple, (s.lam for s in plain.history))
    )


def test_a_grid_that_is_too_fine_for_the_budget_is_coarsened():
    found = select("grid", held_out(40), points=10)
    assert len(found.history) == 36 and "6 points along each λ, not 10" in found.notes[0]


@pytest.mark.parametrize(("name", "random_trials"), [("tpe", 20), ("optuna", 10)])
def test_a_search_that_ends_within_its_random_trials_says_so(name, random_trials, monkeypatch):
    error = Objective.__call__

    def run(count, sign):
        """The λ that the search tries when it sees the errors times `sign`, and its notes."""
        monkeypatch.setattr(Objective, "__call__", lambda self, lam: sign * error(self, lam))
        found = select(name, held_out(count), trials=99)
        return np.array([step.lam for step in found.history]), " ".join(found.notes)

    for count, is_random in ((random_trials, True), (random_trials + 1, False)):
        (tried, notes), (misled, _) = run(count, 1), run(count, -1)
        assert (tried == misled).all() == ("only random search" in notes) == is_random


@pytest.mark.parametrize("seed", range(2))  # data on which untying gains too little
def test_a_budget_that_ends_during_untying_keeps_only_what_the_full_run_would(seed):
    X, y = regression(seed, 80, 40, noise=3.0)

    def run(limit):
        problem = Problem.held_out(X[:50], y[:50], X[50:], y[50:], penalty=WeightedL1())
        return select("admm_bda", replace(problem, budget=Budget(limit)))

    whole = run(10_000)
    freed = [step for step in whole.history if len(np.unique(step.lam)) > 1]
    assert len(np.unique(whole.lam)) == 1 and freed[0].val_error < whole.val_error
    for step in freed:
        np.testing.assert_array_equal(run(step.evaluations).lam, whole.lam)


def test_the_one_standard_error_rule_follows_a_stopped_search_and_does_not_add_to_it():
    best, sparser = (select("admm_bda", held_out(6, rule=rule)) for rule in ("min", "one_se"))
    assert sparser.lam[0] > best.lam[0] and sparser.history[-1].evaluations == 6
    coarse = select("grid", held_out(rule="one_se", penalty="lasso"), points=2)
    searched, free = coarse.history[:2], coarse.history[2:]
    assert coarse.lowest == min(step.val_error for step in searched)
    assert coarse.lowest > min(step.val_error for step in free)
