"""Solve one working set: ADMM to find the active set, and a direct finish to make it exact."""

import math
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.admm import start_admm
from admmbda.lower.block import Block
from admmbda.lower.face import Face
from admmbda.lower.pivots import can_pivot, pivot


@dataclass
class Effort:
    """What one solve may spend, and what it has spent."""

    max_iter: int
    direct: bool = True
    """False leaves out pivots and Newton steps, so that ADMM does everything."""
    iterations: int = 0
    pivots: int = 0

    @property
    def left(self) -> int:
        return self.max_iter - self.iterations - self.pivots


def solve_block(
    block: Block, x: Floats, z: Floats, tol: float, effort: Effort, trust_pivots: bool
) -> tuple[Floats, Floats]:
    """The best (x, z) found. A start that is a few pivots from the optimum needs no ADMM step."""
    pivoting = effort.direct and can_pivot(block)
    if pivoting and trust_pivots:
        x, z, solved = _pivot(block, x, z, effort)
        if solved:
            return x, z
    best = _newton(block, x, z, tol, effort)
    if best[0] <= tol or effort.left <= 0:
        return best[1:]
    admm, burst = start_admm(block, *best[1:]), 20
    while best[0] > tol and effort.left > 0:
        steps = min(burst, effort.left)
        x, z = admm.run(steps)
        effort.iterations += steps
        if pivoting:
            x, z, _ = _pivot(block, x, z, effort)
        best = min(best, _newton(block, x, z, tol, effort), key=lambda found: found[0])
        burst = min(burst + burst // 2, 1000) if effort.direct else burst
    return best[1:]


def _pivot(block: Block, x: Floats, z: Floats, effort: Effort) -> tuple[Floats, Floats, bool]:
    x, z, pivots, solved = pivot(block, x, z, min(200 + 30 * block.k, effort.left))
    effort.pivots += pivots
    return x, z, solved


def _newton(
    block: Block, x: Floats, z: Floats, tol: float, effort: Effort
) -> tuple[float, Floats, Floats]:
    """Take Newton steps while they promise; return the point with the smallest gap, and the gap."""
    best = block.gap(x, z), x, z
    if best[0] <= tol or not effort.direct:
        return best
    face, previous, setbacks = Face(block, x, z), math.inf, 0
    for _ in range(min(10, effort.left)):
        effort.pivots += 1
        with np.errstate(all="ignore"):  # a wrong active set may send the step anywhere
            x, z = face.newton()
            if not math.isfinite(x @ x + z @ z):
                break
            face = Face(block, x, z)
            gap = block.gap(face.x, z)
        if gap < best[0]:
            best = gap, face.x, z
        setbacks += not gap < 0.7 * previous
        previous = gap
        if gap <= tol or setbacks == 2:
            break
    return best
