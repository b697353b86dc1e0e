"""What the searches that try one λ after another share: their size, and a note on a short run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numpy.typing import ArrayLike

from admmbda.upper.objective import Objective


def number_of_trials(objective: Objective, trials: int | None) -> int:
    """The user's `trials`, or else enough to use up the budget, or else the default number."""
    if trials is not None:
        return trials
    if objective.seconds is not None and objective.budget is None:
        return sys.maxsize  # the budget stops the search
    return objective.trials


@contextmanager
def noting_a_random_run(
    objective: Objective, method: str, random_trials: int
) -> Iterator[Callable[[ArrayLike], float]]:
    """Yield the error at a position in the box, for a method whose first trials are random.

    If the method ends before any later trial, a note says that it was only random search.
    """
    n_finished = 0

    def error_at(position: ArrayLike) -> float:
        nonlocal n_finished
        error = objective(objective.at(position))
        n_finished += 1
        return error

    try:
        yield error_at
    finally:
        if n_finished <= random_trials:
            objective.note(
                f"{method} was only random search: its first {random_trials} trials are random, "
                "and it had no more"
            )
