"""The duality gap: a proof of how far a point is from optimal, whatever produced it."""

import math

import numpy as np

from admmbda.arrays import Floats
from admmbda.losses import DataFit, Structure
from admmbda.losses.family import LEAST_SQUARES
from admmbda.lower.settings import HALF_DIGITS, ROUNDING
from admmbda.lower.training import Training
from admmbda.penalties import Penalty

_SOLVED_FOR = 10
"""A z that is solved for, not read off the residual, loses so many times more."""
_STEEPER = 100
"""A smooth loss's slope is at most about √(2·value·curvature); this allows for a varying one."""


def dual_feasible(training: Training, z: Floats) -> Floats:
    """z made orthogonal to the intercept's column and the free ones, as the dual demands.

    Where f* has a narrow domain, the entries near its edge move least.
    """
    fit = training.fit
    if not (training.intercept or len(training.free)):
        return z
    if not len(training.free):
        return fit.balanced(z)
    basis, leeway = training.free_basis, fit.leeway(z)
    if leeway is not None and np.isfinite(leeway.diagonal).all():
        moves = leeway.apply(basis.T).T
        # The loss may be flat along a free column, and then z is orthogonal to it already.
        system = basis.T @ moves + ROUNDING * fit.null_curvature * np.eye(basis.shape[1])
        z = z - moves @ np.linalg.lstsq(system, z @ basis)[0]
        if np.abs(z @ basis).max() <= ROUNDING * math.sqrt(z @ z):
            return z
    return z - basis @ (z @ basis)


def relative_gap(
    fit: DataFit, penalty: Penalty, lam: Floats, primal: float, z: Floats, g: Floats
) -> float:
    """(P − D) / P, with D(z) = −f*(z) − R*(g) and g = −Aᵀz.

    D is taken at z, shortened as far as f* needs, and at z shortened until the norms in R absorb g.
    Every choice gives a lower bound, and so does zero.
    """
    if primal == 0:
        return 0.0

    def gap(factor: float) -> float:
        shorter, weaker = (z, g) if factor == 1 else (z / factor, g / factor)
        dual = -fit.conjugate(shorter) - penalty.conjugate(weaker, lam)
        return min(max(1.0 - dual / primal, 0.0), 1.0) if math.isfinite(dual + primal) else 1.0

    needed = max(1.0, fit.dual_norm(z))
    first = gap(needed)
    if first < ROUNDING:
        return first
    absorbing = penalty.dual_norm(g, lam) * (1 + ROUNDING / 4)  # or rounding leaves it outside
    return min(first, gap(absorbing)) if needed < absorbing < math.inf else first


def gap_within_rounding(
    fit: DataFit,
    penalty: Penalty,
    lam: Floats,
    primal: float,
    z: Floats,
    g: Floats,
    norms: Floats,
    reach: float,
) -> float:
    """The gap once rounding error in Ax and Aᵀz is forgiven; `reach` is Σ |x_j|·‖a_j‖.

    Without this no unpenalised fit could be certified, as Aᵀz is never exactly zero, and no exact
    fit, whose objective is all rounding error.
    """
    # Terms that cancel to more than half their digits are a solver's fault, and earn no more.
    error = ROUNDING * (fit.length + min(reach, fit.length / HALF_DIGITS))
    if primal <= fit.rounding_floor(error):
        return 0.0
    # z stands for the loss's slope, so it is cut to a size that a slope could have. Otherwise a
    # wild z would buy itself any amount of forgiveness.
    size = math.sqrt(z @ z)
    steepest = _STEEPER * math.sqrt(2 * primal * fit.null_curvature)
    shorter = max(1.0, fit.dual_norm(z) or size / steepest)
    z, g, size = z / shorter, g / shorter, size / shorter
    if fit.structure in LEAST_SQUARES:
        drift = error * size / max(-float(fit.target @ z) / (size or 1.0), error)
    else:
        drift = _SOLVED_FOR * ROUNDING * size
        drift += error * fit.null_curvature * (fit.structure == Structure.SMOOTH)
    g = np.copysign(np.maximum(np.abs(g) - drift * norms, 0.0), g)
    gap = relative_gap(fit, penalty, lam, primal, z, g)
    return max(gap - error * size / primal, 0.0) if gap < 1 else gap
