"""What the three sampling methods share: their box in log λ and their number of trials."""

from admmbda.arrays import Floats
from admmbda.losses import Squared
from admmbda.problem import Problem
from admmbda.upper.settings import SearchSettings


def search_box(problem: Problem) -> tuple[Floats, Floats]:
    """The bounds of each log λ, with none tied."""
    space = problem.space
    return space.spread(space.low), space.spread(space.high)


def trial_count(problem: Problem, settings: SearchSettings) -> int:
    if settings.trials is not None:
        return settings.trials
    if problem.final.penalty.many:
        return 100
    return 30 if isinstance(problem.final.fit.loss, Squared) else 50
