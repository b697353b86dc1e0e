"""Problems whose true coefficients are known."""

from dataclasses import replace

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.datasets.dataset import Dataset
from admmbda.datasets.noise import draw_noise


def synthetic(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 200,
    n_val: int = 20,
    n_test: int = 100,
    n_features: int = 500,
    n_nonzero: int = 5,
    noise_level: float = 1e-3,
) -> Dataset:
    """The paper's problem: Gaussian columns of unit norm, and non-zeros ±2^v with v in [0, 3]."""
    if not 0 <= n_nonzero <= n_features:
        raise ValueError(f"n_nonzero={n_nonzero} must be between 0 and n_features={n_features}")
    rng = np.random.default_rng(seed)
    rows = n_train + n_val + n_test
    X = rng.standard_normal((rows, n_features))
    X /= np.linalg.norm(X, axis=0)
    coef = np.zeros(n_features)
    support = rng.choice(n_features, n_nonzero, replace=False)
    coef[support] = rng.choice([-1.0, 1.0], n_nonzero) * 2.0 ** rng.uniform(0, 3, n_nonzero)
    y = X @ coef + noise_level * draw_noise(rng, noise, rows)
    return Dataset.in_order(X, y, n_train, n_val, coef_true=coef)


def grouped(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 100,
    n_val: int = 100,
    n_test: int = 1000,
    n_features: int = 300,
    n_groups: int = 30,
    n_active: int = 3,
    snr: float = 2.5,
) -> Dataset:
    """Gaussian columns in consecutive groups; `n_active` groups have Gaussian coefficients.

    `snr` is the standard deviation of the signal over that of the noise.
    """
    if not 1 <= n_active <= n_groups <= n_features:
        raise ValueError(
            f"need 1 <= n_active ({n_active}) <= n_groups ({n_groups}) <= n_features ({n_features})"
        )
    if not snr > 0:
        raise ValueError(f"snr must be positive, not {snr}")
    rng = np.random.default_rng(seed)
    rows = n_train + n_val + n_test
    X = rng.standard_normal((rows, n_features))
    groups = np.arange(n_features) * n_groups // n_features
    active = np.isin(groups, rng.choice(n_groups, n_active, replace=False))
    coef = np.where(active, rng.standard_normal(n_features), 0.0)
    errors = draw_noise(rng, noise, rows)
    y = X @ coef + errors * np.linalg.norm(coef) / (snr * errors.std())
    return Dataset.in_order(X, y, n_train, n_val, coef_true=coef, groups=groups)


def sources(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 150,
    n_val: int = 100,
    n_test: int = 1000,
    n_dense: int = 20,
    n_sparse: int = 500,
    n_useless: int = 2000,
    noise_level: float = 2.0,
) -> Dataset:
    """Three sources of columns: all of the first matter, 8 of the second and none of the last.

    The first has Gaussian coefficients of deviation 0.5, and the second ±0.7.
    """
    sizes = n_dense, n_sparse, n_useless
    if min(sizes) < 1:
        raise ValueError(f"n_dense, n_sparse and n_useless must be positive, not {sizes}")
    rng, rows, active = np.random.default_rng(seed), n_train + n_val + n_test, min(n_sparse, 8)
    X, coef = rng.standard_normal((rows, sum(sizes))), np.zeros(sum(sizes))
    coef[:n_dense] = 0.5 * rng.standard_normal(n_dense)
    coef[n_dense + rng.choice(n_sparse, active, replace=False)] = rng.choice([-0.7, 0.7], active)
    y = X @ coef + noise_level * draw_noise(rng, noise, rows)
    return Dataset.in_order(X, y, n_train, n_val, coef_true=coef, groups=np.repeat(range(3), sizes))


def classes(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 200,
    n_val: int = 100,
    n_test: int = 1000,
    n_features: int = 200,
    n_nonzero: int = 5,
    signal: float = 2.5,
) -> Dataset:
    """A target of 0 and 1, whose log-odds have the standard deviation `signal`."""
    rng = np.random.default_rng(seed)
    X, coef = _linear_predictor(rng, n_train + n_val + n_test, n_features, n_nonzero, signal)
    y = (X @ coef > rng.logistic(size=len(X))).astype(float)
    return replace(Dataset.in_order(X, y, n_train, n_val, coef_true=coef), fit_intercept=True)


def counts(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 200,
    n_val: int = 100,
    n_test: int = 1000,
    n_features: int = 200,
    n_nonzero: int = 5,
    signal: float = 0.8,
) -> Dataset:
    """Poisson counts, whose log mean has the standard deviation `signal`."""
    rng = np.random.default_rng(seed)
    X, coef = _linear_predictor(rng, n_train + n_val + n_test, n_features, n_nonzero, signal)
    y = rng.poisson(np.exp(X @ coef)).astype(float)
    data = Dataset.in_order(X, y, n_train, n_val, coef_true=coef)
    return replace(data, fit_intercept=True, holds="numbers")


