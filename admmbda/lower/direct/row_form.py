"""The piecewise linear losses, written as one kinked term for each row."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix
from admmbda.losses import L1, Linf
from admmbda.losses.residual import ResidualFit
from admmbda.lower.block import Block
from admmbda.lower.settings import NEGLIGIBLE
from admmbda.penalties import Terms

_DWARFING = 1e6
"""Columns whose lengths differ by more would cost the pivots' factor half its digits."""


@dataclass
class RowForm:
    """Σ_i max(below·r_i, above·r_i) + terms(x), with r = Cᵀx − b, at the point (x, z)."""

    C: Matrix
    b: Floats
    below: float
    above: float
    terms: Terms
    x: Floats
    z: Floats
    row_scale: Floats | float = 1.0
    """The block's z is this one's times these."""
    units: Floats | float = 1.0
    """x is the block's x times these."""

    def equilibrated(self, norms: Floats) -> "RowForm":
        """In units that suit the pivots, given each column's length.

        Their Newton steps want every ridge the same, and their factor wants no column that dwarfs
        another. Such a column's ridge hardly acts, so it is the one to differ.
        """
        w, ridge, low, high = self.terms[:4]
        largest, shortest = ridge.max(initial=0.0), norms.min(initial=np.inf, where=norms > 0)
        even = ridge.min(initial=largest, where=ridge > 0) == largest
        if even and norms.max(initial=0.0) < _DWARFING * shortest:
            return self
        units = np.sqrt(np.divide(ridge, largest, out=np.ones(len(ridge)), where=ridge > 0))
        lengths = norms / units
        ratios = np.maximum(lengths / lengths.min(initial=np.inf, where=lengths > 0), 1.0)
        cuts = _DWARFING ** np.floor(np.log(ratios) / np.log(_DWARFING))
        units *= cuts
        terms = Terms(w / units, largest * (ridge > 0) / cuts**2, low * units, high * units)
        return replace(self, C=self.C / units[:, None], terms=terms, x=self.x * units, units=units)

    def back(self, k: int, m: int) -> tuple[Floats, Floats]:
        """x and z as the block has them."""
        z = self.z if len(self.z) == m else self.z[:m] - self.z[m:]
        return (self.x / self.units)[:k], z * self.row_scale


def row_form(block: Block, x: Floats, z: Floats) -> RowForm:
    """The ℓ1 and pinball losses are in this form already, and any other is taken as ℓ1.

    ‖r‖∞ is the least t + 2Σ(r_i − t)₊ + 2Σ(−r_i − t)₊ over t ≥ 0.
    """
    fit, terms, C = block.fit, block.terms, block.B
    assert terms is not None and isinstance(fit, ResidualFit)
    loss, b = fit.Q, fit.target
    root = getattr(loss, "root", 1.0)
    scale = 1.0 / root if isinstance(loss, Linf) else root
    if isinstance(scale, np.ndarray):
        C, b = C * scale if block.dense else C @ sparse.diags_array(scale), b * scale
    z = z / scale
    if not isinstance(loss, Linf):
        below, above = (loss.below, loss.above) if isinstance(loss, L1) else (-1.0, 1.0)
        return RowForm(C, b, below, above, terms, x, z, scale)
    terms, level = terms.with_free(1), fit.value(block.predict(x))
    terms.w[-1], terms.low[-1] = block.training.unit, 0.0
    if block.dense:
        both = np.empty((len(C) + 1, 2, len(b)))
        both[:-1, 0], both[-1] = C, -block.training.unit
        np.negative(C, out=both[:-1, 1])
        C = both.reshape(len(both), -1)
    else:
        band = np.full((1, 2 * len(b)), -block.training.unit)
        C = sparse.vstack([sparse.hstack([C, -C]), band], format="csr")
    x = np.append(x, level / block.training.unit if level > NEGLIGIBLE * fit.length else 0.0)
    z = np.maximum(np.concatenate([z, -z]), 0.0)
    return RowForm(C, np.concatenate([b, -b]), 0.0, 2.0, terms, x, z, scale)
