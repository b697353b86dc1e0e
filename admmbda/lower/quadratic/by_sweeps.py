"""Coordinate descent on the columns themselves. It needs no more memory than they do."""

import math

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.losses.curvature import Curvature
from admmbda.lower.pivots.sweeps import sweep
from admmbda.lower.quadratic.model import Model, Progress
from admmbda.lower.settings import MOST_STEPS, ROUGH, WORK_PER_CALL
from admmbda.penalties import Terms

TYPICAL_SWEEPS = 20
"""What a warm start needs on well-conditioned columns."""
_NO_TABLE, _NO_INDICES, _NO_FLOATS = np.empty((0, 0)), np.empty(0, np.intp), np.empty(0)
_NO_PLACES = np.empty(0, np.int32)


def cost(model: Model, x: Floats) -> float:
    block, member = model.block, model.terms.member
    widest = 1 if member is None else int(np.bincount(member + 1)[1:].max(initial=1))
    if widest > 1 and not block.affords(widest * len(x)):
        return math.inf
    return (2 * TYPICAL_SWEEPS + widest) * block.entries + TYPICAL_SWEEPS * widest * len(x)


def solve(model: Model, x: Floats, exact: bool, budget: int, limit: float) -> Progress:
    affordable = max(limit / (2 * model.block.entries + 1), TYPICAL_SWEEPS)
    return run_sweeps(model, x, int(min(budget, affordable)))


def run_sweeps(model: Model, x: Floats, budget: int, G: Table | None = None) -> Progress:
    """Sweep on the Gram matrix G, or on the columns.

    There the free coordinates are kept at their best for every x, by a low-rank correction. They
    overlap with all other columns, and sweeps that took them in turn would crawl.
    """
    block, k, gradient, rows = model.block, len(x), model.gradient, len(model.block.fit.y)
    if G is not None:
        free, work = _NO_INDICES, G.size
        operator = G, _NO_INDICES, _NO_INDICES, _NO_PLACES, *(_NO_FLOATS,) * 3, _NO_TABLE
    else:
        free, curvature, B = block.free, model.operator, block.operator
        across_rows = not (curvature.is_diagonal or len(curvature.coupling))
        if across_rows and not block.dense:  # a bound on the Hessian leaves the columns sparse
            curvature, across_rows = Curvature(curvature.diagonal), False
        Q, T = model.free_directions(curvature)
        L, pull, h = np.empty((k, len(Q))), T @ gradient[free], curvature.diagonal
        for i, direction in enumerate(curvature.colour(Q)):
            L[:, i] = block.correlate(direction)
        if block.dense:
            table, slots, shifts = B.strips()
            table, h = (curvature.whiten(table), np.ones(len(h))) if across_rows else (table, h)
            columns = table, slots, shifts, _NO_PLACES, _NO_FLOATS
        else:
            outputs = np.append(block.columns % block.fit.outputs, np.arange(block.intercepts))
            starts, places = B.matrix.indptr.astype(np.intp), B.matrix.indices
            columns = _NO_TABLE, starts, outputs * rows, places, B.matrix.data
        operator = *columns, h, curvature.coupling, L
        gradient, work = gradient - L @ pull, 2 * block.entries
    most = min(max(int(WORK_PER_CALL / (work + 1)), TYPICAL_SWEEPS), budget, MOST_STEPS)
    problem = np.array(model.terms[:4]), *_groups(model.terms, free), model.origin
    steps, settled = sweep(*operator, gradient, rows, *problem, x, ROUGH, most)
    if len(free):
        x[free] = model.origin[free]
        x[free] -= (pull + (x - model.origin) @ L) @ T
    return Progress(steps, settled)


def _groups(terms: Terms, skipped: Indices) -> tuple[Indices, Indices, Floats]:
    """The coordinates in the order of their groups, where each group starts, and its weight."""
    kept = np.ones(len(terms.w), dtype=bool)
    kept[skipped] = False
    (order,) = kept.nonzero()
    if terms.member is None:
        return order, np.arange(len(order) + 1), np.zeros(len(order))
    order = order[np.argsort(terms.member[order], kind="stable")]
    member = terms.member[order]
    starts = np.flatnonzero((np.diff(member, prepend=-2) != 0) | (member < 0))
    weights = np.where(member[starts] < 0, 0.0, terms.group_weights[member[starts]])
    return order, np.append(starts, len(order)), weights
