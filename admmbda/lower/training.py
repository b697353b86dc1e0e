"""The lower-level problem on one set of training rows."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import orth

from admmbda.arrays import Floats, Indices, Table
from admmbda.common.lazy import lazy
from admmbda.losses import DataFit
from admmbda.losses.family import LEAST_SQUARES
from admmbda.lower.design import DenseDesign, Design
from admmbda.lower.gram import WholeGram
from admmbda.lower.point import Point
from admmbda.lower.settings import BLAS_SPEEDUP, CACHED, CALL_COST, NEGLIGIBLE, ROUNDING
from admmbda.lower.work import Work
from admmbda.lower.workspace import Workspace
from admmbda.penalties import Penalty

_TALL = 8
"""With so many rows for each column, an eigendecomposition of the Gram matrix costs less than the
passes over the rows that it saves."""


@dataclass(frozen=True)
class Regulariser:
    """A penalty on scale·coefficients, where the scale may be learnt from the training rows."""

    penalty: Penalty
    standardize: bool = False
    factors: Floats | None = None
    """A fixed, positive part of the scale."""

    def units(self, spread: Floats | None) -> Floats | None:
        """The coefficient that x = 1 stands for; `spread` is each column's standard deviation."""
        if spread is None:
            return None if self.factors is None else 1.0 / self.factors
        return (
            1.0 / np.where(spread > 0, spread, 1.0) / (1 if self.factors is None else self.factors)
        )


