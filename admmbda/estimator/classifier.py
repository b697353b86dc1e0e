"""`BilevelClassifier`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from admmbda.arrays import Floats, Matrix, Table
from admmbda.common.labels import listed
from admmbda.criteria import Criterion
from admmbda.estimator.base import BilevelEstimator, Rows
from admmbda.losses import Logistic
from admmbda.methods import Search
from admmbda.penalties import Penalty
from admmbda.problem.checks import as_weights, class_factors


class BilevelClassifier(ClassifierMixin, BilevelEstimator):
    """Sparse logistic regression that chooses its own penalties by descending the log loss.

    It minimises Σ_i log(1 + exp(∓(x_i·w + c))) + Σ λ_i R_i(w), for two classes. For more, wrap it
    in `sklearn.multiclass.OneVsRestClassifier`.

    Parameters
    ----------
    cv : int, splitter or iterable of (train, validation) rows
        A number means so many stratified folds.
    class_weight : dict or "balanced", optional
        Multiplies each row's weight, in the fit and in the validation error. "balanced" gives both
        classes the same total.
    criterion : "squared" or Criterion, optional
        By default the log loss; "squared" is half the Brier score.

    The others, and the attributes, are those of `BilevelRegressor`. As in scikit-learn, `coef_` has
    one row and `intercept_` one entry, and they give the log-odds of `classes_[1]`.
    """

    def __init__(
        self,
        penalty: str | Penalty = "elastic_net",
        *,
        method: str | Search = "admm_bda",
        cv: Any = 5,
        fit_intercept: bool = True,
        adaptive: bool = False,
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
    ) -> Self:
        """As `BilevelRegressor.fit`, with any two labels in y."""
        rows, held_out, names = self._checked(X, y, sample_weight, X_val, y_val, sample_weight_val)
        weights = as_weights(rows.weights, len(rows.y))
        classes = _two_classes(rows.y, weights)
        second = np.asarray(rows.y == classes[1])
        factors = class_factors(
            self.class_weight, classes.tolist(), np.bincount(second, weights, 2)
        )
        rows = _encoded(rows, classes, factors, "")
        if held_out is not None:
            _check_labels(held_out.y, "y_val")
            held_out = _encoded(held_out, classes, factors, "_val")
        found = self._search(Logistic(), rows, held_out, names, groups)
        self.classes_ = classes
        self.coef_, self.intercept_ = found.coef[None], np.array([found.intercept])
        return self

    def decision_function(self, X: Matrix) -> Floats:
        """Xw + c: the log-odds of `classes_[1]`."""
        return self._linear(X)

    def predict(self, X: Matrix) -> np.ndarray:
        second = self._linear(X) > 0
        return self.classes_[second.astype(int)]

    def predict_proba(self, X: Matrix) -> Table:
        """A column for each of `classes_`."""
        return expit(np.outer(self._linear(X), [-1.0, 1.0]))

    def predict_log_proba(self, X: Matrix) -> Table:
        return log_expit(np.outer(self._linear(X), [-1.0, 1.0]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _two_classes(y: np.ndarray, weights: Floats | None) -> np.ndarray:
    _check_labels(y, "y")
    check_classification_targets(y)
    classes = np.unique(y if weights is None else y[weights > 0])
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported, but y has {len(classes)} classes. Use "
            "sklearn.multiclass.OneVsRestClassifier(BilevelClassifier())."
        )
    if len(classes) < 2:
        raise ValueError(f"y needs two classes, but has only one class: {listed(classes.tolist())}")
    return classes


def _check_labels(y: np.ndarray, name: str) -> None:
    for row, label in enumerate(y.tolist() if y.dtype.kind in "fO" else ()):
        if not isinstance(label, str) and str(label) in ("None", "nan", "<NA>"):
            raise ValueError(f"{name} contains NaN at row {row}: each row needs its class")


def _encoded(rows: Rows, classes: np.ndarray, factors: Floats, suffix: str) -> Rows:
    """With y as 0 and 1, and the classes' factors in the weights."""
    weights = as_weights(rows.weights, len(rows.y), f"sample_weight{suffix}")
    weights = np.ones(len(rows.y)) if weights is None else weights
    second = np.asarray(rows.y == classes[1])
    (unknown,) = np.nonzero(~second & (rows.y != classes[0]) & (weights > 0))
    if len(unknown):
        label = listed(rows.y[unknown[:1]].tolist())
        raise ValueError(f"y{suffix} has the class {label} at row {unknown[0]}, which y has not")
    return Rows(rows.X, second.astype(float), weights * factors[second.astype(int)])
