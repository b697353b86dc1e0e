"""Solve one working set: ADMM to find the active set, and a direct finish to make it exact."""

import math
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.admm import start_admm
from admmbda.lower.block import Block
from admmbda.lower.face import Face
from admmbda.lower.pivots import can_pivot, first_turn, pivot
from admmbda.lower.saddle import factorisable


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
) -> tuple[Floats, Floats, bool]:
    """The best (x, z) found, and whether pivots reached it.

    Pivots and ADMM take turns, each longer than the last. A start that is a few pivots from the
    optimum needs no ADMM step; from far away, ADMM finds the active set sooner.
    """
    pivoting = effort.direct and can_pivot(block)
    budget, burst = first_turn(block), 100 if pivoting and not block.loss.isotropic else 20
    rough = tol > 1e-4  # the working set is about to change, so an exact finish would be wasted
    admm, best = None, (math.inf, x, z)
    while True:
        spent = 0
        if pivoting and (trust_pivots or admm):
            x, z, spent, solved = pivot(block, x, z, min(budget, effort.left))
            effort.pivots += spent
            if solved and trust_pivots:
                return x, z, True
        found = _newton(block, x, z, tol, effort) if spent < budget else (block.gap(x, z), x, z)
        best = min(best, found, key=lambda candidate: candidate[0])
        if best[0] <= tol or effort.left <= 0:
            return best[1], best[2], False
        admm = admm or start_admm(block, *best[1:])
        steps = min(burst, effort.left)
        x, z = admm.run(steps)
        effort.iterations += steps
        if rough and block.gap(x, z) <= tol:
            return x, z, False
        if pivoting or _newton_pays(block, x, effort):
            budget, burst = 2 * budget, min(2 * burst, 1000)


def _newton_pays(block: Block, x: Floats, effort: Effort) -> bool:
    """Where its system can only be solved by iteration, more ADMM steps are the better buy."""
    return effort.direct and factorisable(int(np.count_nonzero(x)), len(block.b), block.dense)


def _newton(
    block: Block, x: Floats, z: Floats, tol: float, effort: Effort
) -> tuple[float, Floats, Floats]:
    """Take Newton steps while they promise; return the point with the smallest gap, and the gap."""
    best = block.gap(x, z), x, z
    if best[0] <= tol or not _newton_pays(block, x, effort):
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
