"""The lower-level problem restricted to a working set of columns, at one λ."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.lower.certificate import balanced, gap_within_rounding, relative_gap
from admmbda.lower.design import SparseDesign
from admmbda.lower.training import Point, Training
from admmbda.prox import ProxJacobian


class Block:
    """min Q(Bᵀx − b) + R(x[:k]), where B holds the k working columns as rows.

    An intercept that centring does not settle is one more, unpenalised, coordinate.
    """

    def __init__(self, training: Training, columns: Indices, lam: Floats) -> None:
        design, k = training.design, len(columns)
        self.training, self.columns, self.lam, self.k = training, columns, lam, k
        self.loss, self.b = training.loss, training.b
        self.penalty = training.penalty.take(columns, design.n)
        self.norms = training.norms[columns]
        self.means = training.means[columns]
        self.unit = training.typical_norm / math.sqrt(design.m)
        self.B: Matrix = None
        # Pivots need a dense block, and losses with kinks need pivots most.
        room = 2**18 if self.loss.isotropic else 2**23
        if isinstance(design, SparseDesign) and k * design.m > room:
            rows = design.sparse(columns)
            self.B = rows if k * design.m > 4 * rows.nnz else None
        self.dense = self.B is None
        self.free = training.intercept and not (self.dense and self.loss.isotropic)
        if self.dense:
            self.B = design.dense(columns, self.means, int(self.free))
            if self.free:
                self.B[k] = self.unit
        elif self.free:
            self.B = sparse.vstack([self.B, np.full((1, design.m), self.unit)], format="csr")

    def pack(self, point: Point) -> Floats:
        """The point's x on the working columns, which must be sorted and hold its support."""
        x = np.zeros(self.k + self.free)
        x[self.columns.searchsorted(point.support)] = point.values
        if self.free:
            x[-1] = (point.level - (0.0 if self.dense else self.means @ x[:-1])) / self.unit
        return x

    def unpack(self, x: Floats, z: Floats) -> Point:
        """The inverse of `pack`."""
        (positions,) = x[: self.k].nonzero()
        level = 0.0
        if self.free:
            level = float(x[-1] * self.unit + (0.0 if self.dense else self.means @ x[:-1]))
        return Point(self.columns[positions], x[positions], level, z)

    def residual(self, x: Floats) -> Floats:
        return (x.dot(self.B) if self.dense else self.B.T @ x) - self.b

    def objective(self, x: Floats) -> float:
        return self.loss.value(self.residual(x)) + self.penalty.value(x[: self.k], self.lam)

    def gap(self, x: Floats, z: Floats) -> float:
        """The relative duality gap on the working set."""
        z = balanced(self.training, z)
        facts = self.training, self.penalty, self.lam, self.objective(x), z, -(self.B @ z)[: self.k]
        reach = float(np.abs(x[: self.k]) @ self.norms)
        return min(relative_gap(*facts), gap_within_rounding(*facts, self.norms, reach))

    @cached_property
    def scales(self) -> Floats:
        """The unit in which each coordinate is stepped: its column's length, if R allows."""
        lengths = self.norms
        if not self.dense:
            lengths = np.sqrt(lengths**2 + len(self.b) * self.means**2)
        scales = np.full(self.k + self.free, self.training.typical_norm)
        if self.penalty.takes_array_steps:
            np.copyto(scales[: self.k], lengths, where=lengths > 0)
        elif lengths.any():
            scales[: self.k] = math.sqrt(lengths @ lengths / self.k)
        return scales

    def softness(self, r: Floats, z: Floats) -> float:
        """‖r‖/‖z‖: the prox step at which residual and multiplier carry equal weight."""
        size, length = math.sqrt(z @ z), max(math.sqrt(r @ r), 1e-4 * self.training.length)
        return length / size if size and length else 1.0 / self.training.stiffness

    def prox(self, v: Floats, steps: Floats) -> Floats:
        x = self.penalty.prox(v[: self.k], self._steps(steps), self.lam)
        return np.concatenate([x, v[-1:]]) if self.free else x

    def prox_derivative(self, v: Floats, steps: Floats) -> ProxJacobian:
        inner = self.penalty.prox_derivative(v[: self.k], self._steps(steps), self.lam)
        if not self.free:
            return inner
        vectors = None if inner.vectors is None else np.pad(inner.vectors, ((0, 0), (0, 1)))
        return ProxJacobian(np.append(inner.diagonal, 1.0), vectors)

    def _steps(self, steps: Floats) -> Floats | float:
        if self.penalty.takes_array_steps:
            return steps[: self.k]
        return float(steps[0]) if self.k else 1.0
