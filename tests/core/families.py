"""Every built-in loss and penalty, with data to suit and the objective written for CVXPY."""

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

from admmbda import BilevelClassifier, BilevelRegressor, SourceElasticNet, SparseGroup, WeightedL1
from admmbda.losses import as_loss
from admmbda.problem import Problem
from tests.core.reference import LOSSES, regression

NEW_LOSSES = ["quantile", "logistic", "poisson"]
ALL_LOSSES = [*LOSSES, *NEW_LOSSES]
PENALTIES = ["elastic_net", "lasso", "weighted", "sources", "groups"]
LEVEL = 0.8


def data(loss, seed, m, n, noise=1.0):
    X, y = regression(seed, m, n, noise)
    if loss == "logistic":
        y = 1.0 * (y > 0.5)
    elif loss == "poisson":
        y = 1.0 * np.random.default_rng(seed).poisson(np.exp(y / 3 + 1))
    return X, y


def level_of(loss):
    return {"quantile": LEVEL} if loss == "quantile" else {}


def penalty_of(name, n):
    labels = np.arange(n) % 3
    many = {
        "weighted": WeightedL1(),
        "sources": SourceElasticNet(labels),
        "groups": SparseGroup(labels),
    }
    return many.get(name, name)


def estimator(loss, **options):
    if loss == "logistic":
        return BilevelClassifier(**options)
    return BilevelRegressor(loss, **level_of(loss), **options)


def posed(loss, X, y, m, weights=None, **options):
    """The first m rows train, and the rest validate."""
    both = (None, None) if weights is None else (weights[:m], weights[m:])
    options = {"loss": as_loss(loss, **level_of(loss)), "fit_intercept": True} | options
    return Problem.held_out(X[:m], y[:m], X[m:], y[m:], *both, **options)


def fit_expression(loss, linear, y, w):
    r = linear - y
    if loss == "logistic":
        return w @ (cp.logistic(linear) - cp.multiply(y, linear))
    if loss == "poisson":
        return w @ (cp.exp(linear) - cp.multiply(y, linear) + xlogy(y, y) - y)
    return {
        "squared": w @ cp.square(r) / 2,
        "l1": w @ cp.abs(r),
        "l2": cp.norm2(cp.multiply(np.sqrt(w), r)),
        "linf": cp.norm_inf(r[w > 0]),
        "quantile": w @ cp.maximum(-LEVEL * r, (1 - LEVEL) * r),
    }[loss]


def penalty_expression(name, x, lam, factors):
    labels, scaled = np.arange(x.size) % 3, cp.multiply(factors, x)
    if name == "groups":
        lengths = [cp.norm2(scaled[labels == g]) for g in range(3)]
        return lam[0] * cp.norm1(scaled) + lam[1:] @ cp.hstack(lengths)
    if name == "sources":
        l1, l2 = lam[::2][labels], lam[1::2][labels]
    else:
        l1, l2 = (lam[0], lam[1]) if name == "elastic_net" else (lam, 0.0)
    return (l1 * factors) @ cp.abs(x) + (l2 * factors) @ cp.square(x) / 2
