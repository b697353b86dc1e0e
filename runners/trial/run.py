"""Running one trial: a function from a job and a seed to a result."""

import socket
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from admmbda.arrays import Floats
from admmbda.problem import Problem
from admmbda.problem.budget import Budget
from admmbda.selection import Selection
from admmbda.solution import by_output
from runners.errors import one_line
from runners.passwords import hide_passwords
from runners.store.records import NOT_CONVERGED, OK, Detail, History, Result
from runners.store.user_modules import runtime_imports
from runners.trial.data import arrange_for_model, hash_data, make_data
from runners.trial.job import Job, now_ms
from runners.trial.method import bind_method, warm_up
from runners.trial.metrics import built_in_scores, user_metrics
from runners.trial.problem import make_loss, make_penalty, make_problem
from runners.trial.quality import last_improvements
from runners.trial.scoring import Scorer, validation_measure
from runners.trial.stopwatch import Stopwatch


def run_trial(job: Job, seed: int, file_data: Any = None) -> Result:
    """Run the job on this seed. An exception becomes a failed result.

    `file_data` is what the driver read, if the problem is a file.
    """
    try:
        return _run(job, seed, file_data)
    except (Exception, SystemExit) as error:
        return job.failure(seed, one_line(error), traceback.format_exc(), socket.gethostname())


def _run(job: Job, seed: int, file_data: Any) -> Result:
    config = job.config.at_seed(seed)
    case = config.case
    warm_up(config)
    method = bind_method(config.method)
    data_as_made = make_data(case, seed, file_data)
    data = arrange_for_model(data_as_made, case)
    data_hash = hash_data(data)
    loss = make_loss(case)
    penalty = make_penalty(case, data)

    # Only building the problem and choosing λ are timed.
    started_ms = now_ms()
    stopwatch = Stopwatch()
    budget = Budget(**case.budget, clock=stopwatch.elapsed)
    with stopwatch.running():
        problem = replace(make_problem(case, data, loss, penalty), budget=budget)
        method_started = time.perf_counter()
        selection = method(problem, seed)
        time_s = stopwatch.elapsed()

    scorer = Scorer.of(data, problem)
    history = _history(selection, scorer, lambda own: stopwatch.elapsed_at(method_started + own))
    closing_times, closing_errors = last_improvements(history.time_s, history.search_errors)
    linear = scorer.linear_predictor(selection.coef, selection.intercept, selection.limits)
    predictions = scorer.predictions(linear)
    metrics, metric_notes = user_metrics(config.metrics, data_as_made, predictions)
    trial = job.trial(
        seed,
        OK if selection.converged else NOT_CONVERGED,
        time_s=time_s,
        started_ms=started_ms,
        host=socket.gethostname(),
        data_hash=data_hash,
        evaluations=budget.total,
        closing_times=closing_times,
        closing_errors=closing_errors,
        notes=tuple(map(hide_passwords, [*selection.notes, *metric_notes])),
        test_err=scorer.test_set.value(linear),
        mean_err=scorer.test_set.value(scorer.constant_predictor()),
        measure=scorer.test_set.criterion.name,
        metrics=metrics,
        **built_in_scores(loss, data_as_made, predictions),
        **_search_fields(selection, problem),
        **_support_fields(selection, scorer),
    )
    detail = Detail(
        coef=scorer.by_output(selection.coef),
        intercept=by_output(problem.final, selection.coef, selection.intercept)[1],
        coef_true=scorer.coef_true,
        lam_low=problem.lam_low,
        lam_high=problem.lam_high,
        history=history,
    )
    imports = runtime_imports(job.hashed_modules) if job.hashed_modules else {}
    return Result(trial, detail, imports=imports)


def _search_fields(selection: Selection, problem: Problem) -> dict[str, Any]:
    """The fields of a `Trial` that say what the method chose, and how much the solver worked."""
    return {
        "lam": tuple(selection.lam.tolist()),
        "lam_names": tuple(problem.names),
        "n_hyperparameters": len(problem.names),
        "edges": tuple(selection.edges),
        "val_err": float(selection.val_error),
        "val_measure": validation_measure(problem),
        "gap": float(selection.gap),
        "short_solves": int(selection.short_solves),
        "admm_steps": problem.final.work.admm_steps,
        "direct_steps": problem.final.work.direct_steps,
    }


def _support_fields(selection: Selection, scorer: Scorer) -> dict[str, Any]:
    """The number of selected features and, if the true ones are known, how they compare."""
    selected = _used_features(scorer.by_output(selection.coef))
    n_selected = int(selected.sum())
    if scorer.coef_true is None:
        return {"nnz": n_selected}
    true = _used_features(scorer.coef_true)
    n_true = int(true.sum())
    n_right = int((selected & true).sum())
    return {
        "nnz": n_selected,
        "floor_err": scorer.error(scorer.coef_true),
        "precision": n_right / n_selected if n_selected else float(n_true == 0),
        "recall": n_right / n_true if n_true else 1.0,
    }


def _used_features(coef: Floats) -> np.ndarray:
    """With several outputs, a feature counts as used if any of them uses it."""
    return np.count_nonzero(coef.reshape(len(coef), -1), axis=1) > 0


def _history(selection: Selection, scorer: Scorer, trial_time: Callable[[float], float]) -> History:
    """The method's steps with their test errors.

    `trial_time` turns a time on the method's own clock into one on the trial's stopwatch.
    """
    steps = selection.history
    n_coefficients = len(selection.coef)
    test_errors = [
        scorer.error(step.coef(n_coefficients), step.intercept, step.limits) for step in steps
    ]
    extra_names = sorted({name for step in steps for name in step.extras})
    return History(
        time_s=np.array([trial_time(step.time_s) for step in steps]),
        lam=np.array([step.lam for step in steps]),
        val_err=np.array([step.val_error for step in steps]),
        test_err=np.array(test_errors),
        chosen=int(selection.chosen),
        evaluations=np.array([step.evaluations for step in steps], dtype=float),
        extras={
            name: np.array([step.extras.get(name, np.nan) for step in steps])
            for name in extra_names
        },
    )
