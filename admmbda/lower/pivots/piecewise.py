"""Active-set pivots for piecewise linear losses, on a QR factor that is updated in place.

With no ridge this is the simplex method with long steps (Barrodale and Roberts); a ridge adds
Newton steps inside a face.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import ZERO, kernel, routine
from admmbda.lower.pivots.factor import (
    add_rows,
    append_column,
    append_row,
    assign,
    axpy,
    back_substitute,
    clear,
    dot,
    drop_column,
    drop_row,
    forward_substitute,
    project_out,
)
from admmbda.lower.pivots.line_search import SETTLED, minimise, note_kinks, push, violation
from admmbda.lower.settings import MOST_STEPS, NEGLIGIBLE, ROUNDING, TIE

_ROW_WEIGHT = 0.5
"""Releasing a row disturbs the others more than adding a column does, so it must gain more."""
_COLUMN_ROUNDING, _ROW_ROUNDING = 1e-13, 1e-11
"""The relative errors of a column's slope and of a row's multiplier, which is solved for."""


class _State(NamedTuple):
    """The problem and the iterate.

    `sizes` counts the moving coordinates and the tight rows. QᵀR is the part of Cᵀ where they meet.
    """

    C: Table
    terms: Table
    """w, ridge, low and high."""
    below: float
    above: float
    x: Floats
    z: Floats
    r: Floats
    R: Table
    Q: Table
    rows: Table
    """The tight rows of Cᵀ, side by side in memory: the e-th is `rows[slots[e]]`."""
    slots: Indices
    sizes: Indices
    moving: Indices
    tight: Indices
    is_tight: Floats
    each: Table
    """A row for each of the names below, with an entry for each coordinate."""


_W, _RIDGE, _LOW, _HIGH = range(4)
_SIGN, _NORMS, _LOOSE, _DIRECTION, _MULTIPLIERS, _V, _WORK, _SPARE, _MORE = range(9)
"""`_LOOSE` is the part of the gradient that the rows which are not tight give."""


@kernel
def pivot_piecewise(
    C: Table,
    b: Floats,
    jittered: Floats,
    below: float,
    above: float,
    terms: Table,
    x: Floats,
    z: Floats,
    budget: int,
) -> tuple[int, bool]:
    """Minimise Σ_i max(below·r_i, above·r_i) + Σ_j (w_j|x_j| + ½ ridge_j x_j²) with r = Cᵀx − b.

    `terms` holds w, ridge and the bounds on x. x and the row multipliers z come in as a guess and
    are overwritten. Tight rows have their residual held at zero. Pivots work on `jittered`, a b
    with no ties to cycle on. Returns their number, and whether the optimum was reached.
    """
    k, m = C.shape
    most = min(k, m) + 1
    rowwise, places = np.zeros((3, m)), np.zeros((4, k + 2), np.intp)
    factor = np.empty((most, most)), np.empty((most, k + 1)), np.empty((most, k))
    s = _State(
        C, terms, below, above, x, z, rowwise[0], factor[0], factor[1], factor[2], places[3],
        places[0], places[1], places[2], rowwise[1], np.zeros((_MORE + 1, k + 1)),
    )  # fmt: skip
    kinks, heap = np.empty((3, m + 2 * k)), np.empty(m + 2 * k, np.intp)
    _start(s, jittered)
    pivots, settled, solved = 0, 0, False
    while pivots < 2 * budget + k:
        steepness = _project_gradient(s)
        if steepness == 0 or settled > SETTLED:
            column, row, rate = _price(s)
            settled, solved = 0, row < 0 and column < 0
            if solved or pivots >= budget:
                break
            if row >= 0:
                _release_row(s, row)
            else:
                _free_column(s, column, rate)
        else:
            pivots += 1
            outcome = _step(s, _newton(s, steepness), rowwise[2], kinks, heap)
            if outcome == _STUCK:
                break
            settled = SETTLED + 1 if outcome == _NO_DESCENT else (settled + 1) * outcome
    inset = 0.0 if solved else TIE  # the next call finds the tight rows by their multipliers
    for e in range(s.sizes[1]):
        z[s.tight[e]] = min(max(s.each[_MULTIPLIERS, e], below + inset), above - inset)
    _land(s, b)
    return pivots, solved


_STUCK, _NO_DESCENT, _KINK, _FULL_STEP = range(-2, 2)


@routine
def _start(s: _State, b: Floats) -> None:
    """Read the moving coordinates and the tight rows off the guess."""
    (k, m), x, z, sign, norms = s.C.shape, s.x, s.z, s.each[_SIGN], s.each[_NORMS]
    for e in range(len(s.rows)):
        s.slots[e] = e
    for j in range(k):
        norms[j] = math.sqrt(dot(s.C[j], s.C[j], ZERO, m))
        inside = s.terms[_LOW, j] < x[j] < s.terms[_HIGH, j]
        if (x[j] != 0 or s.terms[_W, j] == 0) and inside and norms[j] > 0:
            s.moving[s.sizes[0]], sign[j] = j, math.copysign(1.0, x[j])
            s.sizes[0] += 1
    for i in range(m):
        if s.below + _ROW_ROUNDING < z[i] < s.above - _ROW_ROUNDING and s.sizes[1] < s.sizes[0]:
            _tighten(s, i)
    if not _land(s, b):
        s.sizes[1] = 0
        clear(s.is_tight, m)
    assign(-1.0, b, s.r, m)
    for j in range(k):
        if x[j] != 0:
            axpy(x[j], s.C[j], s.r, ZERO, m)
            sign[j] = math.copysign(sign[j], x[j])
    for i in range(m):
        z[i] = 0.0 if s.is_tight[i] else (s.above if s.r[i] > 0 else s.below)
    for j in range(k):
        s.each[_LOOSE, j] = dot(s.C[j], z, ZERO, m)


@routine
def _project_gradient(s: _State) -> float:
    """Set the direction to the steepest that keeps the tight rows tight; return its length."""
    size, count, d, scale = s.sizes[0], s.sizes[1], s.each[_DIRECTION], 0.0
    for a in range(size):
        j = s.moving[a]
        loose, w, pressure = s.each[_LOOSE, j], s.terms[_W, j], s.terms[_RIDGE, j] * s.x[j]
        d[a] = -(loose + w * s.each[_SIGN, j] + pressure)
        scale += (abs(loose) + w + abs(pressure)) ** 2
    length = project_out(s.Q, d, s.each[_MULTIPLIERS], count, size)
    return 0.0 if count == size or length <= ROUNDING * math.sqrt(scale) else length


@routine
def _price(s: _State) -> tuple[int, int, float]:
    """On a solved face: the resting column, or else the tight row, whose release gains most."""
    (k, m), count, mu, slope = s.C.shape, s.sizes[1], s.each[_MULTIPLIERS], s.each[_V]
    back_substitute(s.R, mu, count)
    assign(1.0, s.each[_LOOSE], slope, k)
    add_rows(s.rows, s.slots, mu, count, slope, k)
    rounding = _COLUMN_ROUNDING * math.sqrt(dot(s.z, s.z, ZERO, m) + dot(mu, mu, ZERO, count))
    column, row, best, rate, t = -1, -1, 0.0, 0.0, s.terms
    for j in range(k):
        if s.each[_SIGN, j] == 0:
            total = slope[j] + t[_RIDGE, j] * s.x[j]
            gain = violation(s.x[j], total, t[_W, j], t[_LOW, j], t[_HIGH, j])
            if abs(gain) > max(best, rounding) * s.each[_NORMS, j]:
                column, best, rate = j, abs(gain) / s.each[_NORMS, j], gain
    for e in range(count):
        gain = _ROW_WEIGHT * max(mu[e] - s.above, s.below - mu[e])
        if gain > max(best, _ROW_ROUNDING):
            row, best = e, gain
    return column, row, rate


@routine
def _release_row(s: _State, row: int) -> None:
    i, k, count = s.tight[row], len(s.x), s.sizes[1]
    s.is_tight[i], s.z[i] = 0.0, s.above if s.each[_MULTIPLIERS, row] > s.above else s.below
    slot = s.slots[row]
    axpy(s.z[i], s.rows[slot], s.each[_LOOSE], ZERO, k)
    drop_column(s.R, s.Q, row, count, s.sizes[0])
    s.sizes[1] -= 1
    for e in range(row, count - 1):
        s.tight[e], s.slots[e] = s.tight[e + 1], s.slots[e + 1]
    s.slots[count - 1] = slot


@routine
def _free_column(s: _State, j: int, rate: float) -> None:
    size, count, v = s.sizes[0], s.sizes[1], s.each[_V]
    for e in range(count):
        v[e] = s.rows[s.slots[e], j]
    append_row(s.R, s.Q, v, s.each[_WORK], count, size)
    s.moving[size], s.each[_SIGN, j] = j, math.copysign(1.0, s.x[j] if s.x[j] != 0 else rate)
    s.sizes[0] += 1


@routine
def _step(s: _State, descent: float, q: Floats, kinks: Table, heap: Indices) -> int:
    """Go along the face, past every kink after which the objective still falls."""
    (k, m), d, t, sign = s.C.shape, s.each[_DIRECTION], s.terms, s.each[_SIGN]
    clear(q, m)
    add_rows(s.C, s.moving, d, s.sizes[0], q, m)
    found, curvature = ZERO, 0.0
    for a in range(s.sizes[0]):
        j = s.moving[a]
        curvature += t[_RIDGE, j] * d[a] * d[a]
        found = note_kinks(
            kinks, found, a, s.x[j], sign[j], d[a], t[_W, j], t[_LOW, j], t[_HIGH, j]
        )
    for i in range(m):
        if not s.is_tight[i] and (q[i] < 0 if s.z[i] == s.above else q[i] > 0):
            jump = (s.above - s.below) * abs(q[i])
            found = push(kinks, found, max(-s.r[i] / q[i], 0.0), jump, k + i)
    step, stop, remaining = minimise(kinks, found, heap, descent, curvature)
    if not step < math.inf:
        return _NO_DESCENT
    axpy(step, q, s.r, ZERO, m)
    for a in range(s.sizes[0]):
        s.x[s.moving[a]] += step * d[a]
    for h in range(remaining, found):
        _cross(s, int(kinks[2, heap[h]]))
    if stop < 0:
        return _FULL_STEP if remaining == found else _KINK
    return _stop_at(s, int(kinks[2, stop]), math.isinf(kinks[1, stop]))


@routine
def _cross(s: _State, kink: int) -> None:
    """A coordinate, or a row's residual, has changed its sign."""
    k = len(s.x)
    if kink < k:
        s.each[_SIGN, s.moving[kink]] *= -1.0
        return
    change = s.above + s.below - 2 * s.z[kink - k]
    s.z[kink - k] = s.above if change > 0 else s.below
    for j in range(k):
        s.each[_LOOSE, j] += change * s.C[j, kink - k]


