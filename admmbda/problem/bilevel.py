"""A bilevel problem: training and validation rows, loss, penalty, criterion and Λ."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.labels import ColumnNames, column_names
from admmbda.losses import DataFit, as_loss
from admmbda.losses.family import DIFFERENTIABLE
from admmbda.lower.design import Design, store
from admmbda.lower.settings import TIE
from admmbda.lower.training import Training
from admmbda.penalties import Penalty
from admmbda.problem.budget import Budget
from admmbda.problem.checks import as_rows, as_weights, positive
from admmbda.problem.clipping import INSURANCE, Quantiles, clip_share, clipped, heavy_tailed
from admmbda.problem.fold import Fold
from admmbda.problem.options import Options
from admmbda.problem.space import Space, build_space
from admmbda.problem.unpenalised import without_lost_rows
from admmbda.problem.validation import Evidence, Validation, effective_rows
from admmbda.selection import Step

SHUFFLE = "If the rows are sorted by the target, pass cv=KFold(5, shuffle=True, random_state=0)."
_LARGE, _LOOSER = 500_000, 1e3
"""From so many rows times columns on, searches solve to this multiple of `tol`, or its inverse."""


@dataclass(frozen=True)
class Problem:
    """Minimise over Λ the criterion on all folds' validation rows; then fit `final` at that λ."""

    final: Training
    folds: Sequence[Fold]
    space: Space
    tol: float
    rule: str = "min"
    n_jobs: int | None = None
    watch: Callable[[Step], object] | None = None
    """Is told of each λ that is tried. With it, steps also get their standard errors."""
    columns: ColumnNames = None
    """The names of X's."""
    limits: Table | None = None
    """Those of the final fit's columns, if they are clipped."""
    rival: "Problem | None" = None
    """For `clip="auto"`, the same problem with clipped columns."""
    margin: float = 0.0
    """The share by which the `rival` may validate worse, and still be kept."""
    overfitted: bool = False
    """Whether the unpenalised columns predict many validation rows wrongly, with certainty."""
    exact: bool = False
    """Whether every solve goes on to `tol`, however large the data."""
    budget: Budget = field(default_factory=Budget)

    @classmethod
    def held_out(
        cls,
        X: Matrix,
        y: Any,
        X_val: Matrix,
        y_val: Any,
        sample_weight: Any = None,
        sample_weight_val: Any = None,
        names: ColumnNames = None,
        **options: Any,
    ) -> "Problem":
        """Train on (X, y) and validate on (X_val, y_val). `options` are those of `Options`."""
        names, chosen = names or column_names(X), Options(**options)
        (X, y), (X_val, y_val) = as_rows(X, y), as_rows(X_val, y_val, "_val")
        if X.shape[1] != X_val.shape[1]:
            raise ValueError(f"X has {X.shape[1]} columns but X_val has {X_val.shape[1]}")
        as_loss(chosen.loss).check_target(y_val, "y_val")
        weights = as_weights(sample_weight, len(y))
        weights_val = as_weights(sample_weight_val, len(y_val), "sample_weight_val")
        if weights_val is not None:
            (kept,) = weights_val.nonzero()
            X_val, y_val, weights_val = X_val[kept], y_val[kept], weights_val[kept]

        def posed(quantiles: Quantiles | None) -> "Problem":
            limits = _limits(quantiles, np.arange(len(y)), weights, len(y))
            final = chosen.training(clipped(X, limits), y, weights, names)
            rows = store(clipped(X_val, limits), final.design.shift).scaled(
                None, final.design.scale
            )
            judge = Validation.of(chosen.criterion, final.fit.loss, y_val, weights_val)
            return cls._of(chosen, final, [Fold(final, rows, judge, 1.0, limits)], names, limits)

        return _with_clipping(posed, X, chosen.clip)

    @classmethod
    def cross_validated(
        cls,
        X: Matrix,
        y: Any,
        splits: Iterable[tuple[Indices, Indices]],
        sample_weight: Any = None,
        names: ColumnNames = None,
        **options: Any,
    ) -> "Problem":
        """One fold for each (training rows, validation rows); the final fit takes all rows."""
        names, chosen = names or column_names(X), Options(**options)
        X, y = as_rows(X, y)
        weights, dealt = as_weights(sample_weight, len(y)), cache(lambda: list(splits))

        def posed(quantiles: Quantiles | None) -> "Problem":
            limits = _limits(quantiles, np.arange(len(y)), weights, len(y))
            final, folds, parts = chosen.training(clipped(X, limits), y, weights, names), [], []
            fit, kept, places = final.fit, final.design.rows, np.full(len(y), -1)
            places[kept] = np.arange(len(kept))  # −1 for a row of no weight
            for number, split in enumerate(dealt()):
                train, val = (_places_of(rows, places, number) for rows in split)
                if not len(val):
                    continue
                part = _fit_on(final, train, number)
                own, design = _limits(quantiles, kept[train], weights, len(y)), final.design
                if own is not None:
                    design = store(clipped(X, own), fit.intercept).subset(kept)
                training = Training(design.subset(train), part, final.regulariser, final.work)
                judged = None if fit.weights is None else fit.weights[val]
                judge = Validation.of(chosen.criterion, fit.loss, fit.y[val], judged)
                rows = design.subset(val).scaled(None, training.design.scale)
                folds.append(Fold(training, rows, judge, final.scale_of(training), own))
                parts.append((training, train))
            if not folds:
                raise ValueError("cv gave no splits, or none with a validation row that has weight")
            if limits is None:
                final.share_gram(parts)
            return cls._of(chosen, final, folds, names, limits)

        return _with_clipping(posed, X, chosen.clip)

    @classmethod
    def _of(
        cls,
        options: Options,
        final: Training,
        folds: Sequence[Fold],
        names: ColumnNames,
        limits: Table | None,
    ) -> "Problem":
        tol = positive(options.tol, "tol")
        space = build_space(_scaled_trainings(final, folds), options.lambda_range)
        folds, overfitted = without_lost_rows(folds)
        problem = cls(final, folds, space, tol, options.rule, options.n_jobs)
        problem = replace(problem, columns=names, limits=limits, overfitted=overfitted)
        problem.judge.check(problem.null_predictions)
        return problem

    def with_penalties(
        self, final: Penalty, each: Sequence[Penalty], lambda_range: Any
    ) -> "Problem":
        """The same rows, with one penalty for the final fit and one for each fold."""
        folds = [
            replace(fold, training=fold.training.with_penalty(penalty))
            for fold, penalty in zip(self.folds, each, strict=True)
        ]
        last = self.final.with_penalty(final) if self.refits else folds[0].training
        space = build_space(_scaled_trainings(last, folds), lambda_range)
        return replace(self, final=last, folds=folds, space=space)

    @cached_property
    def judge(self) -> Validation:
        """The criterion on the folds' validation rows, end to end."""
        y = np.concatenate([fold.judge.y for fold in self.folds])
        weights = np.concatenate([fold.judge.weights * fold.judge.total for fold in self.folds])
        return replace(self.folds[0].judge, y=y, weights=weights / (weights.sum() or 1.0))

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.judge, self._copies([f.validation for f in self.folds], self.judge.y))

    @cached_property
    def training_rows(self) -> float:
        """The effective number of the final fit's rows."""
        fit = self.final.fit
        return effective_rows(self._copies([self.final.design], fit.y), fit.weights)

    def _copies(self, designs: Sequence[Design], y: Floats) -> Indices:
        """A number for each row, rising with its target; copies of a row share theirs."""
        distinct, numbers = np.unique(y, return_inverse=True)
        if len(distinct) == len(y):
            return numbers
        (columns,), design = self.final.norms.nonzero(), self.final.design
        direction = np.random.default_rng(0).standard_normal(len(columns))
        direction = design.coefficients(columns, direction / self.final.norms[columns])
        if self.refits:  # a fold's own columns may be clipped and shifted otherwise
            marks = design.scaled(None, None).predict(columns, direction)
            marks = marks[design.rows.searchsorted(np.concatenate([d.rows for d in designs]))]
        else:
            marks = designs[0].scaled(None, None).predict(columns, direction)
        order = np.lexsort((marks, y))
        new = (np.diff(y[order]) != 0) | (np.abs(np.diff(marks[order])) > TIE * np.ptp(marks))
        numbers[order] = np.append(0, np.cumsum(new))
        return numbers

    @property
    def null_predictions(self) -> Floats:
        """Each fold's best constant, for its validation rows."""
        return np.concatenate([np.full(f.validation.m, f.training.fit.offset) for f in self.folds])

    def by_fold(self, pooled: np.ndarray) -> list[np.ndarray]:
        """An array that has an entry for each of `judge`'s rows, cut into one for each fold."""
        if len(self.folds) == 1:
            return [pooled]
        return np.split(pooled, np.cumsum([fold.validation.m for fold in self.folds[:-1]]))

    @cached_property
    def search_tol(self) -> float:
        """The gap to which every method solves while it searches. The returned model gets `tol`.

        On large data the last digits of a solve cost as much as the rest, and move no choice.
        """
        design = self.final.design
        large = design.m * design.n >= _LARGE
        return (
            max(min(_LOOSER * self.tol, _LOOSER**-1), self.tol)
            if large and not self.exact
            else self.tol
        )

    @property
    def rough(self) -> bool:
        """Whether φ has so many steps or kinks that its slope is a poor guide."""
        return (
            self.final.fit.structure not in DIFFERENTIABLE
            or not self.judge.criterion.differentiable
        )

    @property
    def refits(self) -> bool:
        """Whether the final fit has other rows than the first fold."""
        return self.folds[0].training is not self.final

    @property
    def names(self) -> list[str]:
        return list(self.final.penalty.names)

    @property
    def lam_low(self) -> Floats:
        return np.exp(self.space.spread(self.space.low))

    @property
    def lam_high(self) -> Floats:
        return np.exp(self.space.spread(self.space.high))


