"""The columns that are no features: a target's two classes, weights, subjects and times."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.tables.derived import dates_in
from admmbda.tables.names import Names, fold, listed
from admmbda.tables.numerals import parse
from admmbda.tables.options import Roles
from admmbda.tables.sheet import Column, label
from admmbda.tables.typed import Typed


def read_roles(
    typed: Typed, names: Names, roles: Roles, goal: int
) -> tuple[list[int], dict[str, Any]]:
    """Their positions, and their values as fields of a `Table`. Their gaps go to `typed`."""
    positions: list[int] = []
    fields: dict[str, Any] = {}
    named = {"weights": roles.weights, "subjects": roles.subject, "times": roles.time}
    for field, name in named.items():
        if name is None:
            continue
        if (j := names.one(name)) == goal:
            raise ValueError(f"the target {name!r} cannot give the rows' {field} too")
        if field == "subjects":
            text = _text(typed, j)
            values = np.where(text == "", np.nan, np.unique(text, return_inverse=True)[1])
        elif (stored := typed.sheet.sparse_column(j)) is not None:
            values = stored
        elif field == "times" and not typed.cells.looks_numeric(j):
            values, fields["dated"] = dates_in(typed.cells, j, typed.request).days, True
        else:
            values, strays = typed.numbers(j, is_feature=False)
            values = np.where(strays, 0.0, values)
        fields[field] = values
        if np.isnan(values).any():
            typed.gaps[names.names[j]] = np.flatnonzero(np.isnan(values))
        if field == "weights" and (wrong := (values < 0) | np.isinf(values)).any():
            raise ValueError(
                f"the weight {name!r} is negative or infinite on {typed.sheet.place(wrong)}"
            )
        positions.append(j)
    return positions, fields


def as_classes(typed: Typed, j: int, wanted: bool | None) -> tuple[str, ...]:
    """If the target is to be two classes, recode it in the sheet as 0 and 1, and return them."""
    sheet, name = typed.sheet, typed.sheet.names[j]
    if not wanted and (wanted is False or sheet.matrix is not None or typed.cells.looks_numeric(j)):
        return ()
    words, codes = np.unique(_text(typed, j), return_inverse=True)
    spellings = {_key(word): word for word in words if word}
    if len(spellings) != 2:
        raise ValueError(
            f"column {name!r} should hold {'' if wanted else 'numbers or '}two classes, but has "
            f"{len(spellings):,}: {listed(spellings.values())}"
        )
    order = sorted(spellings)
    y = np.array([order.index(_key(word)) if word else np.nan for word in words], float)[codes]
    if sheet.matrix is None:
        sheet.columns[j] = Column(y)
        typed.cells.forget(j)
    else:
        parts = [sheet.matrix[:, :j], sparse.csr_matrix(y[:, None]), sheet.matrix[:, j + 1 :]]
        typed.sheet = replace(sheet, matrix=sparse.hstack(parts, format="csr"))
    first, second = classes = tuple(spellings[key] for key in order)
    if classes != ("0", "1"):
        typed.request.notes.append(
            f"the target has two classes: {first!r} is 0, and {second!r} is 1"
        )
    return classes


def _key(word: str) -> tuple[float, str]:
    """Numbers sort by value, and `Yes` is `yes`."""
    numeral = parse(word)
    return (numeral.value, "") if numeral else (np.inf, fold(word))


def _text(typed: Typed, j: int) -> np.ndarray:
    stored = typed.sheet.sparse_column(j)
    return typed.cells.text(j) if stored is None else np.array(list(map(label, stored)), object)
