"""A bilevel problem: training and validation rows, loss, penalty, criterion and Λ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.checks import as_rows, bounded, positive
from admmbda.criteria import Validation, as_criterion
from admmbda.labels import ColumnNames, column_names
from admmbda.losses import Loss, as_loss
from admmbda.lower.block import Block
from admmbda.lower.design import Design, store
from admmbda.lower.training import Point, Training
from admmbda.penalties import Penalty, as_penalty
from admmbda.space import Space, build_space


@dataclass(frozen=True)
class Fold:
    """Rows that train, and rows that judge the result."""

    training: Training
    validation: Design
    judge: Validation
    """The criterion on this fold's validation rows alone."""
    scale: float = 1.0
    """The fold's λ over the final fit's: the loss grows with the number of rows."""

    def predict(self, point: Point) -> Floats:
        """The predictions for the validation rows."""
        return self.validation.predict(point.support, point.values) + self.training.constant(point)

    def rows_for(self, block: Block) -> Matrix:
        """The validation matrix that multiplies the block's x."""
        columns, count = block.columns, self.validation.m
        constant = np.full((int(block.free), count), block.unit)
        if block.dense:
            return np.vstack(
                [self.validation.dense(columns, self.training.means[columns]), constant]
            ).T
        return sparse.vstack([self.validation.sparse(columns), constant], format="csr").T

    def gradient(self, block: Block, slopes: Floats) -> Floats:
        """The gradient in the block's x of a function that has these slopes in the predictions."""
        gradient, total = self.validation.correlate(slopes, block.columns), slopes.sum()
        if block.dense and self.training.intercept:
            gradient -= total * self.training.means[block.columns]
        return np.append(gradient, total * block.unit) if block.free else gradient


@dataclass(frozen=True)
class Problem:
    """Minimise over Λ the criterion on all folds' validation rows; then fit `final` at that λ."""

    final: Training
    folds: Sequence[Fold]
    space: Space
    tol: float

    @classmethod
    def held_out(
        cls, X: Matrix, y: Any, X_val: Matrix, y_val: Any, names: ColumnNames = None, **options: Any
    ) -> "Problem":
        """Train on (X, y) and validate on (X_val, y_val). `options` are those of `Options`."""
        names = names or column_names(X)
        (X, y), (X_val, y_val) = as_rows(X, y), as_rows(X_val, y_val, "_val")
        if X.shape[1] != X_val.shape[1]:
            raise ValueError(f"X has {X.shape[1]} columns but X_val has {X_val.shape[1]}")
        chosen = Options(**options)
        final = chosen.training(X, y, names)
        return chosen.problem(
            final, [Fold(final, store(X_val, final.design.shift), chosen.judge(y_val))]
        )

    @classmethod
    def cross_validated(
        cls,
        X: Matrix,
        y: Any,
        splits: Iterable[tuple[Indices, Indices]],
        names: ColumnNames = None,
        **options: Any,
    ) -> "Problem":
        """One fold for each (training rows, validation rows); the final fit takes all rows."""
        names = names or column_names(X)
        X, y = as_rows(X, y)
        chosen = Options(**options)
        final, folds = chosen.training(X, y, names), []
        for number, split in enumerate(splits):
            train, val = (_row_numbers(rows, len(y), number) for rows in split)
            training, judge = final.subset(train), chosen.judge(y[val])
            folds.append(Fold(training, final.design.subset(val), judge, final.scale_of(training)))
        if not folds:
            raise ValueError("cv gave no splits")
        return chosen.problem(final, folds)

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
        """The criterion on the folds' validation rows, end to end. Each fold weighs the same."""
        judges = [fold.judge for fold in self.folds]
        y, weights = (
            np.concatenate(each) for each in zip(*((j.y, j.weights) for j in judges), strict=True)
        )
        return Validation(judges[0].criterion, y, weights / weights.sum())

    def by_fold(self, pooled: np.ndarray) -> list[np.ndarray]:
        """An array that has an entry for each of `judge`'s rows, cut into one for each fold."""
        if len(self.folds) == 1:
            return [pooled]
        return np.split(pooled, np.cumsum([fold.validation.m for fold in self.folds[:-1]]))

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


@dataclass(frozen=True)
class Options:
    """Everything about a problem but its rows; `BilevelRegressor` documents each."""

    loss: str | Loss = "squared"
    penalty: str | Penalty = "elastic_net"
    fit_intercept: bool = False
    bounds: Any = None
    criterion: str = "squared"
    tol: float = 1e-6
    lambda_range: Any = None

    def training(self, X: Matrix, y: Floats, names: ColumnNames = None) -> Training:
        loss, intercept = as_loss(self.loss), bool(self.fit_intercept)
        penalty = bounded(as_penalty(self.penalty), self.bounds, X.shape[1], names)
        return Training(store(X, intercept), y, loss, penalty, intercept)

    def judge(self, y: Floats) -> Validation:
        return Validation(as_criterion(self.criterion), y, np.full(len(y), 1.0 / len(y)))

    def problem(self, final: Training, folds: Sequence[Fold]) -> Problem:
        space = build_space(_scaled_trainings(final, folds), self.lambda_range)
        return Problem(final, folds, space, positive(self.tol, "tol"))


def _scaled_trainings(final: Training, folds: Sequence[Fold]) -> list[tuple[Training, float]]:
    return [(final, 1.0), *((f.training, f.scale) for f in folds if f.training is not final)]


def _row_numbers(rows: Any, count: int, split: int) -> Indices:
    try:
        numbers = np.arange(count)[np.asarray(rows)] if len(rows) else None
    except IndexError as error:
        raise ValueError(f"split {split} of cv does not index the {count} rows: {error}") from error
    if numbers is None or not len(numbers):
        raise ValueError(f"split {split} of cv has no training rows or no validation rows")
    return numbers
