"""Block coordinate descent for a quadratic with group norms, on its Gram matrix or on its rows."""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import ZERO, kernel, routine
from admmbda.lower.pivots.factor import add_rows, assign, dot

_NEWTON_STEPS, _NEWTON_TOL = 30, 1e-7


@kernel
def sweep_groups(
    M: Table,
    v: Floats,
    by_rows: bool,
    w: Floats,
    order: Indices,
    starts: Indices,
    weights: Floats,
    allowed: Floats,
    x: Floats,
    H: Table,
    most: int,
) -> tuple[int, bool]:
    """Lower a quadratic + Σ w_j|x_j| + Σ weights[g]·‖x_g‖, in place.

    M is the Hessian and v the gradient; or `by_rows`, the quadratic is ½‖v‖² and a row of M the
    change in v for each coordinate. Group g is order[starts[g]:starts[g + 1]]. H[j] gets the
    Hessian's row j within its group, where it is still zero.

    Coordinates cannot move a whole group to or from zero, so each also gets an exact step along
    its radius. Returns the number of sweeps, and whether the last moved no coordinate's slope by
    more than is `allowed`.
    """
    scratch, moved = np.empty((3, len(x))), np.empty(len(x), np.intp)
    new, slopes, ray = scratch[0], scratch[1], scratch[2]
    for sweep in range(most):
        settled = True
        for g in range(len(weights)):
            group, weight = order[starts[g] : starts[g + 1]], weights[g]
            squares = 0.0
            for a in range(len(group)):
                j = group[a]
                new[a], slopes[a] = x[j], dot(M[j], v, ZERO, len(v)) if by_rows else v[j]
                squares += new[a] * new[a]
            if squares == 0 and not _wake(group, w, weight, slopes, ray):
                continue
            _fill(H, M, by_rows, group)
            if squares > 0:
                assign(1.0, new, ray, len(group))
            if _along_ray(H, group, w, weight, new, slopes, ray, 1.0 if squares > 0 else 0.0):
                _each_coordinate(H, group, w, weight, new, slopes)
            count = ZERO
            for a in range(len(group)):
                j = group[a]
                if new[a] != x[j]:
                    settled &= abs(new[a] - x[j]) * H[j, a] <= allowed[j]
                    moved[count], ray[count], x[j] = j, new[a] - x[j], new[a]
                    count += 1
            add_rows(M, moved, ray, count, v, len(v))
        if settled:
            return sweep + 1, True
    return most, False


@routine
def _fill(H: Table, M: Table, by_rows: bool, group: Indices) -> None:
    for a in range(len(group)):
        j = group[a]
        for b in range(a + 1 if H[j, a] == 0 else 0):
            other = group[b]
            H[j, b] = H[other, a] = (
                dot(M[j], M[other], ZERO, M.shape[1]) if by_rows else M[j, other]
            )


@routine
def _wake(group: Indices, w: Floats, weight: float, slopes: Floats, ray: Floats) -> bool:
    """Whether a group at zero should leave it; `ray` gets the steepest way out."""
    squares = 0.0
    for a in range(len(group)):
        ray[a] = math.copysign(max(abs(slopes[a]) - w[group[a]], 0.0), -slopes[a])
        squares += ray[a] * ray[a]
    return squares > weight * weight


@routine
def _along_ray(
    H: Table,
    group: Indices,
    w: Floats,
    weight: float,
    new: Floats,
    slopes: Floats,
    ray: Floats,
    at: float,
) -> bool:
    """Move the group from at·ray to the best multiple of `ray`; False if that is zero."""
    slope = squares = curvature = 0.0
    for a in range(len(group)):
        row, product = H[group[a]], 0.0
        for b in range(len(group)):
            product += row[b] * ray[b]
        new[a] = product  # kept here until the step is known
        slope += slopes[a] * ray[a] + w[group[a]] * abs(ray[a])
        squares, curvature = squares + ray[a] * ray[a], curvature + product * ray[a]
    slope += weight * math.sqrt(squares)
    multiple = max(at - slope / curvature, 0.0) if curvature > 0 else 0.0
    for a in range(len(group)):
        slopes[a] += (multiple - at) * new[a]
        new[a] = multiple * ray[a]
    return multiple > 0


@routine
def _each_coordinate(
    H: Table, group: Indices, w: Floats, weight: float, new: Floats, slopes: Floats
) -> None:
    squares = 0.0
    for a in range(len(group)):
        squares += new[a] * new[a]
    for a in range(len(group)):
        j, others = group[a], max(squares - new[a] * new[a], 0.0)
        drive = H[j, a] * new[a] - slopes[a]
        size = _best_size(H[j, a], abs(drive) - w[j], weight, others)
        change = math.copysign(size, drive) - new[a]
        if change != 0:
            new[a], squares, row = math.copysign(size, drive), others + size * size, H[j]
            for b in range(len(group)):
                slopes[b] += change * row[b]


@routine
def _best_size(curvature: float, drive: float, weight: float, others: float) -> float:
    """The t ≥ 0 that minimises ½ curvature·t² − drive·t + weight·√(t² + others).

    Its derivative is concave, so Newton's steps rise to the root from below.
    """
    if drive <= 0 or curvature <= 0:
        return 0.0
    size = max(drive - weight, 0.0) / curvature
    for _ in range(_NEWTON_STEPS if others > 0 and weight > 0 else 0):
        squares = size * size + others
        ratio = weight / math.sqrt(squares)
        rise = (drive - (curvature + ratio) * size) / (curvature + ratio * others / squares)
        size += rise
        if rise <= _NEWTON_TOL * size:  # the next would be its square
            break
    return size
