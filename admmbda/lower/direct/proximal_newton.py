"""Smooth losses: minimise the penalty plus the loss's quadratic model, search the line, repeat."""

import math

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.direct.outcome import Effort, Outcome, Status
from admmbda.lower.quadratic import Model, minimise
from admmbda.lower.settings import ARMIJO, MOST_STEPS, NEGLIGIBLE, ROUNDING

_FIRST_DAMPING, _RELIEF = 1e-3, 10
"""Every row's curvature is at least the damping times the mean, so that a loss with straight parts
has a step. It rises when a step must be cut short, and otherwise falls by that factor."""


def accepts(block: Block) -> bool:
    return block.fit.structure in (Structure.QUADRATIC, Structure.SMOOTH) and bool(block.terms)


def solve(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    fit, terms, k = block.fit, block.terms, block.k
    assert terms is not None
    quadratic, model, step, setbacks = fit.structure == Structure.QUADRATIC, None, 1.0, 0
    if quadratic and block.pivotable and not block.intercepts:  # no pass over the rows is needed
        model = Model(block, terms, np.zeros(k), -block.training.target_correlations[block.columns])
        found = minimise(model, x, True, effort.left)
        effort.pivots += found.steps
        if found.exact:
            return Outcome(x, block.predict(x) - fit.target, _ending(found.rate))
    u, damping, floor = block.predict(x), _FIRST_DAMPING, fit.rounding_floor(0.0)
    (loss, z, curvatures), penalty = fit.expand(u), block.penalty.value(x[:k], block.lam)
    promise, status = math.inf, Status.SOLVED
    for _ in range(MOST_STEPS):
        gradient = block.correlate(z)
        goal = tol if block.small else max(tol, effort.loose)
        if loss <= floor or (promise <= goal * loss and _near(block, x, gradient, loss, goal)):
            return Outcome(x, z, status)
        if effort.left <= 0 or setbacks > 2:
            break
        hessian = None if quadratic else fit.hessian(curvatures, damping)
        model, target = Model(block, terms, x, gradient, hessian, model), x.copy()
        found = minimise(model, target, False, effort.left)
        effort.pivots, status = effort.pivots + max(found.steps, 1), _ending(found.rate)
        setbacks += not found.reached and model.terms.member is not None
        d, objective, step = target - x, loss + penalty, 1.0
        promise = penalty - block.penalty.value(target[:k], block.lam) - float(gradient @ d)
        along, noise = block.predict(d), ROUNDING * objective + floor / _RELIEF
        while True:
            new, moved = (x + step * d, u + step * along) if step < 1 else (target, u + along)
            expansion, penalty = fit.expand(moved), block.penalty.value(new[:k], block.lam)
            if expansion[0] + penalty <= objective - ARMIJO * step * promise + noise:
                break
            if (step := step / 2) < ROUNDING**2:
                return Outcome(x, z, Status.STUCK)
        x, u, (loss, z, curvatures) = new, moved, expansion
        if promise <= noise or (quadratic and found.exact):
            return Outcome(x, z, status if found.reached else Status.STUCK)
        damping = min(damping / step**2, 1.0) if step < 1 else max(damping / _RELIEF, NEGLIGIBLE)
        if step < 1:
            block.training.workspace.spent = math.inf  # an old Hessian may be to blame
    return Outcome(x, z, Status.STUCK)


def _ending(rate: float) -> Status:
    return Status.SOLVED if math.isnan(rate) else Status.VERTEX


def _near(block: Block, x: Floats, gradient: Floats, loss: float, tol: float) -> bool:
    """Whether the penalty's share of the duality gap, which needs no pass, is within `tol`."""
    g = -gradient
    g[block.free] = 0.0
    g, x, penalty, lam = g[: block.k], x[: block.k], block.penalty, block.lam
    value, product, share = penalty.value(x, lam), x @ g, 1.0 / max(penalty.dual_norm(g, lam), 1.0)
    gap = value + min(
        penalty.conjugate(g, lam) - product, (1 - share) ** 2 * loss - share * product
    )
    return bool(gap <= tol * (loss + value))
