"""Coordinate descent on a Gram matrix. It moves every coordinate for the price of one pivot."""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import ZERO, kernel, routine
from admmbda.lower.pivots.factor import add_rows, assign, axpy

_NEWTON_STEPS, _NEWTON_TOL = 30, 1e-7


@kernel
def sweep_coordinates(
    G: Table,
    c: Floats,
    origin: Floats,
    w: Floats,
    ridge: Floats,
    low: Floats,
    high: Floats,
    x: Floats,
    shrink: float,
    most: int,
) -> tuple[int, bool]:
    """Lower ½dᵀGd − cᵀd + Σ (w_j|x_j| + ½ ridge_j x_j²), with d = x − origin, in place.

    It ends when a sweep moves by `shrink` times the first, or if that is zero, changes no sign.
    Returns the number of sweeps, and whether it ended so.
    """
    k, gradient, first = len(x), np.empty(len(x)), 0.0
    _gradient(G, c, origin, x, gradient)
    for sweep in range(most):
        flipped, moved = False, 0.0
        for j in range(k):
            drive = G[j, j] * x[j] - gradient[j]
            if G[j, j] > 0 and (x[j] != 0 or abs(drive) > w[j]):
                size = max(abs(drive) - w[j], 0.0) / (G[j, j] + ridge[j])
                new = min(max(math.copysign(size, drive), low[j]), high[j])
                if new != x[j]:
                    flipped |= new * x[j] <= 0
                    moved += G[j, j] * (new - x[j]) ** 2
                    axpy(new - x[j], G[j], gradient, ZERO, k)
                    x[j] = new
        first = max(first, moved)
        if moved <= shrink * shrink * first or not (shrink or flipped):
            return sweep + 1, True
    return most, False


@kernel
def sweep_groups(
    G: Table,
    c: Floats,
    origin: Floats,
    w: Floats,
    order: Indices,
    starts: Indices,
    weights: Floats,
    x: Floats,
    tol: float,
    most: int,
) -> tuple[int, bool]:
    """Lower ½dᵀGd − cᵀd + Σ w_j|x_j| + Σ weights[g]·‖x_g‖, with d = x − origin, in place.

    Group g is order[starts[g]:starts[g + 1]]. Coordinates cannot move a whole group to or from
    zero, so each also gets an exact step along its radius. Returns the number of sweeps, and
    whether the last moved each coordinate's slope by less than `tol` of its penalty's, or for an
    unpenalised one, of its slope at the origin.
    """
    k, scratch, moved = len(x), np.empty((4, len(x))), np.empty(len(x), np.intp)
    gradient, new, slopes, ray = scratch[0], scratch[1], scratch[2], scratch[3]
    _gradient(G, c, origin, x, gradient)
    for sweep in range(most):
        settled = True
        for g in range(len(weights)):
            group, weight = order[starts[g] : starts[g + 1]], weights[g]
            squares = 0.0
            for a in range(len(group)):
                new[a], slopes[a] = x[group[a]], gradient[group[a]]
                squares += new[a] * new[a]
            if squares == 0 and not _wake(group, w, weight, slopes, ray):
                continue
            if squares > 0:
                assign(1.0, new, ray, len(group))
            if _along_ray(G, group, w, weight, new, slopes, ray, 1.0 if squares > 0 else 0.0):
                _each_coordinate(G, group, w, weight, new, slopes)
            count = ZERO
            for a in range(len(group)):
                j = group[a]
                if new[a] != x[j]:
                    scale = w[j] + weight if w[j] + weight > 0 else abs(c[j])
                    settled &= abs(new[a] - x[j]) * G[j, j] <= tol * scale
                    moved[count], ray[count], x[j] = j, new[a] - x[j], new[a]
                    count += 1
            add_rows(G, moved, ray, count, gradient, k)
        if settled:
            return sweep + 1, True
    return most, False


@routine
def _gradient(G: Table, c: Floats, origin: Floats, x: Floats, gradient: Floats) -> None:
    assign(-1.0, c, gradient, len(x))
    for j in range(len(x)):
        if x[j] != origin[j]:
            axpy(x[j] - origin[j], G[j], gradient, ZERO, len(x))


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
    G: Table,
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
        row, product = G[group[a]], 0.0
        for b in range(len(group)):
            product += row[np.uintp(group[b])] * ray[b]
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
    G: Table, group: Indices, w: Floats, weight: float, new: Floats, slopes: Floats
) -> None:
    squares = 0.0
    for a in range(len(group)):
        squares += new[a] * new[a]
    for a in range(len(group)):
        j, others = group[a], max(squares - new[a] * new[a], 0.0)
        drive = G[j, j] * new[a] - slopes[a]
        size = _best_size(G[j, j], abs(drive) - w[j], weight, others)
        change = math.copysign(size, drive) - new[a]
        if change != 0:
            new[a], squares, row = math.copysign(size, drive), others + size * size, G[j]
            for b in range(len(group)):
                slopes[b] += change * row[np.uintp(group[b])]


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
