"""One class for each kind of target: its link, the constant to beat, and its scores.

Every score takes a matrix of weights, with a row for each resampling of the held-out rows, and
gives a value for each.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.problem.scores import accuracy, mean_auc, probabilities
from admmbda.problem.survival import concordance

Scores = dict[str, Floats]

TITLES = {
    **{"rmse": "RMSE", "mae": "MAE", "r2": "R²", "deviance": "deviance"},
    **{"rmse_log": "RMSE of log", "r2_log": "R² of log"},
    **{"pinball": "pinball", "below": "share below"},
    **{"log_loss": "log loss", "accuracy": "accuracy", "auc": "AUC"},
    **{"c": "C", "mean_r2": "mean R²"},
}
"""The columns of the table of held-out scores."""
SHARES = ("r2", "r2_log", "below", "accuracy", "auc", "c", "mean_r2")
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
    headline: ClassVar[str] = "rmse"
    """The score that is drawn along the path."""

    def constant(self, y: Floats, weights: Floats | None) -> float | Floats:
        """The best prediction that knows no feature."""
        return np.average(y, axis=0, weights=weights)

    def secrets(self, y: Floats) -> list[Floats]:
        """What no column should give away."""
        return [y]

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
    headline = "deviance"

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        own = {"deviance": _mean(_deviances(y, predicted), weights)}
        return super().scores(y, predicted, weights) | own

    def residuals(self, y: Floats, predicted: Floats) -> tuple[str, Floats]:
        sizes = np.sqrt(np.maximum(_deviances(y, predicted), 0))
        return "Deviance residual", np.sign(y - predicted) * sizes


class Quantile(Numbers):
    constant_name, headline = "the quantile", "pinball"

    def constant(self, y: Floats, weights: Floats | None) -> float:
        return float(np.quantile(y, self.level, weights=weights, method="inverted_cdf"))

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        r = y - predicted
        pinball = r * (self.level - (r < 0))
        return {"pinball": _mean(pinball, weights), "below": _mean(r <= 0, weights)}


class Classes(Numbers):
    """y counts the classes from 0. A prediction is a row of probabilities, or the second of two."""

    link, constant_name, ratio_name = "logit", "the base rate", "odds ratio"
    figures, headline = ("calibration",), "log_loss"

    def constant(self, y: Floats, weights: Floats | None) -> float | Floats:
        shares = super().constant(np.column_stack(self.secrets(y)), weights)
        return np.squeeze(shares)

    def secrets(self, y: Floats) -> list[Floats]:
        return [y] if y.max() < 2 else [1.0 * (y == k) for k in range(int(y.max()) + 1)]

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        p = probabilities(predicted)
        count, right = p.shape[1], p.argmax(axis=1) == y
        of_truth = np.maximum(p[np.arange(len(y)), y.astype(int)], _LEAST_PROBABILITY)
        return {
            "log_loss": _mean(-np.log(of_truth), weights),
            "accuracy": accuracy(y, p, weights),
            "auc": mean_auc(y, p, weights),
            **{f"recall_{k}": _mean(right[y == k], weights[:, y == k]) for k in range(count)},
        }

    def closeness(self, y: Floats, predicted: Floats) -> tuple[str, float]:
        return "AUC", float(self.scores(y, predicted, np.ones((1, len(y))))["auc"][0])

    def confusion(self, y: Floats, predicted: Floats) -> Indices:
        """How many rows of each true class (down) are likeliest to be in each class (across)."""
        p = probabilities(predicted)
        pairs = y.astype(int) * p.shape[1] + p.argmax(axis=1)
        return np.bincount(pairs, minlength=p.shape[1] ** 2).reshape(p.shape[1], -1)


class Several(Numbers):
    """y and the predictions have a column for each target. Its scores end with its number."""

    constant_name, headline = "the means", "mean_r2"

    def secrets(self, y: Floats) -> list[Floats]:
        return list(y.T)

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        each = [Numbers().scores(*pair, weights) for pair in zip(y.T, predicted.T, strict=True)]
        own = {f"{key}_{k}": values for k, one in enumerate(each) for key, values in one.items()}
        return {"mean_r2": np.mean([one["r2"] for one in each], axis=0), **own}

    def closeness(self, y: Floats, predicted: Floats) -> tuple[str, float]:
        return max(Numbers().closeness(*pair) for pair in zip(y.T, predicted.T, strict=True))


class Survival(Numbers):
    """y has the columns time, event and stratum. A prediction is a hazard over an average row's."""

    link, constant_name, ratio_name = "log", "equal risks", "hazard ratio"
    figures, headline = ("survival",), "c"

    def constant(self, y: Floats, weights: Floats | None) -> float:
        return 1.0

    def secrets(self, y: Floats) -> list[Floats]:
        return [y[:, 0], y[:, 1]]

    def scores(self, y: Floats, predicted: Floats, weights: Floats) -> Scores:
        found = np.full(len(weights), np.nan)
        for k, each in enumerate(weights):
            with suppress(ValueError):  # These rows may have no pair whose order is known.
                found[k] = concordance(y, predicted, each)
        return {"c": found}

    def closeness(self, y: Floats, predicted: Floats) -> tuple[str, float]:
        return "C", float(self.scores(y, predicted, np.ones((1, len(y))))["c"][0])


def kind_of(loss: str, log_target: bool, level: float | None, several: bool = False) -> Numbers:
    """The kind of target that these settings are for."""
    if several:
        return Several()
    kinds = {"logistic": Classes, "poisson": Counts, "quantile": Quantile, "cox": Survival}
    return kinds.get(loss, Logs if log_target else Numbers)(level or 0.5)


def _mean(values: np.ndarray, weights: Floats) -> Floats:
    return weights @ values / weights.sum(axis=1)


def _deviances(y: Floats, predicted: Floats) -> Floats:
    logs = np.log(np.maximum(y, _TINY)) - np.log(np.maximum(predicted, _TINY))
    return 2 * (y * logs - y + predicted)
