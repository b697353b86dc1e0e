"""How a Cox model is judged: the cross-validated partial likelihood, and Harrell's C."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from admmbda.arrays import Floats, Indices, Table
from admmbda.common.lazy import lazy
from admmbda.compiled import kernel
from admmbda.losses import DataFit
from admmbda.losses.cox import CoxFit
from admmbda.problem.validation import Validation


@dataclass(frozen=True)
class AddedRows(Validation):
    """What a fold's validation rows add to the partial deviance of its training rows (Verweij and
    van Houwelingen, 1993). Alone, a few rows would have next to no risk sets.

    Its rows are each fold's validation rows and then its training rows, which have no weight.
    """

    fits: tuple[tuple[CoxFit, DataFit], ...] = ()
    """For each fold, on all those rows and on the training rows."""

    @classmethod
    def beside(cls, alone: Validation, training: DataFit) -> AddedRows:
        y, own = np.concatenate([alone.y, training.y]), alone.weights * alone.total
        offset = None
        if alone.offset is not None and training.offset is not None:
            offset = np.concatenate([alone.offset, training.offset])
        whole = CoxFit(alone.loss, y, np.concatenate([own, training.ones**2]), offset)
        weights = np.concatenate([alone.weights, np.zeros(len(training.y))])
        return cls(alone.criterion, alone.loss, y, weights, alone.total, None, ((whole, training),))

    def pooled(self, parts: Sequence[Validation]) -> Validation:
        fits = tuple(pair for part in parts if isinstance(part, AddedRows) for pair in part.fits)
        return replace(super().pooled(parts), fits=fits)  # type: ignore[call-arg]

    def _folds(self) -> Iterator[tuple[slice, CoxFit, DataFit, float]]:
        """The rows, the two fits and the weight of a unit, for each fold that counts."""
        start = 0
        for whole, training in self.fits:
            rows, count = slice(start, start + len(whole.y)), len(whole.y) - len(training.y)
            start = rows.stop
            if share := self.weights[rows].sum():
                yield rows, whole, training, share / (whole.ones[:count] @ whole.ones[:count])

    def _added(self, linear: Floats, whole: CoxFit, training: DataFit) -> float:
        u = linear * whole.ones
        return whole.value(u) - training.value(u[-len(training.y) :])

    def ignoring(self, rows: np.ndarray) -> Validation:
        """A row cannot leave its risk sets, so only whole folds are ignored."""
        ends = np.cumsum([len(whole.y) for whole, _ in self.fits])
        parts = np.split(rows | (self.weights == 0), ends[:-1])
        return super().ignoring(np.concatenate([np.full(len(part), part.all()) for part in parts]))

    def check(self, linear: Floats) -> None:
        return

    def measure(self, linear: Floats) -> tuple[float, float]:
        """Most of F is the log of the risk sets' sizes, so a gain is judged beside the events."""
        value = events = 0.0
        for rows, whole, training, unit in self._folds():
            value += unit * self._added(linear[rows], whole, training)
            events += self.weights[rows].sum() * whole.events.sum() / whole.total
        return value, events

    def gradient(self, linear: Floats) -> Floats:
        gradient = np.zeros(len(linear))
        for rows, whole, training, unit in self._folds():
            u, count = linear[rows] * whole.ones, len(training.y)
            z = whole.gradient(u)
            z[-count:] -= training.gradient(u[-count:])
            gradient[rows] = unit * z * whole.ones
        return gradient

    def shares(self, linear: Floats) -> Floats:
        """Shifted so that each fold's mean is its error."""
        shares = np.zeros(len(linear))
        for rows, whole, training, unit in self._folds():
            each, weights = whole.shares(linear[rows] * whole.ones), self.weights[rows]
            added = unit * self._added(linear[rows], whole, training)
            shares[rows] = each + (added - weights @ each) / weights.sum()
        return shares

    def reducible_shares(self, linear: Floats) -> Floats:
        """Beside the null model's, whose spread says only where in time the events fall."""
        return self.shares(linear) - self._null_shares

    @lazy
    def _null_shares(self) -> Floats:
        return self.shares(np.zeros(len(self.y)))


def concordance(y: Table, risks: Floats, weights: Floats | None = None) -> float:
    """Harrell's C: of the pairs in a stratum whose order is known, the share that the risks get
    right. Tied risks count half, and a pair has the product of its rows' weights."""
    order = np.lexsort((y[:, 1], -y[:, 0], y[:, 2]))
    risks = risks[order]
    weights = np.ones(len(y)) if weights is None else weights[order]
    starts = np.flatnonzero(np.diff(y[order, 2], prepend=np.nan, append=np.nan))
    time, event = np.ascontiguousarray(y[order, :2].T)
    strata = [slice(*ends) for ends in pairwise(starts)]
    each = [_count_pairs(time[s], event[s], _ranks(risks[s]), weights[s]) for s in strata]
    right, pairs = np.sum(each, axis=0)
    if not pairs:
        raise ValueError("Harrell's C needs an event that comes before some other row's time")
    return float(right / pairs)


def _ranks(risks: Floats) -> Indices:
    return np.unique(risks, return_inverse=True)[1] + 1


@kernel
def _count_pairs(
    time: Floats, event: Floats, ranks: Indices, weights: Floats
) -> tuple[float, float]:
    """From the longest time down, with a Fenwick tree of the ranks of the rows that outlast it."""
    tree, right, pairs, seen, added = np.zeros(len(time) + 1), 0.0, 0.0, 0.0, 0
    for i in range(len(time)):
        if not event[i]:
            continue
        while time[added] > time[i] or not event[added]:
            place, seen = ranks[added], seen + weights[added]
            while place < len(tree):
                tree[place] += weights[added]
                place += place & -place
            added += 1
        pairs += weights[i] * seen
        for place in (ranks[i], ranks[i] - 1):
            while place > 0:
                right += weights[i] * tree[place] / 2
                place -= place & -place
    return right, pairs
