"""A model that is too good to be true, and the columns that make it so."""

import math
from collections.abc import Iterator

import numpy as np

from admmbda.arrays import Floats
from admmbda.cli.targets import Numbers
from admmbda.cli.tuning import HeldOut
from admmbda.tables.names import Names, counted_off
from admmbda.tables.options import ReadOptions, Request
from admmbda.tables.saved_model import Factor, Model, Term, column
from admmbda.tables.table import Table

_NEARLY_PERFECT, _FEWEST_ROWS = 0.998, 20
_ROWS_PER_TERM, _MOST_TERMS, _MOST_ROWS = 5, 50, 5000
"""With so many rows for each term, least squares cannot be nearly perfect by chance."""
_NOTABLE = 0.05
"""A column is named if its effect is this share of the largest."""
_MOST_NAMED = 12


def leak(
    model: Model, table: Table, kind: Numbers, held: HeldOut | None, options: ReadOptions
) -> str | None:
    """A warning if the target is predicted almost without error; "" if --keep confirms that."""
    if len(table) < _FEWEST_ROWS or not model.terms:
        return None
    strongest: dict[tuple[object, ...], Term] = {}
    for term in sorted(model.terms, key=lambda term: abs(term.effect)):
        strongest[term.key] = term
    terms = [strongest[key] for key in dict.fromkeys(term.key for term in model.terms)]
    for evidence, score, effects in _scores(terms, table, kind, held):
        if not score >= _NEARLY_PERFECT:
            continue
        notable = np.abs(effects) >= _NOTABLE * np.abs(effects).max()
        used = (f.column for k in np.flatnonzero(notable) for f in terms[k].factors)
        columns = list(dict.fromkeys(table.origins.get(name, name) for name in used))
        names, request = Names(columns), Request(options)
        kept = (name for entry in options.keep for name in (entry, *entry.split(",")))
        if len({j for name in kept for j in names.matches(name)}) == len(columns):
            return ""
        named = columns if len(columns) <= _MOST_NAMED else ["COLUMNS"]
        return (
            f"the model is nearly perfect ({evidence} {score:.4f}), through "
            f"{counted_off('column', columns)}. That is a likely leak: leave out what is not known "
            f"before the target is, as with {request.spell('drop', *named)}, or confirm the "
            f"columns with {request.spell('keep', ','.join(named))}"
        )
    return None


def _scores(
    every: list[Term], table: Table, kind: Numbers, held: HeldOut | None
) -> Iterator[tuple[str, float, Floats]]:
    """What was measured, the score, and the effects of the model's first terms.

    Filled gaps, shrinkage and a link each blur a leak. A plain refit of the strongest terms on
    their complete rows has none of them, and needs no outer folds.
    """
    rows = table.take(np.arange(0, len(table), -(-len(table) // _MOST_ROWS)))
    terms = every[: min(len(rows) // _ROWS_PER_TERM, _MOST_TERMS)]
    X = np.column_stack([math.prod(_values(rows, f) for f in term.factors) for term in terms])
    complete = np.isfinite(X).all(axis=1)
    if complete.sum() >= max(_FEWEST_ROWS, _ROWS_PER_TERM * len(terms) / 2):
        X = X[complete]
        X = (X - X.mean(axis=0)) / np.where(np.ptp(X, axis=0), X.std(axis=0), 1)
        for y in (y - y.mean() for y in kind.secrets(rows.y[complete]) if np.ptp(y)):
            effects = np.linalg.lstsq(X, y)[0]
            unexplained = np.var(y - X @ effects) / np.var(y) * len(y) / (len(y) - len(terms) - 1)
            yield "without a penalty, R² is", 1 - unexplained, effects
    if held:
        with np.errstate(all="ignore"):
            title, score = kind.closeness(table.y[held.rows], held.predictions)
        yield f"held-out {title} is", score, np.array([term.effect for term in every])


def _values(table: Table, factor: Factor) -> Floats:
    """NaN where a number is missing."""
    if factor.category is not None:
        return 1.0 * (table.text[factor.column] == factor.category)
    values = column(table.numbers, table.names.index(factor.column))
    return (values - factor.centre) ** factor.power
