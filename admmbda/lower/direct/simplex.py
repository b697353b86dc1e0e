"""Piecewise linear losses with a separable penalty: simplex pivots, which end on a vertex."""

from functools import cache

import numpy as np
from scipy.linalg import qr

from admmbda.arrays import Floats, Table
from admmbda.losses import Linf, Structure
from admmbda.lower.block import Block
from admmbda.lower.direct import interior_cost
from admmbda.lower.direct.interior_cost import TYPICAL_STEPS
from admmbda.lower.direct.outcome import Effort, Outcome, Status
from admmbda.lower.direct.row_form import RowForm, row_form
from admmbda.lower.pivots.piecewise import pivot_piecewise
from admmbda.lower.settings import CALL_COST, MOST_STEPS, NEGLIGIBLE, ROUGH, ROUNDING, WORK_PER_CALL

_PIVOT_PASSES = 2
"""A pivot costs about so many passes over the support's columns and its factor."""
_DISPLACED = 0.08
"""Each column that enters displaces this share of the tight rows, a pivot each."""
_JITTER = 1e-10
"""Far below the size of a typical target, and far above the rounding error of the largest."""


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.PIECEWISE_LINEAR and block.pivotable


def budget(block: Block, effort: Effort) -> int:
    """About as many pivots as the interior-point method would cost, if that could take over."""
    if not interior_cost.accepts(block):
        return min(effort.left, MOST_STEPS * (block.k + 1))
    k, m = block.k + 1, block.m * (2 if isinstance(block.fit.loss, Linf) else 1)
    size = min(k / 2, block.m)
    pivot_cost = size * (m + k + _PIVOT_PASSES * size) + CALL_COST / TYPICAL_STEPS
    return min(int(TYPICAL_STEPS * interior_cost.step_cost(block, k) / pivot_cost), effort.left)


def solve(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    most = budget(block, effort)
    hopeless = block.k**2 * _DISPLACED > 4 * most and _expected_pivots(block, x, z) > most
    if hopeless and interior_cost.accepts(block):
        return Outcome(x, z, Status.STUCK)
    return _pivoted(block, in_even_units(block, row_form(block, x, z)), most, effort)


def _pivoted(block: Block, form: RowForm, most: int, effort: Effort) -> Outcome:
    pivots, solved = pivot(form, most)
    effort.pivots += pivots
    x, z = form.back(block.k + block.intercepts, block.m)
    return Outcome(without_dust(block, x), z, Status.VERTEX if solved else Status.STUCK)


def _expected_pivots(block: Block, x: Floats, z: Floats) -> float:
    """Each column that enters displaces tight rows, and more of them in a larger support."""
    k = block.k
    score = block.penalty.priority(x[:k], -block.correlate(z)[:k], block.lam, block.norms)
    return np.count_nonzero((score > 0) & (x[:k] == 0)) * np.count_nonzero(x) * _DISPLACED


def cross_over(block: Block, x: Floats, z: Floats, effort: Effort) -> Outcome:
    """From a nearly optimal interior point to a vertex, if that takes few pivots."""
    form = in_even_units(block, row_form(block, x, z))
    sizes = np.abs(form.x @ form.C - form.b)
    tight = np.zeros(len(sizes), dtype=bool)
    tight[np.argsort(sizes)[: np.count_nonzero(form.x)]] = True
    tight &= np.minimum(form.z - form.below, form.above - form.z) > ROUGH**2
    form.z = np.where(tight, form.z, form.above)  # the pivots read the others' signs off x
    # More pivots mean a degenerate solution, for which a vertex is no better than another point.
    return _pivoted(block, form, min(effort.left, MOST_STEPS // 2), effort)


def in_even_units(block: Block, form: RowForm) -> RowForm:
    constants = [block.training.typical_norm] * (len(form.x) - block.k)
    return form.equilibrated(np.append(block.norms, constants))


def without_dust(block: Block, x: Floats) -> Floats:
    penalised = x[: block.k]
    penalised[np.abs(penalised) * block.norms < ROUNDING * block.fit.length] = 0.0
    penalised[:] = block.penalty.clip_to_bounds(penalised)
    return x


def pivot(form: RowForm, limit: int) -> tuple[int, bool]:
    """Pivot at most `limit` times, in place."""
    sizes = np.abs(form.b[form.b != 0])
    typical = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] if len(sizes) else 1.0
    jitter = (
        max(_JITTER * typical, 4 * ROUNDING * np.linalg.norm(sizes))
        * _distinct(len(form.b).bit_length())[: len(form.b)]
    )
    C, b = _without_redundant(form)
    problem = C, b, b + jitter, form.below, form.above, np.array(form.terms[:4])
    most, total = max(int(WORK_PER_CALL / (form.C.size + 1)), MOST_STEPS), 0
    while True:
        allowed = min(most, limit - total)
        pivots, solved = pivot_piecewise(*problem, form.x, form.z, allowed)
        total += pivots
        if solved or pivots < allowed or total >= limit:
            return total, solved


def _without_redundant(form: RowForm) -> tuple[Table, Floats]:
    """C and b, with each free coordinate that the other free ones can stand in for held still.

    Along such a dependence the slope is all rounding error, and no kink would end the step.
    """
    C, (w, ridge, low, high) = np.ascontiguousarray(form.C), form.terms[:4]
    (free,) = np.nonzero((w + ridge == 0) & np.isinf(low) & np.isinf(high))
    if len(free) < 2:
        return C, form.b
    lengths = np.linalg.norm(C[free], axis=1)
    R, order = qr(C[free].T / np.where(lengths > 0, lengths, 1.0), mode="r", pivoting=True)
    held = free[order[np.count_nonzero(np.abs(R.diagonal()) > NEGLIGIBLE) :]]
    if not len(held):
        return C, form.b
    b, C = form.b - form.x[held] @ C[held], C.copy()
    C[held] = 0.0
    return C, b


@cache
def _distinct(bits: int) -> Floats:
    return np.random.default_rng(0).uniform(1.0, 2.0, 2**bits)
