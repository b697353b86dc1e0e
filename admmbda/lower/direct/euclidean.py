"""The ℓ2 loss: ‖r‖ + R has the solution of ½‖r‖² + σR at σ = ‖r‖."""

import math

from admmbda.arrays import Floats
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.direct import simplex
from admmbda.lower.direct.outcome import Outcome
from admmbda.lower.direct.quadratic import first_budget, has_gram_and_terms, least_squares

__all__ = ["accepts", "first_budget", "solve"]

_EXACT = 1e-8
"""A residual below this fraction of the target has lost the digits that z needs."""
_CLOSE = 1e-3
"""Below this fraction of the target, a residual needs more digits than the Gram matrix has."""
_FIRST_SIGMA = 100 * _EXACT
_AGREE, _CLOSEST = 1e-3, 1e-11
"""σ and ‖r‖ must agree to this fraction of `tol`, or as closely as rounding lets them."""
_GOOD_GAP = 1e-7
_ROUNDS, _ROUNDS_WITHOUT_RATE = 60, 4
"""Without the rate, σ ← ‖r‖ converges only linearly, and Newton steps take over."""
_SHRINK, _GROW, _BEYOND = 0.03, 10, 4
"""The guards of a step in σ: its least and greatest ratio, and the reach of a bisection."""


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.EUCLIDEAN and has_gram_and_terms(block)


def solve(block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
    """Find σ² by guarded Newton steps."""
    fit, floor = block.fit, _EXACT * block.fit.length
    r = block.predict(x) - fit.target
    sigma = max(math.sqrt(r @ r), _FIRST_SIGMA * fit.length) or 1.0
    below, above, total = 0.0, math.inf, 0
    for _ in range(_ROUNDS if block.penalty.separable else _ROUNDS_WITHOUT_RATE):
        steps, solved, rate = least_squares(
            block, sigma, x, r if sigma < _CLOSE * fit.length else None, tol, budget - total
        )
        r, total = block.predict(x) - fit.target, total + steps
        length = math.sqrt(r @ r)
        z = r / max(length, sigma)
        if not solved:
            break
        if length <= min(floor, sigma):
            return _exact_fit(block, Outcome(x, z, total, True), tol, budget)
        if abs(length - sigma) <= max(_AGREE * tol, _CLOSEST) * sigma + _GOOD_GAP * floor:
            return Outcome(x, z, total, True)
        below, above = (sigma, above) if length > sigma else (below, sigma)
        guess = math.inf
        if rate < sigma**2:  # on this face, ‖r‖² is a constant plus a multiple of σ²
            guess = math.sqrt(max(length**2 - rate, 0.0) / (1 - rate / sigma**2))
        guess = min(max(guess, _SHRINK * sigma), max(_GROW * sigma, length))
        sigma = guess if below < guess < above else (below + min(above, _BEYOND * length)) / 2
    return Outcome(x, z, total, False)


def _exact_fit(block: Block, found: Outcome, tol: float, budget: int) -> Outcome:
    """The ℓ1 loss has the same exact fit, and its pivots solve for z."""
    gap = block.gap(found.x, found.z)
    if gap < _GOOD_GAP or found.steps >= budget or not block.pivotable:
        return found
    x, z, steps, solved = simplex.solve(block, found.x.copy(), found.z, tol, budget - found.steps)
    return Outcome(x, z, found.steps + steps, True) if solved and block.gap(x, z) < gap else found
