"""Compiled vector operations, and updates of a triangular factor R and its orthonormal Q.

Every array is a buffer of fixed size, of which a leading part is in use; Q holds a vector a row.
"""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import ZERO, inlined, routine
from admmbda.lower.settings import ROUNDING

_CANCELLED = 0.1
"""A projection that leaves less than this of a squared length is repeated, for its lost digits."""


@inlined
def dot(a: Floats, b: Floats, start: int, stop: int) -> float:
    total = 0.0
    for i in range(np.uintp(start), np.uintp(stop)):
        total += a[i] * b[i]
    return total


@inlined
def axpy(scale: float, a: Floats, out: Floats, start: int, stop: int) -> None:
    for i in range(np.uintp(start), np.uintp(stop)):
        out[i] += scale * a[i]


@routine
def add_rows(M: Table, rows: Indices, weights: Floats, count: int, out: Floats, width: int) -> None:
    """out += Σ weights[e]·M[rows[e]]. Four at a time make short loops worth their overhead."""
    for e in range(0, count - 3, 4):
        a, b, c, d = M[rows[e]], M[rows[e + 1]], M[rows[e + 2]], M[rows[e + 3]]
        p, q, r, s = weights[e], weights[e + 1], weights[e + 2], weights[e + 3]
        for i in range(np.uintp(width)):
            out[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for e in range(count - count % 4, count):
        axpy(weights[e], M[rows[e]], out, ZERO, width)


@routine
def assign(scale: float, a: Floats, out: Floats, stop: int) -> None:
    for i in range(stop):
        out[i] = scale * a[i]


@routine
def clear(out: Floats, stop: int) -> None:
    for i in range(stop):
        out[i] = 0.0


@routine
def givens(keep: float, remove: float) -> tuple[float, float]:
    length = math.sqrt(keep * keep + remove * remove)
    return (keep / length, remove / length) if length > 0 else (1.0, 0.0)


@routine
def rotate(c: float, s: float, a: Floats, b: Floats, start: int, stop: int) -> None:
    for i in range(np.uintp(start), np.uintp(stop)):
        a[i], b[i] = c * a[i] + s * b[i], c * b[i] - s * a[i]


@routine
def back_substitute(R: Table, v: Floats, size: int) -> None:
    """v ← R⁻¹v."""
    for i in range(size - 1, -1, -1):
        v[i] = (v[i] - dot(R[i], v, i + 1, size)) / R[i, i]


@routine
def forward_substitute(R: Table, v: Floats, size: int) -> None:
    """v ← R⁻ᵀv."""
    for i in range(size):
        v[i] /= R[i, i]
        axpy(-v[i], R[i], v, i + 1, size)


@routine
def drop_column(R: Table, Q: Table, position: int, size: int, width: int) -> None:
    """Remove a column of R and make it triangular again; Q's first `width` entries follow."""
    for i in range(size):
        row = R[i]
        for j in range(np.uintp(max(position, i - 1)), np.uintp(size - 1)):
            row[j] = row[j + np.uintp(1)]
    for i in range(position, size - 1):
        c, s = givens(R[i, i], R[i + 1, i])
        rotate(c, s, R[i], R[i + 1], i, size - 1)
        rotate(c, s, Q[i], Q[i + 1], ZERO, width)


@routine
def project_out(Q: Table, v: Floats, parts: Floats, size: int, width: int) -> float:
    """Take the span of Q out of v, and return the length of the rest; `parts` gets Qv."""
    clear(parts, size)
    before = after = dot(v, v, ZERO, width)
    for _ in range(2):
        for e in range(0, size - 3, 4):
            a, b, c, d = Q[e], Q[e + 1], Q[e + 2], Q[e + 3]
            p = q = r = s = 0.0
            for i in range(np.uintp(width)):
                p, q, r, s = p + a[i] * v[i], q + b[i] * v[i], r + c[i] * v[i], s + d[i] * v[i]
            for i in range(np.uintp(width)):
                v[i] -= p * a[i] + q * b[i] + r * c[i] + s * d[i]
            parts[e], parts[e + 1] = parts[e] + p, parts[e + 1] + q
            parts[e + 2], parts[e + 3] = parts[e + 2] + r, parts[e + 3] + s
        for i in range(size - size % 4, size):
            part = dot(Q[i], v, ZERO, width)
            axpy(-part, Q[i], v, ZERO, width)
            parts[i] += part
        after = dot(v, v, ZERO, width)
        if after > _CANCELLED * before:  # little cancelled, so one pass is accurate
            break
    return math.sqrt(after)


@routine
def append_column(R: Table, Q: Table, v: Floats, work: Floats, size: int, width: int) -> bool:
    """Add the column v to the matrix QᵀR, unless it depends on those already there."""
    length = math.sqrt(dot(v, v, ZERO, width))
    rest = project_out(Q, v, work, size, width)
    if size >= width or not rest > 4 * ROUNDING * length:
        return False
    for i in range(size):
        R[i, size] = work[i]
    R[size, size] = rest
    assign(1.0 / rest, v, Q[size], width)
    return True


@routine
def append_row(R: Table, Q: Table, v: Floats, work: Floats, size: int, width: int) -> None:
    """Add the row v to the matrix QᵀR, which has `width` rows."""
    clear(work, width)
    work[width] = 1.0
    for i in range(size):
        Q[i, width] = 0.0
        c, s = givens(R[i, i], v[i])
        rotate(c, s, R[i], v, i, size)
        rotate(c, s, Q[i], work, ZERO, width + 1)


@routine
def drop_row(
    R: Table, Q: Table, position: int, v: Floats, work: Floats, size: int, width: int
) -> None:
    """Remove a row of the matrix QᵀR; the last row takes its place."""
    clear(work, width)
    work[position] = 1.0
    assign(1.0 / project_out(Q, work, v, size, width), work, work, width)
    clear(v, size)
    for i in range(size - 1, -1, -1):
        c, s = givens(work[position], Q[i, position])
        rotate(c, s, work, Q[i], ZERO, width)
        rotate(c, s, v, R[i], i, size)
        Q[i, position] = Q[i, width - 1]
