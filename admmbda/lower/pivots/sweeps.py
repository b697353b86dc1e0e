"""Coordinate descent on a Gram matrix. It moves every coordinate for the price of one pivot."""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.compiled import ZERO, kernel, routine
from admmbda.lower.pivots.factor import assign, axpy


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


@routine
def _gradient(G: Table, c: Floats, origin: Floats, x: Floats, gradient: Floats) -> None:
    assign(-1.0, c, gradient, len(x))
    for j in range(len(x)):
        if x[j] != origin[j]:
            axpy(x[j] - origin[j], G[j], gradient, ZERO, len(x))
