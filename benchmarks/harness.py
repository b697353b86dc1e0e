"""Timing, scoring and tables: the same for every contender."""

import gc
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from admmbda import BilevelRegressor
from admmbda.arrays import Floats
from admmbda.datasets.bodyfat import bodyfat
from admmbda.datasets.dataset import Dataset
from admmbda.datasets.synthetic import synthetic
from runners.trial.quality import MARGINS, last_improvements, times_to_quality

T = TypeVar("T")
Tuner = Callable[[Dataset], Floats]
"""Chooses penalties on the validation rows; returns the fit to the training rows."""

PROBLEMS: dict[str, Callable[[int, str], Dataset]] = {"synthetic": synthetic, "bodyfat": bodyfat}
NOISE = {"squared": "GN", "l1": "LN", "l2": "GN", "linf": "UN"}
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Score:
    """Means over data sets."""

    seconds: float
    val: float
    test: float


def timed(call: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median time of so many calls, and the result."""
    times = []
    gc.freeze()  # or whoever runs next may pay for a search through every library's objects
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def compare(
    tuners: Mapping[str, Tuner], sets: Sequence[Dataset], warm_up: bool = True
) -> dict[str, Score]:
    """Time one selection by each tuner on each set; the errors are computed outside the timer.

    The tuners take turns, so that a slow spell of the machine falls on all of them.
    """
    for tuner in tuners.values() if warm_up else ():
        tuner(sets[0])
    rows = [[_measure(tuner, data) for tuner in tuners.values()] for data in sets]
    return {name: Score(*means) for name, means in zip(tuners, np.mean(rows, axis=0), strict=True)}


def _measure(tuner: Tuner, data: Dataset) -> tuple[float, float, float]:
    seconds, coef = timed(lambda: tuner(data))
    return seconds, half_mse(data.X_val @ coef, data.y_val), data.test_error(coef)


def half_mse(predicted: Floats, y: Floats) -> float:
    return float(np.mean((predicted - y) ** 2) / 2)


def fitted(data: Dataset, loss: str, **options: object) -> BilevelRegressor:
    """`BilevelRegressor.fit`, input checks included."""
    model = BilevelRegressor(loss, fit_intercept=False).set_params(**options)
    return model.fit(data.X_train, data.y_train, X_val=data.X_val, y_val=data.y_val)


def ours(loss: str = "squared", **options: object) -> Tuner:
    return lambda data: fitted(data, loss, **options).coef_


def seeded(problem: str, loss: str, seeds: int) -> list[Dataset]:
    return [PROBLEMS[problem](seed, NOISE[loss]) for seed in range(seeds)]


def ratio_of_means(own: Floats, other: Floats) -> str:
    """For paired errors, with its standard error."""
    ratio = own.mean() / other.mean()
    return f"{ratio:.3f} ± {(own - ratio * other).std() / np.sqrt(len(own)) / other.mean():.3f}"


def quality_cells(models: Sequence[Sequence[BilevelRegressor]]) -> list[str]:
    """Given each seed's fit by each method, each method's median times to quality, in ms."""
    steps = [
        [
            last_improvements(*np.transpose([(s.time_s, s.val_error) for s in m.history_]))
            for m in row
        ]
        for row in models
    ]
    medians = [np.median([times_to_quality(row, m) for row in steps], axis=0) for m in MARGINS]
    return [
        " / ".join(ms(time) if np.isfinite(time) else "never" for time in times)
        for times in zip(*medians, strict=True)
    ]


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.{2 if seconds < 1e-3 else 1 if seconds < 0.1 else 0}f}"


def table(header: Sequence[object], rows: Iterable[Iterable[object]]) -> None:
    """Print each row as soon as it is measured."""
    print("| " + " | ".join(map(str, header)) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
