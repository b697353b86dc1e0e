"""The optimality conditions, linearised where the active set stays as it is.

One linear system gives both the Newton step that finishes a solve and the hypergradient.
"""

import math

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix
from admmbda.lower.block import Block
from admmbda.lower.saddle import solve_saddle


class Face:
    """Linearises x = prox_R(x − τBz) and r = prox_Q(r + tz) around a point (x, z).

    Coordinates that the first prox sets to a kink, and rows whose multiplier the second holds
    fixed, drop out. Each rank-one part of the two derivatives adds one unknown.

    With `smooth`, the loss has the curvature of its Moreau envelope, whose quadratic zone is as
    wide as a typical residual, and is tilted so that (x, z) still solves the problem. Only
    `adjoint` applies then.
    """

    def __init__(self, block: Block, x: Floats, z: Floats, smooth: bool = False) -> None:
        self.block, self.smooth = block, smooth
        r = block.residual(x)
        self.t = block.softness(r, z)
        self.steps = self.t / block.scales**2
        self.u, self.v = x - self.steps * (block.B @ z), r if smooth else r + self.t * z
        self.x = block.prox(self.u, self.steps)

    def newton(self) -> tuple[Floats, Floats]:
        """The x and z that meet the linearised conditions."""
        block = self.block
        r = block.loss.prox(self.v, self.t)
        z = (self.v - r) / self.t
        imbalance = (self.u - self.x) / self.steps + block.B @ z
        dx, dz = self._solve(-imbalance, r - block.residual(self.x))
        return self.x + dx, z + dz

    def adjoint(self, gradient: Floats) -> Floats:
        """The p for which adding δ to the subgradient of R changes gradientᵀx by −pᵀδ."""
        return self._solve(gradient, np.zeros(len(self.v)))[0]

    def _solve(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """Solve H dx + B dz = f and Bᵀdx − K dz = g, for R's curvature H and that of Q*, K."""
        block = self.block
        primal = block.prox_derivative(self.u, self.steps)
        loss = block.loss.prox_derivative(self.v, self.t)
        (columns,), (rows,) = primal.diagonal.nonzero(), (loss.diagonal < 1).nonzero()
        p, rest = primal.diagonal[columns], 1.0 - loss.diagonal[rows]
        scales, root = block.scales[columns], math.sqrt(self.t)
        Mt = block.B[columns] if len(rows) == len(g) else block.B[columns][:, rows]
        Mt = Mt / scales[:, None] if block.dense else sparse.diags_array(1 / scales) @ Mt
        h, kappa = 1.0 / p - 1.0, 1.0 / rest - (not self.smooth)
        f_part, g_part = f[columns] * root / scales, g[rows] / root
        if loss.vectors is not None:
            vectors = loss.vectors[:, rows]
            Mt = _stack(Mt, -vectors / rest, axis=0)
            h = np.concatenate([h, 1.0 - vectors**2 @ (1 / rest)])
            f_part = np.concatenate([f_part, np.zeros(len(vectors))])
        if primal.vectors is not None:
            vectors = primal.vectors[:, columns]
            extra = np.zeros((len(h), len(vectors)))
            extra[: len(columns)] = (vectors / p).T / np.sqrt(1.0 + vectors**2 @ (1 / p))
            Mt = _stack(Mt, extra, axis=1)
            kappa = np.concatenate([kappa, np.full(len(vectors), -1.0)])
            g_part = np.concatenate([g_part, np.zeros(len(vectors))])
        u, v = solve_saddle(h, Mt, kappa, f_part, g_part)
        dx, dz = np.zeros(len(f)), np.zeros(len(g))
        dx[columns], dz[rows] = u[: len(columns)] * root / scales, v[: len(rows)] / root
        return dx, dz


def _stack(matrix: Matrix, more: Floats, axis: int) -> Matrix:
    if sparse.issparse(matrix):
        return (sparse.hstack if axis else sparse.vstack)([matrix, more], format="csr")
    return np.concatenate([matrix, more], axis=axis)
