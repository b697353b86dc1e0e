"""A job's method as a function to call, and warming it up before any clock starts."""

import gc
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from admmbda.methods import select
from admmbda.methods import warm_up as load_kernels
from admmbda.problem import Problem
from admmbda.selection import Selection
from runners.config.job import Component, JobConfig
from runners.trial.instantiate import arguments_of, import_target

_WARM_UP_TRIALS = 12
"""Enough for Optuna's samplers to get past their random start, and so load all their code."""


def bind_method(method: Component) -> Callable[[Problem, int], Selection]:
    """The method with its settings, as a function of a problem and a seed."""
    if method.target is None:
        return partial(select, method.name, **method.arguments)
    return partial(select, partial(import_target(method), **arguments_of(method)))


def warm_up(config: JobConfig) -> None:
    """Import and compile what the job's method needs, and limit it to one thread."""
    method = config.method
    if config.case.cv is not None:
        import_module("admmbda.problem.folds")
    if method.target is None:
        _run_on_a_tiny_problem(method.name, method.arguments.get("sampler"))
    else:
        import_target(method)
        _run_on_a_tiny_problem("admm_bda", None)
    _limit_threads_and_freeze_gc(method.target or (method.name, method.arguments.get("sampler")))


@cache
def _run_on_a_tiny_problem(method: str, sampler: str | None) -> None:
    load_kernels()
    X = np.random.default_rng(0).standard_normal((12, 3))
    y = X[:, 0] + np.sin(np.arange(12))
    settings: dict[str, Any] = {"sampler": sampler, "trials": _WARM_UP_TRIALS} if sampler else {}
    select(method, Problem.held_out(X[:8], y[:8], X[8:], y[8:]), **settings)


@cache
def _limit_threads_and_freeze_gc(cache_key: object) -> None:
    """This runs once for each method, whose imports may have brought a thread pool."""
    threadpool_limits(1)
    gc.freeze()  # or a search for cycles among the libraries' objects adds 0.1 s to some trial
