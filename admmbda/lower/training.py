"""The lower-level problem on one set of training rows, and a solution of it."""

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.losses import Loss
from admmbda.lower.design import DenseDesign, Design
from admmbda.penalties import Penalty


@dataclass(slots=True)
class Point:
    """A sparse x with its multiplier z, and how far from optimal they are proved to be."""

    support: Indices
    values: Floats
    level: float
    """The intercept, for centred columns and target."""
    z: Floats
    gap: float = math.inf
    objective: float = math.inf
    near: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    """The working set with which a warm start begins: the support and its closest rivals."""
    pull: Floats = field(default_factory=lambda: np.empty(0))
    """−Aᵀz on `near`."""
    vertex: bool = False
    """Whether pivots found it; they leave no dependent columns in the support."""
    iterations: int = 0
    pivots: int = 0

    def dense(self, n_features: int) -> Floats:
        """x with its zeros."""
        x = np.zeros(n_features)
        x[self.support] = self.values
        return x


class Training:
    """min Q(Ax + c − b) + R(x), with the intercept c only if asked for.

    With an intercept, `b` is the target less its best constant and columns count from their means.
    """

    def __init__(self, design: Design, y: Floats, loss: Loss, penalty: Penalty, intercept: bool):
        self.design, self.loss, self.penalty, self.intercept = design, loss, penalty, intercept
        self.y = y
        self.means, self.norms = design.moments(intercept)
        self.offset = 0.0
        if intercept:
            first = float(y[0])  # taking this off first leaves a constant target exactly zero
            constant, self.null_z = loss.null_fit(y - first)
            self.offset, self.b = first + constant, y - first - constant
        else:
            self.b, self.null_z = y, loss.subgradient(-y)
        self.length = math.sqrt(self.b @ self.b)
        self.typical_norm = math.sqrt(self.norms @ self.norms / design.n) or 1.0

    @cached_property
    def null_pull(self) -> Floats:
        """−Aᵀz at x = 0."""
        return self.pull(self.null_z)

    @cached_property
    def stiffness(self) -> float:
        """‖z‖/‖r‖ at x = 0: the curvature that the loss has at the data's scale."""
        return math.sqrt(self.null_z @ self.null_z) / (self.length or 1.0) or 1.0

    @cached_property
    def jitter(self) -> Floats:
        """Distinct amounts far below the target's size and far above its rounding error."""
        sizes = np.abs(self.b[self.b != 0])
        middle = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] if len(sizes) else 1.0
        size = max(1e-10 * middle, 1e-13 * self.length)
        return size * np.random.default_rng(0).uniform(1.0, 2.0, 2 * len(self.b))

    @cached_property
    def twins(self) -> np.ndarray:
        """Which columns are a multiple of another one."""
        probe = np.random.default_rng(0).standard_normal(len(self.b))
        marks = np.abs(self.pull(probe - self.intercept * probe.mean()))
        marks /= np.where(self.norms > 0, self.norms, np.nan)
        order = np.argsort(marks)
        same = np.diff(marks[order]) < 1e-12
        twins = np.zeros(len(marks), dtype=bool)
        twins[order[1:][same]] = twins[order[:-1][same]] = True
        return twins

    def pull(self, z: Floats) -> Floats:
        """−Aᵀz. With an intercept, z must sum to zero."""
        g = self.design.correlate(-z)
        return g * (self.norms > 0) if self.intercept else g

    def constant(self, point: Point) -> float:
        """The intercept that goes with the stored columns, X − shift."""
        if not self.intercept:
            return 0.0
        return self.offset + point.level - float(self.means[point.support] @ point.values)

    def intercept_of(self, point: Point) -> float:
        """The intercept that goes with the user's own X."""
        if not self.intercept:
            return 0.0
        return self.constant(point) - float(self.design.shift[point.support] @ point.values)

    def residual(self, point: Point) -> Floats:
        """Ax + c − b."""
        level = point.level - float(self.means[point.support] @ point.values)
        return self.design.predict(point.support, point.values) + level - self.b

    def subset(self, rows: Indices) -> "Training":
        """The same problem on some of these rows."""
        design = self.design.subset(self.design.rows[rows])
        return Training(design, self.y[rows], self.loss, self.penalty, self.intercept)

    def scale_of(self, other: "Training") -> float:
        """The factor that carries a λ from these rows to the other's."""
        return float((other.design.m / self.design.m) ** self.loss.row_power)

    def with_penalty(self, penalty: Penalty) -> "Training":
        """The same rows under another penalty."""
        other = copy.copy(self)
        other.penalty = penalty
        if "_folded" in self.__dict__ and self._folded is not None:
            other._folded = self._folded.with_penalty(penalty)
        return other

    @property
    def reduced(self) -> "Training":
        """A problem with the same solutions and objective, on fewer rows where that pays."""
        return self._folded or self

    @cached_property
    def _folded(self) -> "Training | None":
        """For tall data and an isotropic loss: n + 1 rows that have the Gram matrix of [A b]."""
        m, n = self.design.m, self.design.n
        if not self.loss.isotropic or m < 8 * (n + 1) or m < 1000 or n > 1000 or not self.length:
            return None
        gram = np.empty((n + 1, n + 1))
        gram[:n, :n] = self.design.gram(self.means)
        gram[n, :n] = gram[:n, n] = -self.pull(self.b)
        gram[n, n] = self.length**2
        norms = np.append(self.norms, self.length)
        inverse = np.divide(1.0, norms, out=np.zeros(n + 1), where=norms > 0)
        values, vectors = np.linalg.eigh(gram * np.outer(inverse, inverse))
        values[values < 1e-14 * values[-1]] = 0.0
        factor = np.ascontiguousarray(norms[:, None] * vectors * np.sqrt(values))
        design = DenseDesign(factor[:n], np.zeros(n))
        return Training(design, factor[n], self.loss, self.penalty, intercept=False)
