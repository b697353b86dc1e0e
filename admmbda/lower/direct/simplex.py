"""Piecewise linear losses with a separable penalty: simplex pivots, which end on a vertex."""

from functools import lru_cache

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import Linf, Structure
from admmbda.lower.block import Block
from admmbda.lower.direct import interior_point
from admmbda.lower.direct.interior_point import TYPICAL_STEPS
from admmbda.lower.direct.outcome import WORK_PER_CALL, Outcome
from admmbda.lower.direct.row_form import RowForm, row_form
from admmbda.lower.pivots.piecewise import pivot_piecewise

_WORKING_SET, _FACTOR_PASSES, _PIVOT_OVERHEAD = 2.5, 6, 1e4
"""A cost model, in the pivots' multiplications. It chooses a method, and never changes a result's
certificate."""
_LARGE, _DISPLACED = 200, 0.08
_FEWEST_PIVOTS = 100
_JITTER, _LEAST_JITTER = 1e-10, 1e-13
"""Far below the size of a typical target, and far above the rounding error of the largest."""
_CROSSOVER_PIVOTS, _INTERIOR = 60, 1e-4
"""More pivots mean a degenerate solution, for which a vertex is no better than any other point."""
_DUST = 1e-14
"""A coefficient that adds this fraction of the target is what degenerate rows left behind."""


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.PIECEWISE_LINEAR and block.pivotable


def first_budget(block: Block) -> int:
    """About as many pivots as the interior-point method would cost."""
    k, m = block.k + 1, block.training.design.m * (2 if isinstance(block.fit.loss, Linf) else 1)
    size = min(k / _WORKING_SET, block.training.design.m)
    pivot_cost = size * (m + k + _FACTOR_PASSES * size) + _PIVOT_OVERHEAD
    return int(TYPICAL_STEPS * interior_point.step_cost(block, k) / pivot_cost)


def solve(block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
    if (
        block.k > _LARGE
        and _expected_pivots(block, x, z) > budget
        and interior_point.accepts(block)
    ):
        return Outcome(x, z, 0, False)
    form = in_even_units(block, row_form(block, x, z))
    pivots, solved = pivot(form, budget)
    x, z = form.back(len(x), len(z))
    return Outcome(without_dust(block, x), z, pivots, solved)


def _expected_pivots(block: Block, x: Floats, z: Floats) -> float:
    """Each column that enters displaces tight rows, and more of them in a larger support."""
    k = block.k
    score = block.penalty.priority(x[:k], -block.correlate(z)[:k], block.lam, block.norms)
    return np.count_nonzero((score > 0) & (x[:k] == 0)) * np.count_nonzero(x) * _DISPLACED


def cross_over(block: Block, x: Floats, z: Floats, budget: int) -> Outcome:
    """From a nearly optimal interior point to a vertex, if that takes few pivots."""
    form = in_even_units(block, row_form(block, x, z))
    sizes = np.abs(form.x @ form.C - form.b)
    tight = np.zeros(len(sizes), dtype=bool)
    tight[np.argsort(sizes)[: np.count_nonzero(form.x)]] = True
    tight &= np.minimum(form.z - form.below, form.above - form.z) > _INTERIOR
    form.z = np.where(tight, form.z, form.above)  # the pivots read the others' signs off x
    pivots, solved = pivot(form, min(budget, _CROSSOVER_PIVOTS))
    x, z = form.back(len(x), len(z))
    return Outcome(without_dust(block, x), z, pivots, solved)


def in_even_units(block: Block, form: RowForm) -> RowForm:
    constants = [block.training.typical_norm] * (len(form.x) - block.k)
    return form.equilibrated(np.append(block.norms, constants))


def without_dust(block: Block, x: Floats) -> Floats:
    penalised = x[: block.k]
    penalised[np.abs(penalised) * block.norms < _DUST * block.fit.length] = 0.0
    penalised[:] = block.penalty.clip_to_bounds(penalised)
    return x


def pivot(form: RowForm, budget: int) -> tuple[int, bool]:
    """Pivot at most `budget` times, in place."""
    sizes = np.abs(form.b[form.b != 0])
    typical = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] if len(sizes) else 1.0
    jitter = (
        max(_JITTER * typical, _LEAST_JITTER * np.linalg.norm(sizes))
        * _distinct(len(form.b).bit_length())[: len(form.b)]
    )
    problem = (
        np.ascontiguousarray(form.C),
        form.b,
        form.b + jitter,
        form.below,
        form.above,
        np.array(form.terms[:4]),
    )
    most, total = max(int(WORK_PER_CALL / (form.C.size + 1)), _FEWEST_PIVOTS), 0
    while True:
        allowed = min(most, budget - total)
        pivots, solved = pivot_piecewise(*problem, form.x, form.z, allowed)
        total += pivots
        if solved or pivots < allowed or total >= budget:
            return total, solved


@lru_cache(maxsize=8)
def _distinct(bits: int) -> Floats:
    return np.random.default_rng(0).uniform(1.0, 2.0, 2**bits)
