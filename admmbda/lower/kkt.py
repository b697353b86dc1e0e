"""The optimality (KKT) conditions, linearised where the active set stays as it is.

One linear system gives both the Newton step that finishes a solve and the hypergradient.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from admmbda.arrays import Floats, Matrix, Table
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.gram import submatrix
from admmbda.lower.saddle import inverse_bends, solve_definite, solve_saddle

_CG_TOL, _CG_STEPS = 1e-4, 80
"""A hypergradient needs few digits. More steps would cost more than a factor."""
_SMALLEST_CURVATURE = 1e-14
"""A row that the loss holds less firmly than this, relative to the others, drops out."""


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
        self.u = u = block.predict(x)
        self.t = block.fit.natural_step(u, block.fit.null_z if smooth else z)
        self.steps = self.t / block.scales**2
        self.p, self.v = x - self.steps * block.correlate(z), u if smooth else u + self.t * z
        self.x = block.prox(self.p, self.steps)

    def newton(self) -> tuple[Floats, Floats]:
        """The x and z that meet the linearised conditions."""
        block = self.block
        u = block.fit.prox(self.v, self.t)
        z = (self.v - u) / self.t
        imbalance = (self.p - self.x) / self.steps + block.correlate(z)
        dx, dz = self._solve(-imbalance, u - block.predict(self.x))
        return self.x + dx, z + dz

    def adjoint(self, gradient: Floats) -> Floats:
        """The p for which adding δ to the subgradient of R changes gradientᵀx by −pᵀδ."""
        return self._solve(gradient, None)[0]

    def _solve(self, f: Floats, g: Floats | None) -> tuple[Floats, Floats]:
        """Solve H dx + B dz = f and Bᵀdx − K dz = g, for R's curvature H and that of f*, K.

        H, in units of `scales`, is diag(h) less the outer products of the rows of `bends`.
        """
        block = self.block
        primal = block.prox_derivative(self.p, self.steps)
        (columns,) = primal.diagonal.nonzero()
        kept = primal.diagonal[columns]
        h, bends = 1.0 / kept - 1.0, np.empty((0, len(columns)))
        if primal.vectors is not None:
            vectors = primal.vectors[:, columns]
            bends = vectors / kept / np.sqrt(1.0 + vectors**2 @ (1 / kept))[:, None]
        if g is None and block.by_rows and block.fit.structure == Structure.QUADRATIC:
            dx = self._by_iteration(columns, h, bends, f)
            if dx is not None:
                return dx, np.empty(0)
        if block.affords_gram and len(columns) <= 2 * len(self.v):
            if block.fit.structure == Structure.QUADRATIC and not block.has_intercept:
                right = f if g is None else f + block.correlate(g)
                dx = self._by_columns(submatrix(block.gram[0], columns), columns, h, bends, right)
                return dx, np.empty(0) if g is None else block.predict(dx) - g
            if block.fit.structure in (Structure.QUADRATIC, Structure.SMOOTH) and g is None:
                hessian = block.hessian(columns[columns < block.k], block.fit.curvature(self.u))
                return self._by_columns(hessian, columns, h, bends, f), np.empty(0)
        return self._by_rows(columns, h, bends, f, np.zeros(len(self.v)) if g is None else g)

    def _by_columns(
        self, system: Table, columns: np.ndarray, h: Floats, bends: Floats, right: Floats
    ) -> Floats:
        """dx, given the loss's Hessian B·K⁻¹·Bᵀ on these columns, which it overwrites."""
        scales, dx = self.block.scales[columns], np.zeros(len(right))
        if len(bends):
            bends = bends * scales
            system -= bends.T @ (bends / self.t)
        dx[columns] = solve_definite(
            system, h * scales**2 / self.t, right[columns], scales**2 / self.t
        )
        return dx

    def _by_iteration(
        self, columns: np.ndarray, h: Floats, bends: Floats, right: Floats
    ) -> Floats | None:
        """dx by conjugate gradients, for the squared loss; None if they are slow to converge."""
        block, scales = self.block, self.block.scales[columns]
        B = block.B if len(columns) == block.k else block.B[columns]
        own, bends = h * scales**2 / self.t, bends * (scales / math.sqrt(self.t))
        diagonal, shape = own + block.norms[columns] ** 2, (len(columns),) * 2
        system = LinearOperator(
            shape, lambda v: B @ (v @ B) + own * v - (bends @ v) @ bends, dtype=float
        )
        extra = inverse_bends(
            bends, diagonal
        )  # the penalty's part exactly, and the loss's diagonal
        rough = LinearOperator(shape, lambda v: v / diagonal + (extra @ v) @ extra, dtype=float)
        part, failure = cg(system, right[columns], rtol=_CG_TOL, maxiter=_CG_STEPS, M=rough)
        dx = np.zeros(len(right))
        dx[columns] = part
        return None if failure else dx

    def _by_rows(
        self, columns: np.ndarray, h: Floats, bends: Floats, f: Floats, g: Floats
    ) -> tuple[Floats, Floats]:
        block, root = self.block, math.sqrt(self.t)
        loss, scales = block.fit.prox_derivative(self.v, self.t), block.scales[columns]
        (rows,) = (loss.diagonal < 1 - _SMALLEST_CURVATURE).nonzero()
        rest = 1.0 - loss.diagonal[rows]
        Mt = (block.B if len(rows) == len(g) else block.rows(rows))[columns]
        Mt = Mt / scales[:, None] if block.dense else sparse.diags_array(1 / scales) @ Mt
        kappa = 1.0 / rest - (not self.smooth)
        f_part, g_part = f[columns] * root / scales, g[rows] / root
        if loss.vectors is not None:
            vectors = loss.vectors[:, rows]
            Mt = _stack(Mt, -vectors / rest, axis=0)
            h = np.concatenate([h, 1.0 - vectors**2 @ (1 / rest)])
            f_part = np.concatenate([f_part, np.zeros(len(vectors))])
        if len(bends):
            Mt = _stack(Mt, np.pad(bends.T, ((0, len(h) - len(columns)), (0, 0))), axis=1)
            kappa = np.concatenate([kappa, np.full(len(bends), -1.0)])
            g_part = np.concatenate([g_part, np.zeros(len(bends))])
        u, v = solve_saddle(h, Mt, kappa, f_part, g_part)
        dx, dz = np.zeros(len(f)), np.zeros(len(g))
        dx[columns], dz[rows] = u[: len(columns)] * root / scales, v[: len(rows)] / root
        return dx, dz


def _stack(matrix: Matrix, more: Floats, axis: int) -> Matrix:
    if sparse.issparse(matrix):
        return (sparse.hstack if axis else sparse.vstack)([matrix, more], format="csr")
    return np.concatenate([matrix, more], axis=axis)
