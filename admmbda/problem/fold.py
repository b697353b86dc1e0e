"""Rows that train, and rows that judge the result."""

from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats, Matrix, Table
from admmbda.lower.block import Block
from admmbda.lower.design import Design
from admmbda.lower.point import Point
from admmbda.lower.training import Training
from admmbda.problem.validation import Validation


@dataclass(frozen=True)
class Fold:
    training: Training
    validation: Design
    """Scaled as the training columns are."""
    judge: Validation
    """The criterion on this fold's validation rows alone."""
    scale: float = 1.0
    """The fold's λ over the final fit's: the loss grows with the number of rows."""
    limits: Table | None = None
    """Those that its training rows set for the columns, if they are clipped."""

    def predict(self, point: Point) -> Floats:
        """The linear predictor of the validation rows, but for their offsets."""
        linear = self.shaped(self.validation.predict(point.support, point.values))
        return linear + self.training.constant(point)

    def shaped(self, stacked: Floats) -> Floats:
        """With a column for each output, if there are several."""
        count = self.validation.outputs
        return stacked if count == 1 else stacked.reshape(count, -1).T

    @property
    def baseline(self) -> Floats:
        """The training rows' best constant, for the validation rows."""
        return self.shaped(np.zeros(self.validation.m)) + self.training.fit.baseline

    def rows_for(self, block: Block) -> Matrix:
        """The validation matrix that multiplies the block's x."""
        design, unit, count = self.validation, self.training.unit, block.intercepts
        if not block.dense:
            return design.sparse(block.columns, np.full(design.m, unit) if count else None).T
        constants = np.repeat(unit * np.eye(count, design.outputs), len(self.judge.y), axis=1)
        return np.vstack([design.dense(block.columns, block.means), constants]).T

    def gradient(self, block: Block, slopes: Floats) -> Floats:
        """The gradient in the block's x of a function that has these slopes in the predictions."""
        gradient = self.validation.correlate(slopes.T.ravel(), block.columns)
        totals = np.atleast_1d(slopes.sum(axis=0))
        if block.dense and self.training.intercept:
            gradient -= totals[block.columns % len(totals)] * block.means
        return np.append(gradient, totals * self.training.unit) if block.intercepts else gradient
