"""Active-set pivots for a quadratic with a separable penalty, on an updated Cholesky factor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import ZERO, inlined, kernel, routine
from admmbda.lower.pivots.factor import (
    add_rows,
    assign,
    axpy,
    back_substitute,
    clear,
    dot,
    drop_column,
    forward_substitute,
)
from admmbda.lower.pivots.line_search import SETTLED, minimise, note_kinks, violation
from admmbda.lower.settings import NEGLIGIBLE, ROUNDING

_SLOPE_ROUNDING = 4e-15
"""The relative error of a slope. It is well below the certificate's, which must forgive it."""
_TINY = float(np.finfo(float).tiny)
_FIRST_BATCH, _LARGEST_BATCH = 4, 64
"""Of columns that join at once. It doubles while none is sent back."""


class _State(NamedTuple):
    """The problem and the iterate. The first `size` of `moving` are in the factor R."""

    G: Table
    w: Floats
    ridge: Floats
    low: Floats
    high: Floats
    x: Floats
    R: Table
    moving: Indices
    norms: Floats
    sign: Floats
    """Zero for a coordinate at rest."""
    gradient: Floats
    """Gd − c."""
    refused: Floats
    d: Floats
    q: Floats


@kernel
def pivot_quadratic(
    G: Table,
    c: Floats,
    origin: Floats,
    length: float,
    w: Floats,
    ridge: Floats,
    low: Floats,
    high: Floats,
    x: Floats,
    R: Table,
    moving: Indices,
    factored: int,
    budget: int,
) -> tuple[int, bool, float]:
    """Minimise ½dᵀGd − cᵀd + Σ (w_j|x_j| + ½ ridge_j x_j²), with d = x − origin, over the box.

    x is overwritten. An origin near the solution keeps the digits that Gx − c would cancel.
    Each pivot takes a Newton step on the moving coordinates, as far as it pays. When they have
    settled, the resting ones that gain most join them. R may hold the factor of the first
    `factored` of `moving` already, and its order limits their number. `length` is the target's.

    Returns the number of pivots, whether the optimum was reached, and the rate at which the
    quadratic grows when all penalties are scaled up.
    """
    k, capacity = len(x), len(R)
    each = np.zeros((6, k))
    s = _State(
        G, w, ridge, low, high, x, R, moving, each[0], each[1], each[2], each[3], each[4], each[5]
    )
    kinks, heap = np.empty((3, 2 * capacity)), np.empty(2 * capacity, np.intp)
    size = _start(s, factored)
    batch, settled, pivots = ZERO + _FIRST_BATCH, ZERO, 0
    _refresh(s, c, origin)
    while size >= 0 and pivots < budget:
        old, rounding = size, _rounding(s, length)
        if settled > SETTLED or _largest_slope(s, size) <= rounding:
            size = _admit(s, size, batch, rounding)
            if size == old:
                return pivots, True, _growth(s, size)
            if size < 0:
                break
        offered, first = size - old, moving[min(old, capacity - 1)]
        size = _direction(s, size, old)
        pivots += 1
        if offered > 0:
            if size == old and offered == 1:
                s.refused[first] = 1.0  # its gain was rounding error
            batch = min(2 * batch, _LARGEST_BATCH) if size - old == offered else max(size - old, 1)
        size, outcome = _step(s, size, kinks, heap)
        settled = SETTLED + 1 if outcome < 0 else settled + 1 if outcome and not offered else 0
        if settled:
            _refresh(s, c, origin)
    return pivots, False, 0.0


@routine
def _start(s: _State, size: int) -> int:
    """Factor the coordinates of x that are off their kinks; −1 if there is no room."""
    for a in range(size):
        s.sign[s.moving[a]] = math.copysign(1.0, s.x[s.moving[a]])
    for j in range(len(s.x)):
        s.norms[j] = math.sqrt(max(s.G[j, j], 0.0))
        if s.x[j] != 0 and s.sign[j] == 0 and s.low[j] < s.x[j] < s.high[j]:
            if size == len(s.R):
                return -1
            size = _join(s, size, j, s.x[j])
            if _dependent(s, size):  # two tiny pivots would leave a step no digits, so it waits
                size = _leave(s, size, size - 1)
    return size


@routine
def _refresh(s: _State, c: Floats, origin: Floats) -> None:
    """Compute the gradient anew, without the rounding error of its updates."""
    assign(-1.0, c, s.gradient, len(c))
    for j in range(len(c)):
        if s.x[j] != origin[j]:
            axpy(s.x[j] - origin[j], s.G[j], s.gradient, ZERO, len(c))


@routine
def _rounding(s: _State, length: float) -> float:
    for j in range(len(s.x)):
        length += abs(s.x[j]) * s.norms[j]
    return _SLOPE_ROUNDING * length


@inlined
def _slope(s: _State, j: int) -> float:
    return s.gradient[j] + s.ridge[j] * s.x[j] + (s.w[j] * s.sign[j] if s.sign[j] else 0.0)


