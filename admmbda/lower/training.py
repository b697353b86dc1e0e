"""The lower-level problem on one set of training rows."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth

from admmbda.arrays import Floats, Indices, Table
from admmbda.common.lazy import lazy
from admmbda.losses import DataFit
from admmbda.losses.family import LEAST_SQUARES
from admmbda.lower.design import DenseDesign, Design
from admmbda.lower.gram import GramCache, Products, WholeGram
from admmbda.lower.hessian import Hessian
from admmbda.lower.point import Point
from admmbda.lower.work import Work
from admmbda.penalties import Penalty

_TALL, _MANY_ROWS, _FEW_COLUMNS = 8, 1000, 500
"""With so many rows for each column, and in all, an eigendecomposition of the Gram matrix costs
less than the passes over the rows that it saves."""
_NARROW = 200
"""With fewer columns than this, each fold's own Gram matrix costs next to nothing."""
_RANK = 1e-14
"""Eigenvalues below this fraction of the largest are rounding error."""
_DUPLICATE = 1e-12
"""Unit columns whose products with a random vector agree so closely are the same column."""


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
        self.means, self.norms = design.moments(self.intercept)
        spread = None
        if regulariser.standardize:
            spread = (self.norms if self.intercept else design.moments(True)[1]) / math.sqrt(
                fit.total
            )
        scale = regulariser.units(spread)
        self.design, self.penalty = design.scaled(design.root, scale), regulariser.penalty
        if scale is not None:
            self.means, self.norms = self.means * scale, self.norms * scale
            self.penalty = self.penalty.in_units(scale)
        self.typical_norm = math.sqrt(self.norms @ self.norms / design.n) or 1.0
        self.unpenalised = np.flatnonzero(
            self.penalty.unpenalised_mask(design.n) & (self.norms > 0)
        )
        self.free = self.unpenalised[~self.penalty.has_bounds(self.unpenalised)]
        """The columns that neither a penalty nor a bound holds."""
        self.hessian: Hessian | None = None
        """The last one that a smooth loss needed."""
        self.whole: tuple[WholeGram, Indices] | None = None
        """The Gram matrix that it shares with other folds, and the rows of it that it lacks."""
        self.null_model: Point | None = None
        """The fit of the intercept and the unpenalised columns alone, once the solver has it."""

    def subset(self, rows: Indices) -> "Training":
        """The same problem on some of these rows."""
        part = Training(
            self.design.subset(rows), self.fit.subset(rows), self.regulariser, self.work
        )
        m, n = self.design.m, self.design.n
        if isinstance(self.design, DenseDesign) and _NARROW < n <= m / 2 < len(rows):
            counts = np.bincount(rows, minlength=m)
            if counts.max() == 1:
                self.whole = self.whole or (
                    WholeGram(self.design, self.means, self.norms),
                    rows[:0],
                )
                part.whole = (
                    None if len(self.whole[1]) else (self.whole[0], np.flatnonzero(counts == 0))
                )
        return part

    def scale_of(self, other: "Training") -> float:
        """The factor that carries a λ from these rows to the other's."""
        return float((other.fit.total / self.fit.total) ** self.fit.loss.row_power)

    def with_penalty(self, penalty: Penalty) -> "Training":
        """The same rows under another penalty on x, which leaves the same columns unpenalised."""
        other = copy.copy(self)
        other.penalty = penalty
        if self.__dict__.get("_folded") is not None:
            other._folded = self.reduced.with_penalty(penalty)
        return other

    def correlations(self, z: Floats) -> Floats:
        """−Aᵀz, for a z that is orthogonal to the intercept's column and the free ones."""
        g = self.design.correlate(-z)
        if len(self.free):
            g[self.free] = 0.0
        return g * (self.norms > 0) if self.intercept else g

    def predict(self, point: Point) -> Floats:
        """Ax + c·ones."""
        u = self.design.predict(point.support, point.values)
        return u + self._level(point) * self.fit.ones if self.intercept else u

    def constant(self, point: Point) -> float:
        """The intercept that goes with the stored columns, X − shift."""
        return self.fit.offset + self._level(point) if self.intercept else 0.0

    def _level(self, point: Point) -> float:
        return point.level - float(self.means[point.support] @ point.values)

    def model(self, point: Point) -> tuple[Floats, float]:
        """The coefficients of the support and the intercept, for the user's own X."""
        values = self.penalty.scaled_coefficients(point.support, point.values, self.design.scale)
        if not self.intercept:
            return values, 0.0
        return values, self.constant(point) - float(self.design.shift[point.support] @ values)

    def dense_model(self, point: Point) -> tuple[Floats, float]:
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
    def gram(self) -> GramCache:
        return GramCache(self.design, self.means, self.fit.target, shared=self._shared_products())

    def _shared_products(self) -> Products | None:
        if self.whole is None:
            return None
        return self.whole[0].without(self.whole[1], self.design, self.means, self.norms)

    @lazy
    def free_basis(self) -> Table:
        """Orthonormal columns that span the intercept's column and the free ones."""
        B = self.design.dense(self.free, self.means[self.free], int(self.intercept))
        if self.intercept:
            B[-1] = self.fit.ones
        return orth(B.T / np.linalg.norm(B, axis=1))

    @lazy
    def duplicates(self) -> np.ndarray:
        """Which columns are a multiple of another one."""
        probe, ones = np.random.default_rng(0).standard_normal(self.design.m), self.fit.ones
        probe -= self.intercept * ones * (probe @ ones) / self.fit.total
        marks = np.abs(self.design.correlate(probe)) / np.where(self.norms > 0, self.norms, np.nan)
        order = np.argsort(marks)
        same = np.diff(marks[order]) < _DUPLICATE
        duplicates = np.zeros(len(marks), dtype=bool)
        duplicates[order[1:][same]] = duplicates[order[:-1][same]] = True
        return duplicates

    @property
    def reduced(self) -> "Training":
        """A problem with the same solutions and objective, on fewer rows where that pays."""
        return self._folded or self

    @lazy
    def _folded(self) -> "Training | None":
        """For tall least squares: n + 1 rows that have the Gram matrix of [A target]."""
        fit, m, n = self.fit, self.design.m, self.design.n
        tall = m >= max(_TALL * (n + 1), _MANY_ROWS) and n <= _FEW_COLUMNS
        if not (tall and fit.structure in LEAST_SQUARES and fit.length):
            return None
        gram = np.empty((n + 1, n + 1))
        shared, every = self._shared_products(), np.arange(n)
        gram[:n, :n] = shared(every, 0) if shared else self.design.gram(every, self.means)
        gram[n, :n] = gram[:n, n] = self.design.correlate(fit.target)
        gram[n, n] = fit.length**2
        norms = np.append(self.norms, fit.length)
        inverse = np.divide(1.0, norms, out=np.zeros(n + 1), where=norms > 0)
        values, vectors = np.linalg.eigh(gram * np.outer(inverse, inverse))
        values[values < _RANK * values[-1]] = 0.0
        factor = np.ascontiguousarray(norms[:, None] * vectors * np.sqrt(values))
        design = DenseDesign(factor[:n], np.zeros(n), np.arange(n + 1))
        return Training(
            design, fit.loss.data_fit(factor[n], None, False), Regulariser(self.penalty), self.work
        )