def exposures(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 200,
    n_val: int = 100,
    n_test: int = 1000,
    n_features: int = 200,
    n_nonzero: int = 5,
    signal: float = 0.8,
    spread: float = 1.0,
) -> Dataset:
    """Poisson counts with an offset, the log of each row's exposure, of deviation `spread`."""
    rng = np.random.default_rng(seed)
    X, coef = _linear_predictor(rng, n_train + n_val + n_test, n_features, n_nonzero, signal)
    offset = spread * rng.standard_normal(len(X))
    y = rng.poisson(np.exp(X @ coef + offset)).astype(float)
    data = Dataset.in_order(X, y, n_train, n_val, coef_true=coef, offset=offset)
    return replace(data, fit_intercept=True, holds="numbers")


def multiclass(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 200,
    n_val: int = 100,
    n_test: int = 1000,
    n_features: int = 200,
    n_nonzero: int = 5,
    n_classes: int = 3,
    signal: float = 2.0,
) -> Dataset:
    """Classes whose logits share their features, and have about the deviation `signal`."""
    if n_classes < 3:
        raise ValueError(f"n_classes must be 3 or more, not {n_classes}; problem=classes has two")
    rng = np.random.default_rng(seed)
    X, sizes = _linear_predictor(rng, n_train + n_val + n_test, n_features, n_nonzero, signal)
    turns = rng.standard_normal((n_features, n_classes))
    turns -= turns.mean(axis=1, keepdims=True)  # only the differences between classes count
    coef = sizes[:, None] * turns / turns.std(axis=1, keepdims=True)
    y = (X @ coef + rng.gumbel(size=(len(X), n_classes))).argmax(axis=1).astype(float)
    data = Dataset.in_order(X, y, n_train, n_val, coef_true=coef)
    return replace(data, fit_intercept=True, holds="classes")


def targets(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 200,
    n_val: int = 100,
    n_test: int = 1000,
    n_features: int = 200,
    n_nonzero: int = 5,
    n_targets: int = 4,
    noise_level: float = 1.0,
) -> Dataset:
    """Several targets that share their features, each with a signal of about deviation 1."""
    if n_targets < 2:
        raise ValueError(f"n_targets must be 2 or more, not {n_targets}")
    rng = np.random.default_rng(seed)
    X, sizes = _linear_predictor(rng, n_train + n_val + n_test, n_features, n_nonzero, 1.0)
    coef = sizes[:, None] * rng.standard_normal((n_features, n_targets))
    y = X @ coef + noise_level * draw_noise(rng, noise, len(X) * n_targets).reshape(len(X), -1)
    data = Dataset.in_order(X, y, n_train, n_val, coef_true=coef)
    return replace(data, fit_intercept=True, holds="targets")


def survival(
    seed: int,
    noise: str = "GN",
    *,
    n_train: int = 200,
    n_val: int = 100,
    n_test: int = 1000,
    n_features: int = 200,
    n_nonzero: int = 5,
    n_strata: int = 1,
    signal: float = 1.0,
    censored: float = 0.3,
) -> Dataset:
    """Weibull times, of another shape in each stratum, whose log risk has the deviation `signal`.

    Follow-up ends at random, so that about the share `censored` of the rows have no event.
    """
    if n_strata < 1:
        raise ValueError(f"n_strata must be 1 or more, not {n_strata}")
    if not 0 <= censored < 1:
        raise ValueError(f"censored must be from 0 to below 1, not {censored}")
    rng = np.random.default_rng(seed)
    X, coef = _linear_predictor(rng, n_train + n_val + n_test, n_features, n_nonzero, signal)
    stratum = rng.integers(n_strata, size=len(X))
    due, patience = rng.exponential(size=(2, len(X)))
    due = (due * np.exp(-X @ coef)) ** (1 / (1 + stratum))
    end = patience * np.quantile(due / patience, 1 - censored) if censored else np.inf
    y = np.column_stack([np.minimum(due, end), due <= end, stratum])
    return replace(Dataset.in_order(X, y, n_train, n_val, coef_true=coef), holds="survival")


def _linear_predictor(
    rng: np.random.Generator, rows: int, n_features: int, n_nonzero: int, signal: float
) -> tuple[Table, Floats]:
    """Gaussian columns, and coefficients of equal size on some of them."""
    if not 1 <= n_nonzero <= n_features:
        raise ValueError(f"n_nonzero={n_nonzero} must be between 1 and n_features={n_features}")
    X, coef = rng.standard_normal((rows, n_features)), np.zeros(n_features)
    coef[rng.choice(n_features, n_nonzero, replace=False)] = rng.choice([-1.0, 1.0], n_nonzero)
    return X, coef * signal / np.sqrt(n_nonzero)


PROBLEMS = (synthetic, grouped, sources, classes, counts, exposures, multiclass, targets, survival)
