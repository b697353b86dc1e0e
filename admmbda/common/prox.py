"""The derivative of a proximal map, in the one form that losses and penalties share."""

from dataclasses import dataclass

from admmbda.arrays import Floats, Table


@dataclass(frozen=True)
class ProxJacobian:
    """The matrix diag(`diagonal`) + Σ_k v_k v_kᵀ, where v_k are the rows of `vectors`.

    A function that acts on each entry alone needs only the diagonal. No two vectors may be
    non-zero in the same entry.
    """

    diagonal: Floats
    vectors: Table | None = None

    def apply(self, directions: Table) -> Table:
        """The product with each column of `directions`."""
        product = self.diagonal[:, None] * directions
        if self.vectors is not None:
            product += self.vectors.T @ (self.vectors @ directions)
        return product
