"""The lower-level problem restricted to a working set of columns, at one λ."""

import math

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.lazy import lazy
from admmbda.common.prox import ProxJacobian
from admmbda.losses.family import LEAST_SQUARES
from admmbda.lower.certificate import dual_feasible, gap_within_rounding, relative_gap
from admmbda.lower.design import SparseDesign
from admmbda.lower.gram import weighted_gram
from admmbda.lower.hessian import Hessian
from admmbda.lower.point import Point
from admmbda.lower.training import Training
from admmbda.penalties import Terms

_DENSE_ENTRIES = 2**18
"""A block of sparse columns is made dense up to this size."""
_SPARSE = 4
"""A block with fewer entries than this for each non-zero is better off dense at any size."""
_GRAM_ENTRIES = 2**22
"""A Gram matrix may be this large, or for a dense block, twice the data."""
_SMALL_GRAM = 2**20
"""With fewer multiplications, computing a Gram matrix anew is quicker than keeping it."""
_BY_ROWS = 0.5
"""With more columns than this for each row, a sweep costs about as much on the rows."""
_WIDTH, _SPARE_WIDTH = 3, 400
"""With more columns than this multiple of the rows, and so many more, work in the rows' space."""


class Block:
    """min f(Bᵀx) + R(x[:k]), where B holds the k working columns as rows.

    An intercept that centring does not settle is one more, unpenalised, coordinate.
    """

    def __init__(self, training: Training, columns: Indices, lam: Floats) -> None:
        design, k = training.design, len(columns)
        self.training, self.fit, self.columns, self.lam, self.k = (
            training,
            training.fit,
            columns,
            lam,
            k,
        )
        self.penalty = training.penalty.take(columns, design.n)
        self.norms, self.means = training.norms[columns], training.means[columns]
        self.unit = training.typical_norm / math.sqrt(self.fit.total)
        """The intercept that its coordinate stands for, so that its column is of typical length."""
        self.very_wide = k > _WIDTH * design.m + _SPARE_WIDTH
        self.dense = True
        if isinstance(design, SparseDesign) and k * design.m > _DENSE_ENTRIES:
            entries = np.diff(design.columns.indptr)[columns].sum()
            self.dense = bool(k * design.columns.shape[1] <= _SPARSE * entries)
        centred = self.dense and self.fit.structure in LEAST_SQUARES
        self.has_intercept = training.intercept and not centred
        self.small = self.dense and k * k * design.m <= _SMALL_GRAM
        self.built = self.small or isinstance(design, SparseDesign)
        """Whether products go through B. If not, they read the stored columns, and spare a copy."""

    @lazy
    def B(self) -> Matrix:
        design, self.built = self.training.design, True
        if self.dense and not self.has_intercept:
            return design.dense(self.columns, self.means)
        constant = self.unit * self.fit.ones
        if not self.dense:
            rows = design.sparse(self.columns)
            return (
                sparse.vstack([rows, constant[None]], format="csr") if self.has_intercept else rows
            )
        B = design.dense(self.columns, self.means, 1)
        B[self.k] = constant
        return B

    @lazy
    def terms(self) -> Terms | None:
        """The penalty on every coordinate in the form that direct solvers take, if it has one."""
        terms = self.penalty.as_terms(self.lam)
        return terms.with_free_coordinate() if terms and self.has_intercept else terms

    @property
    def pivotable(self) -> bool:
        """Whether simplex pivots can work on it."""
        return self.dense and self.terms is not None and self.terms.member is None

    @lazy
    def by_rows(self) -> bool:
        """Whether a few passes over the rows cost less than the Gram matrix would, as with groups,
        whose sweeps need no factor. They crawl in a very wide block with groups wider than tall."""
        m, member = self.training.design.m, None if self.terms is None else self.terms.member
        plain = self.dense and self.fit.structure in LEAST_SQUARES
        if member is None or not plain or self.small or self.k <= _BY_ROWS * m:
            return False
        return not self.very_wide or bool(np.bincount(member[member >= 0], minlength=1).max() <= m)

    @property
    def affords_gram(self) -> bool:
        room = max(_GRAM_ENTRIES, 2 * self.training.design.columns.size * self.dense)
        return self.k**2 <= room and not self.very_wide

    @lazy
    def gram(self) -> tuple[Table, Floats]:
        """BBᵀ and B·target for the k columns, centred."""
        if self.small:
            B = self.B[: self.k]
            return B @ B.T, B @ self.fit.target
        return self.training.gram.take(self.columns)

    def pack(self, point: Point) -> Floats:
        """The point's x on the working columns, which must be sorted and hold its support."""
        x = np.zeros(self.k + self.has_intercept)
        x[self.columns.searchsorted(point.support)] = point.values
        return self.at_level(x, point.level)

    def at_level(self, x: Floats, level: float) -> Floats:
        """x, with its intercept's coordinate set to give this level."""
        if self.has_intercept:
            x[-1] = (level - (0.0 if self.dense else self.means @ x[:-1])) / self.unit
        return x

    def unpack(self, x: Floats, z: Floats) -> Point:
        """The inverse of `pack`."""
        (positions,) = x[: self.k].nonzero()
        level = 0.0
        if self.has_intercept:
            level = float(x[-1] * self.unit + (0.0 if self.dense else self.means @ x[:-1]))
        return Point(self.columns[positions], x[positions], level, z)

    def predict(self, x: Floats) -> Floats:
        """Bᵀx."""
        if self.built:
            return x.dot(self.B) if self.dense else self.B.T @ x
        return self.training.predict(self.unpack(x, x))

    def correlate(self, z: Floats) -> Floats:
        """Bz."""
        if self.built:
            return self.B @ z
        products, total = self.training.design.correlate(z, self.columns), self.fit.ones @ z
        if self.dense:
            products -= self.means * total
        return np.append(products, self.unit * total) if self.has_intercept else products

    def rows(self, rows: Indices) -> Matrix:
        """B[:, rows], without building the rest of a dense B."""
        if self.built:
            return self.B[:, rows]
        whole = self.training.design
        design = whole.subset(rows).scaled(
            None if whole.root is None else whole.root[rows], whole.scale
        )
        part = design.dense(self.columns, self.means, int(self.has_intercept))
        part[self.k :] = self.unit * self.fit.ones[rows]
        return part

    def hessian(self, positions: Indices, curvature: Floats, drift: float = 0.0) -> Table:
        """B·diag(curvature)·Bᵀ on these of the k columns and the intercept.

        An earlier one serves if its curvatures have drifted less than that.
        """
        training = self.training
        if self.small:
            return weighted_gram(
                self.B[np.append(positions, np.arange(self.k, len(self.B)))], curvature
            )
        if training.hessian is None or not training.hessian.drift(curvature) < drift:
            training.hessian = Hessian(training.design, training.means, self.fit.ones, curvature)
        unit = self.unit if self.has_intercept else None
        return training.hessian.take(self.columns[positions], unit, self.dense)

    def objective(self, x: Floats) -> float:
        return self.fit.value(self.predict(x)) + self.penalty.value(x[: self.k], self.lam)

    def gap(self, x: Floats, z: Floats) -> float:
        """The relative duality gap on the working set."""
        z = dual_feasible(self.training, z)
        g = -self.correlate(z)[: self.k]
        if len(self.training.free):
            g[np.isin(self.columns, self.training.free)] = 0.0
        facts = self.fit, self.penalty, self.lam, self.objective(x), z, g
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
        scales = np.full(self.k + self.has_intercept, self.training.typical_norm)
        if self.penalty.takes_array_steps:
            np.copyto(scales[: self.k], lengths, where=lengths > 0)
        elif lengths.any():
            scales[: self.k] = math.sqrt(lengths @ lengths / self.k)
        return scales

    def prox(self, v: Floats, steps: Floats) -> Floats:
        x = self.penalty.prox(v[: self.k], self._steps(steps), self.lam)
        return np.concatenate([x, v[-1:]]) if self.has_intercept else x

    def prox_derivative(self, v: Floats, steps: Floats) -> ProxJacobian:
        inner = self.penalty.prox_derivative(v[: self.k], self._steps(steps), self.lam)
        if not self.has_intercept:
            return inner
        vectors = None if inner.vectors is None else np.pad(inner.vectors, ((0, 0), (0, 1)))
        return ProxJacobian(np.append(inner.diagonal, 1.0), vectors)

    def _steps(self, steps: Floats) -> Floats | float:
        if self.penalty.takes_array_steps:
            return steps[: self.k]
        return float(steps[0]) if self.k else 1.0
