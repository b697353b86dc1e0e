"""Cox's partial likelihood for right-censored times, with Breslow's ties and with strata.

Within a stratum the rows join the risk set from the longest time to the shortest. Everything is
written in each row's share of the set as it joins, so no risk, however large, can overflow.
"""

from __future__ import annotations

import math

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.common.lazy import lazy
from admmbda.compiled import kernel
from admmbda.criteria import Criterion, log_or_zero
from admmbda.losses.coupled import CoupledFit
from admmbda.losses.curvature import Curvature
from admmbda.losses.family import DataFit, Family, Structure
from admmbda.lower.settings import NEGLIGIBLE


class Cox(Family):
    """y has the columns time and event, and perhaps a number for the stratum."""

    structure, is_likelihood, shift_invariant = Structure.SMOOTH, True, True

    def outputs(self, y: Floats) -> int:
        return 1

    def fold_labels(self, y: Floats) -> Floats:
        """Whether each row had an event."""
        return y[:, 1]

    def encoded(self, y: Floats, name: str, like: Floats | None = None) -> Table:
        """With the third column, if it has none."""
        if y.ndim != 2 or y.shape[1] not in (2, 3):
            raise ValueError(f"{name} must have the columns time and event, not shape {y.shape}")
        time, event = y[:, 0], y[:, 1]
        if not np.isin(event, (0, 1)).all():
            if np.isin(time, (0, 1)).all():
                raise ValueError(
                    f"the columns of {name} seem to be the wrong way round: the time comes first, "
                    "and then the event"
                )
            values = np.unique(event)
            raise ValueError(
                f"the event column of {name} must have two values, 1 or True for an event and 0 or "
                f"False for a censored row, but it has {', '.join(f'{v:g}' for v in values[:5])}"
                + ", ..."
                * (len(values) > 5)
            )
        if time.min() < 0:
            row = int(time.argmin())
            raise ValueError(f"{name} has a negative time, {time[row]:g}, at row {row}")
        return y if y.shape[1] == 3 else np.column_stack([y, np.zeros(len(y))])

    def data_fit(
        self, y: Floats, weights: Floats | None, intercept: bool, offset: Floats | None = None
    ) -> DataFit:
        if not y[:, 1].any():
            raise ValueError("the training rows hold no event: every time is censored")
        return CoxFit(self, y, weights, offset)

    def default_criterion(self) -> Criterion:
        return PartialLikelihood()


class PartialLikelihood(Criterion):
    """Half the partial deviance for each row. A row's error depends on the others'."""

    name = "half the mean partial deviance"
    differentiable = takes_linear_predictor = True

    def errors(self, y: Floats, predicted: Floats) -> Floats:
        return CoxFit(Cox(), y, None, None).shares(predicted)

    def measure(self, y: Floats, predicted: Floats, weights: Floats) -> tuple[float, float]:
        """Most of it is the log of the risk sets' sizes, so a gain is judged beside the events."""
        kept = weights > 0
        fit = CoxFit(Cox(), y[kept], weights[kept], None)
        return fit.value(predicted[kept] * fit.ones), float(weights @ y[:, 1])


