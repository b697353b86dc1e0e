"""On the Gram matrix: coordinate descent finds the support, and pivots finish exactly."""

import math

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.lower.cholesky import factorise
from admmbda.lower.gram import copy_submatrix
from admmbda.lower.pivots.quadratic import pivot_quadratic
from admmbda.lower.quadratic import group_newton
from admmbda.lower.quadratic.by_sweeps import TYPICAL_SWEEPS, run_sweeps
from admmbda.lower.quadratic.model import Model, Progress
from admmbda.lower.settings import (
    BLAS_SPEEDUP,
    CALL_COST,
    MOST_STEPS,
    NEGLIGIBLE,
    SPARE,
    WORK_PER_CALL,
)
from admmbda.penalties import Terms

_MANY = 100
"""From so many coordinates on, sweeps and LAPACK's factor beat pivots that add one at a time."""
_REUSED = 5
"""A dense Gram matrix serves about so many models, as the fold keeps it."""


def cost(model: Model, x: Floats) -> float:
    block, k = model.block, len(x)
    if not block.affords(k * k):
        return math.inf
    finish = float(np.count_nonzero(x)) ** 3 / 3 / BLAS_SPEEDUP
    if model.terms.member is not None:
        finish = TYPICAL_SWEEPS * k * k
    return block.gram_cost / (_REUSED if block.dense else 1) + finish


def solve(model: Model, x: Floats, exact: bool, budget: int, limit: float) -> Progress:
    G, terms, m = model.gram(), model.terms, model.block.m
    if terms.member is not None:
        return _groups(model, G, x, budget)
    # A support that outgrows the rows is for another route, unless that has failed on it.
    steps, room = 0, max(len(x) if np.count_nonzero(x) > m else min(len(x), m + SPARE), 1)
    if len(x) > _MANY and 2 * np.count_nonzero(x) < m:  # a larger support is ill-conditioned
        trial = x.copy()
        steps, near, *_ = run_sweeps(model, trial, min(budget, TYPICAL_SWEEPS), G)
        if np.count_nonzero(trial) < m:  # on collinear columns, they leave far too many in
            x[:] = trial
            if near and not exact:
                return Progress(steps, True)
    most = max(int(WORK_PER_CALL / (len(x) ** 2 + 1)), _MANY)
    problem = G, -model.gradient, model.origin, model.block.fit.length, *terms[:4]
    while True:
        allowed = min(most, budget - steps)
        pivots, solved, rate = pivot_quadratic(*problem, x, *_factor(G, terms, x, room), allowed)
        steps += pivots
        if solved or pivots < allowed or steps >= budget:
            return Progress(steps, solved, solved, rate)


def _groups(model: Model, G: Table, x: Floats, budget: int) -> Progress:
    """Sweeps find the support, and Newton's steps follow if they crawl, or cost little."""
    steps, settled, *_ = run_sweeps(model, x, min(budget, TYPICAL_SWEEPS), G)
    if settled and np.count_nonzero(x) ** 3 / 3 / BLAS_SPEEDUP > CALL_COST:
        return Progress(steps, True)
    cut, most = True, min(budget, steps + MOST_STEPS)
    while cut and steps < most:
        cut, steps = group_newton.improve(model, G, x), steps + 1
    return Progress(steps, not cut)


def _factor(G: Table, terms: Terms, x: Floats, room: int) -> tuple[Table, np.ndarray, int]:
    """Room for the pivots' factor, which holds the moving coordinates' already if they are many."""
    R, moving = np.empty((room, room)), np.empty(room, np.intp)
    if not _MANY / 2 < np.count_nonzero(x) <= room:
        return R, moving, 0
    inside = np.flatnonzero((x != 0) & (x > terms.low) & (x < terms.high))
    size, diagonal = len(inside), R.reshape(-1)[:: room + 1]
    copy_submatrix(G, inside, R)
    diagonal[:size] += terms.ridge[inside]
    squares, moving[:size] = diagonal[:size].copy(), inside
    sound = factorise(R, size) and (diagonal[:size] ** 2 >= NEGLIGIBLE * squares).all()
    return R, moving, size if sound else 0
