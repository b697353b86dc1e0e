"""`Objective`: all that a way of choosing λ sees of a problem, be it a user's or a search."""

import mmap
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from admmbda.arrays import Floats, Indices
from admmbda.losses import Squared
from admmbda.lower.settings import TIE
from admmbda.problem import Problem
from admmbda.problem.budget import Spent
from admmbda.selection import Selection
from admmbda.upper.edges import extend
from admmbda.upper.evaluation import Evaluation
from admmbda.upper.evaluator import Evaluator

UNUSED_RESULT = (
    "The method returned a value, which is not used: the λ with the lowest validation error is "
    "kept. Return nothing."
)
_OTHER_PROCESS = (
    "the objective cannot be pickled or called from another process, such as a process pool's, "
    "where what it finds would be lost: call it from the method's own process, or its threads"
)
_TRIALS_SQUARED, _TRIALS, _TRIALS_MANY = 30, 50, 100
"""The first two are the paper's."""


class Objective:
    """Validation error as a function of λ. Every call is solved, certified, timed and recorded.

    Threads may call it, and take turns. Other processes may not.

    Attributes
    ----------
    low, high : the bounds of each λ, the same for every method.
    names : a name for each λ.
    ties : a number for each λ, shared by those of one kind, such as all the groups' λ.
    budget : the number of calls after which the method is stopped, or None.
    seconds : the time after which the method is stopped, or None.
    trials : a default number of λ to try. It is `budget`, if there is one.
    """

    def __init__(self, problem: Problem) -> None:
        self._evaluate, space = Evaluator(problem), problem.space
        self._box = space.spread(space.low), space.spread(space.high)
        self._last: Evaluation | None = None
        self._notes: list[str] = []
        self.low, self.high, self.names = problem.lam_low, problem.lam_high, problem.names
        self.ties: Indices = space.ties.copy()
        few = _TRIALS_SQUARED if isinstance(problem.final.fit.loss, Squared) else _TRIALS
        self.budget = problem.budget.evaluations
        self.seconds = problem.budget.seconds
        self.trials = self.budget or (_TRIALS_MANY if problem.final.penalty.many else few)
        self._lock, self._process, self._ended = threading.Lock(), os.getpid(), False
        # Memory that a forked process shares, since its exception may never reach this one.
        self._strayed = mmap.mmap(-1, 1)

    def __call__(self, lam: ArrayLike) -> float:
        with self._turn():
            self._last = self._evaluate(self._log(lam))
            return self._last.error

    def gradient(self, lam: ArrayLike) -> Floats:
        """The gradient in log λ. Unless this λ was the last, it is solved and recorded first."""
        theta = self._log(lam)
        with self._turn():
            if self._last is None or (self._last.theta != theta).any():
                self._last = self._evaluate(theta)
            return self._evaluate.gradient(self._last)

    def at(self, shares: ArrayLike) -> Floats:
        """The λ at these fractions of the way from `low` to `high`, on a log scale."""
        low, high = self._box
        return np.exp(low + np.asarray(shares) * (high - low))

    def note(self, sentence: str) -> None:
        """Say something in the trial's record and in the report."""
        self._notes.append(str(sentence))

    def __copy__(self, _: object = None) -> "Objective":
        """Some optimisers copy their function, and a copy's findings would be lost."""
        return self

    __deepcopy__ = __copy__

    def __reduce__(self) -> NoReturn:
        self._strayed[0] = 1
        raise ValueError(_OTHER_PROCESS)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if os.getpid() != self._process:
            self.__reduce__()
        with self._lock:
            if self._ended:
                raise ValueError("the objective was called after its method had returned")
            yield

    def _log(self, lam: Any) -> Floats:
        (low, high), count = self._box, len(self.names)
        try:
            values = np.array(lam, dtype=float).reshape(count)
        except (TypeError, ValueError):
            raise ValueError(f"the objective takes {count} λ at a time, not {lam!r:.80}") from None
        with np.errstate(all="ignore"):
            theta = np.log(values)
        inside = (theta >= low - TIE) & (theta <= high + TIE)
        if not inside.all():
            i = int(inside.argmin())
            raise ValueError(
                f"{self.names[i]} = {values[i]:.6g} is not between objective.low and "
                f"objective.high ({np.exp(low[i]):.6g} and {np.exp(high[i]):.6g}); the objective "
                "takes λ, not log λ"
            )
        return theta.clip(low, high)


def search(
    function: Callable[..., object],
    problem: Problem,
    seed: int,
    keys: dict[str, Any],
    built_in: bool = False,
) -> Selection:
    """Run `function(objective, seed, **keys)`, and keep the best λ that it tried.

    A `built_in` search is then taken beyond the bounds of Λ that no user set, as `admm_bda` is.
    """
    objective = Objective(problem)
    try:
        with suppress(Spent):
            if function(objective, seed, **keys) is not None:
                objective.note(UNUSED_RESULT)
    except Exception:
        if not objective._strayed[0]:  # else a pool has told it in words of its own
            raise
    with objective._turn():
        objective._ended = True
    if objective._strayed[0]:
        raise ValueError(_OTHER_PROCESS)
    if not objective._evaluate.history:
        raise ValueError("the method tried no λ: it must call objective(lam) at least once")
    with suppress(Spent):
        if built_in:
            extend(objective._evaluate)
    return objective._evaluate.finish(notes=list(dict.fromkeys(objective._notes)))
