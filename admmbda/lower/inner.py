"""Solve one working set: by a direct solver if one accepts it, and otherwise by ADMM and Newton."""

import math
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.admm import start_admm
from admmbda.lower.block import Block
from admmbda.lower.direct import direct_solver, interior_point, simplex
from admmbda.lower.kkt import KktSystem
from admmbda.lower.saddle import factorisable

_FIRST_BURST, _LONGEST_BURST = 20, 1000
"""ADMM steps between two attempts at a direct finish."""
_ADMM_FIRST = 140
"""On a small block with groups, so many warm ADMM steps cost less than an interior-point solve."""
_ROUGH = 1e-4
"""A looser tolerance means that the working set is about to change: an exact finish is wasted."""
_NEWTON_STEPS, _SETBACKS, _PROGRESS = 10, 2, 0.7
"""Newton's steps converge at once or not at all: they end after two that leave most of the gap."""


@dataclass
class Effort:
    """What one solve may spend, and what it has spent."""

    max_iter: int
    direct: bool = True
    iterations: int = 0
    pivots: int = 0
    outgrown: bool = False
    """Whether the interior-point method gave the last working set up, and waits for a wider one."""

    @property
    def left(self) -> int:
        return self.max_iter - self.iterations - self.pivots


def solve_block(
    block: Block,
    x: Floats,
    z: Floats,
    tol: float,
    effort: Effort,
    trust_direct: bool = True,
    loose: float = 0.0,
) -> tuple[Floats, Floats, bool]:
    """The best (x, z) found, and whether a direct solver reached it.

    The direct solver and ADMM take turns, each longer than the last. ADMM, whose last digits are
    dear, stops at a gap of `loose` if that is above `tol`.
    """
    try:
        return _take_turns(block, x, z, tol, effort, trust_direct, loose)
    except interior_point.Outgrown as stop:
        effort.pivots, effort.outgrown = effort.pivots + stop.outcome.steps, True
        return stop.outcome.x, stop.outcome.z, False


def _take_turns(
    block: Block, x: Floats, z: Floats, tol: float, effort: Effort, trust_direct: bool, loose: float
) -> tuple[Floats, Floats, bool]:
    solver = direct_solver(block) if effort.direct else None
    resumed, effort.outgrown = effort.outgrown and interior_point.accepts(block), False
    budget, burst = solver.first_budget(block) if solver else 1, _FIRST_BURST
    admm, best, exact_tol, tol = None, (math.inf, x, z), tol, max(tol, loose)
    patience: float = _ADMM_FIRST if block.small and not block.penalty.separable else 0
    if resumed:  # x is too rough to be a start for anything else
        gap, x, z, solved = _from_interior(block, x, z, exact_tol, effort, bool(loose))
        if (solved and trust_direct) or gap <= tol:
            return x, z, solved
        best, patience = (gap, x, z), math.inf
    while True:
        spent = 0
        if solver and (trust_direct or admm):
            x, z, spent, solved = solver.solve(
                block, x.copy(), z, exact_tol, min(budget, effort.left)
            )
            effort.pivots += spent
            if solved and trust_direct:
                return x, z, True
        # Where pivots have failed, Newton's steps will too: they need the right active set.
        hopeful = admm or not simplex.accepts(block) or not trust_direct
        found = (
            _newton(block, x, z, tol, effort)
            if hopeful and spent < budget
            else (block.gap(x, z), x, z)
        )
        best = min(best, found, key=lambda candidate: candidate[0])
        if best[0] <= tol or effort.left <= 0:
            return best[1], best[2], False
        if patience <= 0 and effort.direct and interior_point.accepts(block):
            patience = math.inf
            gap, x, z, solved = _from_interior(block, *best[1:], exact_tol, effort, bool(loose))
            if (solved and trust_direct) or gap <= tol or (effort.left <= 0 and gap < best[0]):
                return x, z, solved
            best = min(best, (gap, x, z), key=lambda candidate: candidate[0])
        admm = admm or start_admm(block, *best[1:])
        steps = min(burst, effort.left)
        x, z = admm.run(steps)
        effort.iterations, patience = effort.iterations + steps, patience - steps
        if tol > _ROUGH and block.gap(x, z) <= tol:
            return x, z, False
        if solver or _newton_pays(block, x, effort):
            budget, burst = 2 * budget, min(2 * burst, _LONGEST_BURST)


def _from_interior(
    block: Block, x: Floats, z: Floats, tol: float, effort: Effort, may_grow: bool
) -> tuple[float, Floats, Floats, bool]:
    """The interior-point method's gap, x and z, and whether pivots then reached a vertex."""
    x, z, steps, _ = interior_point.solve(block, x, z, tol, effort.left, may_grow)
    effort.pivots += steps
    if simplex.accepts(block):
        vertex = simplex.cross_over(block, x.copy(), z, effort.left)
        effort.pivots += vertex.steps
        if vertex.solved:
            return block.gap(vertex.x, vertex.z), vertex.x, vertex.z, True
    return *_newton(block, x, z, tol, effort), False


def _newton_pays(block: Block, x: Floats, effort: Effort) -> bool:
    """Where its system can only be solved by iteration, more ADMM steps are the better buy."""
    size = int(np.count_nonzero(x))
    return effort.direct and factorisable(size, block.training.design.m, block.dense)


def _newton(
    block: Block, x: Floats, z: Floats, tol: float, effort: Effort
) -> tuple[float, Floats, Floats]:
    """Take Newton steps while they promise; return the point with the smallest gap, and the gap."""
    best = block.gap(x, z), x, z
    if best[0] <= tol or not _newton_pays(block, x, effort):
        return best
    system, previous, setbacks = KktSystem(block, x, z), math.inf, 0
    for _ in range(min(_NEWTON_STEPS, effort.left)):
        effort.pivots += 1
        with np.errstate(all="ignore"):  # a wrong active set may send the step anywhere
            x, z = system.newton()
            if not math.isfinite(x @ x + z @ z):
                break
            system = KktSystem(block, x, z)
            gap = block.gap(system.x, z)
        if gap < best[0]:
            best = gap, system.x, z
        setbacks += not gap < _PROGRESS * previous
        previous = gap
        if gap <= tol or setbacks == _SETBACKS:
            break
    return best
