"""The elastic net with one pair of λ for each source of data."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.labels import ColumnNames, in_column_order, memberships
from admmbda.penalties.separable import Separable


class SourceElasticNet(Separable):
    """Σ_s λ₁ₛ‖x_s‖₁ + ½λ₂ₛ‖x_s‖², where `sources` gives each column the label of its source.

    The λ are ordered by sorted label, each source's λ₁ before its λ₂.
    """

    degrees = (1, 2)

    def __init__(self, sources: ArrayLike) -> None:
        self.sources = sources
        labels, self.member = memberships(sources, "sources")
        self.names = [f"{term}_{label}" for label in labels for term in ("l1", "l2")]

    @property
    def ties(self) -> Indices:
        return np.arange(len(self.names)) % 2

    def matched_to_names(self, names: ColumnNames) -> Self:
        return type(self)(in_column_order(self.sources, names, "sources"))

    def sized(self, n_features: int) -> Self:
        if len(self.member) != n_features:
            raise ValueError(
                f"sources has {len(self.member)} labels but X has {n_features} columns"
            )
        return super().sized(n_features)

    def take(self, columns: Indices, n_features: int) -> Self:
        return super().take(columns, n_features).replace(member=self.member[columns])

    def strengths(self, lam: Floats) -> tuple[Floats, Floats]:
        return lam[::2][self.member] * self.weights, lam[1::2][self.member] * self.ridge_weights

    def gradients(self, x: Floats) -> Matrix:
        values = np.column_stack([self._signs(x), self.ridge_weights * x]).ravel()
        rows = (2 * self.member[:, None] + np.arange(2)).ravel()
        starts = 2 * np.arange(len(x) + 1)
        return sparse.csc_array((values, rows, starts), shape=(len(self.names), len(x)))

    def __repr__(self) -> str:
        return f"SourceElasticNet({len(self.names) // 2} sources of {len(self.member)} columns)"
