"""From what users pass to a problem that can be solved: checks, options, folds and the box Λ."""

from admmbda.problem.bilevel import Problem
from admmbda.problem.fold import Fold

__all__ = ["Fold", "Problem"]
