"""Coordinate descent for a quadratic, on its Gram matrix or on dense or sparse columns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from admmbda.arrays import Floats, Indices, Places, Table
from admmbda.compiled import ZERO, inlined, kernel, routine
from admmbda.lower.pivots.factor import axpy, dot
from admmbda.lower.pivots.groups import best_group
from admmbda.lower.settings import NEGLIGIBLE

_VISIT_ZEROS = 4
"""Few coordinates leave zero after the first sweep, so only every so many sweeps looks at them."""


class _Quadratic(NamedTuple):
    """gradientᵀd + ½dᵀ(BHBᵀ − LLᵀ)d, where H is diag(h) less ppᵀ among each row's outputs.

    Row a of B is `table[slots[a]]`, from `shifts[a]` on; without a table, a sparse row. Without
    h, the table is the whole Hessian. The last three arrays hold the products with the move d.
    """

    table: Table
    slots: Indices
    shifts: Indices
    places: Places
    values: Floats
    h: Floats
    p: Floats
    L: Table
    gradient: Floats
    pushed: Floats
    pooled: Floats
    along: Floats


@kernel
def sweep(
    table: Table,
    slots: Indices,
    shifts: Indices,
    places: Places,
    values: Floats,
    h: Floats,
    p: Floats,
    L: Table,
    gradient: Floats,
    rows: int,
    terms: Table,
    order: Indices,
    starts: Indices,
    weights: Floats,
    origin: Floats,
    x: Floats,
    shrink: float,
    most: int,
) -> tuple[int, bool]:
    """Lower the quadratic in d = x − origin, plus the terms (w, ridge, low, high), in place.

    Only the coordinates in `order` move: group g is order[starts[g]:starts[g + 1]], and its length
    costs weights[g]. For sparse columns, `slots` are their starts. The groups' turns are shuffled,
    as a fixed order crawls where all columns share a factor (Lee and Wright, 2019).

    It ends when a sweep moves by `shrink` times the first. Returns the sweeps, and whether it did.
    """
    sums = np.zeros(len(h) or len(x)), np.zeros(rows), np.zeros(L.shape[1])
    q = _Quadratic(table, slots, shifts, places, values, h, p, L, gradient, *sums)
    widest, turns = 1, np.arange(len(weights))
    for g in turns:
        widest = max(widest, starts[g + 1] - starts[g])
    own, scratch = np.zeros((len(x), widest)), np.empty((3, widest))
    for a in order:
        if x[a] != origin[a]:
            _move(q, a, x[a] - origin[a])
    first, everything, seed = 0.0, True, np.uint32(1)
    for count in range(most):
        moved = 0.0
        for turn in range(len(turns)):
            seed = np.uint32(seed * 1664525 + 1013904223)  # Numerical Recipes' generator
            other = turn + ((np.intp(seed) * (len(turns) - turn)) >> 32)
            turns[turn], turns[other] = turns[other], turns[turn]
            g = turns[turn]
            if weights[g] > 0 or starts[g + 1] > starts[g] + 1:
                group = order[starts[g] : starts[g + 1]]
                moved += _visit_group(q, group, weights[g], terms, x, own, scratch, everything)
            elif everything or x[order[starts[g]]] != 0:
                moved += _visit(q, order[starts[g]], terms, x, own)
        first = max(first, moved)
        settled = moved <= shrink * shrink * first
        if settled and everything:
            return count + 1, True
        everything = settled or (count + 1) % _VISIT_ZEROS == 0
    return most, False


@inlined
def _visit(q: _Quadratic, a: int, terms: Table, x: Floats, own: Table) -> float:
    """Minimise along one coordinate; return the squared length of the move."""
    slope, w = _slope(q, a), terms[0, a]
    if x[a] == 0 and abs(slope) <= w:
        return 0.0
    if own[a, 0] == 0:
        own[a, 0] = _entry(q, a, a)
    drive, curvature = own[a, 0] * x[a] - slope, own[a, 0] + terms[1, a]
    size = max(abs(drive) - w, 0.0) / curvature if curvature > 0 else 0.0
    new = min(max(math.copysign(size, drive), terms[2, a]), terms[3, a])
    change, x[a] = new - x[a], new
    if change != 0:
        _move(q, a, change)
    return curvature * change * change


@routine
def _visit_group(
    q: _Quadratic,
    group: Indices,
    weight: float,
    terms: Table,
    x: Floats,
    own: Table,
    scratch: Table,
    everything: bool,
) -> float:
    """The same for a group. `own` gets each coordinate's row of the group's Hessian."""
    new, slopes, ray, resting, pull = scratch[0], scratch[1], scratch[2], True, 0.0
    for a in group:
        resting &= x[a] == 0
    if resting and not everything:
        return 0.0
    for i in range(len(group)):
        a = group[i]
        new[i], slopes[i] = x[a], _slope(q, a) + terms[1, a] * x[a]
        steepest = math.copysign(max(abs(slopes[i]) - terms[0, a], 0.0), -slopes[i])
        ray[i], pull = steepest if resting else x[a], pull + steepest * steepest
    if resting and pull <= weight * weight:
        return 0.0
    for i in range(len(group)):
        for j in range(i + 1 if own[group[i], i] == 0 else 0):
            ridge = terms[1, group[i]] if i == j else 0.0
            own[group[i], j] = own[group[j], i] = _entry(q, group[i], group[j]) + ridge
    best_group(own, group, terms[0], weight, new, slopes, ray, resting)
    moved = 0.0
    for i in range(len(group)):
        a = group[i]
        if new[i] != x[a]:
            _move(q, a, new[i] - x[a])
            moved, x[a] = moved + own[a, i] * (new[i] - x[a]) ** 2, new[i]
    return moved


@inlined
def _slope(q: _Quadratic, a: int) -> float:
    if not len(q.h):
        return q.gradient[a] + q.pushed[a]
    total, shift, m = q.gradient[a], np.uintp(q.shifts[a]), np.uintp(len(q.pooled))
    if len(q.table):
        column = q.table[q.slots[a]]
        for i in range(m):
            total += column[i] * q.pushed[shift + i]
        for i in range(m if len(q.p) else np.uintp(0)):
            total -= column[i] * q.p[shift + i] * q.pooled[i]
    else:
        start, stop = np.uintp(q.slots[a]), np.uintp(q.slots[a + 1])
        for e in range(start, stop):
            total += q.values[e] * q.pushed[np.uintp(q.places[e])]
        for e in range(start, stop if len(q.p) else start):
            at = np.uintp(q.places[e])
            total -= q.values[e] * q.p[at] * q.pooled[at - shift]
    return total - dot(q.L[a], q.along, ZERO, len(q.along))


@inlined
def _move(q: _Quadratic, a: int, change: float) -> None:
    if not len(q.h):
        axpy(change, q.table[a], q.pushed, ZERO, len(q.pushed))
        return
    shift, m = np.uintp(q.shifts[a]), np.uintp(len(q.pooled))
    if len(q.table):
        column = q.table[q.slots[a]]
        for i in range(m):
            q.pushed[shift + i] += change * column[i] * q.h[shift + i]
        for i in range(m if len(q.p) else np.uintp(0)):
            q.pooled[i] += change * column[i] * q.p[shift + i]
    else:
        start, stop = np.uintp(q.slots[a]), np.uintp(q.slots[a + 1])
        for e in range(start, stop):
            at = np.uintp(q.places[e])
            q.pushed[at] += change * q.values[e] * q.h[at]
        for e in range(start, stop if len(q.p) else start):
            at = np.uintp(q.places[e])
            q.pooled[at - shift] += change * q.values[e] * q.p[at]
    axpy(change, q.L[a], q.along, ZERO, len(q.along))


@routine
def _entry(q: _Quadratic, a: int, b: int) -> float:
    """The Hessian's. Where the free columns span a column, rounding is all that is left of it."""
    if not len(q.h):
        return q.table[a, b]
    total, here, there = 0.0, q.shifts[a], q.shifts[b]
    if len(q.table):
        one, other = q.table[q.slots[a]], q.table[q.slots[b]]
        h, p, r = q.h[here:], q.p[here:], q.p[there:]
        for i in range(len(one) if here == there else 0):
            total += one[i] * other[i] * h[i]
        for i in range(len(one) if len(q.p) else 0):
            total -= one[i] * other[i] * p[i] * r[i]
    else:
        f, stop = q.slots[b], q.slots[b + 1]
        for e in range(q.slots[a], q.slots[a + 1]):
            i = q.places[e]
            while f < stop and q.places[f] - there < i - here:
                f += 1
            if f < stop and q.places[f] - there == i - here:
                coupled = q.p[i] * q.p[q.places[f]] if len(q.p) else 0.0
                total += q.values[e] * q.values[f] * (q.h[i] * (here == there) - coupled)
    rest = total - dot(q.L[a], q.L[b], ZERO, len(q.along))
    return max(rest, NEGLIGIBLE * total) if a == b else rest