@routine
def _largest_slope(s: _State, size: int) -> float:
    largest = 0.0
    for a in range(size):
        j = s.moving[a]
        largest = max(largest, abs(_slope(s, j)) / (s.norms[j] + math.sqrt(s.ridge[j])))
    return largest


@routine
def _admit(s: _State, size: int, batch: int, rounding: float) -> int:
    """Set moving the resting coordinates that gain most; −1 if there is no room."""
    gain, old = s.q, size
    for j in range(len(s.x)):
        gain[j] = 0.0
        if s.sign[j] == 0 and s.refused[j] == 0 and s.norms[j] > 0:
            rate = violation(s.x[j], _slope(s, j), s.w[j], s.low[j], s.high[j])
            if abs(rate) > 2 * rounding * s.norms[j]:
                gain[j] = rate / s.norms[j]
    for _ in range(batch):
        best, largest = ZERO, 0.0
        for j in range(len(s.x)):
            if abs(gain[j]) > largest:
                best, largest = j, abs(gain[j])
        if largest == 0:
            break
        if size == len(s.R):
            return -1
        size = _join(s, size, best, s.x[best] if s.x[best] != 0 else gain[best])
        gain[best] = 0.0
        if _dependent(s, size):  # such a column joins alone
            return _leave(s, size, size - 1) if size > old + 1 else size
    return size


@routine
def _direction(s: _State, size: int, old: int) -> int:
    """Put the Newton step in d. A newcomer that it would push backwards goes back to rest."""
    while True:
        for a in range(size):
            s.d[a] = -_slope(s, s.moving[a])
        forward_substitute(s.R, s.d, size)
        back_substitute(s.R, s.d, size)
        before = size
        for a in range(before - 1, old - 1, -1):
            if s.d[a] * _slope(s, s.moving[a]) >= 0:
                size = _leave(s, size, a)
        if size == before:
            return size


@routine
def _step(s: _State, size: int, kinks: Table, heap: Indices) -> tuple[int, int]:
    """Go along d as far as it pays. The outcome is 1 if no kink was met, and −1 for no descent."""
    k, count, descent, curvature = len(s.x), ZERO, 0.0, 0.0
    clear(s.q, k)
    add_rows(s.G, s.moving, s.d, size, s.q, k)
    for a in range(size):
        j, rate = s.moving[a], s.d[a]
        descent += _slope(s, j) * rate
        count = note_kinks(kinks, count, a, s.x[j], s.sign[j], rate, s.w[j], s.low[j], s.high[j])
    for a in range(size):
        curvature += s.d[a] * (s.q[s.moving[a]] + s.ridge[s.moving[a]] * s.d[a])
    # Along a dependence the curvature is all rounding error, and may come out negative.
    step, stop, remaining = minimise(kinks, count, heap, descent, max(curvature, 0.0))
    if not (descent < 0 and step < math.inf):
        return size, -1
    axpy(step, s.q, s.gradient, ZERO, k)
    for a in range(size):
        s.x[s.moving[a]] += step * s.d[a]
    for i in range(remaining, count):
        s.sign[s.moving[int(kinks[2, heap[i]])]] *= -1.0
    if stop < 0:
        return size, 1 if remaining == count else 0
    a = int(kinks[2, stop])
    j = s.moving[a]
    s.x[j] = (s.high[j] if s.d[a] > 0 else s.low[j]) if math.isinf(kinks[1, stop]) else 0.0
    return _leave(s, size, a), 0


@routine
def _growth(s: _State, size: int) -> float:
    for a in range(size):
        j = s.moving[a]
        s.d[a] = s.w[j] * s.sign[j] + s.ridge[j] * s.x[j]
    forward_substitute(s.R, s.d, size)
    return dot(s.d, s.d, ZERO, size)


@routine
def _join(s: _State, size: int, j: int, direction: float) -> int:
    """Add column j to the factor. A dependent one gets a tiny pivot, so that the next step runs
    along the dependence until some coordinate reaches zero."""
    s.moving[size], s.sign[j], v = j, math.copysign(1.0, direction), s.d
    for a in range(size):
        v[a] = s.G[j, s.moving[a]]
    forward_substitute(s.R, v, size)
    for a in range(size):
        s.R[a, size] = v[a]
    rest = s.G[j, j] + s.ridge[j] - dot(v, v, ZERO, size)
    s.R[size, size] = math.sqrt(max(rest, ROUNDING * s.G[j, j], _TINY))
    return size + 1


@routine
def _dependent(s: _State, size: int) -> bool:
    """Whether the last column of the factor lies in the span of the others."""
    j = s.moving[size - 1]
    return s.R[size - 1, size - 1] ** 2 < NEGLIGIBLE * s.G[j, j]


@routine
def _leave(s: _State, size: int, position: int) -> int:
    s.sign[s.moving[position]] = 0.0
    drop_column(s.R, s.R, position, size, ZERO)
    for a in range(position, size - 1):
        s.moving[a] = s.moving[a + 1]
    return size - 1
