"""The held-out figures of a model and of the best constant, in the target's own units."""

import numpy as np
from sklearn import metrics

from admmbda.arrays import Floats
from admmbda.cli.recipe import Recipe
from admmbda.cli.tuning import HeldOut
from admmbda.tables.table import Table

TITLES = {
    **{"rmse": "RMSE", "mae": "MAE", "r2": "R²", "deviance": "deviance"},
    **{"pinball": "pinball", "below": "share below"},
    **{"log_loss": "log loss", "accuracy": "accuracy", "auc": "AUC"},
}
SHARES = ("r2", "below", "accuracy", "auc")
"""These are not errors: they are read against 1, or against the quantile's level."""
_TINY = 1e-300


def scores(table: Table, recipe: Recipe, held: HeldOut) -> dict[str, dict[str, float]]:
    """Under "model" and "mean", each figure that is defined, by its key in `TITLES`."""
    y, weights = table.y[held.rows], None if table.weights is None else table.weights[held.rows]
    with np.errstate(all="ignore"):
        found = {
            "model": _scores(y, held.predictions, weights, recipe),
            "mean": _scores(y, held.constants, weights, recipe),
        }
    if "auc" in found["mean"]:
        found["mean"]["auc"] = 0.5  # The folds' constants differ, but each ranks nothing.
    return {
        who: {k: float(v) for k, v in each.items() if np.isfinite(v)} for who, each in found.items()
    }


def _scores(
    y: Floats, predicted: Floats, weights: Floats | None, recipe: Recipe
) -> dict[str, float]:
    def mean(values: np.ndarray) -> float:
        return float(np.average(values, weights=weights))

    r = y - predicted
    if recipe.loss == "logistic":
        found = {"log_loss": mean(-np.log(np.maximum(1 - np.abs(r), 1e-15)))}
        found["accuracy"] = mean((predicted > 0.5) == y)
        if 0 < y.sum() < len(y):
            found["auc"] = metrics.roc_auc_score(y, predicted, sample_weight=weights)
        return found
    if recipe.loss == "quantile":
        return {"pinball": mean(r * (recipe.level - (r < 0))), "below": mean(r <= 0)}
    spread = mean((y - mean(y)) ** 2)
    found = {
        "rmse": mean(r**2) ** 0.5,
        "mae": mean(np.abs(r)),
        "r2": 1 - mean(r**2) / (spread or np.nan),
    }
    if recipe.loss == "poisson":
        found["deviance"] = 2 * mean(
            y * np.log(np.maximum(y, _TINY) / np.maximum(predicted, _TINY)) - r
        )
    return found
