"""The paper's three kinds of noise."""

import numpy as np

from admmbda.arrays import Floats


def draw_noise(rng: np.random.Generator, kind: str, size: int) -> Floats:
    """Standard normal (GN), Laplace of scale 1 (LN) or uniform on [−1, 1] (UN)."""
    if kind == "GN":
        return rng.standard_normal(size)
    if kind == "LN":
        return rng.laplace(size=size)
    if kind == "UN":
        return rng.uniform(-1.0, 1.0, size)
    raise ValueError(f"noise must be GN, LN or UN, not {kind!r}")
