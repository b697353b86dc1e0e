"""One whole selection on the paper's problems, beside other libraries."""

from collections.abc import Iterator, Sequence
from functools import partial
from unittest.mock import patch

import numpy as np

from admmbda.datasets.dataset import Dataset
from admmbda.lower.design import Design
from benchmarks import peers
from benchmarks.harness import (
    PROBLEMS,
    Score,
    Tuner,
    compare,
    fitted,
    ms,
    ours,
    seeded,
    table,
    timed,
)

HEADER = ("Problem", "Tuner", "ms", "× ours", "Validation", "Test")


def run(seeds: int) -> None:
    table(HEADER, _beside("squared", _squared_peers(), seeds))
    if peers.installed("cvxpy"):
        header = ("Problem", "Loss", "Our selection, ms", "One Clarabel solve, ms", "× ours")
        table((*header, "Validation", "Test"), _norms(seeds))
    table(HEADER, _beside("l1", {"QuantileRegressor": peers.quantile_regressor}, min(seeds, 5)))
    table(("Problem", "Loss", "Passes over the matrix", "Share of the time"), _floor(seeds))


def _beside(loss: str, others: dict[str, Tuner], seeds: int) -> Iterator[tuple[str, ...]]:
    for problem in PROBLEMS:
        scores = compare({"**admm_bda**": ours(loss)} | others, seeded(problem, loss, seeds))
        for name, found in scores.items():
            ratio = f"{found.seconds / scores['**admm_bda**'].seconds:.1f}"
            yield problem, name, ms(found.seconds), ratio, f"{found.val:.2e}", f"{found.test:.2e}"


def _squared_peers() -> dict[str, Tuner]:
    tuners: dict[str, Tuner] = {
        "ElasticNetCV": peers.along(peers.scikit_learn),
        "scikit-learn, lasso only": peers.along(peers.scikit_learn, [1.0], 20, 1e-4),
    }
    if peers.installed("skglm"):
        tuners["skglm"] = peers.along(peers.skglm(1e-6))
    if peers.installed("glmnet"):
        tuners["glmnet, default tolerance"] = peers.along(peers.glmnet(1e-7))
        tuners["glmnet, tolerance 1e-10"] = peers.along(peers.glmnet(1e-10))
    return tuners


def _own(loss: str, sets: Sequence[Dataset], warm_up: bool = True) -> Score:
    return compare({loss: ours(loss)}, sets, warm_up)[loss]


def _one_clarabel_solve(loss: str, data: Dataset) -> float:
    """Seconds, at the λ that we choose."""
    l1, l2 = fitted(data, loss).lambda_
    return peers.clarabel(data.X_train, data.y_train, l1, l2, loss)[1]


def _norms(seeds: int) -> Iterator[tuple[str, ...]]:
    for problem in PROBLEMS:
        for loss in ("l1", "l2", "linf"):
            sets = seeded(problem, loss, seeds)
            own = _own(loss, sets)
            one = float(np.mean([_one_clarabel_solve(loss, data) for data in sets[:5]]))
            times = ms(own.seconds), ms(one), f"{one / own.seconds:.1f}"
            yield problem, loss, *times, f"{own.val:.2e}", f"{own.test:.2e}"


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
