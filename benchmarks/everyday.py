"""A five-fold fit with default settings at the sizes people bring, beside the fastest peers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter
from sklearn.model_selection import KFold

from admmbda import BilevelClassifier, BilevelRegressor, SparseGroup
from admmbda.arrays import Floats, Indices, Table
from admmbda.compiled import warm_up
from admmbda.losses import as_loss
from admmbda.problem.validation import Validation
from benchmarks import foreign
from benchmarks.harness import table, timed

_TEST_ROWS, _GROUP, _LEVEL = 5000, 10, 0.9
_MOST_ROWS_FOR_CONQUER = 100_000
_ROUNDS, _SECONDS = 5, 8
"""The contenders take so many turns, or fewer once they have had that long in all."""


@dataclass(frozen=True)
class Case:
    """`model` is a loss, or "groups" for the squared loss with a λ for each ten columns."""

    model: str
    rows: int
    columns: int
    nonzeros: int

    @property
    def loss(self) -> Any:
        return as_loss("squared" if self.model == "groups" else self.model, self.level)

    @property
    def level(self) -> float | None:
        return _LEVEL if self.model == "quantile" else None

    def data(self, seed: int) -> tuple[Table, Floats]:
        """AR(1) Gaussian columns, normal coefficients, and a signal-to-noise ratio of 3."""
        rng, count = np.random.default_rng(seed), self.rows + _TEST_ROWS
        rho = 0.7 if self.rows == self.columns else 0.5
        X = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal((count, self.columns)))
        size = _GROUP if self.model == "groups" else 1
        blocks = rng.choice(self.columns // size, self.nonzeros // size, replace=False)
        signal = X[:, (blocks[:, None] * size + np.arange(size)).ravel()] @ rng.standard_normal(
            self.nonzeros
        )
        signal *= np.sqrt(3) / signal.std()
        if self.model == "logistic":
            return X, (signal > rng.logistic(size=count) * np.sqrt(3) / np.pi).astype(float)
        if self.model == "poisson":
            return X, rng.poisson(np.exp(1 + signal / 2)).astype(float)
        heavy = self.model != "squared"
        return X, signal + (
            rng.standard_t(3, count) / np.sqrt(3) if heavy else rng.standard_normal(count)
        )

    def estimator(self, **options: Any) -> Any:
        if self.model == "logistic":
            return BilevelClassifier(cv=KFold(5), **options)
        if self.model == "groups":
            options["penalty"] = SparseGroup(np.arange(self.columns) // _GROUP)
        return BilevelRegressor(self.loss, **options)

    def peers(self) -> list[foreign.Peer]:
        if self.model in ("l1", "quantile"):
            tall = self.columns < self.rows <= _MOST_ROWS_FOR_CONQUER
            return [foreign.conquer(self.level or 0.5)] * tall
        return {
            "squared": [foreign.glmnet(), foreign.adelie()],
            "groups": [foreign.adelie(_GROUP)],
            "logistic": [foreign.glmnet("binomial")],
            "poisson": [foreign.glmnet("poisson")],
        }[self.model]


_SHAPES = (1000, 100, 20), (100_000, 50, 20), (500, 5000, 30), (2000, 2000, 200), (5000, 1000, 300)
CASES = (
    *(Case("squared", *shape) for shape in _SHAPES),
    *(Case("l1", *shape) for shape in ((1000, 100, 20), (10_000, 100, 30), *_SHAPES[1:3])),
    Case("l1", 1_000_000, 50, 20),
    Case("quantile", 10_000, 100, 30),
    *(Case("groups", *shape) for shape in ((10_000, 100, 30), (500, 5000, 30))),
    *(
        Case(loss, *shape)
        for loss in ("logistic", "poisson")
        for shape in (*_SHAPES[:3], (2000, 500, 100))
    ),
)


def run(seeds: int) -> None:
    """One seed for each ten of `seeds`: the peers take minutes."""
    warm_up()
    header = (
        "Model",
        "Rows × columns",
        "Ours, s",
        "Peer",
        "Its s",
        "× ours",
        "Our test error over its",
    )
    table(header, (row for case in CASES for row in compare(case, max(seeds // 10, 1))))


def compare(case: Case, seeds: int) -> Iterator[tuple[str, ...]]:
    peers = [peer for peer in case.peers() if foreign.available(peer.name)]
    results = np.mean([_measure(case, seed, peers) for seed in range(seeds)], axis=0)
    (seconds, error), label = results[0], (case.model, f"{case.rows:,} × {case.columns:,}")
    if not peers:
        yield *label, f"{seconds:.3g}", "", "", "", ""
    for peer, (its_seconds, its_error) in zip(peers, results[1:], strict=True):
        ratios = f"{its_seconds / seconds:.1f}", f"{error / its_error:.3f}"
        yield *label, f"{seconds:.3g}", peer.name, f"{its_seconds:.3g}", *ratios


def _measure(case: Case, seed: int, peers: list[foreign.Peer]) -> list[tuple[float, float]]:
    """Median seconds, and test error: ours, then each peer's."""
    (X, y), m = case.data(seed), case.rows
    judge, model = Validation.of(None, case.loss, y[m:]), case.estimator()
    model.fit(X[:200], y[:200])

    def ours(X: Table, y: Floats, _: Indices) -> tuple[float, Floats, float]:
        return timed(partial(model.fit, X, y))[0], np.ravel(model.coef_), model.intercept_

    contenders: list[Callable[..., tuple[float, Floats, float]]] = [ours, *peers]
    times: list[list[float]] = []
    while len(times) < _ROUNDS and np.sum(times) < _SECONDS:
        fits = [fit(X[:m], y[:m], np.arange(m) * 5 // m) for fit in contenders]
        times.append([seconds for seconds, _, _ in fits])
    errors = (judge.value(X[m:] @ coef + constant) for _, coef, constant in fits)
    return list(zip(np.median(times, axis=0), errors, strict=True))
