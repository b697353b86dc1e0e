"""The direct finish for the built-in losses with a separable penalty: exact active-set pivots.

Each function takes a guess (x, z) and returns a better one, the pivots it took and whether it
reached the optimum of the block. The duality gap, not that flag, decides convergence.
"""

import math
from collections.abc import Callable

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import L1, L2, Linf, Loss, Squared
from admmbda.lower.block import Block
from admmbda.lower.pivots.piecewise import pivot_piecewise
from admmbda.lower.pivots.quadratic import pivot_quadratic
from admmbda.lower.pivots.rows import row_form
from admmbda.penalties import Separable

Outcome = tuple[Floats, Floats, int, bool]


def can_pivot(block: Block) -> bool:
    return block.dense and isinstance(block.penalty, Separable) and type(block.loss) in _PIVOTS


def pivot(block: Block, x: Floats, z: Floats, budget: int) -> Outcome:
    """Pivot from (x, z), at most `budget` times."""
    assert isinstance(block.penalty, Separable)
    return _PIVOTS[type(block.loss)](block, block.penalty, x.copy(), z, budget)


def first_turn(block: Block) -> int:
    """The pivots worth trying before ADMM: about what setting up its x-step would cost."""
    return 200 + 30 * block.k if block.loss.isotropic else max(300, 60_000 // (block.k + 1))


def _capacity(block: Block) -> int:
    """Past this many moving coordinates, a Newton step in the space of the rows is cheaper."""
    return max(min(block.k, len(block.b) + 100, 4000), 1)


def _squared(block: Block, penalty: Separable, x: Floats, z: Floats, budget: int) -> Outcome:
    r, (w, ridge) = np.empty(len(z)), penalty.strengths(block.lam)
    pivots, solved, _ = pivot_quadratic(
        block.B, block.b, block.norms, w, ridge, penalty.low, penalty.high, x, r,
        _capacity(block), budget,
    )  # fmt: skip
    return x, r if pivots or solved else z, pivots, solved


def _l2(block: Block, penalty: Separable, x: Floats, z: Floats, budget: int) -> Outcome:
    """‖r‖ + R has the solution of ½‖r‖² + σR at σ = ‖r‖; find σ² by guarded Newton steps."""
    r, (w, ridge) = block.residual(x), penalty.strengths(block.lam)
    floor = 1e-8 * block.training.length
    sigma = max(math.sqrt(r @ r), 100 * floor) or 1.0
    below, above, total = 0.0, math.inf, 0
    for _ in range(60):
        pivots, solved, rate = pivot_quadratic(
            block.B, block.b, block.norms, sigma * w, sigma * ridge, penalty.low, penalty.high,
            x, r, _capacity(block), budget - total,
        )  # fmt: skip
        total += pivots
        length = math.sqrt(r @ r)
        if not solved:
            return x, r / max(length, sigma) if total else z, total, False
        if length <= min(floor, sigma):
            return _exact_fit(block, penalty, (x, r / sigma, total, True), budget)
        if abs(length - sigma) <= 1e-11 * sigma + 1e-7 * floor:
            break
        below, above = (sigma, above) if length > sigma else (below, sigma)
        guess = (
            math.sqrt(max(length**2 - rate, 0.0) / (1 - rate / sigma**2))
            if rate < sigma**2
            else math.inf
        )
        guess = min(max(guess, 0.03 * sigma), max(10 * sigma, length))
        tried, sigma = (
            sigma,
            guess if below < guess < above else (below + min(above, 4 * length)) / 2,
        )
    else:
        sigma = tried
    return x, r / max(length, sigma), total, True


def _exact_fit(block: Block, penalty: Separable, found: Outcome, budget: int) -> Outcome:
    """With no residual left, r/σ has lost its digits. The ℓ1 loss has the same exact fit, and its
    pivots solve for z."""
    x, z, total, _ = found
    gap = block.gap(x, z)
    if gap < 1e-7 or total >= budget:
        return found
    x, z, pivots, solved = _piecewise(block, penalty, x.copy(), z, budget - total)
    return (x, z, total + pivots, True) if solved and block.gap(x, z) < gap else found


def _piecewise(block: Block, penalty: Separable, x: Floats, z: Floats, budget: int) -> Outcome:
    form = row_form(block, penalty, x, z).with_even_ridge()
    jitter = block.training.jitter[: len(form.b)]
    pivots, solved = pivot_piecewise(
        form.C, form.b, jitter, form.below, form.above, form.w, form.ridge, form.low, form.high,
        form.x, form.z, budget,
    )  # fmt: skip
    x, z = form.back(len(x), len(z))
    x[: block.k] = x[: block.k].clip(penalty.low, penalty.high)
    dust = np.abs(x[: block.k]) * block.norms < 1e-14 * block.training.length
    x[: block.k][dust & (penalty.low <= 0) & (penalty.high >= 0)] = 0.0  # left by degenerate rows
    return x, z, pivots, solved


_PIVOTS: dict[type[Loss], Callable[[Block, Separable, Floats, Floats, int], Outcome]] = {
    Squared: _squared,
    L2: _l2,
    L1: _piecewise,
    Linf: _piecewise,
}
