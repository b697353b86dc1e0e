"""`BilevelRegressor`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from admmbda.arrays import Floats, Matrix
from admmbda.criteria import Criterion
from admmbda.estimator.base import BilevelEstimator, Given, Rows, as_vector
from admmbda.losses import Cox, Logistic, Loss, Multinomial, as_loss
from admmbda.methods import Search
from admmbda.penalties import Penalty


class BilevelRegressor(RegressorMixin, BilevelEstimator):
    """Sparse regression that chooses its own penalties by descending the validation error.

    It minimises Q(Xw + c − y) + Σ λ_i R_i(w) in w and c, and the validation error of that
    solution in λ. Q is not divided by the number of rows.

    Parameters
    ----------
    loss : "squared", "l1", "l2", "linf", "quantile", "poisson" or Loss
        Q is ½‖r‖², ‖r‖₁, ‖r‖₂, ‖r‖∞, the pinball loss, or half the deviance of exp(Xw + c).
    penalty : "elastic_net", "lasso" or Penalty
        λ₁‖w‖₁ + ½λ₂‖w‖², λ₁‖w‖₁, or an object such as `SourceElasticNet(sources)`.
    method : str or function
        "admm_bda", or one to compare it with: "admm_bda_paper", "pgm_bda", "grid", "random",
        "tpe", "optuna", or a function (objective, seed) of your own.
    cv : int, splitter or iterable of (train, validation) rows
        A number means so many folds in row order, as elsewhere in scikit-learn. Not used when
        `fit` is given validation rows.
    fit_intercept : bool
        Whether to fit an unpenalised c.
    adaptive : bool
        Select a second time on the support, with each ℓ1 weight set to 1/|w_j|.
    quantile : float, optional
        The level of the "quantile" loss; by default the median.
    criterion : "squared", "huber" or Criterion, optional
        How validation rows are scored; "huber" withstands outliers among them. The default is the
        pinball loss for "quantile", the deviance for "poisson", and otherwise "squared".
    rule : "min" or "one_se"
        Keep the best model, or the sparsest within one standard error of it.
    standardize : bool
        Penalise each coefficient times its column's standard deviation in the training rows.
    clip : float or "auto", optional
        Hold each column within these quantiles of its training rows, such as 0.025 for the 2.5 %
        and 97.5 % ones, here and in `predict`. "auto" does so if that validates better.
    penalty_factor : array, Series or dict, optional
        A multiplier of each column's penalty; 0 leaves it unpenalised.
    bounds : (low, high), optional
        Bounds on w: each None, a number, or a number for each feature.
    lambda_range : (low, high) or one such pair for each shared λ, optional
        The range searched, in multiples of λ_max (for a ridge, of its unit). The default
        ranges are extended for as long as that pays.
    tol : float
        The relative duality gap to which each lower-level problem is solved.
    n_jobs : int, optional
        So many folds are solved at once, on threads; −1 for every core.
    random_state : int, RandomState or None
        Seeds the sampling methods.
    verbose : bool or function
        Print a line to standard error for each λ tried, or call this with each step of `history_`.

    Attributes
    ----------
    coef_, intercept_ : the fitted w and c; with several targets, a row and an entry for each.
    clip_limits_ : a row of lower and a row of upper limits for the columns, or None.
    lambda_ : the chosen λ, in the order of `lambda_names_`.
    val_error_ : the criterion at `lambda_`; for "squared", half the mean squared error.
    gap_, converged_ : the final fit's relative duality gap, and whether it is within `tol`.
    history_ : a step for each λ tried, with `time_s`, `lam`, `val_error` and `std_error`.
    """

    def __init__(
        self,
        loss: str | Loss = "squared",
        penalty: str | Penalty = "elastic_net",
        method: str | Search = "admm_bda",
        cv: Any = 5,
        fit_intercept: bool = True,
        adaptive: bool = False,
        *,
        quantile: float | None = None,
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
        self.loss = loss
        self.penalty = penalty
        self.method = method
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.adaptive = adaptive
        self.quantile = quantile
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
        """Choose λ by cross-validation and refit on all rows, or on `X_val` and `y_val`.

        With validation rows, `coef_` is a solution for X and y alone. Weights count in the fit and
        in the validation error. `groups` labels the rows for a splitter such as `GroupKFold`.
        `offset` is added to Xw + c. A y with several columns takes the squared loss, and each
        feature then enters for all of them or for none.
        """
        held_out = Rows(X_val, y_val, sample_weight_val, offset_val)
        given = self._given(Rows(X, y, sample_weight, offset), held_out, groups)
        found = self._search(given)
        self.coef_, self.intercept_, self._family = found.coef, found.intercept, given.loss
        return self

    def _given(self, rows: Rows, held_out: Rows, groups: Any) -> Given:
        loss = as_loss(self.loss, self.quantile)
        if isinstance(loss, Logistic | Multinomial):
            kind = type(loss).__name__.lower()
            raise ValueError(f"the {kind} loss is for classes: use BilevelClassifier")
        if isinstance(loss, Cox):
            raise ValueError("the Cox loss is for survival times: use BilevelCox")
        given = self._checked(loss, rows, held_out, groups)
        return given._replace(
            rows=_with_targets(given.rows),
            held_out=given.held_out and _with_targets(given.held_out),
        )

    def predict(self, X: Matrix, offset: ArrayLike | None = None) -> Floats:
        """Xw + c + offset; for the Poisson loss, its exponential."""
        linear = self._linear(X, offset)
        return self._family.response(linear)

    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """R², as for any regressor."""
        return float(r2_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "coef_" in state and "_family" not in state:
            self._family = as_loss(self.loss)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        tags.target_tags.multi_output = self.loss == "squared"
        return tags


def _with_targets(rows: Rows) -> Rows:
    y = rows.y.toarray() if sparse.issparse(rows.y) else rows.y
    y = y if hasattr(y, "iloc") else np.asarray(y)
    return rows._replace(y=np.asarray(y) if y.ndim == 2 and y.shape[1] > 1 else as_vector(y))
