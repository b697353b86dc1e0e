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
        """The linear predictor of the validation rows."""
        return self.validation.predict(point.support, point.values) + self.training.constant(point)

    def rows_for(self, block: Block) -> Matrix:
        """The validation matrix that multiplies the block's x."""
        columns = block.columns
        constant = np.full((block.intercepts, self.validation.m), self.training.unit)
        if block.dense:
            return np.vstack([self.validation.dense(columns, block.means), constant]).T
        return self.validation.sparse(columns, constant[0] if len(constant) else None).T

    def gradient(self, block: Block, slopes: Floats) -> Floats:
        """The gradient in the block's x of a function that has these slopes in the predictions."""
        gradient, total = self.validation.correlate(slopes, block.columns), slopes.sum()
        if block.dense and self.training.intercept:
            gradient -= total * block.means
        return np.append(gradient, total * self.training.unit) if block.intercepts else gradient
