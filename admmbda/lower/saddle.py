"""Solve [diag(h) Mᵀ; M −diag(κ)] [u; v] = [f; g], in whichever form is smallest."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgesv
from scipy.sparse.linalg import LinearOperator, minres, svds

from admmbda.arrays import Floats, Matrix, Table
from admmbda.lower.cholesky import back_solve, factorise
from admmbda.lower.products import weighted_gram
from admmbda.lower.settings import CACHED, LARGEST_FACTOR, ROUGH, ROUNDING, TIE

ITERATIVE_TOL = 1e-4
"""The relative residual of an iterative solve. A hypergradient needs few digits."""
MOST_ITERATIONS = 1000
"""A system that needs more is too ill-conditioned for the answer to be trusted."""


class Unsolved(ArithmeticError):
    """An iterative solve did not converge, and no factor is affordable."""


def squared_norm(A: Matrix) -> float:
    """‖A‖₂², or 1 for a matrix of zeros."""
    if min(A.shape) ** 2 > CACHED and abs(A).max():
        return float(svds(A, k=1, v0=np.ones(min(A.shape)), return_singular_vectors=False)[0]) ** 2
    gram = A @ A.T if A.shape[0] < A.shape[1] else A.T @ A
    return float(np.linalg.eigvalsh(gram.toarray() if sparse.issparse(gram) else gram)[-1]) or 1.0


def solve_definite(
    system: Table, diagonal: Floats, right: Floats, unit: Floats | float = 1.0
) -> Floats:
    """Solve (system + diag(diagonal)) u = right for a positive semidefinite sum, overwriting it."""
    if not len(right):
        return right
    entries = system.reshape(-1)[:: len(right) + 1]
    entries += diagonal + ROUNDING * (unit + np.abs(entries))
    kept = entries.copy()
    if factorise(system):
        return back_solve(system, right)
    system = np.tril(system, -1)
    return dgesv(system + system.T + np.diag(kept), right, overwrite_a=True)[2]


def solve_saddle(
    h: Floats, Mt: Matrix, kappa: Floats, f: Floats, g: Floats
) -> tuple[Floats, Floats]:
    """u and v, given Mᵀ. Its rows have length about 1, and h and κ are in the same units."""
    k, m = Mt.shape
    if k == 0 or m == 0:
        return f / (h + ROUNDING), -g / (kappa + ROUNDING)
    stiff_rows, stiff_columns = np.abs(kappa) < TIE, np.abs(h) < TIE
    by_columns, by_rows = k + np.count_nonzero(stiff_rows), m + np.count_nonzero(stiff_columns)
    if sparse.issparse(Mt) and k * m <= LARGEST_FACTOR**2:
        Mt = Mt.toarray()
    if not sparse.issparse(Mt):
        if by_columns > 3 * k:  # meet so many equations by least squares
            kappa, stiff_rows, by_columns = kappa + TIE * stiff_rows, np.zeros(m, bool), k
        if by_columns <= min(by_rows, LARGEST_FACTOR):
            return _eliminate(h, Mt, kappa, f, g, stiff_rows)
        if by_rows <= LARGEST_FACTOR:
            v, u = _eliminate(kappa, Mt.T, h, -g, f, stiff_columns)
            return -u, v
    return _iterate(h, Mt, kappa, f, g)


def _eliminate(
    h: Floats, Mt: Matrix, kappa: Floats, f: Floats, g: Floats, kept: np.ndarray
) -> tuple[Floats, Floats]:
    """Eliminate every v_i but the `kept` ones, whose κ is too small to divide by."""
    k, extra = len(h), np.count_nonzero(kept)
    weights = np.divide(1.0, kappa, out=np.zeros(len(kappa)), where=~kept)
    if not extra and weights.min() > 0 and h.min() >= 0:
        u = solve_definite(weighted_gram(Mt, weights), h, f + Mt @ (weights * g))
        return u, weights * (u @ Mt - g)
    system = np.zeros((k + extra, k + extra))
    if extra < len(kappa):
        system[:k, :k] = (Mt * weights) @ Mt.T
    if extra:
        system[:k, k:] = Mt[:, kept]
        system[k:, :k] = system[:k, k:].T
    diagonal = system.reshape(-1)[:: k + extra + 1]
    diagonal[:k] += h + ROUNDING * (1.0 + np.abs(diagonal[:k]))
    diagonal[k:] = -kappa[kept] - ROUNDING
    right = np.concatenate([f + Mt @ (weights * g), g[kept]])
    solution = dgesv(system.T, right, overwrite_a=True, overwrite_b=True)[2]
    v = weights * (solution[:k] @ Mt - g)
    v[kept] = solution[k:]
    return solution[:k], v


def _iterate(h: Floats, Mt: Matrix, kappa: Floats, f: Floats, g: Floats) -> tuple[Floats, Floats]:
    k, size, M = len(h), len(h) + len(kappa), Mt.T

    def product(w: Floats) -> Floats:
        return np.concatenate([h * w[:k] + Mt @ w[k:], M @ w[:k] - kappa * w[k:]])

    system = LinearOperator((size, size), matvec=product, dtype=float)
    right = np.concatenate([f, g])
    solution = minres(system, right, rtol=ITERATIVE_TOL**2, maxiter=MOST_ITERATIONS)[0]
    # A degenerate vertex makes the system singular, and then its least squares solution serves.
    residual = product(solution) - right
    if np.linalg.norm(product(residual)) > ROUGH * np.linalg.norm(product(right)):
        raise Unsolved
    return solution[:k], solution[k:]
