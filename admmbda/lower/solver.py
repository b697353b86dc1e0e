"""The working-set loop: solve on a few columns, certify on all, add those that object."""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.compiled import ZERO, kernel
from admmbda.lower.block import Block
from admmbda.lower.certificate import balanced, gap_within_rounding, relative_gap
from admmbda.lower.heap import heapify, sift
from admmbda.lower.inner import Effort, solve_block
from admmbda.lower.training import Point, Training

MAX_ITER = 100_000
_SPARE = 24
"""A working set holds twice the support and so many more columns."""


def solve_lower(
    training: Training,
    lam: Floats,
    tol: float,
    start: Point | None = None,
    max_iter: int = MAX_ITER,
    direct: bool = True,
) -> Point:
    """The solution at λ, with its gap on the whole problem; above `tol` if the effort ran out."""
    start = start if training.length else None  # a constant target: nothing to fit
    effort, point = Effort(max_iter, direct), start or _null_point(training, lam, tol)
    if start is None and point.gap <= tol:
        return point
    columns, loose, trust_pivots = point.near, 1e-2, True
    for round_ in range(1, 100):
        block = Block(training, columns, lam)
        target = max(0.3 * tol, loose if len(columns) < training.design.n else 0.0)
        x, z, pivoted = solve_block(block, block.pack(point), point.z, target, effort, trust_pivots)
        point = block.unpack(x, z)
        point.vertex = pivoted
        score = certify(training, lam, tol, point, block.objective(x))
        if point.gap <= tol or effort.left <= 0:
            break
        score[columns] = -np.inf
        objections = int(np.count_nonzero(score > 0))
        if objections:
            loose = min(loose, 0.1 * point.gap)
            if round_ > 2:  # from here the set only grows, so the loop cannot cycle
                size = max(len(point.near) - len(columns), _SPARE, len(columns) // 4)
                columns = np.union1d(columns, _largest(score, min(size, 2 * objections)))
            else:
                columns = point.near
        elif pivoted:  # an optimum that the gap does not confirm: leave it to Newton and ADMM
            trust_pivots, loose = False, 0.0
        elif loose:
            loose = 0.0
        else:
            break
    point.iterations, point.pivots = effort.iterations, effort.pivots
    return point


def certify(training: Training, lam: Floats, tol: float, point: Point, objective: float) -> Floats:
    """Give `point` its gap and its next working set. Returns every column's priority."""
    point.z = balanced(training, point.z)
    g = training.null_pull if point.z is training.null_z else training.pull(point.z)
    facts = training, training.penalty, lam, objective, point.z, g
    point.objective, point.gap = objective, relative_gap(*facts)
    if point.gap > tol:
        reach = float(np.abs(point.values) @ training.norms[point.support])
        point.gap = min(point.gap, gap_within_rounding(*facts, training.norms, reach))
    score = training.penalty.priority(point.dense(len(g)), g, lam, training.norms)
    score[point.support] = np.inf
    point.near = _largest(score, 2 * len(point.support) + _SPARE)
    point.pull = g[point.near]
    return score


def objective_at(training: Training, lam: Floats, point: Point) -> float:
    """Q(Ax + c − b) + R(x)."""
    penalty = training.penalty.take(point.support, training.design.n)
    return training.loss.value(training.residual(point)) + penalty.value(point.values, lam)


def carried(training: Training, lam: Floats, point: Point) -> Point:
    """A start for `training`, made from a solution on other rows or with other weights."""
    zeros = np.zeros(training.design.n)
    allowed = training.penalty.priority(zeros, zeros, lam, training.norms) > -np.inf
    allowed |= training.penalty.prox(zeros, 1.0, lam) != 0
    kept = allowed[point.support]
    start = Point(point.support[kept], point.values[kept], point.level, point.z)
    start.z = training.loss.subgradient(training.residual(start))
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


def _null_point(training: Training, lam: Floats, tol: float) -> Point:
    """x = 0, or the nearest x that the bounds allow."""
    x = training.penalty.prox(np.zeros(training.design.n), 1.0, lam)
    (support,) = x.nonzero()
    point = Point(support, x[support], 0.0, training.null_z)
    objective = (
        objective_at(training, lam, point) if len(support) else training.loss.value(-training.b)
    )
    certify(training, lam, tol, point, objective)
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
