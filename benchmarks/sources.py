"""`SourceElasticNet` beside the elastic net, and beside Optuna on the same space; five folds."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from admmbda import BilevelRegressor, SourceElasticNet
from admmbda.datasets.synthetic import sources
from benchmarks.harness import DATA, half_mse, quality_cells, ratio_of_means, table, timed

MFEAT = DATA / "sources" / "mfeat.csv.gz"
Split = tuple[Any, ...]
"""Each column's source, X, y, X_test and y_test."""
OPTUNA_SEEDS = 5
"""Its hundred trials take a minute, so it runs on the first few splits."""


def run(seeds: int) -> None:
    header = (
        "Data",
        "Tuner",
        "Splits",
        "Test error over the elastic net's",
        "Time over its",
        "ms to within 5 % / 1 % of the best",
    )
    table(header, _rows("three sources", _synthetic, seeds))
    if MFEAT.exists():
        table(header, _rows("mfeat", _digit, 2 * seeds))
    else:
        print(f"{MFEAT} is not there.")


def _synthetic(seed: int) -> Split:
    data = sources(seed, n_val=0)
    return data.groups, data.X_train, data.y_train, data.X_test, data.y_test


@cache
def _mfeat() -> pd.DataFrame:
    return pd.read_csv(MFEAT)


def _digit(seed: int) -> Split:
    """200 rows, standardised, with one digit against the rest; the other 1,800 test."""
    frame = _mfeat().iloc[np.random.default_rng(seed).permutation(len(_mfeat()))]
    y, frame = (frame["digit"] == seed % 10).to_numpy(float), frame.drop(columns="digit")
    X = frame.to_numpy(float)
    spread = X[:200].std(axis=0)
    X = (X - X[:200].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    return [name[:3] for name in frame.columns], X[:200], y[:200], X[200:], y[200:]


def _rows(name: str, make: Callable[[int], Split], seeds: int) -> Iterator[tuple[object, ...]]:
    results: dict[str, list[tuple[float, float]]] = {"plain": [], "admm_bda": [], "optuna": []}
    rivals = []
    for seed in range(seeds):
        labels, X, y, X_test, y_test = make(seed)
        models = {"plain": BilevelRegressor()}
        for method in ("admm_bda", "optuna")[: 2 if seed < OPTUNA_SEEDS else 1]:
            penalty = SourceElasticNet(labels)
            models[method] = BilevelRegressor(penalty=penalty, method=method, random_state=seed)
        for tuner, model in models.items():
            seconds, _ = timed(partial(model.fit, X, y))
            results[tuner].append((half_mse(model.predict(X_test), y_test), seconds))
        if seed < OPTUNA_SEEDS:
            rivals.append([models["admm_bda"], models["optuna"]])
    quality = dict(zip(("admm_bda", "optuna"), quality_cells(rivals), strict=True))
    rows = [("admm_bda", seeds), ("admm_bda", OPTUNA_SEEDS), ("optuna", OPTUNA_SEEDS)]
    for tuner, count in dict.fromkeys((tuner, min(count, seeds)) for tuner, count in rows):
        own, plain = (np.transpose(results[key][:count]) for key in (tuner, "plain"))
        slower = f"{own[1].sum() / plain[1].sum():.1f} ×"
        yield (
            name,
            tuner,
            count,
            ratio_of_means(own[0], plain[0]),
            slower,
            quality[tuner] * (count == len(rivals)),
        )