class CoxFit(CoupledFit):
    def __init__(self, loss: Family, y: Table, weights: Floats | None, offset: Floats | None):
        super().__init__(loss, y, weights, False, offset)
        self.order = order = np.lexsort((-y[:, 0], y[:, 2]))
        self.first = np.append(True, np.diff(y[order, 2]) != 0)
        """In that order, the rows that open a stratum."""
        opens = self.first | np.append(True, np.diff(y[order, 0]) != 0)
        self.ends = np.append(opens[1:], True).nonzero()[0][np.cumsum(opens) - 1]
        """For each of them, the last that has the same time."""
        self.events = self.ones**2 * y[:, 1]
        self.deaths = np.bincount(self.ends, self.events[order], len(y)).astype(float)
        self.saturated = float(self.deaths @ log_or_zero(self.deaths))
        self.log_weights = 2 * np.log(self.ones)
        self.baseline, self._fixed = 0.0, 0.0 if offset is None else offset
        self._describe_null_model()

    def _risk_sets(self, u: Floats) -> tuple[Floats, Table]:
        eta = u / self.ones + self._fixed
        return eta, _risk_sets((eta + self.log_weights)[self.order], self.first * 1.0, self.deaths)

    def expand(self, u: Floats) -> tuple[float, Floats, Floats]:
        eta, sets = self._risk_sets(u)
        z = np.empty(len(u))
        z[self.order] = sets[0] * sets[2]
        value = self.deaths @ sets[3] - self.events @ eta - self.saturated
        return max(float(value), 0.0), (z - self.events) / self.ones, sets

    def shares(self, u: Floats) -> Floats:
        """Each row's influence on the value, for each unit of its weight."""
        (eta, sets), each = self._risk_sets(u), np.empty((2, len(u)))
        each[:, self.order] = sets[0] * sets[2], (sets[3] - log_or_zero(self.deaths))[self.ends]
        return each[0] / self.ones**2 + self.y[:, 1] * (each[1] - eta - 1)

    def log_hazards(self, u: Floats) -> Table:
        """A row for each time with events: its stratum, the time, and Breslow's log hazard."""
        (at,), sets = self.deaths.nonzero(), self._risk_sets(u)[1]
        rows = self.y[self.order[at]]
        return np.column_stack([rows[:, 2], rows[:, 0], np.log(self.deaths[at]) - sets[3, at]])

    def hessian(self, curvature: Floats, damping: float = 0.0) -> Curvature:
        return _RiskSets(self.order, self.ones, *curvature[:3])

    def _split(self, z: Floats) -> tuple[Floats, Floats]:
        """The events that z expects of each row, and of those before it in its risk set."""
        own = (z * self.ones + self.events)[self.order]
        return own, np.cumsum((self.deaths - own)[::-1])[::-1]

    def conjugate(self, z: Floats) -> float:
        """The risk sets are nested, so this is a sum of binary entropies."""
        (own, rest), slack = self._split(z), NEGLIGIBLE * self.events.sum()
        if min(own.min(), rest.min()) < -slack or np.abs(rest[self.first]).max() > slack:
            return math.inf
        parts = np.maximum([own, rest * ~self.first], 0.0)
        whole = parts.sum(axis=0)
        entropy = np.sum(parts * log_or_zero(parts)) - whole @ log_or_zero(whole)
        fixed = own @ self.log_weights[self.order] + np.sum(z * self.ones * self._fixed)
        return float(entropy - fixed + self.saturated)

    def leeway(self, z: Floats) -> Curvature:
        own, rest = np.maximum(self._split(z), 0.0)
        whole = own + rest * ~self.first
        share = np.divide(own, whole, out=np.ones(len(z)), where=whole > 0)
        return _RiskSets(self.order, self.ones, share, 1 - share, whole)


class _RiskSets(Curvature):
    """vᵀHv sums the variances of v over the risk sets. By Welford's update, that is a weighted sum
    of each row's squared distance from the mean of those before it."""

    is_diagonal = False

    def __init__(self, order: Indices, root: Floats, share: Floats, rest: Floats, due: Floats):
        self.parts = order, np.array([share, rest, np.sqrt(share * rest * due), 1 / root[order]])
        self._expected = share * due / root[order] ** 2

    @lazy
    def diagonal(self) -> Floats:
        """An upper bound on H, as the means are left out."""
        each = np.empty(len(self._expected))
        each[self.parts[0]] = self._expected
        return each

    def whiten(self, v: Floats) -> Floats:
        return _distances(np.ascontiguousarray(np.atleast_2d(v)), *self.parts).reshape(v.shape)

    def colour(self, e: Floats) -> Floats:
        return _adjoint(np.ascontiguousarray(np.atleast_2d(e)), *self.parts).reshape(e.shape)


@kernel
def _risk_sets(log_risks: Floats, first: Floats, deaths: Floats) -> Table:
    """For each row as it joins: its share of the set, the others' share, the events due to them
    all, and the log of their total risk."""
    sets, total = np.empty((4, len(log_risks))), 0.0
    for i in range(len(log_risks)):
        lead = math.inf if first[i] else log_risks[i] - total
        odds = math.exp(-abs(lead))
        smaller = odds / (1 + odds)
        sets[0, i], sets[1, i] = (1 - smaller, smaller) if lead > 0 else (smaller, 1 - smaller)
        sets[3, i] = total = (log_risks[i] if lead > 0 else total) + math.log1p(odds)
    due = 0.0
    for i in range(len(log_risks) - 1, -1, -1):
        sets[2, i] = due + deaths[i]
        due = sets[1, i] * sets[2, i]
    return sets


@kernel
def _distances(vectors: Table, order: Indices, parts: Table) -> Table:
    out = np.empty_like(vectors)
    for k in range(len(vectors)):
        mean = 0.0
        for i in range(len(order)):
            value = vectors[k, np.uintp(order[i])] * parts[3, i]
            out[k, i], mean = parts[2, i] * (value - mean), parts[1, i] * mean + parts[0, i] * value
    return out


@kernel
def _adjoint(vectors: Table, order: Indices, parts: Table) -> Table:
    out = np.empty_like(vectors)
    for k in range(len(vectors)):
        pull = 0.0
        for i in range(len(order) - 1, -1, -1):
            own = parts[2, i] * vectors[k, i]
            out[k, np.uintp(order[i])] = (own + parts[0, i] * pull) * parts[3, i]
            pull = parts[1, i] * pull - own
    return out
