"""What a direct solver returns."""

from typing import NamedTuple

from admmbda.arrays import Floats

WORK_PER_CALL = 4e8
"""Python cannot see Ctrl-C during a compiled call, so one does about this many multiplications."""


class Outcome(NamedTuple):
    x: Floats
    z: Floats
    steps: int
    solved: bool
