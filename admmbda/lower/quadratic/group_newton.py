"""Newton's step on the groups that are not at rest, where the penalty is smooth."""

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.lower.gram import submatrix
from admmbda.lower.quadratic.model import Model
from admmbda.lower.saddle import solve_definite
from admmbda.lower.settings import HALF_DIGITS, NEGLIGIBLE, ROUNDING


def improve(model: Model, G: Table, x: Floats) -> bool:
    """Step in place, and zero what would pass through zero. True if the step was cut short."""
    terms = model.terms
    assert terms.member is not None
    each = np.where(terms.member < 0, 0.0, terms.group_weights[terms.member])
    (moving,) = np.nonzero((x != 0) | (terms.w + each == 0))
    member, (w, ridge, weights, now) = (
        terms.member[moving] + 1,
        (a[moving] for a in (*terms[:2], each, x)),
    )

    def totals(v: Floats) -> Floats:
        return np.bincount(member, v).astype(float, copy=False)[member]

    H, lengths = submatrix(G, moving), np.sqrt(totals(now * now)) + (weights == 0)
    smooth, pull = (
        (model.gradient + G @ (x - model.origin))[moving] + ridge * now,
        weights / lengths,
    )
    radial = np.sqrt(pull) * now / lengths
    system = H - np.outer(radial, radial) * (member[:, None] == member)
    shift = ridge + pull + NEGLIGIBLE * H.diagonal()
    d = -solve_definite(system, shift, smooth + w * np.sign(now) + pull * now)
    with np.errstate(all="ignore"):  # the inverse of the step at which each would reach zero
        rates = np.fmax(-d / now * (w > 0), -totals(now * d) / lengths**2 * (weights > 0))
    shares = 1.0 / totals(np.ones(len(now)))

    def penalty(v: Floats) -> float:
        return float(w @ np.abs(v) + (weights * shares) @ np.sqrt(totals(v * v)))

    before, step, first = penalty(now), 1.0, 1.0 / np.fmax.reduce(rates, initial=1.0)
    while step >= first * HALF_DIGITS:
        new = np.where(step * rates >= 1 - ROUNDING, 0.0, now + step * d)
        move = new - now
        if move @ (smooth + (H @ move + ridge * move) / 2) + penalty(new) <= before * (
            1 + ROUNDING
        ):
            x[moving] = new
            return bool(step < 1 or first < 1)
        step = max(step / 4, first) if step > first else step / 2
    return False
