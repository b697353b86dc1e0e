"""What both pivoting methods share: which coordinate should move, and how far a step may go."""

from __future__ import annotations

import math

from admmbda.arrays import Indices, Table
from admmbda.compiled import ZERO, routine
from admmbda.lower.heap import heapify, sift
from admmbda.lower.settings import ROUNDING

SETTLED = 2
"""After more full Newton steps than this on one face, what is left of its slope is rounding."""


@routine
def violation(x: float, slope: float, w: float, low: float, high: float) -> float:
    """The signed rate at which a resting coordinate gains by moving; zero if it should stay."""
    up = -slope - (w if x >= 0 else -w)
    if up > 0 and x < high:
        return up
    down = slope - (w if x <= 0 else -w)
    return -down if down > 0 and x > low else 0.0


@routine
def note_kinks(
    kinks: Table,
    count: int,
    position: int,
    x: float,
    sign: float,
    rate: float,
    w: float,
    low: float,
    high: float,
) -> int:
    """Record where a moving coordinate meets zero and its bound, as (step, jump in slope, who)."""
    if sign * rate < 0 and low < 0 < high:
        count = push(kinks, count, max(-x / rate, 0.0), 2 * w * abs(rate), position)
    bound = high if rate > 0 else low
    if rate != 0 and not math.isinf(bound):
        count = push(kinks, count, max((bound - x) / rate, 0.0), math.inf, position)
    return count


@routine
def push(kinks: Table, count: int, step: float, jump: float, who: int) -> int:
    kinks[0, count], kinks[1, count], kinks[2, count] = step, jump, who
    return count + 1


@routine
def minimise(
    kinks: Table, count: int, heap: Indices, slope: float, curvature: float
) -> tuple[float, int, int]:
    """The exact minimum of a convex piecewise quadratic along a ray.

    Returns the step, the kink at which it ends (or −1), and how many kinks were not passed; those
    that were are `heap[remaining:count]`.
    """
    for i in range(count):
        heap[i] = i
    heapify(kinks[0], heap, count)
    level = 4 * ROUNDING * slope  # what is left of a slope that should be zero
    while count > 0:
        first = heap[0]
        step = kinks[0, first]
        if slope + curvature * step > 0:
            break
        slope += kinks[1, first]
        if slope + curvature * step >= level:
            return step, first, count
        count -= 1
        heap[0], heap[count] = heap[count], first
        sift(kinks[0], heap, ZERO, count)
    return -slope / curvature, -1, count
