"""∇φ in log λ, by implicit differentiation: one adjoint solve, however many λ there are."""

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses.family import DIFFERENTIABLE
from admmbda.lower.block import Block
from admmbda.lower.kkt import KktSystem
from admmbda.lower.saddle import Unsolved
from admmbda.problem import Problem
from admmbda.upper.evaluation import Evaluation
from admmbda.upper.threads import each_fold

UNSOLVED = (
    "The linear system of a hypergradient did not converge, so the descent ended early and λ may "
    "not be the best. The columns are too many and too collinear; standardising them may help."
)


def hypergradient(problem: Problem, found: Evaluation, smooth: bool = False) -> Floats:
    """The gradient of the validation error.

    With a piecewise linear loss, x(λ) is mostly piecewise constant, and the gradient says nothing
    of the steps. `smooth` then gives that of a smoothed problem with the same solution.
    """
    smooth = smooth and problem.final.fit.structure not in DIFFERENTIABLE
    slopes = problem.by_fold(problem.judge.gradient(found.predicted))
    lam = np.exp(found.theta)

    def of_fold(number: int) -> Floats:
        fold, point = problem.folds[number], found.points[number]
        if not len(point.support):
            return np.zeros(len(lam))
        block = Block(fold.training.reduced, point.support, lam * fold.scale)
        system = KktSystem(block, block.pack(point), point.z, smooth)
        adjoint = system.adjoint(fold.gradient(block, slopes[number]))
        return -block.lam * (block.penalty.gradients(point.values) @ adjoint[: block.k])

    total = np.sum(each_fold(problem, of_fold), axis=0)
    if not np.isfinite(total).all():
        raise Unsolved
    return total
