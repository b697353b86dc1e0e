"""Active-set pivots for the squared and ℓ2 losses, on a Cholesky factor updated in place."""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import ZERO, kernel, routine
from admmbda.lower.pivots.factor import (
    assign,
    axpy,
    clear,
    dot,
    drop_column,
    solve_lower,
    solve_upper,
)
from admmbda.lower.pivots.line_search import minimise, note_kinks, pull


@kernel
def pivot_quadratic(
    B: Table,
    b: Floats,
    norms: Floats,
    w: Floats,
    ridge: Floats,
    low: Floats,
    high: Floats,
    x: Floats,
    r: Floats,
    capacity: int,
    budget: int,
) -> tuple[int, bool, float]:
    """Minimise ½‖Bᵀx − b‖² + Σ (w_j|x_j| + ½ ridge_j x_j²) over the box, in place; r = Bᵀx − b.

    Each pivot takes a Newton step on the moving coordinates, as far as it pays. When they have
    settled, the resting ones that gain most join them. Returns the number of pivots, whether the
    optimum was reached, and the rate at which ½‖r‖² grows when all penalties are scaled up.
    """
    k, m = B.shape
    R, kinks = np.empty((capacity, capacity)), np.empty((3, 2 * capacity))
    moving, heap = np.empty(capacity, np.intp), np.empty(2 * capacity, np.intp)
    sign, slope, gain, refused = np.zeros(k), np.zeros(k), np.zeros(k), np.zeros(k)
    d, q = np.zeros(k), np.zeros(m)

    assign(-1.0, b, r, m)
    size = ZERO
    for j in range(k):
        if x[j] != 0:
            axpy(x[j], B[j], r, ZERO, m)
            if low[j] < x[j] < high[j]:
                if size == capacity:
                    return 0, False, 0.0
                sign[j] = math.copysign(1.0, x[j])
                size = _join(B, R, moving, size, j, ridge[j], d)

    length, batch, settled, pivots = math.sqrt(dot(b, b, ZERO, m)), 4, 0, 0
    while True:
        if pivots >= budget:
            return pivots, False, 0.0
        rounding, unsettled = length, 0.0
        for a in range(size):
            j = moving[a]
            slope[j] = dot(B[j], r, ZERO, m) + ridge[j] * x[j] + w[j] * sign[j]
            rounding += abs(x[j]) * norms[j]
            unsettled = max(unsettled, abs(slope[j]) / (norms[j] + math.sqrt(ridge[j])))
        rounding *= 4e-15
        old = size
        if unsettled <= rounding or settled > 2:
            for j in range(k):
                gain[j] = 0.0
                if sign[j] == 0 and refused[j] == 0:
                    slope[j] = dot(B[j], r, ZERO, m) + ridge[j] * x[j]
                    rate = pull(x[j], slope[j], w[j], low[j], high[j])
                    if abs(rate) > 2 * rounding * norms[j]:
                        gain[j] = rate / norms[j]
            for _ in range(batch):
                best, largest = ZERO, 0.0
                for j in range(k):
                    if abs(gain[j]) > largest:
                        best, largest = j, abs(gain[j])
                if largest == 0:
                    break
                if size == capacity:
                    return pivots, False, 0.0
                sign[best] = math.copysign(1.0, x[best] if x[best] != 0 else gain[best])
                slope[best] += w[best] * sign[best]
                gain[best] = 0.0
                size = _join(B, R, moving, size, best, ridge[best], d)
                if R[size - 1, size - 1] < 1e-6 * norms[best]:  # a dependent column joins alone
                    if size > old + 1:
                        size = _leave(R, moving, sign, size, size - 1)
                    break
            if size == old:
                break
        offered, first = size - old, moving[min(old, capacity - 1)]

        while True:  # a newcomer that the Newton step would push backwards goes back to rest
            for a in range(size):
                d[a] = -slope[moving[a]]
            solve_lower(R, d, size)
            solve_upper(R, d, size)
            before = size
            for a in range(before - 1, old - 1, -1):
                if d[a] * slope[moving[a]] >= 0:
                    size = _leave(R, moving, sign, size, a)
            if size == before:
                break
        pivots += 1
        if offered > 0:
            if size == old and offered == 1:
                refused[first] = 1.0  # its gain was rounding error
            batch = min(2 * batch, 64) if size - old == offered else max(size - old, 1)

        clear(q, m)
        count, descent, curvature = ZERO, 0.0, 0.0
        for a in range(size):
            j = moving[a]
            axpy(d[a], B[j], q, ZERO, m)
            descent += slope[j] * d[a]
            curvature += ridge[j] * d[a] * d[a]
            count = note_kinks(kinks, count, a, x[j], sign[j], d[a], w[j], low[j], high[j])
        curvature += dot(q, q, ZERO, m)
        step, stop, remaining = minimise(kinks, count, heap, descent, curvature)
        if not (descent < 0 and step < math.inf):
            settled = 3
            continue
        axpy(step, q, r, ZERO, m)
        for a in range(size):
            x[moving[a]] += step * d[a]
        for i in range(remaining, count):
            sign[moving[int(kinks[2, heap[i]])]] *= -1.0
        settled = settled + 1 if stop < 0 and remaining == count and offered == 0 else 0
        if stop >= 0:
            a = int(kinks[2, stop])
            j = moving[a]
            x[j] = (high[j] if d[a] > 0 else low[j]) if math.isinf(kinks[1, stop]) else 0.0
            size = _leave(R, moving, sign, size, a)

    for a in range(size):
        d[a] = w[moving[a]] * sign[moving[a]] + ridge[moving[a]] * x[moving[a]]
    solve_lower(R, d, size)
    return pivots, True, dot(d, d, ZERO, size)


@routine
def _join(B: Table, R: Table, moving: Indices, size: int, j: int, ridge: float, v: Floats) -> int:
    """Add column j to the factor. A dependent one gets a tiny pivot, so that the next step runs
    along the dependence until some coordinate reaches zero."""
    moving[size] = j
    for a in range(size + 1):
        v[a] = dot(B[moving[a]], B[j], ZERO, B.shape[1])
    solve_lower(R, v, size)
    for a in range(size):
        R[a, size] = v[a]
    R[size, size] = math.sqrt(max(v[size] + ridge - dot(v, v, ZERO, size), 1e-14 * v[size], 1e-300))
    return size + 1


@routine
def _leave(R: Table, moving: Indices, sign: Floats, size: int, position: int) -> int:
    sign[moving[position]] = 0.0
    drop_column(R, R, position, size, ZERO)
    for a in range(position, size - 1):
        moving[a] = moving[a + 1]
    return size - 1
