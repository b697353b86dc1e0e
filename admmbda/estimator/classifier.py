"""`BilevelClassifier`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.common.labels import listed
from admmbda.criteria import Criterion
from admmbda.estimator.base import BilevelEstimator, Given, Rows, as_vector
from admmbda.losses import Logistic, Multinomial
from admmbda.methods import Search
from admmbda.penalties import Penalty
from admmbda.problem.checks import as_weights, class_factors, flag


class BilevelClassifier(ClassifierMixin, BilevelEstimator):
    """Sparse logistic regression that chooses its own penalties by descending the log loss.

    For two classes it minimises Σ_i log(1 + exp(∓(x_i·w + c))) + Σ λ_i R_i(w). For more, each has
    its own w and c, and the softmax gives their probabilities.

    Parameters
    ----------
    cv : int, splitter or iterable of (train, validation) rows
        A number means so many stratified folds.
    class_weight : dict or "balanced", optional
        Multiplies each row's weight, in the fit and in the validation error. "balanced" gives all
        classes the same total.
    grouped : bool
        With more than two classes, select a feature for all of them or for none.
    criterion : "squared" or Criterion, optional
        By default the log loss; "squared" is half the Brier score.

    The others, and the attributes, are those of `BilevelRegressor`. As in scikit-learn, `coef_` has
    a row and `intercept_` an entry for each class; for two, only those of `classes_[1]`.
    """

    def __init__(
        self,
        penalty: str | Penalty = "elastic_net",
        *,
        method: str | Search = "admm_bda",
        cv: Any = 5,
        fit_intercept: bool = True,
        adaptive: bool = False,
        grouped: bool = False,
        class_weight: Any = None,
        criterion: str | Criterion | None = None,
        rule: str = "min",
        standardize: bool = False,
        clip: float | str | None = None,
        penalty_factor: Any = None,
        bounds: Any = None,
        lambda_range: Any = None,
        tol: float = 1e-6,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: Any = False,
    ) -> None:
        self.penalty = penalty
        self.method = method
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.adaptive = adaptive
        self.grouped = grouped
        self.class_weight = class_weight
        self.criterion = criterion
        self.rule = rule
        self.standardize = standardize
        self.clip = clip
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.lambda_range = lambda_range
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        X_val: Matrix = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        offset_val: ArrayLike | None = None,
    ) -> Self:
        """As `BilevelRegressor.fit`, with any labels in y.

        `offset` adds to the log-odds; with more than two classes it has a column for each.
        """
        held_out = Rows(X_val, y_val, sample_weight_val, offset_val)
        found = self._search(self._given(Rows(X, y, sample_weight, offset), held_out, groups))
        self.coef_, self.intercept_ = np.atleast_2d(found.coef), np.atleast_1d(found.intercept)
        return self

    def _given(self, rows: Rows, held_out: Rows, groups: Any) -> Given:
        given, grouped = (
            self._checked(Logistic(), rows, held_out, groups),
            flag(self.grouped, "grouped"),
        )
        rows, val = given.rows._replace(y=as_vector(rows.y)), given.held_out
        weights = as_weights(rows.weights, len(rows.y))
        classes = _classes(rows.y, weights)
        totals = np.bincount(_numbered(rows.y, classes, weights, "y"), weights)
        factors = class_factors(self.class_weight, classes.tolist(), totals)
        if val is not None:
            val = val._replace(y=as_vector(val.y))
            _check_labels(val.y, "y_val")
            val = _encoded(val, classes, factors, "_val")
        self.classes_, loss = classes, Logistic() if len(classes) == 2 else Multinomial(grouped)
        return given._replace(loss=loss, rows=_encoded(rows, classes, factors, ""), held_out=val)

    def decision_function(self, X: Matrix, offset: ArrayLike | None = None) -> Floats:
        """Xw + c + offset: the log-odds of `classes_[1]`, or each class's logit."""
        return self._linear(X, offset)

    def _logits(self, linear: Floats) -> Table:
        return np.column_stack([np.zeros(len(linear)), linear]) if linear.ndim == 1 else linear

    def predict(self, X: Matrix, offset: ArrayLike | None = None) -> np.ndarray:
        chosen = self._logits(self._linear(X, offset)).argmax(axis=1)
        return self.classes_[chosen]

    def predict_proba(self, X: Matrix, offset: ArrayLike | None = None) -> Table:
        """A column for each of `classes_`."""
        return softmax(self._logits(self._linear(X, offset)), axis=1)

    def predict_log_proba(self, X: Matrix, offset: ArrayLike | None = None) -> Table:
        return log_softmax(self._logits(self._linear(X, offset)), axis=1)

    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """The accuracy, as for any classifier."""
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))


def _classes(y: np.ndarray, weights: Floats | None) -> np.ndarray:
    _check_labels(y, "y")
    check_classification_targets(y)
    classes = np.unique(y if weights is None else y[weights > 0])
    if len(classes) < 2:
        raise ValueError(f"y needs two classes, but has only one class: {listed(classes.tolist())}")
    return classes


def _check_labels(y: np.ndarray, name: str) -> None:
    for row, label in enumerate(y.tolist() if y.dtype.kind in "fO" else ()):
        if not isinstance(label, str) and str(label) in ("None", "nan", "<NA>"):
            raise ValueError(f"{name} contains NaN at row {row}: each row needs its class")


def _numbered(y: np.ndarray, classes: np.ndarray, weights: Floats | None, name: str) -> Indices:
    """Each row's place among the classes. A row with no weight may have any label."""
    numbers = np.full(len(y), -1)
    for number, label in enumerate(classes):
        numbers[np.asarray(y == label)] = number
    (unknown,) = np.nonzero((numbers < 0) & (True if weights is None else weights > 0))
    if len(unknown):
        label = listed(y[unknown[:1]].tolist())
        raise ValueError(f"{name} has the class {label} at row {unknown[0]}, which y has not")
    return np.maximum(numbers, 0)


def _encoded(rows: Rows, classes: np.ndarray, factors: Floats, suffix: str) -> Rows:
    """With the classes counted from 0, and their factors in the weights."""
    weights = as_weights(rows.weights, len(rows.y), f"sample_weight{suffix}")
    numbers = _numbered(rows.y, classes, weights, f"y{suffix}")
    weights = factors[numbers] * (1.0 if weights is None else weights)
    return rows._replace(y=numbers.astype(float), weights=weights)
