"""Active-set pivots for piecewise linear losses, on a QR factor that is updated in place.

With no ridge this is the simplex method with long steps (Barrodale and Roberts); a ridge adds
Newton steps inside a face.
"""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import ZERO, kernel, routine
from admmbda.lower.pivots.factor import (
    append_column,
    append_row,
    assign,
    axpy,
    clear,
    dot,
    drop_column,
    drop_row,
    project_out,
    solve_lower,
    solve_upper,
)
from admmbda.lower.pivots.line_search import minimise, note_kinks, pull, push

_ROW_WEIGHT = 0.5
"""Releasing a row disturbs the others more than adding a column does, so it must gain more."""


@kernel
def pivot_piecewise(
    C: Table,
    b: Floats,
    jitter: Floats,
    below: float,
    above: float,
    w: Floats,
    ridge: Floats,
    low: Floats,
    high: Floats,
    x: Floats,
    z: Floats,
    budget: int,
) -> tuple[int, bool]:
    """Minimise Σ_i max(below·r_i, above·r_i) + Σ_j (w_j|x_j| + ½ ridge_j x_j²) with r = Cᵀx − b.

    x and the row multipliers z come in as a guess and are overwritten. The state is a set of moving
    coordinates and a set of tight rows, whose residual is held at zero. Pivots work on b + jitter,
    which has no ties to cycle on. Returns their number, and whether the optimum was reached.
    """
    k, m = C.shape
    most = min(k, m) + 1
    R, Q, kinks = np.empty((most, most)), np.empty((most, k + 1)), np.empty((3, m + 2 * k))
    rows = np.empty((most, k))  # the tight rows of Cᵀ, side by side in memory
    moving, tight = np.empty(k, np.intp), np.empty(most, np.intp)
    heap, is_tight = np.empty(m + 2 * k, np.intp), np.zeros(m)
    sign, norms, loose, slope = np.zeros(k), np.zeros(k), np.zeros(k), np.zeros(k)
    d, v, work, mu = np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1)
    r, q, scratch = np.zeros(m), np.zeros(m), np.empty((4, k + 1))

    # Read the moving coordinates and the tight rows off the guess.
    size = count = ZERO
    for j in range(k):
        norms[j] = math.sqrt(dot(C[j], C[j], ZERO, m))
        if (x[j] != 0 or w[j] == 0) and low[j] < x[j] < high[j] and norms[j] > 0:
            moving[size], sign[j] = j, math.copysign(1.0, x[j])
            size += 1
    for i in range(m):
        q[i] = b[i] + jitter[i]
        if below + 1e-11 < z[i] < above - 1e-11 and count < size:
            count = _tighten(C, R, Q, rows, moving, tight, is_tight, size, count, i, v, work)
    if not _land(R, Q, rows, q, moving, tight, size, count, low, high, x, v, d):
        count = ZERO
        clear(is_tight, m)
    assign(-1.0, q, r, m)
    for j in range(k):
        if x[j] != 0:
            axpy(x[j], C[j], r, ZERO, m)
            sign[j] = math.copysign(sign[j], x[j])
    for i in range(m):
        z[i] = 0.0 if is_tight[i] else (above if r[i] > 0 else below)
    for j in range(k):
        loose[j] = dot(C[j], z, ZERO, m)  # the part of the gradient that the other rows give

    pivots, settled, solved = 0, 0, False
    while pivots < 2 * budget + k:
        scale = 0.0
        for a in range(size):
            j = moving[a]
            d[a] = -(loose[j] + w[j] * sign[j] + ridge[j] * x[j])
            scale += (abs(loose[j]) + w[j] + ridge[j] * abs(x[j])) ** 2
        rest = project_out(Q, d, mu, count, size)

        if count == size or rest <= 1e-14 * math.sqrt(scale) or settled > 2:
            # This face is solved: free the column or the tight row that gains most.
            solve_upper(R, mu, count)
            assign(1.0, loose, slope, k)
            for e in range(count):
                axpy(mu[e], rows[e], slope, ZERO, k)
            rounding = 1e-13 * math.sqrt(dot(z, z, ZERO, m) + dot(mu, mu, ZERO, count))
            column, row, best, rate = -1, -1, 0.0, 0.0
            for j in range(k):
                if sign[j] == 0:
                    gain = pull(x[j], slope[j] + ridge[j] * x[j], w[j], low[j], high[j])
                    if abs(gain) > max(best, rounding) * norms[j]:
                        column, best, rate = j, abs(gain) / norms[j], gain
            for e in range(count):
                gain = _ROW_WEIGHT * max(mu[e] - above, below - mu[e])
                if gain > max(best, 1e-11):
                    row, best = e, gain
            settled, solved = 0, row < 0 and column < 0
            if solved or pivots >= budget:
                break
            if row >= 0:
                i = tight[row]
                is_tight[i], z[i] = 0.0, above if mu[row] > above else below
                axpy(z[i], rows[row], loose, ZERO, k)
                drop_column(R, Q, row, count, size)
                count -= 1
                for e in range(row, count):
                    tight[e] = tight[e + 1]
                    assign(1.0, rows[e + 1], rows[e], k)
            else:
                for e in range(count):
                    v[e] = rows[e, column]
                append_row(R, Q, v, work, count, size)
                moving[size] = column
                sign[column] = math.copysign(1.0, x[column] if x[column] != 0 else rate)
                size += 1
            continue

        # Step along the face, past every kink after which the objective still falls.
        pivots += 1
        descent = -rest * rest
        if size > count + 1:
            descent = _newton(Q, ridge, moving, size, count, d, mu, scratch)
        clear(q, m)
        found, curvature = ZERO, 0.0
        for a in range(size):
            j = moving[a]
            axpy(d[a], C[j], q, ZERO, m)
            curvature += ridge[j] * d[a] * d[a]
            found = note_kinks(kinks, found, a, x[j], sign[j], d[a], w[j], low[j], high[j])
        for i in range(m):
            if not is_tight[i] and (q[i] < 0 if z[i] == above else q[i] > 0):
                jump = (above - below) * abs(q[i])
                found = push(kinks, found, max(-r[i] / q[i], 0.0), jump, k + i)
        step, stop, remaining = minimise(kinks, found, heap, descent, curvature)
        if not step < math.inf:
            settled = 3
            continue
        axpy(step, q, r, ZERO, m)
        for a in range(size):
            x[moving[a]] += step * d[a]
        for h in range(remaining, found):
            i = int(kinks[2, heap[h]]) - k
            if i < 0:
                sign[moving[i + k]] *= -1.0
            else:
                change = above + below - 2 * z[i]
                z[i] = above if change > 0 else below
                for j in range(k):
                    loose[j] += change * C[j, i]
        settled = settled + 1 if stop < 0 and remaining == found else 0
        if stop < 0:
            continue
        # The kink that ends the step makes a row tight, or puts a coordinate to rest.
        i = int(kinks[2, stop]) - k
        if i >= 0:
            count = _tighten(C, R, Q, rows, moving, tight, is_tight, size, count, i, v, work)
            if not is_tight[i]:
                break
            axpy(-z[i], rows[count - 1], loose, ZERO, k)
            r[i] = z[i] = 0.0
        else:
            a = i + k
            j = moving[a]
            x[j] = (high[j] if d[a] > 0 else low[j]) if math.isinf(kinks[1, stop]) else 0.0
            drop_row(R, Q, a, v, work, count, size)
            size -= 1
            moving[a], sign[j] = moving[size], 0.0

    inset = 0.0 if solved else 1e-9  # so that a later call finds the tight rows again
    for e in range(count):
        z[tight[e]] = min(max(mu[e], below + inset), above - inset)
    _land(R, Q, rows, b, moving, tight, size, count, low, high, x, v, d)
    return pivots, solved


