"""The working columns as an operator B, which has one of them in each row, then the intercept's."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.lazy import lazy
from admmbda.losses.curvature import Curvature
from admmbda.lower.gram import submatrix
from admmbda.lower.outputs import Outputs
from admmbda.lower.products import weighted_gram
from admmbda.lower.training import Training


class Columns(ABC):
    """`means` are taken off the columns. `intercepts` more rows hold `training.unit` each."""

    dense = True

    def __init__(self, training: Training, chosen: Indices, means: Floats, intercepts: int) -> None:
        self.training, self.chosen, self.means = training, chosen, means
        self.intercepts = intercepts

    @abstractmethod
    def predict(self, x: Floats) -> Floats:
        """Bᵀx."""

    @abstractmethod
    def correlate(self, z: Floats) -> Floats:
        """Bz."""

    @lazy
    def matrix(self) -> Matrix:
        """B itself."""
        B = self.training.design.dense(self.chosen, self.means, self.intercepts)
        return self.training.with_intercepts(B, self.intercepts)

    def gram(self, curvature: Curvature | None) -> Table:
        """BHBᵀ, computed anew."""
        whitened = self.matrix if curvature is None else curvature.whiten(self.matrix)
        return whitened @ whitened.T

    def strips(self) -> tuple[Table, Indices, Indices]:
        """Row a of B is table[slots[a]], from shifts[a] on, and zero elsewhere."""
        return self.matrix, np.arange(len(self.matrix)), np.zeros(len(self.matrix), np.intp)

    def rows(self, rows: Indices) -> Matrix:
        """B[:, rows]."""
        return self.matrix[:, rows]


class Gathered(Columns):
    """A dense copy, for columns that are few or short."""

    def predict(self, x: Floats) -> Floats:
        return x.dot(self.matrix)

    def correlate(self, z: Floats) -> Floats:
        return self.matrix.dot(z)


class Stored(Columns):
    """Products read the data where it is, as a copy would cost as much as several of them."""

    def predict(self, x: Floats) -> Floats:
        training, (moving,) = self.training, x[: len(self.chosen)].nonzero()
        level = (x[-1] * training.unit if self.intercepts else 0.0) - self.means[moving] @ x[moving]
        return training.design.predict(self.chosen[moving], x[moving]) + level * training.fit.ones

    def correlate(self, z: Floats) -> Floats:
        training, total = self.training, self.training.fit.ones @ z
        products = training.design.correlate(z, self.chosen) - self.means * total
        return np.append(products, training.unit * total) if self.intercepts else products

    def rows(self, rows: Indices) -> Table:
        training, whole = self.training, self.training.design
        root = None if whole.root is None else whole.root[rows]
        design = whole.subset(rows).scaled(root, whole.scale)
        part = design.dense(self.chosen, self.means, self.intercepts)
        part[len(self.chosen) :] = training.unit * training.fit.ones[rows]
        return part


class ByOutput(Columns):
    """For several outputs, a dense copy of each working feature, which its coordinates share."""

    @lazy
    def _parts(self) -> tuple[Table, Indices, Indices]:
        """The features' table, and each coordinate's row in it and its output."""
        training, design, count = self.training, self.training.design, self.intercepts
        assert isinstance(design, Outputs)
        features, outputs = np.divmod(self.chosen, design.outputs)
        features, firsts, slots = np.unique(features, return_index=True, return_inverse=True)
        table = design.features.dense(features, self.means[firsts], 1)
        table[-1] = training.unit * training.fit.ones[: design.base.m]
        return (
            table,
            np.append(slots, np.full(count, len(features))),
            np.append(outputs, np.arange(count)),
        )

    def predict(self, x: Floats) -> Floats:
        table, slots, outputs = self._parts
        weights = np.zeros((self.training.fit.outputs, len(table)))
        weights[outputs, slots] = x
        return weights.dot(table).ravel()

    def correlate(self, z: Floats) -> Floats:
        table, slots, outputs = self._parts
        return table.dot(z.reshape(-1, table.shape[1]).T)[slots, outputs]

    def gram(self, curvature: Curvature | None) -> Table:
        table, slots, outputs = self._parts
        if curvature is None:
            return submatrix(table @ table.T, slots) * (outputs[:, None] == outputs)
        B, p = table[slots], curvature.coupling.reshape(-1, table.shape[1])
        weighted = p[outputs]
        weighted *= B
        G = -(weighted @ weighted.T)
        for output, each in enumerate(p):  # p(1 − p) at once keeps the digits of a p near 1
            (own,) = (outputs == output).nonzero()
            G[np.ix_(own, own)] = weighted_gram(B[own], each * (1 - each))
        return G

    def strips(self) -> tuple[Table, Indices, Indices]:
        table, slots, outputs = self._parts
        return table, slots, outputs * table.shape[1]


class Sparse(Columns):
    """A sparse copy. Centring would fill it, so its `means` are zero."""

    dense = False

    @lazy
    def matrix(self) -> Matrix:
        training = self.training
        constant = training.unit * training.fit.ones if self.intercepts else None
        return training.design.sparse(self.chosen, constant)

    @lazy
    def _transposed(self) -> sparse.csc_array:
        return self.matrix.T

    def predict(self, x: Floats) -> Floats:
        return self._transposed @ x

    def correlate(self, z: Floats) -> Floats:
        return self.matrix @ z

    def gram(self, curvature: Curvature | None) -> Table:
        """The curvature must be diagonal."""
        return weighted_gram(
            self.matrix, np.ones(self.matrix.shape[1]) if curvature is None else curvature.diagonal
        )
