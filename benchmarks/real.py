"""Five-fold fits to real data beside `cv.glmnet`, on the same rows and folds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from admmbda import BilevelClassifier, BilevelCox, BilevelRegressor
from admmbda.arrays import Floats
from admmbda.compiled import warm_up
from admmbda.losses import as_loss
from admmbda.problem.clipping import clipped
from admmbda.problem.validation import Validation
from benchmarks import foreign
from benchmarks.harness import table, timed
from benchmarks.real_sets import TUNING, RealSet, Split, real_sets

SPLITS = 10
PENALTIES = ("lasso", "elastic_net")
_LOSSES = {"gaussian": "squared", "mgaussian": "squared", "binomial": "logistic"}
_NEWER = {"multinomial": "Several classes", "cox": "Survival", "mgaussian": "Several targets"}
_ADELIE_SPLITS = 3
"""adelie deals its own folds, so only its time is compared, on the first few splits."""


@dataclass(frozen=True)
class Result:
    """Median seconds and mean test error: glmnet's, then ours with each penalty."""

    data: RealSet
    splits: int
    seconds: Floats
    errors: Floats
    adelie: float

    @property
    def speed(self) -> Floats:
        return self.seconds[0] / self.seconds[1:]

    @property
    def error(self) -> Floats:
        return self.errors[1:] / self.errors[0]


def run(seeds: int, sets: Sequence[str] = ()) -> None:
    if not foreign.available("glmnet"):
        return
    warm_up()
    every, count = list(real_sets(sets)), min(seeds, SPLITS)
    report("One target", (data.with_one_target() for data in every if data.family != "cox"), count)
    for family, title in _NEWER.items():
        report(title, (data for data in every if data.family == family), count)


def report(title: str, sets: Iterable[RealSet], count: int) -> None:
    results: list[Result] = []

    def rows() -> Iterator[tuple[object, ...]]:
        for data in sets:
            results.append(found := compare(data, count))
            faster = f"{found.adelie:.2g}" if found.adelie < found.seconds[0] else ""
            name = data.name + "*" * (data.name in TUNING)
            peers = f"{found.seconds[0]:.2g}", faster
            yield name, data.shape, found.splits, *peers, *_cells(found.speed, found.error)

    print(f"### {title}\n\nSpeed is glmnet's time over ours, and error our test error over its.\n")
    columns = [f"{name}, {what}" for name in ("Lasso", "Default") for what in ("speed", "error")]
    table(("Data", "Rows × columns", "Splits", "glmnet, s", "adelie, if faster", *columns), rows())
    table(("Sets", "Count", *columns), _summary(results))


def _summary(results: Sequence[Result]) -> Iterator[tuple[object, ...]]:
    for label, halves in (("tuning (*)", {True}), ("others", {False}), ("all", {True, False})):
        if part := [found for found in results if (found.data.name in TUNING) in halves]:
            speed, error = (np.array([getattr(r, key) for r in part]) for key in ("speed", "error"))
            means = (np.exp(np.log(ratios).mean(axis=0)) for ratios in (speed, error))
            yield f"{label}: geometric mean", len(part), *_cells(*means)
            yield f"{label}: worst", len(part), *_cells(speed.min(axis=0), error.max(axis=0))


def _cells(speed: Floats, error: Floats) -> Iterator[str]:
    for ratio, excess in zip(speed, error, strict=True):
        yield f"{ratio:.1f}" if ratio >= 1 else f"**{ratio:.2f}**"
        yield f"{excess:.2f}" if excess < 1.025 else f"**{excess:.2f}**"


def compare(data: RealSet, count: int) -> Result:
    """The contenders take turns on each split."""
    figures, others = [], list[float]()
    single = data.family in ("gaussian", "binomial") and isinstance(data.X, np.ndarray)
    for split in data.splits(count):
        seconds, coef, intercept = foreign.glmnet(data.family)(split.X, split.y, split.folds)
        figures.append([(seconds, error_of(data, split, split.X_test @ coef + intercept))])
        figures[-1] += [fitted(data, split, penalty=penalty)[:2] for penalty in PENALTIES]
        if single and len(others) < _ADELIE_SPLITS and foreign.available("adelie"):
            others.append(foreign.adelie(family=data.family)(split.X, split.y, split.folds)[0])
    times, errors = np.transpose(figures, (2, 0, 1))
    adelie = float(np.median(others or [np.inf]))
    return Result(data, len(figures), np.median(times, axis=0), errors.mean(axis=0), adelie)


def fitted(data: RealSet, split: Split, **options: Any) -> tuple[float, float, Any]:
    """Our seconds, test error and model."""
    kinds: dict[str, Callable[..., Any]] = {"cox": BilevelCox}
    kinds |= dict.fromkeys(("binomial", "multinomial"), BilevelClassifier)
    model = kinds.get(data.family, BilevelRegressor)(cv=split.cv, **options)
    seconds = timed(partial(model.fit, split.X, split.y))[0]
    return seconds, error_of(data, split, linear_predictor(model, split.X_test)), model


def linear_predictor(model: Any, X: Any) -> Floats:
    linear = clipped(X, model.clip_limits_) @ np.atleast_2d(model.coef_).T + model.intercept_
    return linear[:, 0] if linear.shape[1] == 1 else linear


def error_of(data: RealSet, split: Split, linear: Floats) -> float:
    """Squared error, log loss, or the test rows' own partial deviance."""
    loss = as_loss(_LOSSES.get(data.family, data.family))
    y = loss.encoded(split.y_test, "y", loss.encoded(split.y, "y"))
    return Validation.of(None, loss, y).value(linear)
