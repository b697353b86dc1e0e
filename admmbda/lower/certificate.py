"""The duality gap: a proof of how far a point is from optimal, whatever produced it."""

import math

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.training import Training
from admmbda.penalties import Penalty

ROUNDING = 2e-14
"""About a hundred units in the last place: what computing Ax − b and Aᵀz may lose."""


def balanced(training: Training, z: Floats) -> Floats:
    """z with the sum that an intercept demands of it: zero."""
    return z - z.sum() / len(z) if training.intercept else z


def relative_gap(
    training: Training, penalty: Penalty, lam: Floats, primal: float, z: Floats, g: Floats
) -> float:
    """(P − D) / P, with D(z) = −bᵀz − Q*(z) − R*(g) and g = −Aᵀz.

    D is taken at z, shortened as far as Q* needs, and at z shortened until the norms in R absorb g.
    Every choice gives a lower bound, and so does zero.
    """
    if primal == 0:
        return 0.0
    loss, fit = training.loss, -float(training.b.dot(z))

    def gap(factor: float) -> float:
        shorter, weaker = (z, g) if factor == 1 else (z / factor, g / factor)
        dual = fit / factor - loss.conjugate(shorter) - penalty.conjugate(weaker, lam)
        return min(max(1.0 - dual / primal, 0.0), 1.0) if math.isfinite(dual + primal) else 1.0

    needed = max(1.0, loss.dual_norm(z))
    first = gap(needed)
    if first < ROUNDING:
        return first
    absorbing = penalty.dual_norm(g, lam) * (1 + 4e-15)
    return min(first, gap(absorbing)) if needed < absorbing < math.inf else first


def gap_within_rounding(
    training: Training,
    penalty: Penalty,
    lam: Floats,
    primal: float,
    z: Floats,
    g: Floats,
    norms: Floats,
    reach: float,
) -> float:
    """The gap once rounding error in Ax − b and Aᵀz is forgiven; `reach` is Σ |x_j|·‖a_j‖.

    Without this no unpenalised fit could be certified, as Aᵀz is never exactly zero, and no exact
    fit, whose objective is all rounding error.
    """
    error = ROUNDING * (training.length + reach)
    if primal <= training.loss.value(np.full(len(z), error / math.sqrt(len(z)))):
        return 0.0
    size = math.sqrt(z @ z)
    drift = error * size / max(-float(training.b @ z) / (size or 1.0), error)
    if not training.loss.isotropic:  # there z is solved for, not read off the residual
        drift = 10 * ROUNDING * size
    g = np.copysign(np.maximum(np.abs(g) - drift * norms, 0.0), g)
    return max(relative_gap(training, penalty, lam, primal, z, g) - error * size / primal, 0.0)
