"""Columns made from others on request: the parts of a date, and numbers without their suffix."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from admmbda.tables.cells import Cells
from admmbda.tables.dates import AmbiguousDates, Dates, parse_dates, part_name, parts_of
from admmbda.tables.names import listed, tidy
from admmbda.tables.numerals import split_suffix
from admmbda.tables.options import Request
from admmbda.tables.sheet import Column, Sheet

_FLAGGED_GAP = re.compile(r":( [a-z]+)?")
"""How Eurostat, whose numbers have flags, writes a missing value."""


def without_suffixes(sheet: Sheet, positions: Iterable[int], request: Request) -> Sheet:
    """With `12.3 p` and `12 kg` as 12.3 and 12, in these columns."""
    columns = list(sheet.columns)
    for j in positions:
        if not columns or (words := columns[j].words) is None:
            continue
        encoded = words.dictionary_encode()
        cells = [tidy(word) for word in encoded.dictionary.to_pylist()]
        pairs = [
            ("", "") if _FLAGGED_GAP.fullmatch(c) else split_suffix(c) or (c, "") for c in cells
        ]
        bare = pa.array([number for number, _ in pairs], pa.large_string()).take(encoded.indices)
        columns[j] = replace(columns[j], words=bare)
        if suffixes := sorted({suffix for _, suffix in pairs} - {""}):
            request.notes.append(
                f"left out {listed(suffixes)} after the numbers of column {sheet.names[j]!r}"
                + "; no unit is converted" * (len(suffixes) > 1)
            )
    return replace(sheet, columns=columns)


def dates_in(cells: Cells, j: int, request: Request, fitted_order: str | None = None) -> Dates:
    """The column as dates, or an error that names it."""
    name, order = cells.sheet.names[j], request.options.date_order
    if cells.sheet.matrix is not None:
        raise ValueError(f"a sparse file's columns are numbers, so {name!r} cannot hold dates")
    try:
        found = parse_dates(cells.text(j), order or fitted_order)
    except AmbiguousDates as error:
        raise ValueError(
            f"in column {name!r}, {error}; say which with {request.advise('date_order', 'dmy')} or "
            + request.spell("date_order", "mdy")
        ) from None
    except ValueError as error:
        raise ValueError(f"in column {name!r}, {error}") from None
    if order and found.order not in (None, order):
        request.notes.append(f"column {name!r} can only be read in the order {found.order}")
    return found


def with_date_parts(
    sheet: Sheet, dates: dict[str, Dates], request: Request
) -> tuple[Sheet, dict[str, str]]:
    """With more columns for the parts of these dates; and the column that each comes from."""
    names, columns, origins = list(sheet.names), list(sheet.columns), {}
    for name, found in dates.items():
        parts = parts_of(found.days, only_useful=request.fitting)
        for part, values in parts.items():
            words = pa.array(values, pa.large_string()) if values.dtype == object else None
            columns.append(
                Column(None, words, True) if words else Column(np.asarray(values, float))
            )
            names.append(part_name(name, part))
            origins[names[-1]] = name
        if request.fitting:
            request.notes.append(
                f"column {name!r} became {listed(parts) or 'nothing: it is constant'}"
            )
    return replace(sheet, names=names, columns=columns), origins