@routine
def _stop_at(s: _State, kink: int, is_bound: bool) -> int:
    """The kink that ends a step makes a row tight, or puts a coordinate to rest."""
    k = len(s.x)
    if kink >= k:
        i = kink - k
        if not _tighten(s, i):
            return _STUCK
        axpy(-s.z[i], s.rows[s.slots[s.sizes[1] - 1]], s.each[_LOOSE], ZERO, k)
        s.r[i] = s.z[i] = 0.0
        return _KINK
    j, rising = s.moving[kink], s.each[_DIRECTION, kink] > 0
    s.x[j] = (s.terms[_HIGH, j] if rising else s.terms[_LOW, j]) if is_bound else 0.0
    drop_row(s.R, s.Q, kink, s.each[_V], s.each[_WORK], s.sizes[1], s.sizes[0])
    s.sizes[0] -= 1
    s.moving[kink], s.each[_SIGN, j] = s.moving[s.sizes[0]], 0.0
    return _KINK


@routine
def _tighten(s: _State, i: int) -> bool:
    """Hold row i at zero, unless the tight rows already do."""
    size, count, v = s.sizes[0], s.sizes[1], s.each[_V]
    row = s.rows[s.slots[count]]
    for j in range(len(s.x)):
        row[j] = s.C[j, i]
    for a in range(size):
        v[a] = row[s.moving[a]]
    if not append_column(s.R, s.Q, v, s.each[_WORK], count, size):
        return False
    s.tight[count], s.is_tight[i] = i, 1.0
    s.sizes[1] += 1
    return True