def _with_clipping(posed: Callable[[Quantiles | None], Problem], X: Matrix, clip: Any) -> Problem:
    share = clip_share(clip)
    if share is None:
        return posed(None)
    problem = posed(Quantiles(X, share))
    if clip != "auto":
        return problem
    assert problem.limits is not None
    if not np.isfinite(problem.limits).any():
        return posed(None)
    return replace(posed(None), rival=problem, margin=INSURANCE * heavy_tailed(X, problem.limits))


def _limits(
    quantiles: Quantiles | None, rows: Indices, weights: Floats | None, count: int
) -> Table | None:
    """Those that these rows set, of `count` in all."""
    if quantiles is None:
        return None
    return quantiles.limits(
        np.bincount(rows, minlength=count) * (1.0 if weights is None else weights)
    )


def _fit_on(final: Training, rows: Indices, split: int) -> DataFit:
    if not len(rows):
        raise ValueError(f"in split {split} of cv, every training row has a sample_weight of zero")
    try:
        return final.fit.subset(rows)
    except ValueError as error:
        raise ValueError(f"in split {split} of cv, {error}. {SHUFFLE}") from error


def _scaled_trainings(final: Training, folds: Sequence[Fold]) -> list[tuple[Training, float]]:
    return [(final, 1.0), *((f.training, f.scale) for f in folds if f.training is not final)]


def _places_of(rows: Any, places: Indices, split: int) -> Indices:
    """Where those of these rows that have weight are among the final fit's."""
    try:
        found = places[np.asarray(rows)] if len(rows) else None
    except IndexError as error:
        message = f"split {split} of cv does not index the {len(places)} rows: {error}"
        raise ValueError(message) from error
    if found is None or not len(found):
        raise ValueError(f"split {split} of cv has no training rows or no validation rows")
    return found[found >= 0]
