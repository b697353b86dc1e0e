"""Five-fold `BilevelRegressor` beside a well-set `ElasticNetCV`, over repeated splits of real data.

Both get the same standardised training rows and the same folds.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.linear_model import ElasticNetCV

from admmbda import BilevelRegressor
from admmbda.tables import ReadOptions, partition, read_table
from benchmarks.harness import DATA, half_mse, ratio_of_means, table

L1_RATIOS = [0.1, 0.5, 0.7, 0.9, 0.95, 0.99, 1.0]
"""The list that scikit-learn's manual recommends."""


def run(seeds: int) -> None:
    files = regression_files()
    if not files:
        print(f"No data sets in {DATA}.")
        return
    table(
        ("Data", "Test error, ours", "ElasticNetCV", "Ratio ± standard error"), _rows(files, seeds)
    )


def regression_files() -> list[Path]:
    return sorted(path for path in DATA.glob("*.*") if path.suffix != ".md")


def splits(path: Path, seeds: range) -> Iterator[tuple[np.ndarray, ...]]:
    """(X, y, X_test, y_test), with a fifth of the rows for testing."""
    data = read_table(path, "y" if path.suffix == ".csv" else None, ReadOptions(missing="fill"))
    for seed in seeds:
        part = partition(data, seed)
        parts = part.X_train, part.X_val, part.X_test
        X, X_val, X_test = (p if isinstance(p, np.ndarray) else p.toarray() for p in parts)
        yield np.vstack([X, X_val]), np.r_[part.y_train, part.y_val], X_test, part.y_test


def _rows(files: list[Path], seeds: int) -> Iterator[tuple[str, ...]]:
    for path in files:
        errors = []
        for X, y, X_test, y_test in splits(path, range(seeds)):
            eps = 1e-3 if X.shape[1] > len(y) else 1e-4
            peer = ElasticNetCV(l1_ratio=L1_RATIOS, alphas=50, eps=eps, max_iter=3000, cv=5)
            fits = BilevelRegressor(cv=5).fit(X, y), peer.fit(X, y)
            errors.append([half_mse(fit.predict(X_test), y_test) for fit in fits])
        own, other = np.transpose(errors)
        yield path.stem, f"{own.mean():.3g}", f"{other.mean():.3g}", ratio_of_means(own, other)
