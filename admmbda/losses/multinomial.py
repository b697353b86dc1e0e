"""Several classes: the negative log of the softmax's probability for the true one."""

import math

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.criteria import Criterion, LogLoss, log_or_zero, softmax
from admmbda.losses.coupled import CoupledFit
from admmbda.losses.curvature import Curvature
from admmbda.losses.family import DataFit, Family, Structure
from admmbda.lower.settings import MOST_STEPS, NEGLIGIBLE


class Multinomial(Family):
    """y counts the classes from 0. With `grouped`, a feature enters for all of them or none."""

    structure, is_likelihood = Structure.SMOOTH, True

    def __init__(self, grouped: bool = False) -> None:
        self.grouped = grouped

    def fold_labels(self, y: Floats) -> Floats:
        return y

    def encoded(self, y: Floats, name: str, like: Floats | None = None) -> Table:
        """An indicator for each class."""
        if y.ndim != 1:
            raise ValueError(f"{name} must hold one class for each row, but its shape is {y.shape}")
        count = int(min(y.max(), len(y))) + 1 if like is None else like.shape[1]
        indicators = y[:, None] == np.arange(max(count, 2))
        if len(others := np.flatnonzero(~indicators.any(axis=1))):
            raise ValueError(
                f"the multinomial loss needs {name} to count the classes from 0, but row "
                f"{others[0]} has {y[others[0]]:g}; BilevelClassifier takes any labels"
            )
        return indicators.astype(float)

    def data_fit(
        self, y: Floats, weights: Floats | None, intercept: bool, offset: Floats | None = None
    ) -> DataFit:
        return _MultinomialFit(self, y, weights, intercept, offset)

    def default_criterion(self) -> Criterion:
        return LogLoss()

    def response(self, linear: Floats) -> Floats:
        return softmax(linear, axis=1)[0]

    def pull_back(self, linear: Floats, gradient: Floats) -> Floats:
        p = self.response(linear)
        return p * (gradient - np.vecdot(p, gradient)[:, None])

    def __repr__(self) -> str:
        return f"Multinomial({'grouped=True' * self.grouped})"


class _Softmax(Curvature):
    """diag(p) − ppᵀ among each row's classes, which is CCᵀ for C = diag(√p) − p√pᵀ."""

    is_diagonal = False

    def __init__(self, p: Table) -> None:
        super().__init__(p.ravel())
        self.p, self.coupling = p, self.diagonal

    def _by_class(self, v: Floats) -> Floats:
        return v.reshape(*v.shape[:-1], *self.p.shape)

    def _centred(self, v: Floats) -> Floats:
        each = self._by_class(v)
        return (each - (each * self.p).sum(axis=-2, keepdims=True)).reshape(v.shape)

    def whiten(self, v: Floats) -> Floats:
        return self._centred(v) * self.lengths

    def colour(self, e: Floats) -> Floats:
        each = self._by_class(e * self.lengths)
        return (each - self.p * each.sum(axis=-2, keepdims=True)).reshape(e.shape)

    def apply(self, v: Floats) -> Floats:
        return self._centred(v) * self.diagonal


class _MultinomialFit(CoupledFit):
    def __init__(
        self, loss: Family, y: Table, weights: Floats | None, intercept: bool, offset: Table | None
    ) -> None:
        super().__init__(loss, y, weights, intercept, offset)
        self.truth, self.root = np.ascontiguousarray(y.T), self.ones[: len(y)]
        counts = self.truth @ self.root**2
        if not counts.all():
            raise ValueError(f"the training rows hold no row of class number {counts.argmin()}")
        self.baseline = np.log(counts / self.total) * intercept
        for _ in range(MOST_STEPS if intercept and offset is not None else 0):
            expected = softmax(self._eta(0.0 * self.ones), axis=0)[0] @ self.root**2
            self.baseline = self.baseline + np.log(counts / expected)  # iterative scaling
        self._describe_null_model()
        self.null_z = self.balanced(self.null_z) if intercept else self.null_z

    def _eta(self, u: Floats) -> Table:
        eta = u.reshape(self.truth.shape) / self.root + self.baseline[:, None]
        return eta if self.offset is None else eta + self.offset.T

    def expand(self, u: Floats) -> tuple[float, Floats, Floats]:
        eta = self._eta(u)
        p, log_total = softmax(eta, axis=0)
        value = float((log_total - np.einsum("ij,ij->j", eta, self.truth)) @ self.root**2)
        return max(value, 0.0), ((p - self.truth) * self.root).ravel(), p

    def hessian(self, curvature: Floats, damping: float = 0.0) -> Curvature:
        share = damping * float(np.mean(curvature * (1 - curvature)))
        return _Softmax((curvature + share) / (1 + share * self.outputs))

    def _probabilities(self, z: Floats) -> Table:
        return self.truth + z.reshape(self.truth.shape) / self.root

    def conjugate(self, z: Floats) -> float:
        p = self._probabilities(z)
        if p.min() < -NEGLIGIBLE or np.abs(p.sum(axis=0) - 1).max() > NEGLIGIBLE:
            return math.inf
        p = np.maximum(p, 0.0)
        entropy = (p * log_or_zero(p)).sum(axis=0) @ self.root**2
        return float(entropy - self._eta(0.0 * z).ravel() @ (z * self.ones))

    def leeway(self, z: Floats) -> Curvature:
        return _Softmax(np.maximum(self._probabilities(z), 0.0))

    def balanced(self, z: Floats) -> Floats:
        p = np.maximum(self._probabilities(z), 0.0)
        weighted = p * self.root**2
        hessian = np.diag(weighted.sum(axis=1)) - weighted @ p.T
        shift = np.linalg.lstsq(hessian, self.totals(z), rcond=NEGLIGIBLE)[0]
        return z - (p * (shift[:, None] - shift @ p) * self.root).ravel()
