"""`optuna`: one of Optuna's samplers, in log λ."""

import warnings
from collections.abc import Callable
from functools import partial

import optuna
from optuna import samplers

from admmbda.upper.objective import Objective

_SAMPLERS: dict[str, Callable[..., samplers.BaseSampler]] = {
    "tpe": partial(samplers.TPESampler, multivariate=True, constant_liar=False),
    "cmaes": samplers.CmaEsSampler,
    "gp": partial(samplers.GPSampler, deterministic_objective=True),
    "qmc": partial(samplers.QMCSampler, scramble=True),
}


def select(objective: Objective, seed: int, trials: int | None, sampler: str) -> None:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            study = optuna.create_study(sampler=_SAMPLERS[sampler](seed=seed))
        for _ in range(trials or objective.trials):
            trial, count = study.ask(), len(objective.names)
            shares = [trial.suggest_float(f"lambda_{i}", 0.0, 1.0) for i in range(count)]
            study.tell(trial, objective(objective.at(shares)))
    finally:
        optuna.logging.set_verbosity(verbosity)
