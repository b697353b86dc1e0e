"""The held-out scores of a model and of the best constant, each with a bootstrap interval."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.cli.recipe import Recipe
from admmbda.cli.targets import Classes, Scores
from admmbda.cli.tuning import HeldOut
from admmbda.tables.table import Table

_DRAWS, _FEWEST_DRAWS, _MOST_WEIGHTS, _AT_ONCE = 1000, 200, 2 * 10**7, 10**6
"""Many rows get fewer resamplings, which bounds the time, and in batches, for the memory."""
_ENDS = (2.5, 97.5)


@np.errstate(all="ignore")
def scores(table: Table, recipe: Recipe, held: HeldOut) -> dict[str, Any]:
    """Under "model" and "mean", each score that is defined; under "intervals", their 95 % ends."""
    rows, kind = table.take(held.rows), recipe.kind
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    # The first row of weights is the sample itself.
    batches: dict[str, list[Scores]] = {"model": [], "mean": []}
    for counts in _resamplings(_units(rows), recipe.seed):
        for who, predicted in {"model": held.predictions, "mean": held.constants}.items():
            batches[who].append(kind.scores(rows.y, predicted, counts * weights))
    found: dict[str, Any] = {"model": {}, "mean": {}, "intervals": {"model": {}, "mean": {}}}
    for who, parts in batches.items():
        for key in parts[0]:
            values = np.concatenate([part[key] for part in parts])
            if (who, key) == ("mean", "auc"):  # The folds' constants differ, but rank nothing.
                values = 0.5 + 0 * values
            if np.isfinite(values[0]):
                found[who][key] = float(values[0])
                ends = np.percentile(values[np.isfinite(values)], _ENDS)
                found["intervals"][who][key] = ends.tolist()
    if isinstance(kind, Classes):
        found["confusion"] = kind.confusion(rows.y, held.predictions).tolist()
    return found


def _units(rows: Table) -> Indices:
    """Each row's share in what is resampled whole: a subject, a stretch of time, or itself.

    Errors that are close in time are alike, so T times make √T stretches.
    """
    if rows.times is not None:
        moments, ranks = np.unique(rows.times, return_inverse=True)
        return ranks * int(np.ceil(np.sqrt(len(moments)))) // len(moments)
    if rows.subjects is not None:
        return np.unique(rows.subjects, return_inverse=True)[1]
    return np.arange(len(rows))


def _resamplings(units: Indices, seed: int) -> Iterator[Floats]:
    """How often each row is drawn: once each at first, and then at random."""
    yield np.ones((1, len(units)))
    rng, count = np.random.default_rng(seed), int(units.max()) + 1
    draws = int(np.clip(_MOST_WEIGHTS // len(units), _FEWEST_DRAWS, _DRAWS))
    batch = max(_AT_ONCE // len(units), 1)
    for start in range(0, draws, batch):
        size = min(batch, draws - start)
        drawn = rng.integers(count, size=(size, count)) + count * np.arange(size)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(size, count)
        yield counts[:, units].astype(float)
