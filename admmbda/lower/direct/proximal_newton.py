"""Smooth losses: minimise the penalty plus the loss's quadratic model, search the line, repeat."""

import math

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.certificate import ROUNDING
from admmbda.lower.direct.outcome import Outcome
from admmbda.lower.direct.quadratic import approach, first_budget, has_gram_and_terms

__all__ = ["accepts", "first_budget", "solve"]

_ROUNDS, _HALVINGS = 100, 60
_UNSETTLED = 3
"""After so many rounds whose sweeps over groups do not settle, Newton steps take over."""
_ARMIJO = 1e-4
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-12
"""Every row's curvature is at least the damping times the mean, so that a loss with
straight parts has a step. It rises when a step must be cut short."""
_CHEAP = 3e6
"""With fewer multiplications than this, each round has a new Hessian. Otherwise it is kept, since
a round with an old one costs only two passes over the columns."""
_DRIFT_PER_COLUMN, _DRIFT = 1e-3, (0.05, 0.25)
"""The more a Hessian costs, the further the curvatures may drift before it is replaced."""
_EXACT = 1e-3
"""With new Hessians each round squares the error, so aiming this far below `tol` is nearly free."""
_UNSEEN = 0.05
"""A gain within rounding error ends the rounds; with an old Hessian, one well within it."""
_FREE_SLOPE = 1e-2
"""An unpenalised coordinate's slope is judged against this fraction of the largest it could be."""


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.SMOOTH and has_gram_and_terms(block)


def solve(block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
    fit, k, scales = block.fit, block.k, block.scales
    u, damping, total = block.predict(x), _FIRST_DAMPING, 0
    failures = 0
    loss, penalty = fit.value(u), block.penalty.value(x[:k], block.lam)
    cheap, steps, step = len(u) * k**2 < _CHEAP, 1.0 / (fit.null_curvature * scales**2), 1.0
    for _ in range(_ROUNDS):
        z = fit.gradient(u)
        gradient, size = block.correlate(z), math.sqrt(z @ z)
        violation = np.abs(block.prox(x - steps * gradient, steps) - x) / steps
        allowed = (
            np.maximum(np.abs(gradient), _FREE_SLOPE * size * scales)
            * tol
            * (_EXACT if cheap else 1)
        )
        if (violation <= allowed).all() or loss <= fit.rounding_floor(0.0):
            return Outcome(x, z, total, True)
        curvature = fit.curvature(u)
        floor = damping * (fit.ones**2 @ curvature / fit.total or fit.null_curvature)
        drift = 0.0 if cheap or step < 1 else min(max(_DRIFT_PER_COLUMN * k, _DRIFT[0]), _DRIFT[1])
        moving = (x != 0) | (violation > 0)
        moving[k:] = True
        G = block.hessian(np.flatnonzero(moving[:k]), np.maximum(curvature, floor), drift)
        target, spent, solved = _model_minimum(block, G, gradient, x, moving, tol, budget - total)
        d, change = target - x, block.penalty.value(target[:k], block.lam) - penalty
        promise, along, objective = gradient @ d + change, block.predict(d), loss + penalty
        noise, step, total = ROUNDING * objective + fit.rounding_floor(0.0) / 10, 1.0, total + spent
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
        stalled = -promise <= (noise if cheap else _UNSEEN * noise)
        failures += not solved
        if stalled or total >= budget or failures > _UNSETTLED * (not block.penalty.separable):
            return Outcome(x, fit.gradient(u), total, bool(stalled))
    return Outcome(x, fit.gradient(u), total, False)


def _model_minimum(
    block: Block, G: Table, gradient: Floats, x: Floats, moving: np.ndarray, tol: float, budget: int
) -> tuple[Floats, int, bool]:
    """The minimum of the quadratic model over the `moving` coordinates, whose Hessian is G."""
    assert block.terms is not None
    target, part = x.copy(), x[moving]
    terms = block.terms.take(moving)
    steps, solved = approach(block, G, -gradient[moving], terms, part, tol, budget)
    target[moving] = part
    return target, max(steps, 1), solved
