"""Λ: the box in log λ that every method searches, stated in the data's own units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.lower.certificate import dual_feasible
from admmbda.lower.solver import null_model
from admmbda.lower.training import Training
from admmbda.penalties import Separable
from admmbda.penalties.joint import Joint

_RIDGE_RANGE = (1e-6, 1e1)
_SPREAD = 100
"""The default ranges have room for columns whose lengths differ by this factor."""


@dataclass(frozen=True)
class Space:
    """One entry for each shared λ; `ties` spreads them over all λ."""

    ties: Indices
    offsets: Floats
    """For each λ, its log less that of its shared λ while they are tied."""
    sparsifying: np.ndarray
    """True for a norm, whose unit is λ_max: the least λ at which it alone keeps x at zero."""
    leading: np.ndarray
    """The terms of the simplest model within the penalty: the first norm, if it covers every
    column, and otherwise all the norms."""
    unit: Floats
    low: Floats
    high: Floats
    """`unit`, `low` and `high` are logarithms."""
    open: np.ndarray
    """True where the user set no range, so that a search may go beyond it."""

    def total(self, each: Floats) -> Floats:
        """The sum over each tied set."""
        return np.bincount(self.ties, each).astype(float, copy=False)

    def gather(self, theta: Floats) -> Floats:
        """The shared log λ that are nearest to all these."""
        return self.total(theta - self.offsets) / np.bincount(self.ties)

    def spread(self, shared: Floats) -> Floats:
        """Every log λ, given the shared ones."""
        return shared[self.ties] + self.offsets

    def clip(self, shared: Floats) -> Floats:
        return np.minimum(np.maximum(shared, self.low), self.high)


def build_space(trainings: Sequence[tuple[Training, float]], lambda_range: Any) -> Space:
    """Λ for the first training set, with the null model at its top for each (set, λ scale)."""
    training = trainings[0][0]
    penalty, fit, ties = training.penalty, training.fit, training.penalty.ties
    degrees = np.array(penalty.degrees)
    sparsifying = degrees == 1
    norms, ridge_norms = _penalised_norms(training)
    typical = math.sqrt(ridge_norms @ ridge_norms / max(len(ridge_norms), 1)) or 1.0
    at_null = [(rows.penalty.unbounded(), _null_correlations(rows) / s) for rows, s in trainings]

    def largest(terms: np.ndarray) -> float:
        """The multiple of these terms from which the null model is optimal, but for bounds."""
        return max(each.dual_norm(g, terms * penalty.tie_factors) for each, g in at_null)

    unit, leading = np.empty(len(degrees)), sparsifying
    for i, degree in enumerate(degrees):
        if degree == 1:
            unit[i] = largest(ties == i)
            if math.isinf(unit[i]):  # this term leaves some columns to the others
                unit[i] = largest(sparsifying[ties])
            elif i == sparsifying.argmax():
                leading = np.arange(len(degrees)) == i
            if not 0 < unit[i] < math.inf:  # a constant target, say: any λ gives the same fit
                unit[i] = typical * (np.linalg.norm(fit.null_z) or 1.0)
        else:
            unit[i] = (
                fit.null_curvature * typical**2 * ((fit.length or 1.0) / typical) ** (2 - degree)
            )

    # Columns in much smaller units than the rest enter only at much smaller λ.
    widest = norms.max(initial=0.0)
    spread = (
        min(_SPREAD * norms.min(initial=widest, where=norms > 0) / widest, 1.0) if widest else 1
    )
    ranges = np.array(
        [(fit.loss.path_depth, 1.0) if norm else _RIDGE_RANGE for norm in sparsifying]
    )
    ranges[:, 0] *= spread**degrees
    fixed = np.zeros(len(degrees), dtype=bool)
    if lambda_range is not None:
        given = _checked(lambda_range, len(degrees))
        fixed = sparsifying | (given.ndim == 2)
        ranges[fixed] = given
    low, high = np.log(ranges).T + np.log(unit)
    offsets = np.log(penalty.tie_factors)
    return Space(ties, offsets, sparsifying, leading, np.log(unit), low, high, ~fixed)


def _penalised_norms(training: Training) -> tuple[Floats, Floats]:
    """The penalised columns' lengths, as a norm and as a ridge see them through their factors."""
    penalty = training.regulariser.penalty
    kept = ~penalty.unpenalised_mask(training.design.n)
    factors = np.ones(len(kept))
    if isinstance(penalty, Separable):
        factors = penalty.ridge_weights
    elif isinstance(penalty, Joint):
        factors = penalty.whole.ridge_weights[penalty.member]
    factors = factors[kept]
    return training.norms[kept] / factors, training.norms[kept] / np.sqrt(factors)


def _null_correlations(training: Training) -> Floats:
    g = training.correlations(dual_feasible(training, null_model(training).z))
    g[training.unpenalised] = 0.0
    return g


def _checked(lambda_range: Any, count: int) -> Floats:
    try:
        given = np.array(lambda_range, dtype=float)
    except (TypeError, ValueError):
        given = np.zeros(0)
    shaped = given.shape in ((2,), (count, 2))
    if not (shaped and np.all((given > 0) & (given < np.inf) & (given <= given[..., 1:]))):
        raise ValueError(
            f"lambda_range must be (low, high) with 0 < low <= high, or {count} such pairs, "
            f"not {lambda_range!r}"
        )
    return given
