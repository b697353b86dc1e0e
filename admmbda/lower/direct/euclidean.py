"""The ℓ2 loss: ‖r‖ + R has the solution of ½‖r‖² + σR at σ = ‖r‖."""

import math

from admmbda.arrays import Floats
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.direct import simplex
from admmbda.lower.direct.outcome import Effort, Outcome, Status
from admmbda.lower.quadratic import Model, minimise
from admmbda.lower.settings import HALF_DIGITS, MOST_STEPS, NEGLIGIBLE, ROUGH

_EXACT = 1e-8
"""A residual below this fraction of the target has lost the digits that z needs."""
_REACH = 4
"""σ rises at most to this multiple of ‖r‖, where the face is about to change anyway."""


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.EUCLIDEAN and block.terms is not None


def solve(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    """Find σ² by guarded Newton steps; on one face, ‖r‖² is a constant plus a multiple of it."""
    fit, terms, floor = block.fit, block.terms, _EXACT * block.fit.length
    assert terms is not None
    r = block.predict(x) - fit.target
    sigma = max(math.sqrt(r @ r), floor / ROUGH) or 1.0
    below, above, last, setbacks = 0.0, math.inf, (0.0, math.nan), 0
    for _ in range(MOST_STEPS):
        model = Model(block, terms.times(sigma), x.copy(), block.correlate(r))
        found = minimise(model, x, True, effort.left)
        r, effort.pivots = block.predict(x) - fit.target, effort.pivots + found.steps
        length = math.sqrt(r @ r)
        z = r / max(length, sigma)
        if (setbacks := setbacks + (not found.reached)) > 1:
            break
        if found.reached and length <= min(floor, sigma):
            return _exact_fit(block, x, z, tol, effort)
        agreed = (
            abs(length - sigma) <= max(ROUGH**2 * tol, NEGLIGIBLE) * sigma + HALF_DIGITS * floor
        )
        if found.exact and agreed:
            return Outcome(x, z, Status.SOLVED if math.isnan(found.rate) else Status.VERTEX)
        if not found.exact and block.gap(x, z) <= max(tol, effort.loose):
            return Outcome(x, z, Status.SOLVED)
        if found.exact:
            below, above = (sigma, above) if length > sigma else (below, sigma)
        share = found.rate / sigma**2
        if math.isnan(share):  # the secant's
            share = (length**2 - last[1] ** 2) / (sigma**2 - last[0] ** 2 or math.nan)
        guess, last = math.inf if share >= 1 and found.exact else length, (sigma, length)
        if 0 < share < 1:
            guess = math.sqrt(max(length**2 - share * sigma**2, 0.0) / (1 - share))
        guess = min(max(guess, ROUGH * sigma), _REACH * length)
        sigma = guess if below < guess < above else (below + min(above, _REACH * length)) / 2
    return Outcome(x, z, Status.STUCK)


def _exact_fit(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    """The ℓ1 loss has the same exact fit, and its pivots solve for z."""
    gap = block.gap(x, z)
    if gap >= HALF_DIGITS and block.pivotable and effort.left > 0:
        other = simplex.solve(block, x.copy(), z, tol, effort)
        if other.status is Status.VERTEX and block.gap(other.x, other.z) < gap:
            return other
    return Outcome(x, z, Status.VERTEX if block.pivotable else Status.SOLVED)
