"""The error and the predictions of a model on a trial's test rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Matrix, Table
from admmbda.common.dataset import Dataset
from admmbda.criteria import HuberError, SquaredError
from admmbda.losses import Cox, DataFit, Multinomial, Squared
from admmbda.problem import Problem
from admmbda.problem.checks import as_offset, as_weights
from admmbda.problem.clipping import clipped
from admmbda.problem.validation import Validation


@dataclass(frozen=True)
class Scorer:
    """Measures test error by the criterion that chose λ.

    Huber's criterion only guards that choice against outliers, so there the loss's own is used.
    Survival times are scored by the test rows' own risk sets.
    """

    X: Matrix
    test_set: Validation
    """The test rows' targets, weights and offsets, and the criterion."""
    training: DataFit
    coef_true: Floats | None
    _clipped_X: dict[bytes, Matrix] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Dataset, problem: Problem) -> "Scorer":
        """Raises ValueError if the test rows cannot score a model."""
        training = problem.final.fit
        loss = training.loss
        y = np.asarray(data.y_test, float)
        y = loss.encoded(y.ravel() if y.shape[1:] == (1,) else y, "y_test", training.y)
        if isinstance(loss, Cox) and not y[:, 1].any():
            raise ValueError("the test rows hold no event, so they cannot score a model")
        weights = as_weights(data.weights_test, len(y), "weights_test")
        may_be_shared = not isinstance(loss, Multinomial)
        offset = as_offset(data.offset_test, len(y), training.outputs, "offset_test", may_be_shared)
        criterion = problem.judge.criterion
        test_set = Validation.of(
            None if isinstance(criterion, HuberError) else criterion, loss, y, weights, offset
        )
        return cls(data.X_test, test_set, training, _checked_coef_true(data, training.outputs))

    def by_output(self, coef: Floats) -> Floats:
        """The coefficients with a column for each output, if there are several."""
        return coef if self.training.outputs == 1 else coef.reshape(-1, self.training.outputs)

    def linear_predictor(
        self, coef: Floats, intercept: Any = 0.0, limits: Table | None = None
    ) -> Floats:
        """Xw + c, without any offset. A model that clips its columns to `limits` clips these."""
        key = b"" if limits is None else limits.tobytes()
        if key not in self._clipped_X:
            self._clipped_X[key] = clipped(self.X, limits)
        return np.asarray(self._clipped_X[key] @ self.by_output(coef)) + intercept

    def error(self, coef: Floats, intercept: Any = 0.0, limits: Table | None = None) -> float:
        return self.test_set.value(self.linear_predictor(coef, intercept, limits))

    def constant_predictor(self) -> Floats:
        """The linear predictor of the training rows' mean or, for a quantile, their quantile."""
        fit = self.training
        loss = Squared() if isinstance(fit.loss.default_criterion(), SquaredError) else fit.loss
        constant = loss.data_fit(fit.y, fit.weights, True, fit.offset).baseline
        return np.full((len(self.test_set.y), *np.shape(constant)), constant)

    def predictions(self, linear: Floats) -> Floats:
        """Predicted means or probabilities; for a Cox model, the log of the relative hazard."""
        linear = self.test_set.with_offset(linear)
        return (
            linear if isinstance(self.test_set.loss, Cox) else self.test_set.loss.response(linear)
        )


def validation_measure(problem: Problem) -> str:
    """The name of the validation error.

    For a Cox model it is the deviance of the training and validation rows together, less that of
    the training rows alone.
    """
    name = problem.judge.criterion.name
    return f"{name} that the validation rows add" if isinstance(problem.judge.loss, Cox) else name


def _checked_coef_true(data: Dataset, n_outputs: int) -> Floats | None:
    if data.coef_true is None:
        return None
    coef = np.asarray(data.coef_true, float)
    n_features = data.X_train.shape[1]
    if n_outputs == 2 and coef.shape == (n_features,) and np.ndim(data.y_train) == 1:
        return np.outer(coef, [-0.5, 0.5])  # the log-odds of two classes, as their logits
    shape = (n_features,) if n_outputs == 1 else (n_features, n_outputs)
    if coef.shape != shape:
        raise ValueError(f"coef_true must have the shape {shape}, not {coef.shape}")
    return coef
