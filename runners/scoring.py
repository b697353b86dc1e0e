"""The error of a model on a trial's test rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Matrix, Table
from admmbda.criteria import HuberError, SquaredError
from admmbda.datasets.dataset import Dataset
from admmbda.losses import Cox, DataFit, Multinomial, Squared
from admmbda.problem import Problem
from admmbda.problem.checks import as_offset, as_weights
from admmbda.problem.clipping import clipped
from admmbda.problem.survival import concordance
from admmbda.problem.validation import Validation


@dataclass(frozen=True)
class Scorer:
    """Scores by the criterion that chose λ. Huber's only guards that choice, and scores nothing.

    Survival times are scored by the test rows' own risk sets.
    """

    X: Matrix
    judge: Validation
    training: DataFit
    truth: Floats | None
    """The true coefficients, if they are known."""
    _clipped: dict[bytes, Matrix] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Dataset, problem: Problem) -> "Scorer":
        fit, criterion = problem.final.fit, problem.judge.criterion
        loss, y = fit.loss, np.asarray(data.y_test, float)
        y = loss.encoded(y.ravel() if y.shape[1:] == (1,) else y, "y_test", fit.y)
        if isinstance(loss, Cox) and not y[:, 1].any():
            raise ValueError("the test rows hold no event, so they cannot score a model")
        weights = as_weights(data.weights_test, len(y), "weights_test")
        shared = not isinstance(loss, Multinomial)
        offset = as_offset(data.offset_test, len(y), fit.outputs, "offset_test", shared)
        guard = isinstance(criterion, HuberError)
        judge = Validation.of(None if guard else criterion, loss, y, weights, offset)
        return cls(data.X_test, judge, fit, _truth(data, fit.outputs))

    def shaped(self, coef: Floats) -> Floats:
        """With a column for each output, if there are several."""
        return coef if self.training.outputs == 1 else coef.reshape(-1, self.training.outputs)

    def _linear(self, coef: Floats, intercept: Any, limits: Table | None) -> Floats:
        """A model that clips its columns clips those of the test rows too."""
        if (key := b"" if limits is None else limits.tobytes()) not in self._clipped:
            self._clipped[key] = clipped(self.X, limits)
        return np.asarray(self._clipped[key] @ self.shaped(coef)) + intercept

    def __call__(self, coef: Floats, intercept: Any = 0.0, limits: Table | None = None) -> float:
        return self.judge.value(self._linear(coef, intercept, limits))

    def concordance(self, coef: Floats, intercept: Any, limits: Table | None) -> float | None:
        """Harrell's C of a Cox model, unless no pair of test rows has a known order."""
        if not isinstance(self.judge.loss, Cox):
            return None
        risks = self.judge.with_offset(self._linear(coef, intercept, limits))
        try:
            return concordance(self.judge.y, risks, self.judge.weights)
        except ValueError:
            return None

    def of_constant(self) -> float:
        """The error of the training rows' mean; for the pinball loss, of their quantile.

        It is added to any offset.
        """
        fit = self.training
        loss = Squared() if isinstance(fit.loss.default_criterion(), SquaredError) else fit.loss
        constant = loss.data_fit(fit.y, fit.weights, True, fit.offset).baseline
        return self.judge.value(np.full((len(self.judge.y), *np.shape(constant)), constant))


def validation_measure(problem: Problem) -> str:
    added = " that the validation rows add" * isinstance(problem.judge.loss, Cox)
    return problem.judge.criterion.name + added


def _truth(data: Dataset, outputs: int) -> Floats | None:
    if data.coef_true is None:
        return None
    truth, features = np.asarray(data.coef_true, float), data.X_train.shape[1]
    if outputs == 2 and truth.shape == (features,) and np.ndim(data.y_train) == 1:
        return np.outer(truth, [-0.5, 0.5])  # the log-odds of two classes, as their logits
    if truth.shape != (shape := (features, outputs)[: 1 + (outputs > 1)]):
        raise ValueError(f"coef_true must have the shape {shape}, not {truth.shape}")
    return truth
