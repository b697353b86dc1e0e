"""The bodyfat data of Penrose, Nelson and Fisher (1985), as the `faraway` package ships it."""

import math
from functools import cache

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.datasets.dataset import Dataset
from admmbda.datasets.noise import draw_noise

_COLUMNS = (
    *("siri", "age", "weight", "height", "neck", "chest", "abdom"),
    *("hip", "thigh", "knee", "ankle", "biceps", "forearm", "wrist"),
)
_HIGHEST_DEGREE = 8


@cache
def _measurements() -> tuple[Table, Floats]:
    from faraway.datasets import fat
    from sklearn.preprocessing import minmax_scale

    frame = fat.load()
    scaled = minmax_scale(frame[list(_COLUMNS)].to_numpy(float), feature_range=(-1, 1))
    return scaled, frame["density"].to_numpy(float)


def bodyfat(
    seed: int,
    noise: str = "GN",
    *,
    degree: int = 3,
    n_train: int = 150,
    n_val: int = 51,
    noise_level: float = 0.0,
) -> Dataset:
    """Body density from all monomials of 14 measurements, constant included: 680 at degree 3.

    The measurements are scaled to [−1, 1] as in LIBSVM's copy. `seed` picks the partition.
    """
    from sklearn.preprocessing import PolynomialFeatures  # slow to import, and only needed here

    X, y = _measurements()
    if not 1 <= degree <= _HIGHEST_DEGREE:
        columns = math.comb(len(_COLUMNS) + max(degree, 0), len(_COLUMNS))
        raise ValueError(
            f"degree must be 1 to {_HIGHEST_DEGREE}, not {degree} ({columns:,} columns)"
        )
    if min(n_train, n_val) < 1 or n_train + n_val >= len(y):
        raise ValueError(f"n_train and n_val must be positive and leave test rows among {len(y)}")
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(y))
    target = y[order] + noise_level * draw_noise(rng, noise, len(y))
    return Dataset.in_order(
        PolynomialFeatures(degree).fit_transform(X[order]), target, n_train, n_val
    )