class Training:
    """min f(Ax + c·ones) + R(x), with the intercept c only if the data fit has one.

    The columns of A are weighted and scaled. With an intercept, they count from their means.
    """

    def __init__(self, design: Design, fit: DataFit, regulariser: Regulariser, work: Work) -> None:
        self.work = work
        self.fit, self.regulariser, self.intercept = fit, regulariser, fit.intercept
        design = design.scaled(None if fit.weights is None else fit.ones, None)
        self.centred = self.intercept or fit.loss.shift_invariant
        """Whether a constant column can do nothing."""
        means, self.norms = design.moments(self.centred)
        self.means = means * self.intercept
        spread = None
        if regulariser.standardize:
            spread = (self.norms if self.centred else design.moments(True)[1]) / math.sqrt(
                fit.total
            )
        scale = regulariser.units(spread)
        self.design, self.penalty = design.scaled(design.root, scale), regulariser.penalty
        if scale is not None:
            self.means, self.norms = self.means * scale, self.norms * scale
            self.penalty = self.penalty.in_units(scale)
        self.typical_norm = math.sqrt(self.norms @ self.norms / design.n) or 1.0
        (exempt,) = np.nonzero(self.penalty.unpenalised_mask(design.n) & (self.norms > 0))
        if fit.loss.shift_invariant and len(exempt):  # one may be constant within each stratum
            B = self.design.dense(exempt, self.means[exempt])
            seen = fit.hessian(fit.curvature(fit.target)).whiten(B)
            self.norms[exempt] *= np.vecdot(seen, seen) > NEGLIGIBLE**2 * np.vecdot(B, B)
        self.unpenalised = exempt[self.norms[exempt] > 0]
        self.free = self.unpenalised[~self.penalty.has_bounds(self.unpenalised)]
        """The columns that neither a penalty nor a bound holds."""
        self.unit = self.typical_norm / math.sqrt(fit.total)
        """The intercept for which a coordinate of 1 stands: its column is of typical length."""
        self.workspace = Workspace()
        self.shared_gram: Callable[[Indices, int], Table | None] | None = None
        """Its products from a Gram matrix that it shares with other folds."""

    def share_gram(self, folds: list[tuple["Training", Indices]]) -> None:
        """On tall, dense data, let these subsets take their Gram matrices from that of all rows."""
        design = self.design
        if not (isinstance(design, DenseDesign) and 2 * design.n <= design.m):
            return
        if design.n**2 * design.m <= BLAS_SPEEDUP**2 * CALL_COST:
            return
        whole = WholeGram(design, self.means, self.norms)
        for part, rows in (*folds, (self, np.arange(design.m))):
            counts = np.bincount(rows, minlength=design.m)
            if counts.max() == 1 and 2 * len(rows) > design.m:
                left_out = np.flatnonzero(counts == 0)
                part.shared_gram = whole.without(left_out, part.design, part.means, part.norms)

    def scale_of(self, other: "Training") -> float:
        """The factor that carries a λ from these rows to the other's."""
        return float((other.fit.total / self.fit.total) ** self.fit.loss.row_power)

    def with_penalty(self, penalty: Penalty) -> "Training":
        """The same rows under another penalty on x, which leaves the same columns unpenalised."""
        other = copy.copy(self)
        other.penalty = penalty
        return other

    def correlations(self, z: Floats) -> Floats:
        """−Aᵀz, for a z that is orthogonal to the intercept's column and the free ones."""
        g = self.design.correlate(-z)
        if len(self.free):
            g[self.free] = 0.0
        return g * (self.norms > 0) if self.centred else g

    def predict(self, point: Point) -> Floats:
        """Ax + c·ones."""
        u = self.design.predict(point.support, point.values)
        return u + self.fit.constant(self._level(point)) if self.intercept else u

    def constant(self, point: Point) -> Any:
        """The intercept that goes with the stored columns, X − shift."""
        return self.fit.baseline + self._level(point) if self.intercept else 0.0

    def _level(self, point: Point) -> Any:
        return point.level - self.design.by_output(
            point.support, self.means[point.support], point.values
        )

    def model(self, point: Point) -> tuple[Floats, Any]:
        """The coefficients of the support and the intercept, for the user's own X."""
        values = self.penalty.scaled_coefficients(point.support, point.values, self.design.scale)
        if not self.intercept:
            return values, 0.0
        shift = self.design.by_output(point.support, self.design.shift[point.support], values)
        return values, self.constant(point) - shift

    def dense_model(self, point: Point) -> tuple[Floats, Any]:
        """`model`, with the zeros."""
        values, intercept = self.model(point)
        return replace(point, values=values).dense(self.design.n), intercept

    def converted(self, point: Point, source: "Training") -> Point:
        """A point of another training set of the same data, in the units of this one."""
        if self.design.scale is None:
            return point
        values = source.design.coefficients(point.support, point.values)
        part = self.penalty.take(point.support, self.design.n)
        return replace(point, values=part.clip_to_bounds(values / self.design.scale[point.support]))

    @lazy
    def target_correlations(self) -> Floats:
        """Aᵀ·target. For least squares the target is orthogonal to the intercept's column."""
        return self.design.correlate(self.fit.target) * (self.norms > 0)

    def free_columns(self, centred: bool, intercepts: int) -> Table:
        """The free columns as rows, and then the intercept's."""
        F = np.empty((intercepts, self.design.m))
        if len(self.free):
            F = self.design.dense(self.free, self.means[self.free] * centred, intercepts)
        return self.with_intercepts(F, intercepts)

    def with_intercepts(self, table: Table, count: int) -> Table:
        """The table, with the intercepts' columns written in its last rows."""
        for output, row in enumerate(table[len(table) - count :]):
            row[:] = self.fit.constant(
                self.unit * np.eye(count)[output] if count > 1 else self.unit
            )
        return table

    @lazy
    def free_basis(self) -> Table:
        """Orthonormal columns that span the intercept's column and the free ones."""
        B = self.free_columns(True, self.intercept * self.fit.outputs)
        return orth(B.T / np.linalg.norm(B, axis=1))

    @lazy
    def duplicates(self) -> np.ndarray:
        """Which columns are a multiple of another one."""
        probe = np.random.default_rng(0).standard_normal(self.design.m)
        probe -= self.intercept * self.fit.constant(self.fit.totals(probe) / self.fit.total)
        marks = np.abs(self.design.correlate(probe)) / np.where(self.norms > 0, self.norms, np.nan)
        order = np.argsort(marks)
        same = np.diff(marks[order]) < NEGLIGIBLE
        duplicates = np.zeros(len(marks), dtype=bool)
        duplicates[order[1:][same]] = duplicates[order[:-1][same]] = True
        return duplicates

    @property
    def reduced(self) -> "Training":
        """A problem with the same solutions and objective, on fewer rows where that pays."""
        if not self._compressible:
            return self
        kept = self.workspace.compressed = self.workspace.compressed or self._compressed()
        return kept if kept.penalty is self.penalty else kept.with_penalty(self.penalty)

    @lazy
    def _compressible(self) -> bool:
        fit, m, n = self.fit, self.design.m, self.design.n
        tall = m >= _TALL * (n + 1) and n**2 <= CACHED <= _TALL * n * m
        return bool(tall and fit.structure in LEAST_SQUARES and fit.length and fit.outputs == 1)

    def _compressed(self) -> "Training":
        """For least squares: n + 1 rows that have the Gram matrix of [A target]."""
        fit, n = self.fit, self.design.n
        gram = np.empty((n + 1, n + 1))
        every = np.arange(n)
        shared = self.shared_gram(every, 0) if self.shared_gram else None
        gram[:n, :n] = self.design.gram(every, self.means) if shared is None else shared
        gram[n, :n] = gram[:n, n] = self.target_correlations
        gram[n, n] = fit.length**2
        norms = np.append(self.norms, fit.length)
        inverse = np.divide(1.0, norms, out=np.zeros(n + 1), where=norms > 0)
        values, vectors = np.linalg.eigh(gram * np.outer(inverse, inverse))
        values[values < ROUNDING * values[-1]] = 0.0
        factor = np.ascontiguousarray(norms[:, None] * vectors * np.sqrt(values))
        design = DenseDesign(factor[:n], np.zeros(n), np.arange(n + 1))
        return Training(
            design, fit.loss.data_fit(factor[n], None, False), Regulariser(self.penalty), self.work
        )
