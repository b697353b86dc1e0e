"""Everything about a problem but its rows, and how that makes a training set of given rows."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.labels import ColumnNames
from admmbda.compiled import begin_fit
from admmbda.losses import Family, Multinomial, as_loss
from admmbda.lower.design import Design, store
from admmbda.lower.outputs import Outputs
from admmbda.lower.training import Regulariser, Training
from admmbda.lower.work import Work
from admmbda.penalties import Penalty, Separable, SparseGroup, as_penalty
from admmbda.penalties.exempting import Exempting
from admmbda.penalties.group_lasso import GroupLasso
from admmbda.penalties.joint import Joint
from admmbda.problem.checks import as_factors, as_offset, as_weights, bounded, flag
from admmbda.problem.clipping import clip_share

RULES = ("min", "one_se")


class Target(NamedTuple):
    """What goes with the rows of X. For survival, y has the strata too."""

    y: Floats
    weights: Floats | None = None
    offset: Floats | None = None

    def subset(self, rows: Indices) -> "Target":
        weights, offset = (None if each is None else each[rows] for each in self[1:])
        return Target(self.y[rows], weights, offset)


@dataclass(frozen=True)
class Options:
    """`BilevelRegressor` documents each."""

    loss: str | Family = "squared"
    penalty: str | Penalty = "elastic_net"
    fit_intercept: bool = False
    bounds: Any = None
    criterion: Any = None
    tol: float = 1e-6
    lambda_range: Any = None
    penalty_factor: Any = None
    standardize: bool = False
    rule: str = "min"
    n_jobs: int | None = None
    direct: bool = True
    """False solves by ADMM alone. The estimators always leave it on."""
    clip: float | str | None = None

    def __post_init__(self) -> None:
        begin_fit()
        flag(self.standardize, "standardize")
        flag(self.direct, "direct")
        clip_share(self.clip)
        jobs = self.n_jobs
        if jobs is not None and (
            not isinstance(jobs, Integral) or isinstance(jobs, bool) or not jobs
        ):
            raise ValueError(f"n_jobs must be None or a whole number other than 0, not {jobs!r}")
        if not (isinstance(self.rule, str) and self.rule in RULES):
            raise ValueError(f"rule must be one of {', '.join(RULES)}, not {self.rule!r}")

    def target(
        self, y: Floats, weights: Any, offset: Any, suffix: str = "", like: Target | None = None
    ) -> Target:
        """The checked target of the training rows, or of others, which must be `like` it."""
        loss = as_loss(self.loss)
        y = loss.encoded(y, f"y{suffix}", like and like.y)
        if like and (offset is None) != (like.offset is None):
            raise ValueError(f"offset and offset{suffix} must be given together")
        shared = not isinstance(loss, Multinomial)  # the same for every class would do nothing
        offset = as_offset(offset, len(y), loss.outputs(y), f"offset{suffix}", shared)
        return Target(y, as_weights(weights, len(y), f"sample_weight{suffix}"), offset)

    def design(self, X: Matrix, target: Target, shift: Floats | None = None) -> Design:
        """Of the rows whose weight is not zero; its `rows` are their places in X."""
        loss = as_loss(self.loss)
        design = store(
            X, bool(self.fit_intercept or loss.shift_invariant) if shift is None else shift
        )
        if target.weights is not None and not target.weights.all():
            design = design.subset(target.weights.nonzero()[0])
        return Outputs.of(design, loss.outputs(target.y))

    def training(self, X: Matrix, target: Target | Floats, names: ColumnNames = None) -> Training:
        target = target if isinstance(target, Target) else self.target(target, None, None)
        loss, regulariser = as_loss(self.loss), self._regulariser(X.shape[1], names)
        if (count := loss.outputs(target.y)) > 1:
            regulariser = self._for_outputs(regulariser, X.shape[1], count, loss.grouped)
        design = self.design(X, target)
        y, weights, offset = target.subset(design.rows) if not design.whole else target
        fit = loss.data_fit(y, weights, bool(self.fit_intercept), offset)
        return Training(design, fit, regulariser, Work(self.direct))

    def _for_outputs(self, each: Regulariser, n: int, count: int, grouped: bool) -> Regulariser:
        """The same for every output, or if they are `grouped`, on each feature's length."""
        penalty, features = each.penalty, np.repeat(np.arange(n), count)
        plain = penalty.whole if isinstance(penalty, Exempting) else penalty
        if not isinstance(plain, Separable if grouped else Separable | SparseGroup | GroupLasso):
            what = "several targets, or grouped classes," if grouped else "several classes"
            raise ValueError(
                f"{what} take penalty='elastic_net', 'lasso', SourceElasticNet"
                f"{'' if grouped else ', SparseGroup'} or WeightedL1, not {plain!r}"
            )
        if grouped and self.bounds is not None:
            raise ValueError("bounds do not go with several targets, or with grouped classes")
        if grouped and isinstance(penalty, Separable):
            return replace(each, penalty=Joint(penalty, features))
        factors = None if each.factors is None else each.factors[features]
        return replace(each, penalty=penalty.take(features, n), factors=factors)

    def _regulariser(self, n_features: int, names: ColumnNames) -> Regulariser:
        penalty = bounded(as_penalty(self.penalty), self.bounds, n_features, names)
        factors = as_factors(self.penalty_factor, n_features, names)
        if factors is None:
            return Regulariser(penalty, self.standardize)
        if isinstance(penalty, Separable):  # as in glmnet, a factor multiplies both terms
            penalty = penalty.replace(weights=factors, ridge_weights=factors)
            return Regulariser(penalty, self.standardize)
        if not factors.all():
            penalty = Exempting(penalty, factors == 0)
        return Regulariser(penalty, self.standardize, np.where(factors > 0, factors, 1.0))
