"""Newton steps on the optimality conditions. They finish at once if the active set is right."""

import math

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.direct import simplex
from admmbda.lower.direct.outcome import Effort, Outcome, Status
from admmbda.lower.kkt import KktSystem
from admmbda.lower.saddle import Unsolved
from admmbda.lower.settings import HALF_DIGITS, MOST_STEPS

_PROGRESS = 0.7
"""They converge at once or not at all, so they end after two that leave this much of the gap."""


def finish(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    """From a point near the optimum: to a vertex if one is near, or else by Newton steps."""
    if simplex.accepts(block):
        vertex = simplex.cross_over(block, x.copy(), z, effort)
        if vertex.status is Status.VERTEX and block.gap(vertex.x, vertex.z) <= tol:
            return vertex
    return solve(block, x, z, tol, effort)


def accepts(block: Block) -> bool:
    """Where pivots have failed, these steps will too."""
    return block.fit.structure != Structure.PIECEWISE_LINEAR or not block.pivotable


def solve(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    """The point with the smallest gap."""
    best, order = (block.gap(x, z), x, z), min(int(np.count_nonzero(x)), block.m)
    previous, setbacks, system = math.inf, 0, None
    # A longer step has run off along dependent columns, and its gap is all rounding error.
    reach = (block.fit.length + np.abs(x) @ block.scales) / math.sqrt(HALF_DIGITS)
    # Where the system can only be solved by iteration, more ADMM steps are the better buy.
    affordable = block.affords(order * (order if block.dense else 4 * block.m))
    for _ in range(min(MOST_STEPS, effort.left) * affordable):
        if best[0] <= tol or setbacks == 2:
            break
        effort.pivots += 1
        with np.errstate(all="ignore"):  # a wrong active set may send the step anywhere
            try:
                x, z = (system or KktSystem(block, x, z)).newton()
            except Unsolved:
                break
            if not (np.abs(x) @ block.scales <= reach and math.isfinite(z @ z)):
                break
            system = KktSystem(block, x, z)
            gap = block.gap(system.x, z)
        if gap < best[0]:
            best = gap, system.x, z
        setbacks, previous = setbacks + (not gap < _PROGRESS * previous), gap
    return Outcome(best[1], best[2], Status.SOLVED if best[0] <= tol else Status.STUCK)
