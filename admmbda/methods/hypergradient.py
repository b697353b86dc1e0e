"""∇φ in log λ, by implicit differentiation: one adjoint solve, however many λ there are."""

from collections.abc import Sequence

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.block import Block
from admmbda.lower.face import Face
from admmbda.methods.evaluator import Evaluation
from admmbda.problem import Problem


def hypergradient(
    problem: Problem, found: Evaluation, slopes: Sequence[Floats] | None = None
) -> Floats:
    """The gradient of the mean validation error.

    `slopes` replace, for each fold, the criterion's gradient in the validation residuals.
    """
    slopes = slopes or [problem.criterion.gradient(r) for r in found.residuals]
    total, lam = np.zeros(len(found.theta)), np.exp(found.theta)
    for fold, point, slope in zip(problem.folds, found.points, slopes, strict=True):
        if not len(point.support):
            continue
        block = Block(fold.training.reduced, point.support, lam * fold.scale)
        outer = fold.gradient(block, slope)
        adjoint = Face(block, block.pack(point), point.z).adjoint(outer)
        total -= block.lam * (block.penalty.gradients(point.values) @ adjoint[: block.k])
    return np.where(np.isfinite(total), total, 0.0) / len(problem.folds)
