"""Solve [diag(h) Mᵀ; M −diag(κ)] [u; v] = [f; g], in whichever form is smallest."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgesv
from scipy.sparse.linalg import LinearOperator, minres

from admmbda.arrays import Floats, Matrix, Table
from admmbda.lower.cholesky import back_solve, factorise
from admmbda.lower.gram import weighted_gram

_FLOOR = 1e-14
"""Added to the diagonal, so that dependent columns or rows leave the system solvable."""
_LARGEST_FACTOR, _LARGEST_SPARSE = 2000, 2**20
"""Beyond this order, or so many entries of a sparse M, iteration is quicker than a dense factor."""
_STIFF = 1e-9
"""A diagonal entry below this is too small to divide by."""
_LEAST_REST = 1e-15
"""What rounding may leave of 1 − bendᵀ·diagonal⁻¹·bend."""
_OVERDETERMINED = 3
_ITERATIVE_TOL, _ITERATIONS = 1e-8, 200


def factorisable(k: int, m: int, dense: bool) -> bool:
    """Whether a system with k columns and m rows is small enough for a dense factor."""
    return min(k, m) <= _LARGEST_FACTOR if dense else k * m <= _LARGEST_SPARSE


def inverse_bends(bends: Table, diagonal: Floats) -> Table:
    """If diag(diagonal) loses the outer products of these disjoint rows, its inverse gains those
    of the rows returned (Sherman and Morrison)."""
    ratios = bends / diagonal
    return ratios / np.sqrt(np.maximum(1 - np.vecdot(ratios, bends), _LEAST_REST))[:, None]


def solve_definite(
    system: Table, diagonal: Floats, right: Floats, unit: Floats | float = 1.0
) -> Floats:
    """Solve (system + diag(diagonal)) u = right for a positive semidefinite sum, overwriting it."""
    if not len(right):
        return right
    entries = system.reshape(-1)[:: len(right) + 1]
    entries += diagonal + _FLOOR * (unit + np.abs(entries))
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
        return f / (h + _FLOOR), -g / (kappa + _FLOOR)
    stiff_rows, stiff_columns = np.abs(kappa) < _STIFF, np.abs(h) < _STIFF
    by_columns, by_rows = k + np.count_nonzero(stiff_rows), m + np.count_nonzero(stiff_columns)
    if sparse.issparse(Mt) and factorisable(k, m, dense=False):
        Mt = Mt.toarray()
    if not sparse.issparse(Mt):
        if by_columns > _OVERDETERMINED * k:  # meet so many equations by least squares
            kappa, stiff_rows, by_columns = kappa + _STIFF * stiff_rows, np.zeros(m, bool), k
        if by_columns <= min(by_rows, _LARGEST_FACTOR):
            return _eliminate(h, Mt, kappa, f, g, stiff_rows)
        if by_rows <= _LARGEST_FACTOR:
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
    diagonal[:k] += h + _FLOOR * (1.0 + np.abs(diagonal[:k]))
    diagonal[k:] = -kappa[kept] - _FLOOR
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
    solution = minres(system, np.concatenate([f, g]), rtol=_ITERATIVE_TOL, maxiter=_ITERATIONS)[0]
    return solution[:k], solution[k:]
