"""Time and peak memory of one selection on large problems, beside ElasticNetCV."""

import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from admmbda.arrays import Matrix
from admmbda.datasets.bodyfat import bodyfat
from admmbda.datasets.dataset import Dataset
from admmbda.datasets.synthetic import synthetic
from benchmarks import peers
from benchmarks.harness import DATA, Tuner, compare, ms, ours, table


def run(seeds: int) -> None:
    print("Memory is the peak allocated during the call, over the size of the data.\n")
    header = ("Training rows × columns", "Data, MB", "Ours, ms", "ElasticNetCV, ms", "× ours")
    table((*header, "Memory, ours", "Memory, theirs", "Validation ratio", "Test ratio"), _rows())


def _riboflavin() -> Dataset:
    frame = pd.read_csv(DATA / "riboflavin.csv").sample(frac=1, random_state=0)
    frame -= frame[:43].mean()
    return Dataset.in_order(frame.drop(columns="y").to_numpy(), frame["y"].to_numpy(), 43, 14)


def _sparse() -> Dataset:
    rng, n = np.random.default_rng(0), 200_000
    X = sparse.random(28_000, n, 1e-3, "csr", rng=rng, data_rvs=rng.standard_normal)
    coef = np.zeros(n)
    coef[rng.choice(n, 200, replace=False)] = rng.choice([-1, 1], 200) * 2 ** rng.uniform(0, 3, 200)
    return Dataset.in_order(X, X @ coef + 0.3 * rng.standard_normal(28_000), 20_000, 4_000)


# Each with the depth of the peer's paths: shallow where a deep one would only waste its time.
CASES: dict[str, tuple[Callable[[], Dataset], float]] = {
    "200 × 500": (lambda: synthetic(0), 1e-5),
    "2,000 × 5,000": (
        lambda: synthetic(0, n_train=2000, n_val=200, n_test=1000, n_features=5000, n_nonzero=50),
        1e-4,
    ),
    "50,000 × 200": (
        lambda: synthetic(0, n_train=50_000, n_val=5000, n_test=5000, n_features=200, n_nonzero=20),
        1e-5,
    ),
    "riboflavin, 43 × 4,088": (_riboflavin, 1e-3),
    "bodyfat, 150 × 116,280": (lambda: bodyfat(0, degree=7), 3e-5),
    "sparse, 20,000 × 200,000": (_sparse, 5e-3),
}


def _rows() -> Iterator[tuple[str, ...]]:
    for name, (make, depth) in CASES.items():
        try:
            data = make()
        except FileNotFoundError:
            yield name, f"not found in {DATA}"
            continue
        size = _bytes(data.X_train) + _bytes(data.X_val)
        tuners = {"ours": ours(), "theirs": peers.along(peers.scikit_learn, eps=depth)}
        # The run that measures memory is also the warm-up.
        peaks = [
            _peak(tuners["ours"], data),
            _peak(peers.along(peers.scikit_learn, [1.0], eps=0.5), data),
        ]
        own, other = compare(tuners, [data], warm_up=False).values()
        times = ms(own.seconds), ms(other.seconds), f"{other.seconds / own.seconds:.1f}"
        errors = f"{own.val / other.val:.2f}", f"{own.test / other.test:.2f}"
        yield name, f"{size / 1e6:.1f}", *times, *(f"{peak / size:.1f}" for peak in peaks), *errors


def _bytes(X: Matrix) -> int:
    return X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if sparse.issparse(X) else X.nbytes


def _peak(tuner: Tuner, data: Dataset) -> int:
    tuner(synthetic(0, n_features=10))  # loading code is not part of the peak
    tracemalloc.start()
    tuner(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