@routine
def _land(s: _State, b: Floats) -> bool:
    """Move x the least that puts the tight rows exactly on b. False if a bound is in the way."""
    size, count, x, v, d = s.sizes[0], s.sizes[1], s.x, s.each[_V], s.each[_DIRECTION]
    for e in range(count):
        v[e] = b[s.tight[e]] - dot(s.rows[s.slots[e]], x, ZERO, len(x))
    forward_substitute(s.R, v, count)
    clear(d, size)
    for e in range(count):
        axpy(v[e], s.Q[e], d, ZERO, size)
    inside = True
    for a in range(size):
        j = s.moving[a]
        low, high = s.terms[_LOW, j], s.terms[_HIGH, j]
        inside &= low <= x[j] + d[a] <= high
        x[j] = min(max(x[j] + d[a], low), high)
    return inside


@routine
def _newton(s: _State, steepness: float) -> float:
    """Turn the projected gradient into the Newton direction of the face; return its slope.

    The ridge is the same on most coordinates, and conjugate gradients are exact after one step
    more than there are exceptions.
    """
    size, count, d = s.sizes[0], s.sizes[1], s.each[_DIRECTION]
    if size <= count + 1:  # an edge has one direction
        return -steepness * steepness
    start, rest, p, Hp = s.each[_V], s.each[_WORK], s.each[_SPARE], s.each[_MORE]
    assign(1.0, d, start, size)
    assign(1.0, d, rest, size)
    assign(1.0, d, p, size)
    first = left = steepness * steepness
    turns, usual = 1, 0.0
    for a in range(size):
        usual = max(usual, s.terms[_RIDGE, s.moving[a]])
    for a in range(size):
        turns += s.terms[_RIDGE, s.moving[a]] != usual
    for turn in range(min(turns, MOST_STEPS)):
        for a in range(size):
            Hp[a] = s.terms[_RIDGE, s.moving[a]] * p[a]
        curvature = dot(p, Hp, ZERO, size)
        if not curvature > 0:
            break
        if turn == 0:
            clear(d, size)
        axpy(left / curvature, p, d, ZERO, size)
        axpy(-left / curvature, Hp, rest, ZERO, size)
        before, left = left, project_out(s.Q, rest, s.each[_MULTIPLIERS], count, size) ** 2
        if left <= NEGLIGIBLE**2 * first:
            break
        assign(left / before, p, p, size)
        axpy(1.0, rest, p, ZERO, size)
    return -dot(start, d, ZERO, size)
