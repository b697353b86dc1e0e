"""Piecewise linear losses with a separable penalty: simplex pivots, which end on a vertex."""

from functools import lru_cache

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.direct.outcome import WORK_PER_CALL, Outcome
from admmbda.lower.direct.row_form import RowForm, row_form
from admmbda.lower.pivots.piecewise import pivot_piecewise

_FEWEST_PIVOTS, _PIVOTS_TIMES_COLUMNS = 300, 60_000
_JITTER, _LEAST_JITTER = 1e-10, 1e-13
"""Far below the size of a typical target, and far above the rounding error of the largest."""
_DUST = 1e-14
"""A coefficient that adds this fraction of the target is what degenerate rows left behind."""


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.PIECEWISE_LINEAR and can_pivot(block)


def can_pivot(block: Block) -> bool:
    return block.dense and block.terms is not None and block.terms.member is None


def first_budget(block: Block) -> int:
    return max(_FEWEST_PIVOTS, _PIVOTS_TIMES_COLUMNS // (block.k + 1))


def solve(block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
    form = row_form(block, x, z)
    constants = [block.training.typical_norm] * (len(form.x) - block.k)
    form = form.equilibrated(np.append(block.norms, constants))
    pivots, solved = pivot(form, budget)
    x, z = form.back(len(x), len(z))
    return Outcome(without_dust(block, x), z, pivots, solved)


def without_dust(block: Block, x: Floats) -> Floats:
    penalised = x[: block.k]
    penalised[np.abs(penalised) * block.norms < _DUST * block.fit.length] = 0.0
    penalised[:] = block.penalty.clip(penalised)
    return x


def pivot(form: RowForm, budget: int) -> tuple[int, bool]:
    """Pivot at most `budget` times, in place."""
    sizes = np.abs(form.b[form.b != 0])
    typical = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] if len(sizes) else 1.0
    jitter = max(_JITTER * typical, _LEAST_JITTER * np.linalg.norm(sizes)) * _distinct(len(form.b))
    problem = form.C, form.b, form.b + jitter, form.below, form.above, np.array(form.terms[:4])
    most, total = max(int(WORK_PER_CALL / (form.C.size + 1)), _FEWEST_PIVOTS), 0
    while True:
        allowed = min(most, budget - total)
        pivots, solved = pivot_piecewise(*problem, form.x, form.z, allowed)
        total += pivots
        if solved or pivots < allowed or total >= budget:
            return total, solved


@lru_cache(maxsize=8)
def _distinct(count: int) -> Floats:
    return np.random.default_rng(0).uniform(1.0, 2.0, count)
