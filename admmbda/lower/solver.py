"""The working-set loop: solve on a few columns, certify on all, add the worst violators."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.compiled import ZERO, kernel
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.certificate import dual_feasible, gap_within_rounding, relative_gap
from admmbda.lower.direct.interior_cost import next_size
from admmbda.lower.direct.outcome import Effort, Status
from admmbda.lower.heap import heapify, sift
from admmbda.lower.inner import solve_block
from admmbda.lower.point import Point
from admmbda.lower.settings import MOST_STEPS, ROUGH, SPARE, TIE
from admmbda.lower.training import Training

MAX_ITER = 100_000
"""The default limit of `solve`, which no healthy one comes near."""
_RIVALS = 1.5
"""A large working set holds the support, its violators, and so many times as many rivals."""
_FIRST_TOL, _TOL_SHARE = 1e-2, 0.3
"""A working set that may yet change is solved loosely, to a share of the last whole gap. The last
is solved to that share of `tol`, which leaves room for the other columns."""


def solve_lower(
    training: Training,
    lam: Floats,
    tol: float,
    start: Point | None = None,
    max_iter: int = MAX_ITER,
    direct: bool = True,
) -> Point:
    """The solution at λ, with its gap on the whole problem; above `tol` if the effort ran out."""
    start = start if training.fit.length else None  # a constant target: nothing to fit
    effort = Effort(max_iter, direct and training.work.direct)
    point = start or _cold_start(training, lam, tol)
    if not len(point.z):  # freed to save memory
        point = carried(training, lam, point)
    if start is None and point.gap <= tol:
        return point
    columns, effort.loose, first = _working_set(training, lam, point), _FIRST_TOL, 0
    for round_ in range(MOST_STEPS):
        block = Block(training, columns, lam)
        effort.loose *= len(columns) < training.design.n
        begin = block.pack(point), point.z
        (x, z, status), place = solve_block(block, *begin, _TOL_SHARE * tol, effort, first)
        previous, point = point.objective if round_ else math.inf, block.unpack(x, z)
        point.vertex, first = status is Status.VERTEX, 0
        score = certify(training, lam, tol, point, block.objective(x))
        if point.gap <= tol or effort.left <= 0:
            break
        score[columns] = -np.inf
        violations = int(np.count_nonzero(score > 0))
        if status is Status.OUTGROWN:
            size, first = max(next_size(block) - len(columns), int(_RIVALS * violations)), place
            columns = np.union1d(columns, _largest(score, max(size, SPARE)))
        elif violations:
            effort.loose = min(effort.loose, _TOL_SHARE**2 * point.gap)
            stalled = point.objective >= previous * (1 - tol)  # degenerate: many columns must join
            if round_ < 2 and not stalled:  # later it only grows, so the loop cannot cycle
                columns = _working_set(training, lam, point)
            else:
                size = max(len(point.near) - len(columns), SPARE, stalled * 2 * len(columns))
                columns = np.union1d(columns, _largest(score, min(size, 2 * violations)))
        elif effort.loose and not (point.vertex and block.small):
            effort.loose = 0.0
        elif status is not Status.STUCK:  # an optimum that the gap does not confirm
            first, effort.loose = place + 1, 0.0
        else:
            break
    point.iterations, point.pivots = effort.iterations, effort.pivots
    training.work.add(effort.iterations, effort.pivots)
    return point


def _working_set(training: Training, lam: Floats, point: Point) -> Indices:
    """Of the point's support and nearest rivals, those that may matter at this λ."""
    near = point.near
    if len(near) <= 4 * SPARE or len(point.correlations) != len(near) or _costly_restart(training):
        return near
    x, penalty = np.zeros(len(near)), training.penalty.take(near, training.design.n)
    x[near.searchsorted(point.support)] = point.values
    score = penalty.priority(x, point.correlations, lam, training.norms[near])
    kept = (x != 0) | penalty.unpenalised_mask(len(near))
    rivals = _RIVALS * np.count_nonzero(score[~kept] > 0) + ROUGH * len(point.support)
    score[kept] = np.inf
    return near[
        _largest(score, int(np.count_nonzero(kept) + rivals) + SPARE * training.design.outputs)
    ]


def _costly_restart(training: Training) -> bool:
    """With a piecewise linear loss another round costs far more than spare columns do."""
    return training.fit.structure == Structure.PIECEWISE_LINEAR


