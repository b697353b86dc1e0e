"""Newton steps in the rows' space, for a ridge and more non-zeros than rows.

With a ridge the dual is smooth. In e = CᵀBᵀd, where H = CCᵀ, it is ½‖e‖² + eᵀCᵀBᵀorigin + R*(g),
with g = −gradient − BCe. Its Hessian is I + CᵀKC, and the kernel K = Σ bbᵀ/ridge over the moving
columns b changes only as they enter and leave. A free coordinate asks that its g be zero.
"""

import math

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.lower.cholesky import back_solve, factorise
from admmbda.lower.quadratic.model import Model, Progress
from admmbda.lower.settings import ARMIJO, BLAS_SPEEDUP, MOST_STEPS, ROUGH, ROUNDING, SPARE, TIE
from admmbda.penalties.separable import best_response

_STEPS = 2
"""So many are typical for one model."""


def cost(model: Model, x: Floats) -> float:
    block, terms, m = model.block, model.terms, model.block.m
    if terms.member is not None or not (block.dense and block.affords(m * m)):
        return math.inf
    if np.count_nonzero(terms.ridge) + len(block.free) < len(x):
        return math.inf
    # With fewer non-zeros than rows, the ridge may be too weak to make the dual smooth.
    each = m**3 / 3 / BLAS_SPEEDUP + 2 * block.entries
    return _STEPS * each if np.count_nonzero(x) > m else MOST_STEPS * each + block.gram_cost


def solve(model: Model, x: Floats, exact: bool, budget: int, limit: float) -> Progress:
    block, curvature, free = model.block, model.operator, model.block.free
    w, ridge, low, high = model.terms[:4]
    if len(free):
        w = w.copy()
        w[free] = np.inf  # they take no part in R*
    (Q, T), origin = model.free_directions(curvature), model.origin.copy()
    origin[free] = x[free] = 0.0
    start = curvature.whiten(block.predict(origin))
    e = curvature.whiten(block.predict(x)) - start
    e -= (Q @ e + T @ model.gradient[free]) @ Q
    g = -model.gradient - block.correlate(curvature.colour(e))
    response, conjugate = best_response(g, w, ridge, low, high)
    steps = 0
    while True:
        slope = e + start - curvature.whiten(block.predict(response))
        error = slope - (Q @ slope) @ Q
        moving = (response != 0) & (response > low) & (response < high)
        settled = bool(error @ error <= TIE**2 * (start @ start + e @ e) and steps)
        reached = settled or bool(not exact and error @ error <= ROUGH**2 * (e @ e))
        if reached or steps >= min(budget, SPARE):
            break
        steps += 1
        d = _direction(model, moving, Q, error)
        if d is None:
            break
        along, step = -block.correlate(curvature.colour(d)), 1.0
        value, promise = conjugate, error @ d
        noise, linear, square = ROUNDING * abs(value), (e + start) @ d, d @ d / 2
        for _ in range(MOST_STEPS):
            response, conjugate = best_response(g + step * along, w, ridge, low, high)
            change = conjugate - value + step * (linear + step * square)
            if change <= ARMIJO * step * promise + noise:
                break
            step /= 2
        e, g = e + step * d, g + step * along
    if reached:
        x[:] = response
    x[free] = model.origin[free] + reached * (Q @ slope) @ T
    return Progress(steps, reached, settled)


def _direction(model: Model, moving: np.ndarray, Q: Table, error: Floats) -> Floats | None:
    """The Newton step within Qd = 0; None if rounding has left the Hessian indefinite."""
    block, whiten, training = model.block, model.operator.whiten, model.block.training
    columns, weights = block.columns[moving[: block.k]], 1.0 / model.terms.ridge[moving]
    kernel = training.workspace.row_kernel(training, columns, weights)
    system = np.ascontiguousarray(whiten(whiten(kernel).T).T)
    system.reshape(-1)[:: block.m + 1] += 1.0
    if not factorise(system):
        return None
    if not len(Q):
        return -back_solve(system, error)
    solved = back_solve(system, np.vstack([error, Q]).T)
    products = Q @ solved
    return solved[:, 1:] @ np.linalg.solve(products[:, 1:], products[:, 0]) - solved[:, 0]
