"""Direct solvers for a working set. Each module says which blocks it accepts.

A solver takes a guess (x, z) and returns a better one, the steps it took, and whether it reached
the block's optimum. The duality gap, not that flag, decides convergence.
"""

from typing import Protocol

from admmbda.arrays import Floats
from admmbda.lower.block import Block
from admmbda.lower.direct import euclidean, proximal_newton, quadratic, screening, simplex
from admmbda.lower.direct.outcome import Outcome


class DirectSolver(Protocol):
    def accepts(self, block: Block) -> bool:
        """Whether the block has the structure that this solver needs."""

    def first_budget(self, block: Block) -> int:
        """The steps worth trying before ADMM gets a turn."""

    def solve(self, block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
        """Improve on (x, z) in at most `budget` steps. x may be overwritten."""


SOLVERS: tuple[DirectSolver, ...] = (quadratic, euclidean, proximal_newton, screening, simplex)


def direct_solver(block: Block) -> DirectSolver | None:
    return next((solver for solver in SOLVERS if solver.accepts(block)), None)