def certify(training: Training, lam: Floats, tol: float, point: Point, objective: float) -> Floats:
    """Give `point` its gap and its next working set. Returns every column's priority."""
    point.z = dual_feasible(training, point.z)
    g = training.correlations(point.z)
    facts = training.fit, training.penalty, lam, objective, point.z, g
    point.objective, point.gap = objective, relative_gap(*facts)
    if point.gap > tol:
        reach = float(np.abs(point.values) @ training.norms[point.support])
        point.gap = min(point.gap, gap_within_rounding(*facts, training.norms, reach))
    score = training.penalty.priority(point.dense(len(g)), g, lam, training.norms)
    score[point.support] = score[training.unpenalised] = np.inf
    size = len(point.support)
    rivals = size + max(size - 4 * SPARE, 0) * _costly_restart(training)
    rivals += SPARE * training.design.outputs
    point.near = _largest(score, size + rivals + len(training.unpenalised))
    point.correlations = g[point.near]
    return score


def null_model(training: Training) -> Point:
    """The solution for every large enough λ: the intercept and the unpenalised columns alone."""
    workspace = training.workspace
    if workspace.null_model is None:
        point = Point(np.empty(0, np.intp), np.empty(0), 0.0, training.fit.null_z)
        if len(training.unpenalised) and training.fit.length:
            block = Block(training, training.unpenalised, np.ones(len(training.penalty.names)))
            x = block.prox(block.pack(point), np.ones(block.k + block.intercepts))
            effort = Effort(MAX_ITER, training.work.direct)
            point = block.unpack(*solve_block(block, x, point.z, TIE, effort)[0][:2])
            training.work.add(effort.iterations, effort.pivots)
        workspace.null_model = point
    return workspace.null_model


def objective_at(training: Training, lam: Floats, point: Point) -> float:
    """f(Ax + c) + R(x)."""
    value = training.fit.value(training.predict(point))
    if not len(point.support):
        return value
    return value + training.penalty.take(point.support, training.design.n).value(point.values, lam)


def carried(training: Training, lam: Floats, point: Point) -> Point:
    """A start for `training`, made from a solution on other rows or with other weights."""
    zeros = np.zeros(training.design.n)
    allowed = training.penalty.priority(zeros, zeros, lam, training.norms) > -np.inf
    allowed |= training.penalty.prox(zeros, 1.0, lam) != 0
    kept = allowed[point.support]
    start = Point(point.support[kept], point.values[kept], point.level, point.z)
    start.z = training.fit.gradient(training.predict(start))
    certify(training, lam, 0.0, start, objective_at(training, lam, start))
    return start


def on_all_rows(
    training: Training, lam: Floats, tol: float, point: Point, max_iter: int = MAX_ITER
) -> Point:
    """Certify on the real rows a point that was solved on `training.reduced`."""
    if training.reduced is training:
        return point
    lifted = carried(training, lam, point)
    if lifted.gap > tol:
        lifted = solve_lower(training, lam, tol, lifted, max_iter - point.iterations - point.pivots)
    lifted.iterations += point.iterations
    lifted.pivots += point.pivots
    return lifted


def _cold_start(training: Training, lam: Floats, tol: float) -> Point:
    """The null model, or the nearest x that the bounds allow."""
    null = null_model(training)
    x = training.penalty.clip_to_bounds(null.dense(training.design.n))
    (support,) = x.nonzero()
    point = replace(null, support=support, values=x[support])
    certify(training, lam, tol, point, objective_at(training, lam, point))
    return point


@kernel
def _largest(score: Floats, count: int) -> Indices:
    """Where the `count` highest scores are, in order of position; never where one is −∞."""
    heap, chosen, size = np.empty(count, np.intp), np.zeros(len(score)), ZERO
    for j in range(len(score)):
        if size < count and score[j] > -math.inf:
            heap[size] = j
            size += 1
            if size == count:
                heapify(score, heap, size)
        elif size == count and score[j] > score[heap[0]]:
            heap[0] = j
            sift(score, heap, ZERO, size)
    for i in range(size):
        chosen[heap[i]] = 1.0
    size = ZERO
    for j in range(len(score)):
        if chosen[j]:
            heap[size] = j
            size += 1
    return heap[:size]
