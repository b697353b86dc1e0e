"""A primal-dual interior-point method for norm losses, with Mehrotra's predictor and corrector.

It takes some twenty factorisations wherever it starts, and ties do not slow it. So it takes over
where pivots are many or impossible: far from the last solution, on degenerate or sparse blocks,
and with groups. Its answer has no exact zeros, so a prox step and a direct finish follow.
"""

import math
from functools import partial

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats
from admmbda.common import interrupt
from admmbda.losses import DataFit, Linf, Structure
from admmbda.lower.block import Block
from admmbda.lower.direct.active_set_newton import finish
from admmbda.lower.direct.cones import Cones, Scaling
from admmbda.lower.direct.interior_cost import accepts
from admmbda.lower.direct.normal_equations import MirroredEquations, NormalEquations, Solve
from admmbda.lower.direct.outcome import Effort, Outcome, Status
from admmbda.lower.direct.row_form import RowForm, row_form
from admmbda.lower.settings import (
    HALF_DIGITS,
    MOST_STEPS,
    NEGLIGIBLE,
    ROUGH,
)

__all__ = ["accepts", "solve"]

_INSIDE = 0.99
"""A step goes this far toward the boundary of the cones, as in CVXOPT."""
_WARM = 0.5
"""The start is this blend of the guess with the cones' centre (Skajaa, Andersen and Ye, 2013)."""
_EARLY = 1e-2
"""At this precision the support is plain, so it looks whether the working set will do."""


