"""`BilevelCox`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from admmbda.arrays import Floats, Matrix, Table
from admmbda.common.labels import listed, memberships
from admmbda.estimator.base import BilevelEstimator, Given, Rows
from admmbda.losses import Cox
from admmbda.losses.cox import CoxFit
from admmbda.methods import Search
from admmbda.penalties import Penalty
from admmbda.problem.checks import as_numbers, as_survival, as_weights
from admmbda.problem.survival import concordance


class BilevelCox(BilevelEstimator):
    """Sparse Cox regression that chooses its own penalties by descending the cross-validated
    partial likelihood.

    It minimises the negative log partial likelihood, with Breslow's ties, plus Σ λ_i R_i(w). The
    parameters and attributes are those of `BilevelRegressor`, but there is no intercept, and a
    number for `cv` means so many folds stratified by event.
    """

    fit_intercept, criterion = False, None

    def __init__(
        self,
        penalty: str | Penalty = "elastic_net",
        *,
        method: str | Search = "admm_bda",
        cv: Any = 5,
        adaptive: bool = False,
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
        self.adaptive = adaptive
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
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        X_val: Matrix = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
        strata_val: ArrayLike | None = None,
        offset_val: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """As `BilevelRegressor.fit`. y has the columns time and event, or is scikit-survival's
        record array. Each label in `strata` has a baseline hazard of its own."""
        held_out = Rows(X_val, y_val, sample_weight_val, offset_val, strata_val)
        given = self._given(Rows(X, y, sample_weight, offset, strata), held_out, groups)
        self.coef_, self.intercept_ = self._search(given).coef, 0.0
        rows, weights = given.rows, as_weights(sample_weight, len(given.rows.y))
        kept = slice(None) if weights is None else weights > 0
        fit = CoxFit(given.loss, rows.y[kept], None if weights is None else weights[kept], None)
        risks = self._products(rows.X) + (
            0.0 if offset is None else as_numbers(offset, "offset").ravel()
        )
        self._log_hazards = fit.log_hazards(risks[kept] * fit.ones)
        return self

    def _given(self, rows: Rows, held_out: Rows, groups: Any) -> Given:
        given = self._checked(Cox(), rows, held_out, groups)
        self.strata_ = None if rows.strata is None else memberships(rows.strata, "strata", "row")[0]
        train, val = given.rows._replace(y=self._target(rows.y, rows.strata, "")), given.held_out
        if val is not None:
            val = val._replace(y=self._target(val.y, val.strata, "_val"))
        return given._replace(rows=train, held_out=val)

    def _target(self, y: Any, strata: Any, suffix: str) -> Table:
        target = Cox().encoded(as_survival(y, f"y{suffix}"), f"y{suffix}")
        target[:, 2] = self._numbered(strata, len(target), f"strata{suffix}")
        return target

    def _numbered(self, strata: Any, count: int, name: str) -> Floats:
        if (strata is None) != (self.strata_ is None):
            no = "no " * (self.strata_ is None)
            raise ValueError(f"the fit has {no}strata, so give {no}{name}")
        if self.strata_ is None:
            return np.zeros(count)
        labels, member = memberships(strata, name, "row")
        if len(member) != count:
            raise ValueError(f"{name} has {len(member)} labels for {count} rows")
        places = {label: number for number, label in enumerate(self.strata_)}
        if unknown := [label for label in labels if label not in places]:
            raise ValueError(f"{name} has {listed(unknown)}, which the training rows have not")
        return np.array([places[label] for label in labels], dtype=float)[member]

    def predict(self, X: Matrix, offset: ArrayLike | None = None) -> Floats:
        """The log of the relative risk, Xw."""
        return self._linear(X, offset)

    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Harrell's C. If the fit had strata, only pairs within one count."""
        risks, target = self._linear(X, offset), self._target(y, strata, "")
        if len(target) != len(risks):
            raise ValueError(f"X has {len(risks)} rows but y has {len(target)}")
        return concordance(target, risks, as_weights(sample_weight, len(risks)))

    def predict_survival_function(
        self,
        X: Matrix,
        times: ArrayLike,
        *,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Table:
        """The probability of no event up to and including each time: a row for each row of X.

        The baseline hazard is Breslow's, and stays level after the last event that the fit saw.
        """
        check_is_fitted(self, "coef_")
        risks, at = self._linear(X, offset), as_numbers(times, "times").ravel()
        numbers, survival = (
            self._numbered(strata, len(risks), "strata"),
            np.empty((len(risks), len(at))),
        )
        for number in np.unique(numbers):
            _, steps, hazards = self._log_hazards[self._log_hazards[:, 0] == number][::-1].T
            totals = np.append(-np.inf, np.logaddexp.accumulate(hazards))
            logs = risks[numbers == number, None] + totals[steps.searchsorted(at, "right")]
            with np.errstate(over="ignore"):
                survival[numbers == number] = np.exp(-np.exp(logs))
        return survival

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