@routine
def _tighten(
    C: Table,
    R: Table,
    Q: Table,
    rows: Table,
    moving: Indices,
    tight: Indices,
    is_tight: Floats,
    size: int,
    count: int,
    i: int,
    v: Floats,
    work: Floats,
) -> int:
    """Hold row i at zero, unless the tight rows already do."""
    for j in range(len(C)):
        rows[count, j] = C[j, i]
    for a in range(size):
        v[a] = rows[count, moving[a]]
    if not append_column(R, Q, v, work, count, size):
        return count
    tight[count], is_tight[i] = i, 1.0
    return count + 1


@routine
def _land(
    R: Table,
    Q: Table,
    rows: Table,
    b: Floats,
    moving: Indices,
    tight: Indices,
    size: int,
    count: int,
    low: Floats,
    high: Floats,
    x: Floats,
    v: Floats,
    d: Floats,
) -> bool:
    """Move x the least that puts the tight rows exactly on b. False if a bound is in the way."""
    for e in range(count):
        v[e] = b[tight[e]] - dot(rows[e], x, ZERO, len(x))
    solve_lower(R, v, count)
    clear(d, size)
    for e in range(count):
        axpy(v[e], Q[e], d, ZERO, size)
    inside = True
    for a in range(size):
        j = moving[a]
        inside &= low[j] <= x[j] + d[a] <= high[j]
        x[j] = min(max(x[j] + d[a], low[j]), high[j])
    return inside


@routine
def _newton(
    Q: Table,
    ridge: Floats,
    moving: Indices,
    size: int,
    count: int,
    d: Floats,
    parts: Floats,
    scratch: Table,
) -> float:
    """Turn the projected gradient d into the Newton direction of the face; return its slope.

    The ridge is the same on all coordinates but an intercept and a level, so three conjugate
    gradient steps are exact.
    """
    start, rest, p, Hp = scratch[0], scratch[1], scratch[2], scratch[3]
    assign(1.0, d, start, size)
    assign(1.0, d, rest, size)
    assign(1.0, d, p, size)
    first = left = dot(d, d, ZERO, size)
    for turn in range(3):
        for a in range(size):
            Hp[a] = ridge[moving[a]] * p[a]
        curvature = dot(p, Hp, ZERO, size)
        if not curvature > 0:
            break
        if turn == 0:
            clear(d, size)
        axpy(left / curvature, p, d, ZERO, size)
        axpy(-left / curvature, Hp, rest, ZERO, size)
        before, left = left, project_out(Q, rest, parts, count, size) ** 2
        if left <= 1e-24 * first:
            break
        assign(left / before, p, p, size)
        axpy(1.0, rest, p, ZERO, size)
    return -dot(start, d, ZERO, size)
