"""From a path to the columns that a saved model needs, typed as they were in the fit."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from admmbda.tables.advice import advised
from admmbda.tables.cells import Cells
from admmbda.tables.derived import dates_in, with_date_parts, with_na_values, without_suffixes
from admmbda.tables.formats import read_sheet
from admmbda.tables.names import Names, counted_off, listed
from admmbda.tables.options import ReadOptions, Request
from admmbda.tables.sheet import Column, Sheet
from admmbda.tables.table import Table
from admmbda.tables.typed import Typed

if TYPE_CHECKING:
    from admmbda.tables.saved_model import Model


class NewRows(NamedTuple):
    """`incomplete` rows get no prediction. `copies` are the cells of the columns to copy."""

    table: Table
    incomplete: np.ndarray
    copies: list[list[str]]


def read_new_rows(
    path: str | os.PathLike[str],
    model: "Model",
    options: ReadOptions,
    copied: Sequence[str] = (),
    command: str = "",
) -> NewRows:
    """The table has the model's names for its columns."""
    wanted = [*model.numeric, *model.text, *model.reading.dates, model.target]
    unnamed = all(re.fullmatch(r"(x\d+(, )?)+", name) for name in (model.target, *model.columns))
    request = Request(options, [*wanted, *copied], fitting=False, unnamed=unnamed)
    found = advised(partial(_read, Path(path).expanduser(), model, copied), request, path, command)
    table = replace(found.table, notes=tuple(request.notes), warnings=tuple(request.warnings))
    return found._replace(table=table)


def _read(path: Path, model: "Model", copied: Sequence[str], request: Request) -> NewRows:
    sheet, numeric, text = read_sheet(path, request), model.numeric, model.text
    if sheet.unnamed and len(sheet.names) != model.reading.width:
        raise ValueError(
            f"without names, columns are matched by position, but there are {len(sheet.names)} "
            f"here and {model.reading.width} in the file that was fitted"
        )
    sheet = _widen(sheet, numeric) if sheet.open_ended else sheet
    saved = {"": list(model.reading.na_values), **model.reading.codes}
    sheet = with_na_values(sheet, request, saved)
    names, original = Names(sheet.names), sheet
    if absent := [name for name in model.columns if not names.matches(name)]:
        raise ValueError(
            f"the model needs {counted_off('column', absent)}; "
            f"the file has {listed(sheet.names, 12)}"
        )
    stripped = [name for name in model.reading.strip_suffix if name in numeric]
    stripped += request.options.strip_suffix
    sheet = without_suffixes(sheet, names.every(stripped), request)
    if orders := model.reading.dates:
        cells = Cells(sheet, request)
        dates = {name: dates_in(cells, names.one(name), request, orders[name]) for name in orders}
        sheet, _ = with_date_parts(sheet, dates, request)
        names = Names(sheet.names)
    numbers, words = [names.one(name) for name in numeric], [names.one(name) for name in text]
    for j, count in Counter(numbers + words).items():
        if count > 1:
            raise ValueError(f"column {sheet.names[j]!r} matches two of the model's columns")
    typed = Typed(sheet, request, set(words), set(numbers), {*numbers, *words})
    table = typed.table(numbers + words)
    incomplete = typed.settle_gaps([sheet.names[names.one(name)] for name in model.needed])
    pairs = zip(numeric, table.names, strict=True)
    table = replace(
        table,
        names=numeric,
        text=dict(zip(text, table.text.values(), strict=True)),
        percentages=frozenset(ours for ours, theirs in pairs if theirs in table.percentages),
    )
    return NewRows(table, incomplete, [_verbatim(original, name) for name in copied])


def _widen(sheet: Sheet, needed: Sequence[str]) -> Sheet:
    """Add the numbered columns that the file leaves out because they are zero on every row."""
    present = set(sheet.names)
    added = [name for name in needed if name not in present and re.fullmatch(r"x\d+", name)]
    zeros = sparse.csr_matrix((len(sheet.rows), len(added)))
    matrix = sparse.hstack([sheet.matrix, zeros], format="csr")
    return replace(sheet, names=sheet.names + added, matrix=matrix)


def _verbatim(sheet: Sheet, name: str) -> list[str]:
    stored = sheet.sparse_column(j := Names(sheet.names).one(name))
    return (sheet.columns[j] if stored is None else Column(stored)).verbatim()
