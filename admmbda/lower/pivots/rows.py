"""The ℓ1 and ℓ∞ losses, written as one kinked term for each row."""

from dataclasses import dataclass, replace

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.losses import Linf
from admmbda.lower.block import Block
from admmbda.penalties import Separable


@dataclass
class RowForm:
    """Σ_i max(below·r_i, above·r_i) + Σ_j (w_j|x_j| + ½ ridge_j x_j²), r = Cᵀx − b, at (x, z)."""

    C: Table
    b: Floats
    below: float
    above: float
    w: Floats
    ridge: Floats
    low: Floats
    high: Floats
    x: Floats
    z: Floats
    units: Floats | float = 1.0
    """x is the block's x times these."""

    def with_even_ridge(self) -> "RowForm":
        """In units that make every ridge that is not zero the same, as the Newton steps need."""
        largest = self.ridge.max(initial=0.0)
        if self.ridge.min(initial=largest, where=self.ridge > 0) == largest:
            return self
        units = np.sqrt(np.where(self.ridge > 0, self.ridge / largest, 1.0))
        return replace(
            self,
            C=self.C / units[:, None],
            w=self.w / units,
            ridge=largest * (self.ridge > 0),
            low=self.low * units,
            high=self.high * units,
            x=self.x * units,
            units=units,
        )

    def back(self, k: int, m: int) -> tuple[Floats, Floats]:
        """x and z as the block has them."""
        return (self.x / self.units)[:k], self.z if len(self.z) == m else self.z[:m] - self.z[m:]


def row_form(block: Block, penalty: Separable, x: Floats, z: Floats) -> RowForm:
    """ℓ1 is in this form already. ‖r‖∞ is the least t + 2Σ(r_i − t)₊ + 2Σ(−r_i − t)₊ over t ≥ 0."""
    banded = isinstance(block.loss, Linf)
    k, size, m = block.k, len(x), len(z)
    w, ridge, low, high = np.zeros((4, size + banded))
    w[:k], ridge[:k] = penalty.strengths(block.lam)
    low[:k], high[:k], low[k:size], high[k:] = penalty.low, penalty.high, -np.inf, np.inf
    if not banded:
        return RowForm(block.B, block.b, -1.0, 1.0, w, ridge, low, high, x, z.copy())
    C = np.empty((size + 1, 2 * m))
    C[:size, :m], C[size], w[size] = block.B, -block.unit, block.unit
    np.negative(block.B, out=C[:size, m:])
    level = block.loss.value(block.residual(x))
    level = level / block.unit if level > 1e-12 * block.training.length else 0.0  # an exact fit
    b, both = np.concatenate([block.b, -block.b]), np.maximum(np.concatenate([z, -z]), 0.0)
    return RowForm(C, b, 0.0, 2.0, w, ridge, low, high, np.append(x, level), both)
