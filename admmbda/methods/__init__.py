"""Ways of choosing λ: one module each, all `(problem, settings, seed) -> Selection`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

from admmbda.compiled import warm_up
from admmbda.losses import Family, Structure, as_loss
from admmbda.penalties import ElasticNet, Lasso, Penalty, as_penalty
from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.settings import (
    DescentSettings,
    GridSettings,
    PaperSettings,
    SearchSettings,
    UnrolledSettings,
)

__all__ = ["METHODS", "Method", "refusal", "select", "warm_up"]

Need = Callable[[Family, Penalty], str | None]
"""Says what a method lacks in this loss and penalty, if anything."""


@dataclass(frozen=True)
class Method:
    module: str
    settings: type
    needs: tuple[Need, ...] = ()

    @cached_property
    def select(self) -> Callable[[Problem, Any, int], Selection]:
        """The method itself; its module, and any library behind it, load on first use."""
        return import_module(f"admmbda.methods.{self.module}").select


def _smooth_loss(loss: Family, _: Penalty) -> str | None:
    smooth = loss.structure in (Structure.QUADRATIC, Structure.SMOOTH)
    return None if smooth else f"a smooth loss, not {type(loss).__name__.lower()}"


def _few_lambdas(_: Family, penalty: Penalty) -> str | None:
    return f"a penalty with few λ, not {type(penalty).__name__}" if penalty.many else None


def _one_l1(_: Family, penalty: Penalty) -> str | None:
    fits = isinstance(penalty, ElasticNet | Lasso)
    return None if fits else f"the elastic net or the lasso, not {type(penalty).__name__}"


METHODS = {
    "admm_bda": Method("admm_bda", DescentSettings),
    "admm_bda_adaptive": Method("adaptive", DescentSettings, (_one_l1,)),
    "admm_bda_paper": Method("admm_bda_paper", PaperSettings, (_few_lambdas,)),
    "pgm_bda": Method("pgm_bda", UnrolledSettings, (_smooth_loss, _few_lambdas)),
    "grid": Method("grid", GridSettings),
    "random": Method("random_search", SearchSettings),
    "tpe": Method("hyperopt_tpe", SearchSettings),
    "optuna": Method("optuna_tpe", SearchSettings),
}


def refusal(name: str, loss: str | Family, penalty: str | Penalty) -> str | None:
    """Why the method does not apply, or None if it does."""
    if not isinstance(name, str) or name not in METHODS:
        return f"method must be one of {', '.join(METHODS)}, not {name!r}"
    for need in METHODS[name].needs:
        if lack := need(as_loss(loss), as_penalty(penalty)):
            return f"{name} needs {lack}"
    return None


def select(name: str, problem: Problem, seed: int = 0, **settings: Any) -> Selection:
    """Choose λ with the method of that name."""
    if reason := refusal(name, problem.final.fit.loss, problem.final.penalty):
        raise ValueError(reason)
    method = METHODS[name]
    return method.select(problem, method.settings(**settings), seed)
