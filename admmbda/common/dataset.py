"""One partition of a data set into training, validation and test rows."""

from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix


@dataclass(frozen=True)
class Dataset:
    """The rows of one trial. `coef_true` and `groups` are None where they are not known.

    `coef_true` gives the linear predictor. Weights are None where the rows weigh the same.
    """

    X_train: Matrix
    y_train: Floats
    X_val: Matrix
    y_val: Floats
    X_test: Matrix
    y_test: Floats
    coef_true: Floats | None = None
    groups: Indices | None = None
    fit_intercept: bool = False
    weights_train: Floats | None = None
    weights_val: Floats | None = None
    weights_test: Floats | None = None

    @classmethod
    def in_order(
        cls,
        X: Matrix,
        y: Floats,
        n_train: int,
        n_val: int,
        *,
        coef_true: Floats | None = None,
        groups: Indices | None = None,
    ) -> "Dataset":
        """The first rows train, the next validate and the rest test."""
        train, val = slice(n_train), slice(n_train, n_train + n_val)
        test = slice(n_train + n_val, None)
        return cls(X[train], y[train], X[val], y[val], X[test], y[test], coef_true, groups)

    def test_error(self, coef: Floats, intercept: float = 0.0) -> float:
        """Half the mean squared error on the test rows, as in the paper."""
        residuals = self.X_test @ coef + intercept - self.y_test
        return 0.5 * float(np.average(residuals**2, weights=self.weights_test))
