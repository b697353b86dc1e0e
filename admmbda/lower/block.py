"""The lower-level problem restricted to a working set of columns, at one λ."""

import math
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.lazy import lazy
from admmbda.common.prox import ProxJacobian
from admmbda.losses.coupled import CoupledFit
from admmbda.losses.family import LEAST_SQUARES
from admmbda.lower.certificate import dual_feasible, gap_within_rounding, relative_gap
from admmbda.lower.columns import ByOutput, Columns, Gathered, Sparse, Stored
from admmbda.lower.point import Point
from admmbda.lower.settings import BLAS_SPEEDUP, CACHED, CALL_COST, LARGEST_FACTOR
from admmbda.lower.training import Training
from admmbda.penalties import Terms

_SPARSE = 4
"""With fewer entries than this for each non-zero, vector instructions make up for the zeros."""


class Block:
    """min f(Bᵀx) + R(x[:k]), where B holds the k working columns as rows.

    An intercept that centring does not settle is one more, unpenalised, coordinate.
    """

    def __init__(self, training: Training, columns: Indices, lam: Floats) -> None:
        design, self.fit = training.design, training.fit
        self.training, self.columns, self.lam = training, columns, lam
        self.k, self.m, outputs = len(columns), design.m, design.outputs
        k, m = self.k, self.m // outputs
        self.penalty = training.penalty.take(columns, design.n)
        self.norms, self.means = training.norms[columns], training.means[columns]
        stored = design.entries(columns)
        self.dense = k * m <= max(CACHED, _SPARSE * stored)
        self.entries = k * m if self.dense else stored
        """What a product with B costs."""
        self.gram_cost = self.entries * (k / BLAS_SPEEDUP if self.dense else _SPARSE + stored / m)
        least_squares = self.fit.structure in LEAST_SQUARES
        self.intercepts = outputs * (training.intercept and not (self.dense and least_squares))
        # Least squares needs only a product or two, besides the Gram matrix that the fold keeps.
        self.small = self.gram_cost <= CALL_COST if least_squares else k * m <= CACHED
        self.keeps_gram = outputs == 1 and not (self.small or isinstance(self.fit, CoupledFit))
        if not self.dense and isinstance(self.fit, CoupledFit):
            self.gram_cost = math.inf  # it would take a dense copy of the columns
        kind: type[Columns] = ByOutput if outputs > 1 else Stored if self.keeps_gram else Gathered
        kind = kind if self.dense else Sparse
        self.operator = kind(training, columns, self.means * self.dense, self.intercepts)
        self.predict, self.correlate = self.operator.predict, self.operator.correlate

    @property
    def B(self) -> Matrix:
        return self.operator.matrix

    @lazy
    def terms(self) -> Terms | None:
        """The penalty on every coordinate in the form that direct solvers take, if it has one."""
        terms = self.penalty.as_terms(self.lam)
        return terms.with_free(self.intercepts) if terms and self.intercepts else terms

    @property
    def pivotable(self) -> bool:
        """Whether simplex pivots can work on it."""
        return self.dense and self.terms is not None and self.terms.member is None

    @lazy
    def free(self) -> Indices:
        """The coordinates that neither a penalty nor a bound holds."""
        free = self.training.free
        places = np.flatnonzero(np.isin(self.columns, free)) if len(free) else free
        return np.concatenate([places, np.arange(self.k, self.k + self.intercepts)])

    def affords(self, entries: int) -> bool:
        """Whether there is room for a dense matrix of this size."""
        return entries <= max(LARGEST_FACTOR**2, 2 * self.training.design.size * self.dense)

    @lazy
    def gram(self) -> Table:
        """BBᵀ."""
        if not self.keeps_gram:
            return self.operator.gram(None)
        return self.training.workspace.gram(self.training, self.dense).take(self.operator)

    def pack(self, point: Point) -> Floats:
        """The point's x on the working columns, which must be sorted and hold its support."""
        x = np.zeros(self.k + self.intercepts)
        x[self.columns.searchsorted(point.support)] = point.values
        if self.intercepts:
            x[self.k :] = (point.level - self._uncentred(x)) / self.training.unit
        return x

    def unpack(self, x: Floats, z: Floats) -> Point:
        """The inverse of `pack`."""
        (positions,) = x[: self.k].nonzero()
        level: Any = 0.0
        if self.intercepts:
            level = self._uncentred(x) + self.training.unit * (
                x[self.k :] if self.intercepts > 1 else float(x[-1])
            )
        return Point(self.columns[positions], x[positions], level, z)

    def _uncentred(self, x: Floats) -> Any:
        by_output = self.training.design.by_output
        return 0.0 if self.dense else by_output(self.columns, self.means, x[: self.k])

    def objective(self, x: Floats) -> float:
        return self.fit.value(self.predict(x)) + self.penalty.value(x[: self.k], self.lam)

    def gap(self, x: Floats, z: Floats) -> float:
        """The relative duality gap on the working set."""
        z = dual_feasible(self.training, z)
        g = -self.correlate(z)
        g[self.free] = 0.0
        facts = self.fit, self.penalty, self.lam, self.objective(x), z, g[: self.k]
        reach = float(np.abs(x[: self.k]) @ self.norms)
        return min(relative_gap(*facts), gap_within_rounding(*facts, self.norms, reach))

    def violators(self, x: Floats, z: Floats) -> int:
        """How many columns outside the working set should leave zero."""
        training = self.training
        g = training.correlations(dual_feasible(training, z))
        whole = self.unpack(x, z).dense(len(g))
        score = training.penalty.priority(whole, g, self.lam, training.norms)
        score[self.columns] = 0.0
        return int(np.count_nonzero(score > 0))

    @lazy
    def scales(self) -> Floats:
        """The unit in which each coordinate is stepped: its column's length, if R allows."""
        lengths = self.norms
        if not self.dense:
            lengths = np.sqrt(lengths**2 + self.fit.total * self.means**2)
        scales = np.full(self.k + self.intercepts, self.training.typical_norm)
        if self.penalty.takes_array_steps:
            np.copyto(scales[: self.k], lengths, where=lengths > 0)
        elif lengths.any():
            scales[: self.k] = math.sqrt(lengths @ lengths / self.k)
        return scales

    def prox(self, v: Floats, steps: Floats) -> Floats:
        x = self.penalty.prox(v[: self.k], self._steps(steps), self.lam)
        return np.concatenate([x, v[self.k :]]) if self.intercepts else x

    def prox_derivative(self, v: Floats, steps: Floats) -> ProxJacobian:
        inner = self.penalty.prox_derivative(v[: self.k], self._steps(steps), self.lam)
        if not self.intercepts:
            return inner
        diagonal, part = np.append(inner.diagonal, np.ones(self.intercepts)), inner.low_rank()
        if part is None:
            return ProxJacobian(diagonal)
        more = 0, self.intercepts
        return ProxJacobian(diagonal, np.pad(part.values, more), np.pad(part.member, more))

    def _steps(self, steps: Floats) -> Floats | float:
        if self.penalty.takes_array_steps:
            return steps[: self.k]
        return float(steps[0]) if self.k else 1.0
