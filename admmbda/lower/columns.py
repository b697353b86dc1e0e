"""The working columns as an operator B, which has one of them in each row, then the intercept's."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.lazy import lazy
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
        training = self.training
        B = training.design.dense(self.chosen, self.means, self.intercepts)
        if self.intercepts:
            B[-1] = training.unit * training.fit.ones
        return B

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
