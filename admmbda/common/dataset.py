"""One partition of a data set into training, validation and test rows."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix


@dataclass(frozen=True)
class Dataset:
    """The rows of one trial. `coef_true` and `groups` are None where they are not known.

    y is a number a row, classes counted from 0, a column for each of several targets, or the
    columns time, event and perhaps stratum. `X @ coef_true` plus any offset gives the linear
    predictor, so it has a column for each class or target. Weights are None where the rows weigh
    the same.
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
    _: KW_ONLY
    offset_train: Floats | None = None
    offset_val: Floats | None = None
    offset_test: Floats | None = None
    holds: Literal["numbers", "classes", "targets", "survival"] | None = None
    """What y is, so that a model of another kind is refused where y's shape would suit it."""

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
        offset: Floats | None = None,
    ) -> "Dataset":
        """The first rows train, the next validate and the rest test."""
        train, val = slice(n_train), slice(n_train, n_train + n_val)
        test = slice(n_train + n_val, None)
        data = cls(X[train], y[train], X[val], y[val], X[test], y[test], coef_true, groups)
        if offset is None:
            return data
        return replace(
            data, offset_train=offset[train], offset_val=offset[val], offset_test=offset[test]
        )

    def test_error(self, coef: Floats, intercept: Floats | float = 0.0) -> float:
        """Half the mean squared error on the test rows, as in the paper."""
        residuals = self.X_test @ coef + intercept - self.y_test
        if self.offset_test is not None:
            residuals = (residuals.T + self.offset_test.T).T
        return 0.5 * float(np.average(residuals**2, axis=0, weights=self.weights_test).mean())


def stratified_places(labels: np.ndarray, rng: np.random.Generator) -> Indices:
    """Each row's place in a random order along which every label is spread evenly."""
    along = np.empty(len(labels))
    for label in np.unique(labels):
        count = np.count_nonzero(labels == label)
        along[labels == label] = (rng.permutation(count) + rng.random(count)) / count
    return along.argsort().argsort()
