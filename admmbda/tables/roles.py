"""The columns that are no features: a target's classes, and weights, subjects and the like."""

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

_MOST_CLASSES = 100


def read_roles(
    typed: Typed, names: Names, roles: Roles, goals: list[int]
) -> tuple[list[int], dict[str, Any]]:
    """Their positions, and their values as fields of a `Table`. Their gaps go to `typed`."""
    fields: dict[str, Any] = {"aside": {}}
    named = {"weights": roles.weights, "subjects": roles.subject, "times": roles.time}
    named |= {"events": roles.event, "strata": roles.strata, "exposure": roles.exposure}
    for field, name in ((field, name) for field, name in named.items() if name is not None):
        if (j := names.one(name)) in goals:
            raise ValueError(f"the target {name!r} cannot give the rows' {field} too")
        words: Any = ()
        if field in ("subjects", "events", "strata"):
            words, codes = np.unique(text := _text(typed, j), return_inverse=True)
            values = np.where(text == "", np.nan, codes)
        elif (stored := typed.sheet.sparse_column(j)) is not None:
            values = stored
        elif field == "times" and not typed.cells.looks_numeric(j):
            values, fields["dated"] = dates_in(typed.cells, j, typed.request).days, True
        else:
            values, strays = typed.numbers(j, is_feature=False)
            values = np.where(strays, 0.0, values)
        fields[field], fields["aside"][field] = values, (names.names[j], list(words))
        if np.isnan(values).any():
            typed.gaps[names.names[j]] = np.flatnonzero(np.isnan(values))
        if field != "times" and (wrong := (values < 0) | np.isinf(values)).any():
            what = f"the {field.removesuffix('s')} {name!r}"
            raise ValueError(f"{what} is negative or infinite on {typed.sheet.place(wrong)}")
    return [names.one(name) for name, _ in fields["aside"].values()], fields


def as_classes(typed: Typed, j: int, roles: Roles) -> tuple[str, ...]:
    """If the target is to be classes, recode it in the sheet as 0, 1, …, and return them."""
    sheet, name, wanted = typed.sheet, typed.sheet.names[j], roles.classes
    if not wanted and (wanted is False or sheet.matrix is not None or typed.cells.looks_numeric(j)):
        return ()
    words, codes = np.unique(_text(typed, j), return_inverse=True)
    spellings = {_key(word): word for word in words if word}
    most = max(min(_MOST_CLASSES, len(codes) // 3) * roles.several, 2)
    if not 2 <= len(spellings) <= most:
        raise ValueError(
            f"column {name!r} should hold {'numbers or ' * (not wanted)}two"
            f"{f' to {most}' * (most > 2)} classes, but has {len(spellings):,}: "
            + listed(spellings.values())
        )
    order = sorted(spellings)
    y = np.array([order.index(_key(word)) if word else np.nan for word in words], float)[codes]
    if sheet.matrix is None:
        sheet.columns[j] = Column(y)
        typed.cells.forget(j)
    else:
        parts = [sheet.matrix[:, :j], sparse.csr_matrix(y[:, None]), sheet.matrix[:, j + 1 :]]
        typed.sheet = replace(sheet, matrix=sparse.hstack(parts, format="csr"))
    if len(classes := tuple(spellings[key] for key in order)) == 2 and classes != ("0", "1"):
        note = f"the target has two classes: {classes[0]!r} is 0, and {classes[1]!r} is 1"
        typed.request.notes.append(note)
    return classes


def _key(word: str) -> tuple[float, str]:
    """Numbers sort by value, and `Yes` is `yes`."""
    numeral = parse(word)
    return (numeral.value, "") if numeral else (np.inf, fold(word))


def _text(typed: Typed, j: int) -> np.ndarray:
    stored = typed.sheet.sparse_column(j)
    return typed.cells.text(j) if stored is None else np.array(list(map(label, stored)), object)
