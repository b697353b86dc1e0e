"""Everything about a problem but its rows, and how that makes a training set of given rows."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Matrix
from admmbda.common.labels import ColumnNames
from admmbda.compiled import begin_fit
from admmbda.losses import Family, as_loss
from admmbda.lower.design import store
from admmbda.lower.training import Regulariser, Training
from admmbda.lower.work import Work
from admmbda.penalties import Penalty, Separable, as_penalty
from admmbda.penalties.exempting import Exempting
from admmbda.problem.checks import as_factors, bounded, flag
from admmbda.problem.clipping import clip_share

RULES = ("min", "one_se")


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

    def training(
        self, X: Matrix, y: Floats, weights: Floats | None = None, names: ColumnNames = None
    ) -> Training:
        """On the rows whose weight is not zero; `design.rows` are their places in X."""
        loss, intercept = as_loss(self.loss), bool(self.fit_intercept)
        regulariser = self._regulariser(X.shape[1], names)
        loss.check_target(y, "y")
        design = store(X, intercept)
        if weights is not None and not weights.all():
            (kept,) = weights.nonzero()
            design, y, weights = design.subset(kept), y[kept], weights[kept]
        return Training(
            design, loss.data_fit(y, weights, intercept), regulariser, Work(self.direct)
        )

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
