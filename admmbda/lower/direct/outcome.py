"""What a solver of a working set is given, and what it returns."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from admmbda.arrays import Floats


class Status(Enum):
    """The duality gap, not this, decides convergence."""

    VERTEX = auto()
    """The optimum, by pivots, which leave no dependent columns in the support."""
    SOLVED = auto()
    STUCK = auto()
    """The next solver should go on from here."""
    OUTGROWN = auto()
    """The solution needs more columns, and this solver should go on once it has them."""


class Outcome(NamedTuple):
    x: Floats
    z: Floats
    status: Status


@dataclass
class Effort:
    """What one solve may spend, and what it has spent."""

    max_iter: int
    direct: bool = True
    iterations: int = 0
    pivots: int = 0
    loose: float = 0.0
    """While the working set may yet change, a gap at which a solver may leave off."""

    @property
    def left(self) -> int:
        return self.max_iter - self.iterations - self.pivots
