"""What the regressor and the classifier share: checking input, the search, and its warnings."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.labels import ColumnNames, column_names
from admmbda.estimator.progress import watcher
from admmbda.estimator.reach import Reach
from admmbda.estimator.suspicions import unequal_units, unlike_rows, unlike_targets
from admmbda.exceptions import DataWarning, EdgeWarning
from admmbda.losses import Cox, Family, Multinomial
from admmbda.methods import Search, refusal, select
from admmbda.problem import Problem
from admmbda.problem.checks import (
    as_offset,
    as_weights,
    at_least,
    check_finite,
    check_numeric,
    flag,
)
from admmbda.problem.clipping import clipped
from admmbda.problem.folds import check_enough, default_folds
from admmbda.selection import Selection
from admmbda.solution import by_output
from admmbda.upper.diagnosis import EXACT_FIT, SEPARABLE
from admmbda.upper.hypergradient import UNSOLVED
from admmbda.upper.objective import UNUSED_RESULT

_OPTIONS = (
    *("penalty", "fit_intercept", "bounds", "criterion", "tol", "lambda_range"),
    *("penalty_factor", "standardize", "rule", "n_jobs", "clip"),
)
_USERS_CALL = 4
"""Warnings point so many frames up, at the line that called `fit`."""
Splits = Iterable[tuple[Indices, Indices]]


class Rows(NamedTuple):
    """What `fit` is given for the training rows, or for the validation rows."""

    X: Matrix
    y: Any
    weights: Any = None
    offset: Any = None
    strata: Any = None


class Given(NamedTuple):
    """Checked columns, with a target, weights and offsets that the problem will check."""

    loss: Family
    rows: Rows
    held_out: Rows | None
    names: ColumnNames
    groups: Any


class BilevelEstimator(BaseEstimator):
    __metadata_request__fit: ClassVar = {"groups": False}  # the splitter asks for them if it must

    def get_metadata_routing(self) -> MetadataRouter:
        """As in `LassoCV`, a splitter that needs `groups` gets them without being asked."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        splitter = self.cv if hasattr(self.cv, "split") else KFold()
        return router.add(splitter=splitter, method_mapping=mapping)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before an option existed takes its default."""
        parameters = inspect.signature(type(self).__init__).parameters
        newer = {name: p.default for name, p in parameters.items() if p.default is not p.empty}
        super().__setstate__(
            newer
            | (
                {"clip_limits_": None, "_reach": None, "_had_offset": False, "_adapted": None}
                if "coef_" in state
                else {}
            )
            | state
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, loss: Family, rows: Rows, held_out: Rows, groups: Any) -> Given:
        if rows.y is None:
            name = type(self).__name__
            raise ValueError(f"{name} requires y to be passed, but the target y is None")
        if (held_out.X is None) != (held_out.y is None):
            raise ValueError("X_val and y_val must be given together")
        names, rows = column_names(rows.X), rows._replace(X=self._matrix(rows.X, "X", reset=True))
        if held_out.X is not None:
            held_out = held_out._replace(X=self._matrix(held_out.X, "X_val", reset=False))
            return Given(loss, rows, held_out, names, groups)
        for name, value in zip(("sample_weight", "offset", "strata"), held_out[2:], strict=True):
            if value is not None:
                raise ValueError(f"{name}_val needs X_val and y_val")
        return Given(loss, rows, None, names, groups)

    def _problem(self, given: Given) -> Problem:
        rows, val = given.rows, given.held_out
        options = {name: getattr(self, name) for name in _OPTIONS}
        options |= {"loss": given.loss, "names": given.names, "offset": rows.offset}
        if val is None:
            return Problem.cross_validated(*rows[:2], self._splits(given), rows.weights, **options)
        weights = rows.weights, val.weights
        return Problem.held_out(*rows[:2], *val[:2], *weights, offset_val=val.offset, **options)

    def _search(self, given: Given) -> Selection:
        """Choose λ, and set every fitted attribute but the model's own, which it returns."""
        method, seed, rows = self._method(given.loss), self.random_state, given.rows
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        problem = self._problem(given)
        doubts = list(self._doubts(problem, given))
        found = select(
            method, replace(problem, watch=watcher(self.verbose, problem.names)), int(seed)
        )
        self.lambda_, self.lambda_names_ = found.lam, problem.names
        self.val_error_, self.history_ = found.val_error, found.history
        self.gap_, self.converged_ = found.gap, found.converged
        self.clip_limits_ = found.limits
        coef, intercept = by_output(problem.final, found.coef, found.intercept)
        self._reach = Reach.of(rows.X, coef.T) if found.limits is None else None
        self._had_offset, self._adapted = rows.offset is not None, found.adapted
        doubts += [note for note in found.notes if note in (*found.doubts, UNUSED_RESULT)]
        if not set(found.doubts) & {EXACT_FIT, SEPARABLE}:
            fitted = problem.rival if problem.rival and found.limits is not None else problem
            doubts.append(unequal_units(fitted, found))
        self._warn(found, doubts)
        return replace(found, coef=coef, intercept=intercept)

    def _doubts(self, problem: Problem, given: Given) -> Iterator[str | None]:
        if given.held_out is None:
            return
        yield unlike_rows(given.rows.X, given.held_out.X, given.names)
        if given.rows.offset is None and not isinstance(given.loss, Multinomial):
            y, y_val = problem.final.fit.y, problem.judge.y[problem.judge.weights > 0]
            yield unlike_targets(
                *((y[:, 0], y_val[:, 0]) if isinstance(given.loss, Cox) else (y, y_val))
            )
        if given.groups is not None:
            yield "groups has no effect: it is for cv, which X_val replaces."

    def _warn(self, found: Selection, doubts: Iterable[str | None]) -> None:
        for message in filter(None, doubts):
            kind = ConvergenceWarning if message == UNSOLVED else DataWarning
            warnings.warn(message, kind, stacklevel=_USERS_CALL)
        for edge in found.edges:
            warnings.warn(edge, EdgeWarning, stacklevel=_USERS_CALL)
        if found.short_solves or not found.converged:
            message = (
                f"{max(found.short_solves, 1)} solves did not converge to tol={self.tol:g}; the "
                f"final fit's duality gap is {found.gap:.1e}. Standardise X, or raise tol."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=_USERS_CALL)

    def _method(self, loss: Family) -> str | Search:
        flag(self.fit_intercept, "fit_intercept")
        if flag(self.adaptive, "adaptive") and self.method not in ("admm_bda", "admm_bda_adaptive"):
            raise ValueError(f"adaptive=True needs method='admm_bda', not {self.method!r}")
        method = "admm_bda_adaptive" if self.adaptive else self.method
        if reason := refusal(method, loss, self.penalty):
            raise ValueError(reason)
        return method

    def _splits(self, given: Given) -> Splits:
        rows, groups = given.rows, given.groups
        if not np.isscalar(self.cv) and self.cv is not None:
            splitter = check_cv(self.cv)
            if isinstance(splitter, KFold):
                check_enough(len(rows.y), splitter.n_splits)
            labels = given.loss.fold_labels(rows.y)
            yield from splitter.split(rows.X, rows.y if labels is None else labels, groups)
            return
        count = 5 if self.cv is None else at_least(self.cv, "cv", 2)
        weights = as_weights(rows.weights, len(rows.y))
        if groups is not None:
            message = "groups has no effect when cv is a number; use a splitter such as GroupKFold."
            warnings.warn(message, DataWarning, stacklevel=2)
        yield from default_folds(count, np.asarray(rows.y, dtype=float), weights, given.loss)

    def _linear(self, X: Matrix, offset: Any) -> Floats:
        """Xw + c + offset; with several outputs, a column for each."""
        check_is_fitted(self, "coef_")
        X = self._matrix(X, "X", reset=False)
        check_finite(X, "X")
        if self._had_offset and offset is None:
            raise ValueError("the fit had an offset, so predictions need one too: pass offset=")
        linear, names = self._products(X), getattr(self, "feature_names_in_", None)
        if self._reach and (message := self._reach.strays(X, self._weights, linear, names)):
            warnings.warn(message, DataWarning, stacklevel=_USERS_CALL - 1)
        outputs, shared = linear.size // len(linear), not is_classifier(self)
        offset = as_offset(offset, len(linear), outputs, "offset", shared)
        return linear + self.intercept_ + (0.0 if offset is None else offset)

    @property
    def _weights(self) -> Floats:
        return self.coef_.T if self.coef_.size > self.n_features_in_ else self.coef_.ravel()

    def _products(self, X: Matrix) -> Floats:
        """Xw."""
        return np.asarray(clipped(X, self.clip_limits_) @ self._weights)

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


def as_vector(y: Any) -> Any:
    return y if type(y) is np.ndarray and y.ndim == 1 else column_or_1d(y, warn=True)
