"""Measures of a model's test predictions beyond its error: built-in scores and the user's own."""

from pkgutil import resolve_name

import numpy as np

from admmbda.arrays import Floats
from admmbda.common.dataset import Dataset
from admmbda.losses import Cox, Family, Logistic, Multinomial
from admmbda.problem.scores import accuracy, mean_auc
from admmbda.problem.survival import concordance
from runners.errors import one_line


def built_in_scores(loss: Family, data: Dataset, predictions: Floats) -> dict[str, float]:
    """Accuracy and AUC for a classifier, and Harrell's C for a Cox model, where they are defined.

    `data` is as the problem made it, so that its sample weights count and class weights do not.
    """
    y = np.asarray(data.y_test, float)
    weights = np.ones(len(y)) if data.weights_test is None else np.asarray(data.weights_test, float)
    if isinstance(loss, Cox):
        try:
            return {"concordance": concordance(loss.encoded(y, "y_test"), predictions, weights)}
        except ValueError:  # no pair of test rows has a known order
            return {}
    if not isinstance(loss, Logistic | Multinomial):
        return {}
    with np.errstate(invalid="ignore"):  # AUC is undefined if the test rows lack a class
        scores = {
            "accuracy": accuracy(y.ravel(), predictions, weights[None])[0],
            "auc": mean_auc(y.ravel(), predictions, weights[None])[0],
        }
    return {name: float(score) for name, score in scores.items() if np.isfinite(score)}


def user_metrics(
    functions: dict[str, str], data: Dataset, predictions: Floats
) -> tuple[dict[str, float | None], list[str]]:
    """The value of each of the user's metrics, and a note for each that has none.

    A metric that fails does not cost the trial its other results.
    """
    values: dict[str, float | None] = dict.fromkeys(functions)
    notes = []
    for name, import_path in functions.items():
        try:
            value = call_metric(import_path, data, predictions)
        except Exception as error:
            notes.append(f"metrics.{name} failed ({one_line(error)})")
            continue
        if np.isfinite(value):
            values[name] = value
        else:
            notes.append(f"metrics.{name} is {value}, and is left out")
    return values, notes


def call_metric(import_path: str, data: Dataset, predictions: Floats) -> float:
    """Call a user's metric with copies of the test rows' y and the predictions."""
    # Several targets of a table were scaled for the fit, and the metric gets them unscaled.
    units = getattr(data, "target_units", 1)
    y = np.asarray(data.y_test)
    if y.shape[1:] == (1,):  # or `y - predictions` would broadcast to a square
        y = y.ravel()
    value = resolve_name(import_path)(y * units, predictions * units)
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise ValueError(f"{import_path} must return one number, not {value!r:.60}")
    return float(value)
