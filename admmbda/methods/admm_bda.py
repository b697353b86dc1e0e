"""`admm_bda`: a path to find the valley, then hypergradient descent inside it.

Every evaluation aggregates: where the lower level has many solutions, the best-validating counts.
"""

from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.diagnosis import exactness
from admmbda.upper.search import tune_shared
from admmbda.upper.settings import DescentSettings
from admmbda.upper.untie import untie


def select(problem: Problem, settings: DescentSettings, seed: int) -> Selection:
    evaluate = tune_shared(problem, settings)
    tied = evaluate.best
    if problem.final.penalty.many and not exactness(problem, tied):
        untie(evaluate, settings.max_steps)
    return evaluate.finish(diagnosed=tied)
