"""`optuna`: one of Optuna's samplers, in log λ."""

import warnings
from collections.abc import Callable
from functools import partial

import optuna
from optuna import samplers

from admmbda.methods.sampling import noting_a_random_run, number_of_trials
from admmbda.upper.objective import Objective

_SAMPLERS: dict[str, Callable[..., samplers.BaseSampler]] = {
    "tpe": partial(samplers.TPESampler, multivariate=True, constant_liar=False),
    "cmaes": samplers.CmaEsSampler,
    "gp": partial(samplers.GPSampler, deterministic_objective=True),
    "qmc": partial(samplers.QMCSampler, scramble=True),
}
_RANDOM_TRIALS = {"tpe": 10, "gp": 10, "cmaes": 1}
"""The trials that a sampler draws at random before it guides any: Optuna's defaults."""


def select(objective: Objective, seed: int, trials: int | None, sampler: str) -> None:
    names = [f"lambda_{i}" for i in range(len(objective.names))]
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            study = optuna.create_study(sampler=_SAMPLERS[sampler](seed=seed))
        with noting_a_random_run(objective, "optuna", _RANDOM_TRIALS.get(sampler, 0)) as error_at:
            for _ in range(number_of_trials(objective, trials)):
                trial = study.ask()
                position = [trial.suggest_float(name, 0.0, 1.0) for name in names]
                study.tell(trial, error_at(position))
    finally:
        optuna.logging.set_verbosity(verbosity)
