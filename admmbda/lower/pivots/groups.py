"""One group's step in block coordinate descent, on the Hessian H within it."""

from __future__ import annotations

import math

from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import routine
from admmbda.lower.settings import HALF_DIGITS, MOST_STEPS


@routine
def best_group(
    H: Table,
    group: Indices,
    w: Floats,
    weight: float,
    new: Floats,
    slopes: Floats,
    ray: Floats,
    resting: bool,
) -> None:
    """Lower the quadratic + Σ w_j|x_j| + weight·‖x‖ from x = `new`, in place.

    Coordinates cannot move a whole group to or from zero, so it first takes an exact step along
    `ray`: its radius, or if it is resting, the steepest way out.
    """
    if _along_ray(H, group, w, weight, new, slopes, ray, 0.0 if resting else 1.0):
        _each_coordinate(H, group, w, weight, new, slopes)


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
    for _ in range(MOST_STEPS if others > 0 and weight > 0 else 0):
        squares = size * size + others
        ratio = weight / math.sqrt(squares)
        rise = (drive - (curvature + ratio) * size) / (curvature + ratio * others / squares)
        size += rise
        if rise <= HALF_DIGITS * size:  # the next would be its square
            break
    return size
