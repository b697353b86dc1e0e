"""The optimality (KKT) conditions, linearised where the active set stays as it is.

One linear system gives both the Newton step that finishes a solve and the hypergradient.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from admmbda.arrays import Floats, Indices, Matrix, Table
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
    inverse_low_rank,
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

    def _penalty_curvature(self) -> tuple[Indices, Floats, Table]:
        """The moving coordinates, and R's curvature on them in units of `scales` and of 1/t:
        diag(h) less the outer products of the rows of a low-rank correction."""
        primal = self.block.prox_derivative(self.p, self.steps)
        (columns,) = primal.diagonal.nonzero()
        kept = primal.diagonal[columns]
        h, correction = 1.0 / kept - 1.0, np.empty((0, len(columns)))
        if primal.vectors is not None:
            vectors = primal.vectors[:, columns]
            correction = vectors / kept / np.sqrt(1.0 + vectors**2 @ (1 / kept))[:, None]
        return columns, h, correction

    def _solve_smooth(self, H: Curvature, f: Floats) -> Floats:
        """Solve (BHBᵀ + R's curvature) dx = f on the moving coordinates, in the cheapest way."""
        block, dx = self.block, np.zeros(len(f))
        columns, h, correction = self._penalty_curvature()
        size, m, units = len(columns), block.m, block.scales[columns] / math.sqrt(self.t)
        own, right = h * units**2, f[columns]
        quadratic = block.fit.structure == Structure.QUADRATIC
        by_gram = block.gram_cost * (not (quadratic and block.dense) or size > m / 2)
        by_gram += size**3 / 3 / BLAS_SPEEDUP if block.affords(len(f) ** 2) else math.inf
        order = m + len(correction)
        by_rows = order**2 * (size + order / 3) / BLAS_SPEEDUP if block.dense else math.inf
        by_rows += 0.0 if size > order and order <= LARGEST_FACTOR else math.inf
        steps = min(by_gram, by_rows) / (2 * block.entries + CALL_COST)
        if steps > TYPICAL_SWEEPS:
            most = int(min(steps, MOST_ITERATIONS))
            dx[columns], failure = self._by_iteration(
                H, columns, own, correction * units, right, most
            )
            if not failure:
                return dx
            if steps == math.inf:
                raise Unsolved
        if by_gram <= by_rows:
            system = submatrix(block.gram if quadratic else hessian(block, H), columns)
            if len(correction):
                system -= (correction * units).T @ (correction * units)
            dx[columns] = solve_definite(system, own, right, units**2)
        else:
            Mt = np.hstack([H.whiten(block.B[columns]) / units[:, None], correction.T])
            kappa = np.where(np.arange(order) < m, 1.0, -1.0)
            dx[columns] = solve_saddle(h, Mt, kappa, right / units, np.zeros(order))[0] / units
        return dx

    def _by_iteration(
        self, H: Curvature, columns: Indices, own: Floats, low_rank: Table, right: Floats, most: int
    ) -> tuple[Floats, int]:
        """Conjugate gradients, given R's curvature exactly and the loss's diagonal roughly."""
        block, filled, shape = self.block, np.zeros(len(self.x)), (len(columns),) * 2

        def product(v: Floats) -> Floats:
            filled[columns] = v
            loss = block.correlate(H.apply(block.predict(filled)))[columns]
            return loss + own * v - (low_rank @ v) @ low_rank

        rough_loss = H.diagonal.mean() * block.scales**2 if block.dense else block.B**2 @ H.diagonal
        diagonal = own + np.maximum(rough_loss, ROUNDING * block.scales**2)[columns]
        extra = inverse_low_rank(low_rank, diagonal)
        system = LinearOperator(shape, product, dtype=float)
        rough = LinearOperator(shape, lambda v: v / diagonal + (extra @ v) @ extra, dtype=float)
        return cg(system, right, rtol=ITERATIVE_TOL, maxiter=most, M=rough)

    def _solve(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """Solve H dx + B dz = f and Bᵀdx − K dz = g, for R's curvature H and that of f*, K."""
        columns, h, low_rank = self._penalty_curvature()
        block, root = self.block, math.sqrt(self.t)
        loss, scales = block.fit.prox_derivative(self.v, self.t), block.scales[columns]
        (rows,) = (loss.diagonal < 1 - ROUNDING).nonzero()
        rest = 1.0 - loss.diagonal[rows]
        Mt = (block.B if len(rows) == len(g) else block.operator.rows(rows))[columns]
        Mt = Mt / scales[:, None] if block.dense else sparse.diags_array(1 / scales) @ Mt
        kappa = 1.0 / rest - (not self.smooth)
        f_part, g_part = f[columns] * root / scales, g[rows] / root
        if loss.vectors is not None:
            vectors = loss.vectors[:, rows]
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
