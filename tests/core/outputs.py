"""Several classes, survival and several targets: data, estimators and objectives for CVXPY."""

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

from admmbda import BilevelClassifier, BilevelCox, BilevelRegressor
from admmbda.losses import Cox, Multinomial, Squared

MODELS = ["classes", "grouped", "targets", "cox"]
K = 3


def drawn(model, seed, m, n):
    """Three features matter. Times are tied, some are zero, and a third are censored."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((m, n))
    linear = X[:, :3] @ [[1.5, -1, 0], [0, 1.5, -1], [-1, 0, 1.5]]
    if model == "targets":
        return X, linear + rng.standard_normal((m, K)) + np.array([5, -3, 0])
    if model == "cox":
        time, end = rng.exponential(np.exp(-0.7 * linear[:, 0])), rng.exponential(3, m)
        return X, np.c_[np.minimum(time, end).round(1), time < end]
    return X, 1.0 * (linear + rng.gumbel(size=(m, K))).argmax(axis=1)


def loss_of(model):
    return {"targets": Squared(), "cox": Cox()}.get(model) or Multinomial(model == "grouped")


def estimator_of(model, **options):
    if model in ("classes", "grouped"):
        return BilevelClassifier(grouped=model == "grouped", **options)
    return (BilevelCox if model == "cox" else BilevelRegressor)(**options)


def offsets(model, m, seed=0):
    return 0.5 * np.random.default_rng(seed).standard_normal(m if model == "cox" else (m, K))


def loss_expression(model, linear, y, w, strata):
    if model == "targets":
        return cp.sum(w @ cp.square(linear - y)) / 2
    if model != "cox":
        true = cp.sum(cp.multiply(np.eye(K)[y.astype(int)], linear), axis=1)
        return w @ (cp.log_sum_exp(linear, axis=1) - true)
    cost = -(w * y[:, 1]) @ linear[:, 0]
    for stratum, time in {(s, t) for s, (t, event) in zip(strata, y, strict=True) if event}:
        same = (strata == stratum) & (w > 0)
        risk, deaths = same & (y[:, 0] >= time), w @ (same & (y[:, 0] == time) & (y[:, 1] == 1))
        if deaths:
            cost += deaths * cp.log_sum_exp(linear[risk, 0] + np.log(w[risk])) - xlogy(
                deaths, deaths
            )
    return cost
