"""Ways of choosing λ: one module each, with a function `select`.

A search is written as users write theirs, `(objective, seed, **settings)`. The bilevel methods need
the problem itself: `(problem, settings, seed) -> Selection`.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

from admmbda.compiled import warm_up
from admmbda.losses import Family, Structure, as_loss
from admmbda.methods.clipping import with_or_without
from admmbda.penalties import ElasticNet, Lasso, Penalty, as_penalty
from admmbda.penalties.joint import Joint
from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.objective import search
from admmbda.upper.settings import (
    DescentSettings,
    GridSettings,
    OptunaSettings,
    PaperSettings,
    SearchSettings,
    UnrolledSettings,
)

__all__ = ["METHODS", "Method", "check_search", "refusal", "select", "warm_up"]

Search = Callable[..., object]
"""A function (objective, seed, **keys)."""
Need = Callable[[Family, Penalty], str | None]
"""Says what a method lacks in this loss and penalty, if anything."""


@dataclass(frozen=True)
class Method:
    module: str
    settings: type
    needs: tuple[Need, ...] = ()
    bilevel: bool = True
    usual: bool = True
    """Whether a sweep's `method=all` runs it."""

    def select(self, problem: Problem, settings: Any, seed: int) -> Selection:
        """Run the method; its module, and any library behind it, load on first use."""
        function = import_module(f"admmbda.methods.{self.module}").select
        if self.bilevel:
            return function(problem, settings, seed)
        return search(function, problem, seed, vars(settings), built_in=True)


def _smooth_loss(loss: Family, _: Penalty) -> str | None:
    smooth = loss.structure in (Structure.QUADRATIC, Structure.SMOOTH)
    return None if smooth else f"a smooth loss, not {type(loss).__name__.lower()}"


def _few_lambdas(_: Family, penalty: Penalty) -> str | None:
    return f"a penalty with few λ, not {type(penalty).__name__}" if penalty.many else None


def _one_l1(_: Family, penalty: Penalty) -> str | None:
    fits = isinstance(penalty.whole if isinstance(penalty, Joint) else penalty, ElasticNet | Lasso)
    return None if fits else f"the elastic net or the lasso, not {type(penalty).__name__}"


METHODS = {
    "admm_bda": Method("admm_bda", DescentSettings),
    "admm_bda_adaptive": Method("adaptive", DescentSettings, (_one_l1,)),
    "admm_bda_paper": Method("admm_bda_paper", PaperSettings, (_few_lambdas,)),
    "pgm_bda": Method("pgm_bda", UnrolledSettings, (_smooth_loss, _few_lambdas)),
    "grid": Method("grid", GridSettings, bilevel=False),
    "random": Method("random_search", SearchSettings, bilevel=False),
    "tpe": Method("hyperopt_tpe", SearchSettings, bilevel=False),
    "optuna": Method("optuna_search", OptunaSettings, bilevel=False),
    "nelder_mead": Method("nelder_mead", SearchSettings, bilevel=False, usual=False),
    "lbfgs": Method("lbfgs", SearchSettings, bilevel=False, usual=False),
}


def refusal(name: str | Search, loss: str | Family, penalty: str | Penalty) -> str | None:
    """Why the method does not apply, or None if it does."""
    if callable(name):
        return None
    if not isinstance(name, str) or name not in METHODS:
        return f"method must be one of {', '.join(METHODS)} or a function, not {name!r}"
    for need in METHODS[name].needs:
        if lack := need(as_loss(loss), as_penalty(penalty)):
            return f"{name} needs {lack}"
    return None


def check_search(function: Search, keys: dict[str, Any]) -> None:
    """Refuse a function that cannot be called with an objective, a seed and these keys."""
    try:
        inspect.signature(function).bind("objective", "seed", **keys)
    except TypeError as error:
        given = ", ".join(["objective", "seed", *(f"{key}=..." for key in keys)])
        name = getattr(function, "__name__", "the method")
        raise ValueError(f"{name} cannot be called as {name}({given}): {error}") from None


def select(name: str | Search, problem: Problem, seed: int = 0, **settings: Any) -> Selection:
    """Choose λ with the method of that name, or with a user's function, within `problem.budget`."""
    if reason := refusal(name, problem.final.fit.loss, problem.final.penalty):
        raise ValueError(reason)
    if callable(name):
        check_search(name, settings)
        run = partial(search, name, seed=seed, keys=settings)
    else:
        run = partial(METHODS[name].select, settings=METHODS[name].settings(**settings), seed=seed)
    return with_or_without(lambda each: each.budget.run(lambda: run(each)), problem)
