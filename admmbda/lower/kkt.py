"""The optimality (KKT) conditions, linearised where the active set stays as it is.

One linear system gives both the Newton step that finishes a solve and the hypergradient.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.prox import LowRank
from admmbda.losses import Structure
from admmbda.losses.curvature import Curvature
from admmbda.lower.block import Block
from admmbda.lower.gram import submatrix
from admmbda.lower.quadratic.by_sweeps import TYPICAL_SWEEPS
from admmbda.lower.quadratic.model import hessian
from admmbda.lower.saddle import (
    ITERATIVE_TOL,
    MOST_ITERATIONS,
    Unsolved,
    solve_definite,
    solve_saddle,
)
from admmbda.lower.settings import BLAS_SPEEDUP, CALL_COST, LARGEST_FACTOR, ROUNDING


class KktSystem:
    """Linearises x = prox_R(x − τBz) and u = prox_f(u + tz), with u = Bᵀx, around a point (x, z).

    Coordinates that the first prox sets to a kink, and rows whose multiplier the second holds
    fixed, drop out. Each rank-one part of the two derivatives adds one unknown.

    With `smooth`, the loss has the curvature of its Moreau envelope, whose quadratic zone is as
    wide as a typical residual, and is tilted so that (x, z) still solves the problem. Only
    `adjoint` applies then.
    """

    def __init__(self, block: Block, x: Floats, z: Floats, smooth: bool = False) -> None:
        self.block, self.smooth = block, smooth
        self.differentiable = block.fit.structure in (Structure.QUADRATIC, Structure.SMOOTH)
        self.u = u = block.predict(x)
        self.t = block.fit.natural_step(u, block.fit.null_z if smooth else z)
        self.steps = self.t / block.scales**2
        self.p, self.v = x - self.steps * block.correlate(z), u if smooth else u + self.t * z
        self.x = block.prox(self.p, self.steps)

    def newton(self) -> tuple[Floats, Floats]:
        """The x and z that meet the linearised conditions."""
        block = self.block
        if self.differentiable:
            _, z, curvature = block.fit.expand(block.predict(self.x))
            imbalance = (self.p - self.x) / self.steps + block.correlate(z)
            H = block.fit.hessian(curvature)
            dx = self._solve_smooth(H, -imbalance)
            return self.x + dx, z + H.apply(block.predict(dx))
        u = block.fit.prox(self.v, self.t)
        z = (self.v - u) / self.t
        imbalance = (self.p - self.x) / self.steps + block.correlate(z)
        dx, dz = self._solve(-imbalance, u - block.predict(self.x))
        return self.x + dx, z + dz

    def adjoint(self, gradient: Floats) -> Floats:
        """The p for which adding δ to the subgradient of R changes gradientᵀx by −pᵀδ."""
        if self.differentiable:
            fit = self.block.fit
            return self._solve_smooth(fit.hessian(fit.curvature(self.u)), gradient)
        return self._solve(gradient, np.zeros(len(self.v)))[0]

    def _penalty_curvature(self) -> tuple[Indices, Floats, LowRank]:
        """The moving coordinates, and R's curvature on them in units of `scales` and of 1/t:
        diag(h) less a low-rank correction."""
        primal = self.block.prox_derivative(self.p, self.steps)
        (columns,), part = primal.diagonal.nonzero(), primal.low_rank()
        kept = primal.diagonal[columns]
        if part is None:
            return columns, 1.0 / kept - 1.0, LowRank(0.0 * kept, 0 * columns)
        part = LowRank(part.values[columns], part.member[columns])
        factors = 1.0 / kept / np.sqrt(1.0 + part.totals(part.values**2 / kept))
        return columns, 1.0 / kept - 1.0, part.times(factors)

    def _solve_smooth(self, H: Curvature, f: Floats) -> Floats:
        """Solve (BHBᵀ + R's curvature) dx = f on the moving coordinates, in the cheapest way."""
        block, dx = self.block, np.zeros(len(f))
        columns, h, correction = self._penalty_curvature()
        size, m, units = len(columns), block.m, block.scales[columns] / math.sqrt(self.t)
        own, right, scaled = h * units**2, f[columns], correction.times(units)
        quadratic = block.fit.structure == Structure.QUADRATIC
        by_gram = 0.0 if quadratic and block.dense and size <= m / 2 else block.gram_cost
        by_gram += size**3 / 3 / BLAS_SPEEDUP if block.affords(len(f) ** 2) else math.inf
        order = m + len(set(correction.member[correction.values != 0].tolist()))
        by_rows = order**2 * (size + order / 3) / BLAS_SPEEDUP
        by_rows += 0.0 if block.dense and order < min(size, LARGEST_FACTOR) else math.inf
        steps = min(by_gram, by_rows) / (2 * block.entries + CALL_COST)
        if steps > TYPICAL_SWEEPS:
            most = int(min(steps, MOST_ITERATIONS))
            dx[columns], failure = self._by_iteration(H, columns, own, scaled, right, most)
            if not failure:
                return dx
            if steps == math.inf:
                raise Unsolved
        if by_gram <= by_rows:
            system = submatrix(block.gram if quadratic else hessian(block, H), columns)
            if order > m:
                same = scaled.member[:, None] == scaled.member
                system -= np.outer(scaled.values, scaled.values) * same
            dx[columns] = solve_definite(system, own, right, units**2)
        else:
            Mt = np.hstack([H.whiten(block.B[columns]) / units[:, None], correction.rows().T])
            kappa = np.where(np.arange(order) < m, 1.0, -1.0)
            dx[columns] = solve_saddle(h, Mt, kappa, right / units, np.zeros(order))[0] / units
        return dx

    def _by_iteration(
        self, H: Curvature, columns: Indices, own: Floats, less: LowRank, right: Floats, most: int
    ) -> tuple[Floats, int]:
        """Conjugate gradients, given R's curvature exactly and the loss's diagonal roughly."""
        block, filled, shape = self.block, np.zeros(len(self.x)), (len(columns),) * 2

        def product(v: Floats) -> Floats:
            filled[columns] = v
            loss = block.correlate(H.apply(block.predict(filled)))[columns]
            return loss + own * v - less.apply(v)

        each = H.diagonal * (1 - H.coupling) if len(H.coupling) else H.diagonal
        rough_loss = each.mean() * block.scales**2 if block.dense else block.B**2 @ each
        diagonal = own + np.maximum(rough_loss, ROUNDING * block.scales**2)[columns]
        rest = np.maximum(1 - less.totals(less.values**2 / diagonal), ROUNDING)
        more = less.times(1 / diagonal / np.sqrt(rest))  # Sherman and Morrison
        system = LinearOperator(shape, product, dtype=float)
        rough = LinearOperator(shape, lambda v: v / diagonal + more.apply(v), dtype=float)
        return cg(system, right, rtol=ITERATIVE_TOL, maxiter=most, M=rough)

    def _solve(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """Solve H dx + B dz = f and Bᵀdx − K dz = g, for R's curvature H and that of f*, K."""
        columns, h, correction = self._penalty_curvature()
        low_rank = correction.rows()
        block, root = self.block, math.sqrt(self.t)
        loss, scales = block.fit.prox_derivative(self.v, self.t), block.scales[columns]
        (rows,) = (loss.diagonal < 1 - ROUNDING).nonzero()
        rest = 1.0 - loss.diagonal[rows]
        Mt = (block.B if len(rows) == len(g) else block.operator.rows(rows))[columns]
        Mt = Mt / scales[:, None] if block.dense else sparse.diags_array(1 / scales) @ Mt
        kappa = 1.0 / rest - (not self.smooth)
        f_part, g_part = f[columns] * root / scales, g[rows] / root
        if part := loss.low_rank():
            vectors = part.rows()[:, rows]
            Mt = _stack(Mt, -vectors / rest, axis=0)
            h = np.concatenate([h, 1.0 - vectors**2 @ (1 / rest)])
            f_part = np.concatenate([f_part, np.zeros(len(vectors))])
        if len(low_rank):
            Mt = _stack(Mt, np.pad(low_rank.T, ((0, len(h) - len(columns)), (0, 0))), axis=1)
            kappa = np.concatenate([kappa, np.full(len(low_rank), -1.0)])
            g_part = np.concatenate([g_part, np.zeros(len(low_rank))])
        u, v = solve_saddle(h, Mt, kappa, f_part, g_part)
        dx, dz = np.zeros(len(f)), np.zeros(len(g))
        dx[columns], dz[rows] = u[: len(columns)] * root / scales, v[: len(rows)] / root
        return dx, dz


def _stack(matrix: Matrix, more: Floats, axis: int) -> Matrix:
    if sparse.issparse(matrix):
        return (sparse.hstack if axis else sparse.vstack)([matrix, more], format="csr")
    return np.concatenate([matrix, more], axis=axis)
