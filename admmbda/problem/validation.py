"""A criterion on given rows: its value, its gradient and its standard error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.criteria import Criterion, HuberError, SquaredError
from admmbda.losses import Cox, Family, Logistic, Multinomial, Poisson, Quantile
from admmbda.losses.cox import PartialLikelihood

_FOR_ANY_LOSS = {"squared": SquaredError, "huber": HuberError}
_FOR_ONE_LOSS = {"pinball": Quantile, "log_loss": Logistic, "deviance": Poisson}


def as_criterion(criterion: Any, loss: Family) -> Criterion:
    """The criterion of that name or the object itself; for None, the loss's own."""
    if isinstance(loss, Cox) and not (
        criterion is None or isinstance(criterion, PartialLikelihood)
    ):
        raise ValueError(
            f"a Cox model is judged by its partial likelihood, not criterion={criterion!r}"
        )
    if isinstance(criterion, Criterion):
        return criterion
    if criterion == "log_loss" and isinstance(loss, Multinomial):
        criterion = None
    name = criterion if isinstance(criterion, str) else None
    if name in _FOR_ANY_LOSS:
        return _FOR_ANY_LOSS[name]()
    if name in _FOR_ONE_LOSS and not isinstance(loss, _FOR_ONE_LOSS[name]):
        needed = _FOR_ONE_LOSS[name].__name__.lower()
        raise ValueError(f"criterion={name!r} goes with the {needed} loss, not {loss!r}")
    if criterion is None or name in _FOR_ONE_LOSS:
        return loss.default_criterion()
    names = ", ".join([*_FOR_ANY_LOSS, *_FOR_ONE_LOSS])
    raise ValueError(f"criterion must be one of {names} or a Criterion, not {criterion!r}")


@dataclass(frozen=True)
class Validation:
    """F as a function of the rows' linear predictors. The `weights` sum to one."""

    criterion: Criterion
    loss: Family
    y: Floats
    weights: Floats
    total: float = 1.0
    """The weight that these rows have beside those of other folds."""
    offset: Floats | None = None

    @classmethod
    def of(
        cls,
        criterion: Any,
        loss: Family,
        y: Floats,
        weights: Floats | None = None,
        offset: Floats | None = None,
    ) -> "Validation":
        """y is as the loss has encoded it."""
        chosen, weights = (
            as_criterion(criterion, loss),
            np.ones(len(y)) if weights is None else weights,
        )
        if isinstance(chosen, HuberError) and y.ndim > 1:
            raise ValueError("criterion='huber' is for one target, not for several or for classes")
        total = float(weights.sum())
        return cls(chosen, loss, y, weights / total, total, offset)

    def pooled(self, parts: Sequence["Validation"]) -> "Validation":
        """On the rows of all these, end to end."""
        y = np.concatenate([part.y for part in parts])
        weights = np.concatenate([part.weights * part.total for part in parts])
        offsets = [part.offset for part in parts if part.offset is not None]
        offset, total = np.concatenate(offsets) if offsets else None, float(weights.sum())
        return replace(self, y=y, weights=weights / (total or 1.0), total=total, offset=offset)

    def with_offset(self, linear: Floats) -> Floats:
        return linear if self.offset is None else linear + self.offset

    def ignoring(self, rows: np.ndarray) -> "Validation":
        """With no weight on the rows of this mask."""
        weights = self.weights * ~rows
        kept = float(weights.sum())
        return replace(self, weights=weights / (kept or 1.0), total=self.total * kept)

    def as_squares(self) -> "Validation":
        """With a criterion that grows like the squared error: this one, a deviance, or that."""
        if isinstance(self.criterion, SquaredError):
            return self
        own = self.loss.default_criterion() if self.loss.is_likelihood else SquaredError()
        return replace(self, criterion=own)

    def _arguments(self, linear: Floats) -> tuple[Floats, Floats, Floats]:
        linear = self.with_offset(linear)
        given = linear if self.criterion.takes_linear_predictor else self.loss.response(linear)
        return self.y, given, self.weights

    def check(self, linear: Floats) -> None:
        """Refuse a user's criterion that does not give a finite error for each row."""
        errors = np.asarray(self.criterion.errors(*self._arguments(linear)[:2]))
        if (
            errors.shape != self.weights.shape
            or errors.dtype.kind not in "biuf"
            or not np.isfinite(errors).all()
        ):
            raise ValueError(
                f"{self.criterion.name}.errors must give a finite number for each of the "
                f"{len(self.y)} validation rows, but for the null model it gave {errors!r:.80}"
            )

    def measure(self, linear: Floats) -> tuple[float, float]:
        """F and its reducible part. Where F is undefined it counts as infinite."""
        value, reducible = self.criterion.measure(*self._arguments(linear))
        return (value, reducible) if math.isfinite(value) else (math.inf, 0.0)

    def value(self, linear: Floats) -> float:
        return self.measure(linear)[0]

    def gradient(self, linear: Floats) -> Floats:
        gradient = self.criterion.gradient(*self._arguments(linear))
        if self.criterion.takes_linear_predictor:
            return gradient
        return self.loss.pull_back(self.with_offset(linear), gradient)

    def shares(self, linear: Floats) -> Floats:
        return self.criterion.shares(*self._arguments(linear))

    def reducible_shares(self, linear: Floats) -> Floats:
        return self.criterion.reducible_shares(*self._arguments(linear))


@dataclass(frozen=True)
class Evidence:
    """How much a set of validation rows can tell. Copies of a row count as one heavier row."""

    judge: Validation
    copies: Indices
    """A number for each row, which its copies share."""

    @cached_property
    def rows(self) -> float:
        return effective_rows(self.copies, self.judge.weights)

    def standard_error(self, linear: Floats) -> float:
        """How much the reducible error would vary between samples like this one."""
        return self.error_of_mean(self.judge.reducible_shares(linear))

    def significance(self, worse: Floats, better: Floats) -> float:
        """By how many standard errors, paired over the rows, one prediction beats another."""
        judge = self.judge
        spread = self.error_of_mean(judge.shares(worse) - judge.shares(better))
        return (judge.value(worse) - judge.value(better)) / spread if spread else 0.0

    def error_of_mean(self, shares: Floats) -> float:
        weights = self.judge.weights
        deviations = np.bincount(self.copies, weights * (shares - weights @ shares))
        return math.sqrt(deviations @ deviations * self.rows / max(self.rows - 1, 1))


def effective_rows(copies: Indices, weights: Floats | None) -> float:
    """Kish's effective sample size, once each row's copies are merged into it."""
    merged = np.bincount(copies, weights)
    return round(float(merged.sum() ** 2 / (merged @ merged)), 6)  # a count stays whole