def solve(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    """While the working set may change, it stops as soon as it is plain that columns are missing.

    Pivots from the solution can add a few of those for less than starting over costs.
    """
    form = row_form(block, x, z)
    system = _System(form, block.fit)

    def advance(precision: float) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            effort.pivots += system.run(precision, min(effort.left, MOST_STEPS))
        form.x, form.z = system.rounded(block.fit.length), system.y[: system.m] + system.middle
        return form.back(len(x), len(z))

    if effort.loose:
        found = advance(_EARLY)
        if effort.left > 0 and block.violators(*found) > ROUGH * block.k * block.pivotable:
            return Outcome(*found, Status.OUTGROWN)
    for share in (ROUGH, ROUGH**3):  # the first that leaves room to zero the small entries
        found = advance(max(share * tol, NEGLIGIBLE))
        if block.gap(*found) <= tol:
            return finish(block, *found, tol, effort)
    if block.dense and np.count_nonzero(form.x) >= len(z):
        # Of an exact fit, even the dust that was rounded off matters: the support makes up for it.
        (support,), lost = form.x.nonzero(), (system.x - form.x) @ form.C
        form.x = form.x.copy()
        form.x[support] += np.linalg.lstsq(form.C[support].T, lost)[0]
        found = min(found, form.back(len(x), len(z)), key=lambda each: block.gap(*each))
    return finish(block, *found, tol, effort)


class _System:
    """min Σ weights·‖t‖ + middle·Σr + ½ Σ ridge·x², where t lists r, then x for each term."""

    def __init__(self, form: RowForm, fit: DataFit) -> None:
        one_norm, mirrored = fit.structure == Structure.EUCLIDEAN, isinstance(fit.loss, Linf)
        self.equations = (MirroredEquations if mirrored else NormalEquations)(form.C)
        self.form, self.C, self.Ct, terms = form, form.C, self.equations.Ct, form.terms
        self.k, self.m = self.C.shape
        self.one_norm, self.middle = one_norm, (form.above + form.below) / 2
        row_cones = np.zeros(self.m, np.intp) if one_norm else np.arange(self.m)
        (self.single,) = terms.w.nonzero()
        first = row_cones[-1] + 1
        member = [row_cones, first + np.arange(len(self.single))]
        weights = [np.full(first, form.above - self.middle), terms.w[self.single]]
        self.grouped = np.empty(0, np.intp)
        if terms.member is not None:
            (self.grouped,) = np.nonzero(
                (terms.member >= 0) & (terms.group_weights[terms.member] > 0)
            )
            groups, places = np.unique(terms.member[self.grouped], return_inverse=True)
            member.append(first + len(self.single) + places)
            weights.append(terms.group_weights[groups])
        self.places = np.concatenate([self.single, self.grouped])
        self.cones = Cones(np.concatenate(member), np.concatenate(weights))
        self.x, self.y = form.x, _WARM * self._multipliers(form.z)
        self.t = self._lift(self.x)
        self.t[: self.m] -= form.b
        lengths = self.cones.lengths(self.t)
        self.first = float(self.cones.weights @ lengths) or 1.0
        self.height = lengths + (1 - _WARM) * self.first / len(lengths) / self.cones.weights
        self.infeasibility = 1.0

    def _multipliers(self, z: Floats) -> Floats:
        """The y that goes with the rows' multipliers z, cut to fit its cones."""
        rest, w = -(self.C @ z) - self.form.terms.ridge * self.form.x, self.form.terms.w
        own = np.clip(rest, -w, w)
        y = np.concatenate([z - self.middle, own[self.single], (rest - own)[self.grouped]])
        return y / self.cones.spread(np.maximum(self.cones.lengths(y) / self.cones.weights, 1.0))

    def _lift(self, x: Floats) -> Floats:
        return np.concatenate([self.Ct @ x, x[self.places]])

    def _lower(self, y: Floats) -> Floats:
        """The adjoint of `_lift`."""
        return self.C @ y[: self.m] + np.bincount(self.places, y[self.m :], self.k)

    def run(self, precision: float, most: int) -> int:
        """Iterate until complementarity and infeasibility are below `precision`, relatively."""
        cones, ridge = self.cones, self.form.terms.ridge
        constant = self.middle * (self.C @ np.ones(self.m))
        for step in range(most):
            interrupt.check()
            height, t = self.height, self.t
            slack = height @ cones.weights - t @ self.y
            value = height @ cones.weights + self.middle * t[: self.m].sum() + ridge @ self.x**2 / 2
            if (
                slack <= precision * max(value, precision * self.first)
                and self.infeasibility <= precision
            ):
                return step
            scaling = cones.scaling(height, t, self.y)
            solve = self._factor(scaling) if scaling.usable else None
            if solve is None:
                return step
            residual = self._lower(self.y) + constant + ridge * self.x
            direction = partial(self._direction, scaling, solve, residual)
            _, d_height, dt, dy = direction(scaling.predictor())
            reach = min(scaling.longest_step(d_height, dt, dy), 1.0)
            centring = float((1 - reach) ** 3 * slack / len(height))
            dx, d_height, dt, dy = direction(scaling.corrector(d_height, dt, dy, centring))
            reach = min(_INSIDE * scaling.longest_step(d_height, dt, dy), 1.0)
            if not (reach > HALF_DIGITS and math.isfinite(dx @ dx + dy @ dy)):
                return step
            self.x, self.y = self.x + reach * dx, self.y + reach * dy
            self.height, self.t = height + reach * d_height, t + reach * dt
            self.infeasibility *= 1 - reach
        return most

    def _direction(
        self, scaling: Scaling, solve: Solve, residual: Floats, aim: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats, Floats, Floats]:
        m = self.m
        f = np.bincount(self.places, scaling.curvature(aim[1])[m:], self.k) - residual
        dx, dz = solve(f, aim[1][:m])
        dt = self._lift(dx)
        dy = scaling.curvature(dt - aim[1])
        dy[:m] = dy[:m] if dz is None else dz
        if not self.cones.scalar:  # their curvature cancels digits, so refine once
            error = residual + self._lower(dy) + self.form.terms.ridge * dx
            correction, dz = solve(-error, np.zeros(m))
            along = self._lift(correction)
            change = scaling.curvature(along)
            change[:m] = change[:m] if dz is None else dz
            dx, dt, dy = dx + correction, dt + along, dy + change
        return dx, aim[0] + scaling.rise(dy), dt, dy

    def _factor(self, scaling: Scaling) -> Solve | None:
        """A solver for the normal equations, whose matrix is lower·curvature·lift + ridge."""
        m, cones, (diagonal, low_rank) = self.m, self.cones, scaling.curvature_parts
        rows, diagonal = diagonal[:m], diagonal[m:]
        own = np.bincount(self.places, diagonal, self.k) + self.form.terms.ridge
        vectors = None
        if count := len(self.grouped):
            member = cones.member[-count:]
            vectors = np.zeros((member.max() - member.min() + 1, self.k))
            vectors[member - member.min(), self.grouped] = low_rank[-count:]
        return self.equations.factor(own, rows, vectors, low_rank[:m] if self.one_norm else None)

    def rounded(self, length: float) -> Floats:
        """x, with zeros where t is tiny and y is not on its bound."""
        cones, C, x, t = self.cones, self.C, self.x.copy(), self._lift(self.x)
        squares = C.multiply(C).sum(axis=1) if sparse.issparse(C) else np.vecdot(C, C)
        t[self.m :] *= np.sqrt(np.ravel(squares))[self.places] / length
        resting = cones.lengths(t) < _EARLY * (1 - cones.lengths(self.y) / cones.weights)
        x[self.places[resting[cones.member[self.m :]]]] = 0.0
        return x
