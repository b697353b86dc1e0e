"""A fit's warnings, with the file's own column names and the command's own options."""

import re
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from admmbda.cli.recipe import feature_name
from admmbda.cli.tuning import Fit, HeldOut
from admmbda.problem.clipping import AUTO_SHARE
from admmbda.tables.preparation import Preparation
from admmbda.tables.saved_model import Model, column
from admmbda.tables.table import Table
from admmbda.upper.diagnosis import EXACT_FIT

_AS_OPTIONS = {
    "Standardise X, or raise tol.": "Try a larger --tol.",
    "to tol=": "to --tol ",
    'set clip="auto"': "add --clip",
    "Give more of them a penalty_factor above 0": "Name fewer columns in --always",
    "Give a penalty_factor above 0": "Leave such a column out of --always",
    "Set standardize=True": "Look for extreme values in both, or add --clip",
    "lambda_range": "--lambda-range LOW HIGH",
}
_WILD_ERROR, _WILD_ROWS = 0.25, 0.01
"""Predictions beyond every truth are told of if that share of the error is in so few rows."""
_NUMBERED = re.compile(r"(?:(?<=column )|(?<=columns ))\d+(?:, \d+)*")


def doubts_of(table: Table, suspicion: str | None, fit: Fit, held: HeldOut | None) -> Iterator[str]:
    """`suspicion` is what `leaks.leak` gave."""
    preparation = cache(lambda: Preparation.learn(table)[0])
    if suspicion:
        yield suspicion
    for warning in fit.warnings:
        # A leak has been told of already, and by name, or else it has been confirmed.
        if suspicion is None or str(warning) != EXACT_FIT:
            message = str(warning)
            if fit.estimator.clip is not None:  # It was left to validation, which decided not to.
                message = message.replace('set clip="auto"', f"insist with --clip {AUTO_SHARE}")
            yield _respell(message, lambda k: feature_name(table, preparation(), k))
    if held and fit.estimator.clip is None and not (table.classes or fit.model.hazards):
        yield from _wild_predictions(table, fit.model, held)
    if held and held.unconverged:
        yield (
            f"a solve did not converge in {held.unconverged} of the {held.fits} fits behind the "
            "held-out error"
        )


@np.errstate(all="ignore")
def _wild_predictions(table: Table, model: Model, held: HeldOut) -> list[str]:
    """A link or a product can make one wild, though its row did not decide the penalties."""
    y, count = table.y.reshape(len(table), -1), len(held.rows)
    truth, predicted = y[held.rows], held.predictions.reshape(count, -1)
    errors = (predicted - truth) ** 2
    tamed = (np.clip(predicted, y.min(axis=0), y.max(axis=0)) - truth) ** 2
    shares = np.nan_to_num((errors - tamed) / errors.sum(axis=0), nan=0.0).max(axis=1)
    worst = np.argsort(-shares)[: max(int(_WILD_ROWS * count), 1)]
    worst = worst[shares[worst] > _WILD_ERROR / 10]
    if shares[worst].sum() <= _WILD_ERROR or not model.means:
        return []
    row, pulls = table.numbers[held.rows[worst[:1]]], dict.fromkeys(model.means, 0.0)
    for term in model.terms:
        for name in (f.column for f in term.factors if f.category is None):
            low, high = model.ranges[name]
            distance = abs(column(row, table.names.index(name))[0] - model.means[name])
            pulls[name] += abs(term.effect) * np.nan_to_num(distance / (high - low))
    return [
        f"the held-out prediction for {table.place(held.rows[worst])} is far beyond any value of "
        f"the target, most of all through column {max(pulls, key=pulls.__getitem__)!r}, and new "
        "rows may fare alike. Check such extreme values, or add --clip."
    ]


def _respell(message: str, name: Callable[[int], str]) -> str:
    """On one line. Names go in last, so that nothing in them is taken for a parameter."""
    message = " ".join(message.split())
    for parameter, option in _AS_OPTIONS.items():
        message = message.replace(parameter, option)
    if message.startswith("l2 "):
        message += " (given a second time, it sets the range of l2)"
    return _NUMBERED.sub(
        lambda found: ", ".join(repr(name(int(k))) for k in found[0].split(", ")), message
    )
