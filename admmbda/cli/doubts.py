"""A fit's warnings, with the file's own column names and the command's own options."""

import re
from collections.abc import Callable, Iterator
from functools import cache

from admmbda.cli.recipe import feature_name
from admmbda.cli.tuning import Fit, HeldOut
from admmbda.problem.clipping import AUTO_SHARE
from admmbda.tables.preparation import Preparation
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
    if held and held.unconverged:
        yield (
            f"a solve did not converge in {held.unconverged} of the {held.fits} fits behind the "
            "held-out error"
        )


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
