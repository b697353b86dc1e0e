"""The scikit-learn face of the package."""

import warnings
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from admmbda.arrays import Floats, Matrix
from admmbda.checks import at_least, check_finite, check_numeric
from admmbda.exceptions import DataWarning, EdgeWarning
from admmbda.labels import column_names
from admmbda.losses import Loss
from admmbda.methods import refusal, select
from admmbda.penalties import Penalty
from admmbda.problem import Problem
from admmbda.suspicions import unequal_units, unlike_rows, unlike_targets
from admmbda.upper.diagnosis import EXACT_FIT


class BilevelRegressor(RegressorMixin, BaseEstimator):
    """Sparse regression that chooses its own penalties by descending the validation error.

    It minimises Q(Xw + c − y) + Σ λ_i R_i(w) in w and c, and the validation error of that
    solution in λ. Q is not divided by the number of rows, and X is not standardised.

    Parameters
    ----------
    loss : "squared", "l1", "l2", "linf" or Loss
        Q(r) is ½‖r‖², ‖r‖₁, ‖r‖₂ or ‖r‖∞.
    penalty : "elastic_net", "lasso" or Penalty
        λ₁‖w‖₁ + ½λ₂‖w‖², λ₁‖w‖₁, or an object such as `SparseGroup(groups)` or `WeightedL1()`.
    method : str
        "admm_bda", or one to compare it with: "admm_bda_paper", "pgm_bda", "grid", "random",
        "tpe" or "optuna".
    cv : int, splitter or iterable of (train, validation) rows
        A number means so many folds in row order, as elsewhere in scikit-learn. Not used when
        `fit` is given validation rows.
    fit_intercept : bool
        Whether to fit an unpenalised c.
    adaptive : bool
        Select a second time on the support, with each ℓ1 weight set to 1/|w_j|.
    criterion : "squared" or "huber"
        How validation residuals are scored; "huber" withstands outliers among them.
    bounds : (low, high), optional
        Bounds on w: each None, a number, or a number for each feature.
    lambda_range : (low, high) or one such pair for each shared λ, optional
        The range searched, in multiples of λ_max (for a ridge, of its unit).
    tol : float
        The relative duality gap to which each lower-level problem is solved.
    random_state : int, RandomState or None
        Seeds the sampling methods, and the split that guards many λ against overfitting.

    Attributes
    ----------
    coef_, intercept_ : the fitted w and c.
    lambda_ : the chosen λ, in the order of `lambda_names_`.
    val_error_ : the criterion at `lambda_`; for "squared", half the mean squared error.
    gap_, converged_ : the final fit's relative duality gap, and whether it is within `tol`.
    history_ : a step for each λ tried, with `time_s`, `lam` and `val_error`.
    """

    __metadata_request__fit: ClassVar = {"groups": False}  # the splitter asks for them if it must

    def __init__(
        self,
        loss: str | Loss = "squared",
        penalty: str | Penalty = "elastic_net",
        method: str = "admm_bda",
        cv: Any = 5,
        fit_intercept: bool = True,
        adaptive: bool = False,
        *,
        criterion: str = "squared",
        bounds: Any = None,
        lambda_range: Any = None,
        tol: float = 1e-6,
        random_state: Any = 0,
    ) -> None:
        self.loss = loss
        self.penalty = penalty
        self.method = method
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.adaptive = adaptive
        self.criterion = criterion
        self.bounds = bounds
        self.lambda_range = lambda_range
        self.tol = tol
        self.random_state = random_state

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        *,
        X_val: Matrix = None,
        y_val: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose λ by cross-validation and refit on all rows, or on `X_val` and `y_val`.

        With validation rows, `coef_` is a solution for X and y alone. `groups` labels the rows
        for a splitter such as `GroupKFold`.
        """
        method = self._method()
        problem, doubts = self._problem(X, y, X_val, y_val, groups)
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        found = select(method, problem, int(seed))
        self.coef_, self.intercept_ = found.coef, found.intercept
        self.lambda_, self.lambda_names_ = found.lam, problem.names
        self.val_error_, self.history_ = found.val_error, found.history
        self.gap_, self.converged_ = found.gap, found.converged
        names = column_names(X)
        doubts = [
            *doubts,
            EXACT_FIT * (EXACT_FIT in found.notes),
            unequal_units(problem, found, names),
        ]
        for message in filter(None, doubts):
            warnings.warn(message, DataWarning, stacklevel=2)
        for edge in found.edges:
            warnings.warn(edge, EdgeWarning, stacklevel=2)
        if found.short_solves or not found.converged:
            message = (
                f"{max(found.short_solves, 1)} solves did not converge to tol={self.tol:g}; the "
                f"final fit's duality gap is {found.gap:.1e}. Standardise X, or raise tol."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: Matrix) -> Floats:
        """Xw + c."""
        check_is_fitted(self, "coef_")
        X = self._matrix(X, "X", reset=False)
        check_finite(X, "X")
        return np.asarray(X @ self.coef_) + self.intercept_

    def get_metadata_routing(self) -> MetadataRouter:
        """As in `LassoCV`, a splitter that needs `groups` gets them without being asked."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        splitter = self.cv if hasattr(self.cv, "split") else KFold()
        return router.add(splitter=splitter, method_mapping=mapping)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _method(self) -> str:
        for name in ("fit_intercept", "adaptive"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.adaptive and self.method not in ("admm_bda", "admm_bda_adaptive"):
            raise ValueError(f"adaptive=True needs method='admm_bda', not {self.method!r}")
        method = "admm_bda_adaptive" if self.adaptive else self.method
        if reason := refusal(method, self.loss, self.penalty):
            raise ValueError(reason)
        return method

    def _problem(
        self, X: Matrix, y: Any, X_val: Matrix, y_val: Any, groups: Any
    ) -> tuple[Problem, list[str | None]]:
        """The problem, and any doubts about the validation rows."""
        if y is None:
            raise ValueError("BilevelRegressor requires y to be passed, but the target y is None")
        if (X_val is None) != (y_val is None):
            raise ValueError("X_val and y_val must be given together")
        columns = column_names(X)
        X, y = self._matrix(X, "X", reset=True), _vector(y)
        names = ("loss", "penalty", "fit_intercept", "bounds", "criterion", "tol", "lambda_range")
        options = {name: getattr(self, name) for name in names} | {"names": columns}
        if X_val is not None:
            if groups is not None:
                warnings.warn("groups is for cv, which X_val replaces", UserWarning, stacklevel=3)
            X_val = self._matrix(X_val, "X_val", reset=False)
            problem = Problem.held_out(X, y, X_val, _vector(y_val), **options)
            return problem, [
                unlike_rows(X, X_val, columns),
                unlike_targets(problem.final.y, problem.judge.y),
            ]
        return Problem.cross_validated(X, y, self._splits(X, y, groups), **options), []

    def _splits(self, X: Matrix, y: Any, groups: Any) -> Any:
        splitter = check_cv(at_least(self.cv, "cv", 2) if np.isscalar(self.cv) else self.cv)
        if isinstance(splitter, KFold) and len(y) < splitter.n_splits:
            raise ValueError(
                f"too few rows: X has n_samples={len(y)}, but cv asks for {splitter.n_splits} folds"
            )
        yield from splitter.split(X, y, groups)

    def _matrix(self, X: Matrix, name: str, reset: bool) -> Matrix:
        """X as float64, with its columns recorded or checked; its values are checked later."""
        plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
        if plain and not hasattr(self, "feature_names_in_"):  # spare a quick fit the general checks
            if reset:
                self.n_features_in_ = X.shape[1]
            if X.shape[1] == self.n_features_in_:
                return X
        check_numeric(X, name)
        try:
            X = validate_data(
                self,
                X,
                reset=reset,
                accept_sparse=("csr", "csc"),
                dtype=np.float64,
                ensure_all_finite=False,
            )
        except ValueError as error:
            if name == "X":
                raise
            raise ValueError(f"{name}: {error}") from error
        if hasattr(self, "feature_names_in_"):  # here the column can be named
            check_finite(X, name, self.feature_names_in_)
        return X


def _vector(y: Any) -> Any:
    return y if type(y) is np.ndarray and y.ndim == 1 else column_or_1d(y, warn=True)
