"""The linear system of an interior-point step, in whichever form is smallest."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix, Table
from admmbda.common.lazy import lazy
from admmbda.lower.cholesky import back_solve, factorise
from admmbda.lower.products import weighted_gram
from admmbda.lower.settings import HALF_DIGITS, NEGLIGIBLE, ROUNDING, TIE

Solve = Callable[[Floats, Floats], tuple[Floats, Floats | None]]
"""Takes (f, g), and gives the dx with H dx + C dz = f and Cᵀdx − K dz = g. It gives dz as well
where deriving that from dx would lose its digits."""
Inverse = Callable[[Floats], Floats]


class NormalEquations:
    """Factors H + C K⁻¹ Cᵀ, given the diagonals `own` of H and `rows` of K⁻¹. None is failure."""

    def __init__(self, C: Matrix) -> None:
        self.C = C

    @lazy
    def Ct(self) -> Matrix:
        return self.C.T.tocsr() if sparse.issparse(self.C) else self.C.T

    def factor(
        self,
        own: Floats,
        rows: Floats,
        own_low_rank: Table | None = None,
        bend: Floats | None = None,
    ) -> Solve | None:
        """H lacks the outer product of each row of `own_low_rank`, and K⁻¹ that of `bend`."""
        form = self._by_rows if len(own) > len(rows) else self._by_columns
        return form(own, rows, own_low_rank, bend)

    def _by_columns(
        self, own: Floats, rows: Floats, own_low_rank: Table | None, bend: Floats | None
    ) -> Solve | None:
        C, matrix = self.C, weighted_gram(self.Ct.T, rows)
        if bend is not None:
            matrix -= np.outer(C @ bend, C @ bend)
        if own_low_rank is not None:
            matrix -= own_low_rank.T @ own_low_rank
        if (inverse := _definite(matrix, own)) is None:
            return None

        def solve(f: Floats, g: Floats) -> tuple[Floats, None]:
            return inverse(f + C @ (rows * g - (0 if bend is None else bend * (bend @ g)))), None

        return solve

    def _by_rows(
        self, own: Floats, rows: Floats, own_low_rank: Table | None, bend: Floats | None
    ) -> Solve | None:
        # A free coordinate borrows the least curvature of the others, as a proximal term.
        own[own == 0] = own.min(initial=rows.min(), where=own > 0)
        matrix, extra = weighted_gram(self.C.T, 1 / own), np.empty((0, len(own)))
        if own_low_rank is not None:
            extra = inverse_low_rank(own_low_rank, own)
            images = self.Ct @ extra.T
            matrix += images @ images.T
        if bend is not None:
            (image,) = inverse_low_rank(bend[None], rows)
            matrix += np.outer(image, image)
        if (inverse := _definite(matrix, 1 / rows)) is None:
            return None

        def over_own(v: Floats) -> Floats:
            return v / own + (extra @ v) @ extra

        def solve(f: Floats, g: Floats) -> tuple[Floats, Floats]:
            dz = inverse(self.Ct @ over_own(f) - g)
            return over_own(f - self.C @ dz), dz

        return solve


class MirroredEquations(NormalEquations):
    """For the ℓ∞ loss, C = [B, −B; −u, −u]. Each pair of rows is merged into one."""

    def __init__(self, C: Matrix) -> None:
        super().__init__(C)
        self.half, self.unit = C.shape[1] // 2, -float(C[-1, 0])
        self.merged = NormalEquations(C[:, : self.half].copy())

    def factor(
        self,
        own: Floats,
        rows: Floats,
        own_low_rank: Table | None = None,
        bend: Floats | None = None,
    ) -> Solve | None:
        upper, lower, unit = rows[: self.half], rows[self.half :], self.unit
        total = upper + lower
        coupling = upper * lower / total
        own[-1] += 4 * unit**2 * coupling.sum()
        self._set_last_row(unit * (lower - upper) / total)
        if (merged := self.merged.factor(own, total, own_low_rank)) is None:
            return None

        def solve(f: Floats, g: Floats) -> tuple[Floats, Floats | None]:
            above, below = g[: self.half], g[self.half :]
            f = np.append(f[:-1], f[-1] - 2 * unit * coupling @ (above + below))
            dx, dz = merged(f, (upper * above - lower * below) / total)
            if dz is None:
                return dx, None
            common = coupling * (2 * unit * dx[-1] + above + below)
            return dx, np.concatenate([upper / total * dz - common, -lower / total * dz - common])

        return solve

    def _set_last_row(self, values: Floats) -> None:
        C, Ct = self.merged.C, self.merged.Ct
        if sparse.issparse(C):
            C.data[-self.half :] = values[C.indices[-self.half :]]
            Ct.data[Ct.indptr[1:] - 1] = values
        else:
            C[-1] = values


def inverse_low_rank(low_rank: Table, diagonal: Floats) -> Table:
    """If diag(diagonal) loses the outer products of these disjoint rows, its inverse gains those
    of the rows returned (Sherman and Morrison)."""
    ratios = low_rank / diagonal
    return ratios / np.sqrt(np.maximum(1 - np.vecdot(ratios, low_rank), ROUNDING))[:, None]


def _definite(matrix: Table, diagonal: Floats) -> Inverse | None:
    entries = matrix.reshape(-1)[:: len(matrix) + 1]
    entries += diagonal
    entries[entries == 0] = 1.0
    kept = entries.copy()
    for shift in (ROUNDING, NEGLIGIBLE, TIE, HALF_DIGITS):  # of the diagonal, until it factorises
        entries[:] = kept * (1 + shift)
        if factorise(matrix):
            return partial(back_solve, matrix)
        lower = np.tril(matrix, -1)  # which a failed factorisation leaves as it was
        np.add(lower, lower.T, out=matrix)
    return None
