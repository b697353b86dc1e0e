"""A bilevel problem: training and validation rows, loss, penalty, criterion and Λ."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.labels import ColumnNames, column_names, columns_called
from admmbda.losses.family import DIFFERENTIABLE
from admmbda.lower.design import Design
from admmbda.lower.settings import TIE
from admmbda.lower.training import Training
from admmbda.penalties import Penalty
from admmbda.problem.budget import Budget
from admmbda.problem.checks import as_rows, positive
from admmbda.problem.clipping import INSURANCE, Quantiles, clip_share, heavy_tailed
from admmbda.problem.fold import Fold
from admmbda.problem.options import Options
from admmbda.problem.space import Space, build_space
from admmbda.problem.splitting import Parts, cross_validate, hold_out
from admmbda.problem.unpenalised import without_lost_rows
from admmbda.problem.validation import Evidence, Validation, effective_rows
from admmbda.selection import Step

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
        offset: Any = None,
        offset_val: Any = None,
        **options: Any,
    ) -> "Problem":
        """Train on (X, y) and validate on (X_val, y_val). `options` are those of `Options`."""
        names, chosen = names or column_names(X), Options(**options)
        (X, y), (X_val, y_val) = as_rows(X, y), as_rows(X_val, y_val, "_val")
        if X.shape[1] != X_val.shape[1]:
            raise ValueError(f"X has {X.shape[1]} columns but X_val has {X_val.shape[1]}")
        target = chosen.target(y, sample_weight, offset)
        other = chosen.target(y_val, sample_weight_val, offset_val, "_val", target)
        return cls._of(chosen, X, names, partial(hold_out, chosen, X, target, X_val, other, names))

    @classmethod
    def cross_validated(
        cls,
        X: Matrix,
        y: Any,
        splits: Iterable[tuple[Indices, Indices]],
        sample_weight: Any = None,
        names: ColumnNames = None,
        offset: Any = None,
        **options: Any,
    ) -> "Problem":
        """One fold for each (training rows, validation rows); the final fit takes all rows."""
        names, chosen = names or column_names(X), Options(**options)
        X, y = as_rows(X, y)
        target, dealt = chosen.target(y, sample_weight, offset), cache(lambda: list(splits))
        return cls._of(chosen, X, names, partial(cross_validate, chosen, X, target, dealt, names))

    @classmethod
    def _of(
        cls,
        options: Options,
        X: Matrix,
        names: ColumnNames,
        split: Callable[[Quantiles | None], Parts],
    ) -> "Problem":
        tol, share = positive(options.tol, "tol"), clip_share(options.clip)

        def posed(quantiles: Quantiles | None) -> "Problem":
            final, folds, limits = split(quantiles)
            space = build_space(_scaled_trainings(final, folds), options.lambda_range)
            folds, overfitted = without_lost_rows(folds)
            facts: dict[str, Any] = {"columns": names, "limits": limits, "overfitted": overfitted}
            problem = cls(final, folds, space, tol, options.rule, options.n_jobs, **facts)
            problem.judge.check(problem.null_predictions)
            return problem

        problem = posed(None if share is None else Quantiles(X, share))
        if options.clip != "auto" or problem.limits is None:
            return problem
        if not np.isfinite(problem.limits).any():
            return posed(None)
        margin = INSURANCE * heavy_tailed(X, problem.limits)
        return replace(posed(None), rival=problem, margin=margin)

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
        parts = [fold.judge for fold in self.folds]
        return parts[0].pooled(parts) if len(parts) > 1 else parts[0]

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
        y = y if y.ndim == 1 else y @ np.random.default_rng(0).random(y.shape[1])
        distinct, numbers = np.unique(y, return_inverse=True)
        if len(distinct) == len(y):
            return numbers
        (columns,), design = self.final.norms.nonzero(), self.final.design
        direction = np.random.default_rng(0).standard_normal(len(columns))
        direction = design.coefficients(columns, direction / self.final.norms[columns])
        if self.refits:  # a fold's own columns may be clipped and shifted otherwise
            marks = design.scaled(None, None).predict(columns, direction)[: len(design.rows)]
            marks = marks[design.rows.searchsorted(np.concatenate([d.rows for d in designs]))]
        else:
            marks = designs[0].scaled(None, None).predict(columns, direction)[: len(y)]
        order = np.lexsort((marks, y))
        new = (np.diff(y[order]) != 0) | (np.abs(np.diff(marks[order])) > TIE * np.ptp(marks))
        numbers[order] = np.append(0, np.cumsum(new))
        return numbers

    @property
    def null_predictions(self) -> Floats:
        """Each fold's best constant, for its validation rows."""
        return np.concatenate([fold.baseline for fold in self.folds])

    def column_called(self, coordinates: Indices) -> str:
        """The columns of X that these coordinates belong to, for a message."""
        columns = dict.fromkeys((coordinates // self.final.design.outputs).tolist())
        return columns_called(np.array(list(columns)), self.columns)

    def by_fold(self, pooled: np.ndarray) -> list[np.ndarray]:
        """An array that has an entry for each of `judge`'s rows, cut into one for each fold."""
        if len(self.folds) == 1:
            return [pooled]
        return np.split(pooled, np.cumsum([len(fold.judge.y) for fold in self.folds[:-1]]))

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


def _scaled_trainings(final: Training, folds: Sequence[Fold]) -> list[tuple[Training, float]]:
    return [(final, 1.0), *((f.training, f.scale) for f in folds if f.training is not final)]
