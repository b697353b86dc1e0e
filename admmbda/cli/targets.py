"""One class for each kind of target: its link, the constant to beat, and its scores.

Every score takes a matrix of weights, with a row for each resampling of the held-out rows, and
gives a value for each.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from admmbda.arrays import Floats, Indices

Scores = dict[str, Floats]

TITLES = {
    **{"rmse": "RMSE", "mae": "MAE", "r2": "R²", "deviance": "deviance"},
    **{"rmse_log": "RMSE of log", "r2_log": "R² of log"},
    **{"pinball": "pinball", "below": "share below"},
    **{"log_loss": "log loss", "accuracy": "accuracy", "auc": "AUC"},
}
"""The columns of the table of held-out scores."""
SHARES = ("r2", "r2_log", "below", "accuracy", "auc")
"""These are not errors: they are read against 1, or against the quantile's level."""
_TINY, _LEAST_PROBABILITY = 1e-300, 1e-15


@dataclass(frozen=True)
class Numbers:
    """A measurement, and the base of every other kind. `level` is the quantile loss's."""

    level: float = 0.5
    link: ClassVar[str] = "identity"
    constant_name: ClassVar[str] = "the mean"
    ratio_name: ClassVar[str] = ""
    """What exp of a coefficient is called, where it means something."""
    figures: ClassVar[tuple[str, ...]] = ("check", "residuals", "time")
    """Keys of `figures.FIGURES`."""

    def constant(self, y: Floats, weights: Floats | None) -> float:
        """The best prediction that knows no feature."""
        return float(np.average(y, weights=weights))

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        squares, centred = _mean((y - predicted) ** 2, weights), y - y.mean()
        spread = _mean(centred**2, weights) - _mean(centred, weights) ** 2
        varies = spread > 1e-12 * np.mean(centred**2)
        return {
            "rmse": np.sqrt(squares),
            "mae": _mean(np.abs(y - predicted), weights),
            "r2": 1 - squares / np.where(varies, spread, np.nan),
        }

    def closeness(self, y: Floats, predicted: Floats) -> tuple[str, float]:
        """A score that is 1 for a perfect prediction, and its title."""
        return "R²", float(Numbers.scores(self, y, predicted, np.ones((1, len(y))))["r2"][0])

    def residuals(self, y: Floats, predicted: Floats) -> tuple[str, Floats]:
        """What they are called, and their values."""
        return "Truth − prediction", y - predicted


class Logs(Numbers):
    """A positive number whose log is fitted."""

    link, constant_name, ratio_name = "log", "the geometric mean", "ratio"

    def constant(self, y: Floats, weights: Floats | None) -> float:
        return float(np.exp(super().constant(np.log(y), weights)))

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        logs = super().scores(np.log(y), np.log(predicted), weights)
        own = {"rmse_log": logs["rmse"], "r2_log": logs["r2"]}
        return super().scores(y, predicted, weights) | own

    def residuals(self, y: Floats, predicted: Floats) -> tuple[str, Floats]:
        return "Log of truth ÷ prediction", np.log(y) - np.log(np.maximum(predicted, _TINY))


class Counts(Numbers):
    link, ratio_name = "log", "rate ratio"

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        own = {"deviance": _mean(_deviances(y, predicted), weights)}
        return super().scores(y, predicted, weights) | own

    def residuals(self, y: Floats, predicted: Floats) -> tuple[str, Floats]:
        sizes = np.sqrt(np.maximum(_deviances(y, predicted), 0))
        return "Deviance residual", np.sign(y - predicted) * sizes


class Quantile(Numbers):
    constant_name = "the quantile"

    def constant(self, y: Floats, weights: Floats | None) -> float:
        return float(np.quantile(y, self.level, weights=weights, method="inverted_cdf"))

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        r = y - predicted
        pinball = r * (self.level - (r < 0))
        return {"pinball": _mean(pinball, weights), "below": _mean(r <= 0, weights)}


class Classes(Numbers):
    """y counts the classes from 0. A prediction is a row of probabilities, or the second of two."""

    link, constant_name, ratio_name = "logit", "the base rate", "odds ratio"
    figures = ("calibration",)

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        p = _probabilities(predicted)
        count, right = p.shape[1], p.argmax(axis=1) == y
        of_truth = np.maximum(p[np.arange(len(y)), y.astype(int)], _LEAST_PROBABILITY)
        ranked = range(count == 2, count)  # Of two classes, both have the same AUC.
        return {
            "log_loss": _mean(-np.log(of_truth), weights),
            "accuracy": _mean(right, weights),
            "auc": np.mean([_auc(y == k, p[:, k], weights) for k in ranked], axis=0),
            **{f"recall_{k}": _mean(right[y == k], weights[:, y == k]) for k in range(count)},
        }

    def closeness(self, y: Floats, predicted: Floats) -> tuple[str, float]:
        return "AUC", float(self.scores(y, predicted, np.ones((1, len(y))))["auc"][0])

    def confusion(self, y: Floats, predicted: Floats) -> Indices:
        """How many rows of each true class (down) are likeliest to be in each class (across)."""
        p = _probabilities(predicted)
        pairs = y.astype(int) * p.shape[1] + p.argmax(axis=1)
        return np.bincount(pairs, minlength=p.shape[1] ** 2).reshape(p.shape[1], -1)


def kind_of(loss: str, log_target: bool, level: float | None) -> Numbers:
    """The kind of target that these settings are for."""
    kinds = {"logistic": Classes, "poisson": Counts, "quantile": Quantile}
    return kinds.get(loss, Logs if log_target else Numbers)(level or 0.5)


def _mean(values: np.ndarray, weights: Floats) -> Floats:
    return weights @ values / weights.sum(axis=1)


def _deviances(y: Floats, predicted: Floats) -> Floats:
    logs = np.log(np.maximum(y, _TINY)) - np.log(np.maximum(predicted, _TINY))
    return 2 * (y * logs - y + predicted)


def _probabilities(predicted: Floats) -> Floats:
    return predicted if predicted.ndim == 2 else np.column_stack([1 - predicted, predicted])


def _auc(inside: np.ndarray, score: Floats, weights: Floats) -> Floats:
    """The chance that a row of the class outranks one outside it. A tie counts half."""
    order = np.argsort(score)
    starts = np.unique(score[order], return_index=True)[1]
    ins, outs = (
        np.add.reduceat(weights[:, order] * rows[order], starts, axis=1)
        for rows in (inside, ~inside)
    )
    outranked = np.cumsum(outs, axis=1) - outs / 2
    return (ins * outranked).sum(axis=1) / (ins.sum(axis=1) * outs.sum(axis=1))
