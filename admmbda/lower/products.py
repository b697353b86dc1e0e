"""B·diag(weights)·Bᵀ for a dense or a sparse B."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Places, Table
from admmbda.compiled import kernel


def weighted_gram(B: Matrix, weights: Floats, known: int = 0) -> Table:
    """All but its first `known` rows. A sparse B is best stored by columns."""
    if not sparse.issparse(B):
        scaled = B * np.sqrt(weights)
        return scaled[known:] @ scaled.T
    B, gram = B.tocsc(), np.zeros((B.shape[0] - known, B.shape[0]))
    B.sort_indices()
    places = B.indices.astype(np.int32, copy=False)
    _add_outer_products(B.indptr.astype(np.intp), places, B.data, weights, gram)
    return gram


@kernel
def _add_outer_products(
    starts: Indices, places: Places, values: Floats, weights: Floats, gram: Table
) -> None:
    """Below the diagonal, and then by symmetry."""
    known = gram.shape[1] - len(gram)
    for j in range(len(weights)):
        for a in range(starts[j], starts[j + 1]):
            if places[a] >= known:
                row, factor = gram[places[a] - known], weights[j] * values[a]
                for b in range(np.uintp(starts[j]), np.uintp(a + 1)):
                    row[np.uintp(places[b])] += factor * values[b]
    for i in range(len(gram)):
        for j in range(i):
            gram[j, known + i] = gram[i, known + j]
