"""How many λ a method has tried, and the limits that stop it with its best λ so far."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from admmbda.selection import Selection


class Spent(BaseException):
    """Ends a method. It is no `Exception`, so a method that skips failed λ does not skip this."""


class _SpentOnThread(Spent, Exception):
    """Some thread pools hang on anything but an `Exception`."""


@dataclass(eq=False)
class Budget:
    """An evaluation is a λ at which the lower level is solved, on one fold or on all.

    The first is always allowed, and one that has begun is finished. What follows a search is the
    same for every method, and is free: the one-standard-error rule, the refit and the diagnosis.
    """

    evaluations: int | None = None
    seconds: float | None = None
    clock: Callable[[], float] = time.perf_counter

    def __post_init__(self) -> None:
        self.spent, self._open = 0, False
        self.total = 0
        """Over all searches, each of which has the whole budget."""
        self._searches: list[Any] = []

    def run(self, method: Callable[[], Selection]) -> Selection:
        """The method's own result or, if it is stopped, the best that it had found."""
        self.spent, self._open, self._note = 0, True, ""
        self._thread, self._deadline = threading.get_ident(), math.inf
        if self.seconds is not None:
            self._deadline = self.clock() + self.seconds
        try:
            found = method()
        except Spent:
            found = self._best_so_far()
        finally:
            self._open, self._searches = False, []
        return replace(found, notes=(*found.notes, self._note)) if self._note else found

    def spend(self) -> None:
        """Count an evaluation that is about to begin, or stop the method."""
        if not self._open:
            return
        used_up = self.spent >= (self.evaluations or math.inf)
        if self._searches and (used_up or self.clock() >= self._deadline):
            limit = f"{self.evaluations} evaluations" if used_up else f"{self.seconds:g} s"
            self._note = f"stopped by its budget of {limit}"
            raise Spent if threading.get_ident() == self._thread else _SpentOnThread
        self.spent, self.total = self.spent + 1, self.total + 1

    def mark(self, evaluator: Any) -> int:
        """Remember that this evaluator has a candidate, and give the count so far."""
        if self._open and evaluator not in self._searches:
            self._searches.append(evaluator)
        return self.spent

    def close(self) -> None:
        """The search is over."""
        self._open = False

    def _best_so_far(self) -> Selection:
        """A method may search in stages, each with an evaluator of its own."""
        stages = self._searches
        best = min(stages, key=lambda stage: (not stage.best.converged, stage.best.error))
        found, before = best.finish(), stages[: stages.index(best)]
        return replace(
            found,
            history=[step for stage in stages for step in stage.history],
            chosen=found.chosen + sum(len(stage.history) for stage in before),
            short_solves=found.short_solves + sum(s.short_solves for s in stages if s is not best),
        )
