"""A wide family of small problems. A seed draws each trait on its own, and then the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from admmbda import SourceElasticNet, SparseGroup, WeightedL1
from admmbda.arrays import Floats, Indices, Table

LOSSES = ("squared", "l1", "l2", "linf")
PENALTIES = (
    *("elastic_net", "SparseGroup", "elastic_net", "WeightedL1"),
    *("elastic_net", "SourceElasticNet", "lasso"),
)
"""Seeds run through these and the losses in turn, so every pair comes up equally often."""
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

    def penalty(self, name: str) -> Any:
        kinds: dict[str, Any] = {"SparseGroup": SparseGroup, "SourceElasticNet": SourceElasticNet}
        if name in kinds:
            return kinds[name](self.groups)
        return WeightedL1() if name == "WeightedL1" else name

    def rows(self) -> dict[str, Any]:
        """The arguments of `fit`."""
        if not self.held_out:
            return {"X": self.X, "y": self.y}
        cut = -self.held_out
        return {"X": self.X[:cut], "y": self.y[:cut], "X_val": self.X[cut:], "y_val": self.y[cut:]}


def draw(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    traits = {"penalty": PENALTIES[seed % len(PENALTIES)], "loss": LOSSES[seed % len(LOSSES)]}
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
    return Draw(seed, traits, X[:cut], y[:cut], held_out, X[cut:], y[cut:], groups)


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
    return np.round(1.5 * y / y.std()) if traits["target"] == "tied" else y
