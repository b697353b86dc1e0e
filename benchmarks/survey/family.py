"""A wide family of small problems. A seed draws each trait on its own, and then the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from admmbda import Criterion, SourceElasticNet, SparseGroup, WeightedL1
from admmbda.arrays import Floats, Indices, Table

LOSSES = ("squared", "l1", "l2", "linf", "quantile", "logistic", "poisson")
PENALTIES = (
    *("elastic_net", "SparseGroup", "elastic_net", "WeightedL1"),
    *("elastic_net", "SourceElasticNet", "lasso"),
)
CYCLE = len(LOSSES) * len(PENALTIES)
"""So many seeds in a row pair every loss with every penalty."""
SIMPLER = {
    "elastic_net": "lasso",
    "SparseGroup": "lasso",
    "WeightedL1": "lasso",
    "SourceElasticNet": "elastic_net",
}
"""The simpler model that each penalty contains."""
TRAITS = {
    "shape": ("tall", "wide"),
    "truth": ("sparse", "dense"),
    "signal": ("none", "weak", "strong", "noiseless"),
    "columns": ("independent", "correlated", "indicator", "badly scaled"),
    "target": ("normal", "heavy-tailed", "tied"),
    "group sizes": ("equal", "unequal"),
    "groups": ("useful", "useless"),
    "validation": ("folds", "held out"),
    "option": ("none", "none", "weights", "factors", "standardize", "one_se", "own criterion"),
}
_SIGNAL = {"none": (0.0, 1.0), "weak": (0.8, 1.0), "strong": (3.0, 1.0), "noiseless": (1.0, 0.0)}
"""The standard deviations of signal and noise."""
_TEST_ROWS = 4000


@dataclass(frozen=True)
class Draw:
    """One problem. With `held_out` above zero, that many last rows of X validate."""

    seed: int
    traits: dict[str, str]
    X: Table
    y: Floats
    held_out: int
    X_test: Table
    y_test: Floats
    groups: Indices
    weights: Floats | None
    options: dict[str, Any]
    """What the estimator gets besides its loss and penalty."""
    offset: Floats | None = None
    offset_test: Floats | None = None

    def penalty(self, name: str) -> Any:
        kinds: dict[str, Any] = {"SparseGroup": SparseGroup, "SourceElasticNet": SourceElasticNet}
        if name in kinds:
            return kinds[name](self.groups)
        return WeightedL1() if name == "WeightedL1" else name

    def rows(self) -> dict[str, Any]:
        """The arguments of `fit`."""
        whole = {"X": self.X, "y": self.y, "sample_weight": self.weights, "offset": self.offset}
        if not self.held_out:
            return whole
        given = {name: rows for name, rows in whole.items() if rows is not None}
        train = {name: rows[: -self.held_out] for name, rows in given.items()}
        return train | {f"{name}_val": rows[-self.held_out :] for name, rows in given.items()}


def draw(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    loss, penalty = divmod(seed % CYCLE, len(PENALTIES))
    traits = {"penalty": PENALTIES[penalty], "loss": LOSSES[loss]}
    traits |= {name: str(rng.choice(levels)) for name, levels in TRAITS.items()}
    tall = traits["shape"] == "tall"
    m, n = rng.integers((100, 10), (250, 40)) if tall else rng.integers((50, 90), (80, 150))
    held_out = int(rng.integers(m // 3, m)) * (traits["validation"] == "held out")
    count = int(rng.integers(2, 6) if traits["penalty"] == "SourceElasticNet" else n // 8 + 2)
    groups = _groups(rng, n, count, traits["group sizes"])
    X = _columns(rng, m + held_out + _TEST_ROWS, n, traits["columns"])
    signal = X @ _coefficients(rng, groups, traits)
    y = _target(rng, (signal - signal.mean()) / signal.std(), traits)
    if traits["columns"] == "badly scaled":
        X *= 10.0 ** rng.uniform(-2, 2, n)
    cut = m + held_out
    weights = rng.uniform(0.2, 2, cut) if traits["option"] == "weights" else None
    rows = X[:cut], y[:cut], held_out, X[cut:], y[cut:]
    return Draw(seed, traits, *rows, groups, weights, _options(rng, n, traits))


class AbsoluteError(Criterion):
    """A criterion as a user would write it, with no derivative."""

    def errors(self, y: Floats, predicted: Floats) -> Floats:
        return np.abs(predicted - y)


def _options(rng: np.random.Generator, n: int, traits: dict[str, str]) -> dict[str, Any]:
    factors = rng.uniform(0.5, 2, n)
    factors[rng.choice(n, 2, replace=False)] = 0.0
    options: dict[str, dict[str, Any]] = {
        "factors": {"penalty_factor": factors},
        "standardize": {"standardize": True},
        "one_se": {"rule": "one_se"},
        "own criterion": {"criterion": AbsoluteError()},
    }
    level = {"quantile": rng.choice([0.1, 0.5, 0.9])} if traits["loss"] == "quantile" else {}
    return options.get(traits["option"], {}) | level


def _groups(rng: np.random.Generator, n: int, count: int, sizes: str) -> Indices:
    """Runs of columns; the longest unequal one is about 20 times the shortest."""
    shares = np.ones(count) if sizes == "equal" else rng.permutation(np.geomspace(1, 20, count))
    return np.searchsorted(np.cumsum(shares) / shares.sum(), (np.arange(n) + 0.5) / n)


def _columns(rng: np.random.Generator, m: int, n: int, kind: str) -> Table:
    X = rng.standard_normal((m, n))
    if kind == "indicator":
        return (rng.random((m, n)) < rng.uniform(0.05, 0.5, n)).astype(float)
    if kind == "correlated":  # a few common factors, and neighbours that resemble each other
        X += np.roll(X, 1, axis=1)
        X += rng.standard_normal((m, 3)) @ rng.standard_normal((3, n)) * rng.uniform(0.5, 3)
        X /= X.std(axis=0)
    return X


def _coefficients(rng: np.random.Generator, groups: Indices, traits: dict[str, str]) -> Floats:
    """Useful groups hold the non-zeros together; useless ones have them anywhere."""
    n = len(groups)
    count = int(rng.integers(3, 9) if traits["truth"] == "sparse" else rng.uniform(0.4, 1) * n)
    order = rng.random(n)
    if traits["groups"] == "useful":
        order += rng.permutation(groups.max() + 1)[groups]
    coef = np.zeros(n)
    coef[np.argsort(order)[:count]] = rng.standard_normal(count)
    return coef


def _target(rng: np.random.Generator, signal: Floats, traits: dict[str, str]) -> Floats:
    strength, noise = _SIGNAL[traits["signal"]]
    heavy = traits["target"] == "heavy-tailed"
    errors = rng.standard_t(3, len(signal)) if heavy else rng.standard_normal(len(signal))
    y = strength * signal + noise * errors
    if traits["loss"] == "logistic":  # tied targets become unbalanced classes
        return (y > np.quantile(y, 0.75 if traits["target"] == "tied" else 0.5)).astype(float)
    if (
        traits["loss"] == "poisson"
    ):  # tied targets become mostly zeros, and heavy tails overdisperse
        log_mean = strength / 3 * signal + heavy * noise * np.clip(errors, -3, 3) / 3
        mean = np.exp(np.clip(log_mean, -4, 4) + (-0.5 if traits["target"] == "tied" else 1.5))
        return rng.poisson(mean).astype(float) if noise else mean
    return np.round(1.5 * y / y.std()) if traits["target"] == "tied" else y
