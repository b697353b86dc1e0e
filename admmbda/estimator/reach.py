"""How far the training rows' predictions reach, and a word for new rows that go far beyond."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix
from admmbda.common.labels import ColumnNames, columns_called

_BEYOND = 2
"""So many times the width of the training predictions' range is no mere extrapolation."""


@dataclass(frozen=True)
class Reach:
    """The least and greatest Xw of the training rows, and their mean row."""

    low: float
    high: float
    centre: Floats

    @classmethod
    def of(cls, X: Matrix, coef: Floats) -> "Reach":
        linear = X @ coef
        return cls(float(linear.min()), float(linear.max()), np.ones(len(linear)) @ X / len(linear))

    def strays(self, X: Matrix, coef: Floats, linear: Floats, names: ColumnNames) -> str | None:
        """A sentence if `linear`, which is X·coef, is wild in some rows."""
        excess = np.maximum(linear - self.high, self.low - linear).reshape(X.shape[0], -1)
        wild = excess.max(axis=1) > _BEYOND * (self.high - self.low)
        if not wild.any() or self.high == self.low:
            return None
        row, output = np.unravel_index(excess.argmax(), excess.shape)
        values = np.ravel(X[[row]].toarray() if sparse.issparse(X) else X[row])
        column = np.abs((values - self.centre) * coef.reshape(len(coef), -1)[:, output]).argmax()
        return (
            f"The predictions for {wild.sum():,} of {len(wild):,} rows are far beyond any that the "
            f"fit saw, most of all for row {row}, which has {values[column]:.4g} in "
            f"{columns_called(np.array([column]), names)}. Check such extreme values, or fit with "
            'clip="auto".'
        )
