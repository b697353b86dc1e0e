"""`grid`: every point of a logarithmic grid over Λ."""

from itertools import product

import numpy as np

from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.settings import GridSettings


def select(problem: Problem, settings: GridSettings, seed: int) -> Selection:
    """Each λ runs from large to small, so that every solve starts from a close neighbour."""
    evaluate, space, notes = Evaluator(problem), problem.space, []
    for shared in product(*np.linspace(space.high, space.low, settings.points).T):
        evaluate.shared(np.array(shared))
    if problem.final.penalty.many:
        notes.append(f"grid ties the λ together and searches {len(space.low)} shared λ only")
    return evaluate.finish(notes=notes)
