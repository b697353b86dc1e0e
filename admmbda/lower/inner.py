"""Solve one working set: each solver that accepts it goes on from where the last got stuck."""

import math
from typing import Protocol

from admmbda.arrays import Floats
from admmbda.lower import admm
from admmbda.lower.block import Block
from admmbda.lower.direct import (
    active_set_newton,
    euclidean,
    interior_point,
    proximal_newton,
    screening,
    simplex,
)
from admmbda.lower.direct.outcome import Effort, Outcome, Status


class Solver(Protocol):
    def accepts(self, block: Block) -> bool:
        """Whether the block has the structure that this solver needs."""

    def solve(self, block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
        """Improve on (x, z), and count the steps in `effort`. x may be overwritten."""


SOLVERS: tuple[Solver, ...] = (
    proximal_newton,
    euclidean,
    screening,
    simplex,
    active_set_newton,
    interior_point,
    admm,
)
"""From the cheapest to the most general."""


def solve_block(
    block: Block, x: Floats, z: Floats, tol: float, effort: Effort, first: int = 0
) -> tuple[Outcome, int]:
    """The outcome of the solvers from the `first` on, and the place of the one that ended it."""
    last, least = len(SOLVERS) - 1, math.inf
    for place in range(min(first, last) if effort.direct else last, last + 1):
        if SOLVERS[place].accepts(block):
            found = SOLVERS[place].solve(block, x.copy(), z, tol, effort)
            if found.status is not Status.STUCK:
                return found, place
            if (gap := block.gap(found.x, found.z)) <= least:
                least, x, z = gap, found.x, found.z
            if least <= tol or effort.left <= 0:
                break
    return Outcome(x, z, Status.SOLVED if least <= tol else Status.STUCK), place
