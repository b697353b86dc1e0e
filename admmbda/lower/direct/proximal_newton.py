"""Smooth losses: minimise the penalty plus the loss's quadratic model, search the line, repeat."""

import math

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix, Table
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.certificate import ROUNDING
from admmbda.lower.direct.outcome import Outcome
from admmbda.lower.direct.quadratic import first_budget, has_gram_and_terms, minimise

__all__ = ["accepts", "first_budget", "solve"]

_ROUNDS, _HALVINGS = 100, 60
_ARMIJO = 1e-4
_LEAST_DAMPING = 1e-12
"""Every row's curvature is at least the damping times the null model's, so that a loss with
straight parts has a step. It rises when a step must be cut short."""
_EXACT = 1e-4
"""Each round squares the gap, so aiming this much below `tol` costs one round and spares the
upper level from noise in φ."""


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.SMOOTH and has_gram_and_terms(block)


def solve(block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
    fit, B, terms, k = block.fit, block.B, block.terms, block.k
    assert terms is not None
    u, damping, total = block.predict(x), _LEAST_DAMPING, 0
    loss, penalty = fit.value(u), block.penalty.value(x[:k], block.lam)
    for _ in range(_ROUNDS):
        z = fit.gradient(u)
        G = weighted_gram(B, np.maximum(fit.curvature(u), damping * fit.null_curvature))
        gradient, target = B @ z, x.copy()
        steps, solved, _ = minimise(block, G, -gradient, x, terms, target, tol, budget - total)
        total += steps
        d, change = target - x, block.penalty.value(target[:k], block.lam) - penalty
        promise, along, objective = gradient @ d + change, block.predict(d), loss + penalty
        noise, step = ROUNDING * objective, 1.0
        for _ in range(_HALVINGS):
            new = x + step * d if step < 1 else target
            loss, penalty = fit.value(u + step * along), block.penalty.value(new[:k], block.lam)
            if loss + penalty <= objective + _ARMIJO * step * promise + noise:
                break
            step /= 2
        else:
            return Outcome(x, z, total, False)
        x, u = new, u + step * along
        damping = min(damping / step**2, 1.0) if step < 1 else max(damping / 10, _LEAST_DAMPING)
        done = step == 1 and -promise <= max(_EXACT * tol * objective, noise)
        if done or not solved or loss <= fit.rounding_floor(0.0) or not math.isfinite(loss):
            return Outcome(x, fit.gradient(u), total, solved)
    return Outcome(x, fit.gradient(u), total, False)


def weighted_gram(B: Matrix, weights: Floats) -> Table:
    """B·diag(weights)·Bᵀ."""
    if sparse.issparse(B):
        return np.ascontiguousarray((B @ sparse.diags_array(weights) @ B.T).toarray())
    scaled = B * np.sqrt(weights)
    return scaled @ scaled.T
