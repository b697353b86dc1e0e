"""The error of a model on a trial's test rows."""

from dataclasses import dataclass, field

import numpy as np

from admmbda.arrays import Floats, Matrix, Table
from admmbda.criteria import HuberError, SquaredError
from admmbda.datasets.dataset import Dataset
from admmbda.losses import Squared
from admmbda.problem import Problem
from admmbda.problem.checks import as_weights
from admmbda.problem.clipping import clipped
from admmbda.problem.validation import Validation


@dataclass(frozen=True)
class Scorer:
    """Scores by the criterion that chose λ. Huber's only guards that choice, and scores nothing."""

    X: Matrix
    judge: Validation
    _clipped: dict[bytes, Matrix] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Dataset, problem: Problem) -> "Scorer":
        loss, criterion, y = (
            problem.judge.loss,
            problem.judge.criterion,
            np.asarray(data.y_test, float),
        )
        loss.check_target(y, "y_test")
        weights = as_weights(data.weights_test, len(y), "weights_test")
        guard = isinstance(criterion, HuberError)
        return cls(data.X_test, Validation.of(None if guard else criterion, loss, y, weights))

    def __call__(self, coef: Floats, intercept: float = 0.0, limits: Table | None = None) -> float:
        """A model that clips its columns clips those of the test rows too."""
        if (key := b"" if limits is None else limits.tobytes()) not in self._clipped:
            self._clipped[key] = clipped(self.X, limits)
        return self.judge.value(np.asarray(self._clipped[key] @ coef) + intercept)

    def of_constant(self, data: Dataset) -> float:
        """The error of the training rows' mean; for the pinball loss, of their quantile."""
        loss = self.judge.loss
        loss = Squared() if isinstance(loss.default_criterion(), SquaredError) else loss
        y = np.asarray(data.y_train, float)
        weights = np.ones(len(y)) if data.weights_train is None else np.asarray(data.weights_train)
        constant = loss.data_fit(y[weights > 0], weights[weights > 0], intercept=True).baseline
        return self.judge.value(np.full(len(self.judge.y), constant))
