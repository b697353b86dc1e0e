"""One whole selection on the paper's problems, beside other libraries."""

from collections.abc import Iterator, Sequence
from functools import partial
from unittest.mock import patch

import numpy as np

from admmbda import BilevelRegressor
from admmbda.datasets.dataset import Dataset
from admmbda.lower.design import Design
from benchmarks import peers
from benchmarks.harness import PROBLEMS, Score, Tuner, compare, ms, ours, seeded, table, timed

HEADER = ("Problem", "Tuner", "ms", "× ours", "Validation", "Test")


def run(seeds: int) -> None:
    table(HEADER, _squared(seeds))
    if peers.installed("cvxpy"):
        header = ("Problem", "Loss", "Our selection, ms", "One Clarabel solve, ms", "× ours")
        table((*header, "Validation", "Test"), _norms(seeds))
    table(HEADER, _quantile(min(seeds, 5)))
    table(("Problem", "Loss", "Passes over the matrix", "Share of the time"), _floor(seeds))


def _row(problem: str, name: str, found: Score, own: Score) -> tuple[str, ...]:
    ratio = f"{found.seconds / own.seconds:.1f}"
    return problem, name, ms(found.seconds), ratio, f"{found.val:.2e}", f"{found.test:.2e}"


def _squared(seeds: int) -> Iterator[tuple[str, ...]]:
    tuners: dict[str, Tuner] = {
        "**admm_bda**": ours(),
        "ElasticNetCV": peers.along(peers.scikit_learn),
        "scikit-learn, lasso only": peers.along(peers.scikit_learn, [1.0], 20, 1e-4),
    }
    if peers.installed("skglm"):
        tuners["skglm"] = peers.along(peers.skglm(1e-6))
    if peers.installed("glmnet"):
        tuners["glmnet, default tolerance"] = peers.along(peers.glmnet(1e-7))
        tuners["glmnet, tolerance 1e-10"] = peers.along(peers.glmnet(1e-10))
    for problem in PROBLEMS:
        scores = compare(tuners, seeded(problem, "squared", seeds))
        for name, found in scores.items():
            yield _row(problem, name, found, scores["**admm_bda**"])


def _own(loss: str, sets: Sequence[Dataset], warm_up: bool = True) -> Score:
    return compare({loss: ours(loss)}, sets, warm_up)[loss]


def _one_clarabel_solve(loss: str, data: Dataset) -> float:
    """Seconds, at the λ that we choose."""
    X, y, model = data.X_train, data.y_train, BilevelRegressor(loss, fit_intercept=False)
    l1, l2 = model.fit(X, y, X_val=data.X_val, y_val=data.y_val).lambda_
    return peers.clarabel(X, y, l1, l2, loss)[1]


def _norms(seeds: int) -> Iterator[tuple[str, ...]]:
    for problem in PROBLEMS:
        for loss in ("l1", "l2", "linf"):
            sets = seeded(problem, loss, seeds)
            own = _own(loss, sets)
            one = float(np.mean([_one_clarabel_solve(loss, data) for data in sets[:5]]))
            times = ms(own.seconds), ms(one), f"{one / own.seconds:.1f}"
            yield problem, loss, *times, f"{own.val:.2e}", f"{own.test:.2e}"


def _quantile(seeds: int) -> Iterator[tuple[str, ...]]:
    for problem in PROBLEMS:
        tuners = {"**admm_bda**": ours("l1"), "QuantileRegressor": peers.quantile_regressor}
        scores = compare(tuners, seeded(problem, "l1", seeds))
        for name, found in scores.items():
            yield _row(problem, name, found, scores["**admm_bda**"])


def _floor(seeds: int) -> Iterator[tuple[str, ...]]:
    """Count the products with the whole matrix, and time them inside real selections."""
    correlate, spent = Design.correlate, []

    def watched(self: Design, z: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        seconds, product = timed(partial(correlate, self, z, columns))
        if columns is None:
            spent.append(seconds)
        return product

    for problem in PROBLEMS:
        for loss in ("squared", "l1"):
            sets = seeded(problem, loss, seeds)
            total = _own(loss, sets).seconds * seeds
            spent.clear()
            with patch.object(Design, "correlate", watched):
                _own(loss, sets, warm_up=False)
            yield problem, loss, f"{len(spent) / seeds:.0f}", f"{sum(spent) / total:.0%}"
