"""Columns read otherwise on request: codes for missing, numbers without a suffix, and dates."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa

from admmbda.tables.cells import Cells
from admmbda.tables.dates import Dates, parse_dates, parts_of
from admmbda.tables.names import Names, listed, tidy
from admmbda.tables.numerals import parse, split_suffix
from admmbda.tables.options import Request
from admmbda.tables.sheet import Column, Sheet

_FLAGGED_GAP = re.compile(r":( [a-z]+)?")
"""How Eurostat, whose numbers have flags, writes a missing value."""


def with_na_values(sheet: Sheet, request: Request, saved: dict[str, list[str]]) -> Sheet:
    """With the words for a missing value, given and `saved`, under the columns they hold for."""
    names, pairs = Names(sheet.names), [(k, word) for k, words in saved.items() for word in words]
    for entry in request.options.na_values:
        cuts = [(entry[: m.start()], entry[m.end() :]) for m in re.finditer("=", entry)]
        named = [cut for cut in cuts if names.matches(cut[0])]
        cells = (cell for column in sheet.columns for cell in column.verbatim())
        if not named and re.search(r"\w=", entry) and entry not in cells:
            names.one(cuts[-1][0])  # It is no cell either, so the column is misspelt.
        pairs.append(named[-1] if named else ("", entry))
    found: dict[str, list[str]] = {}
    for column, word in pairs:
        for name in {sheet.names[j] for j in names.matches(column)} if column else [""]:
            found.setdefault(name, []).append(word)
    return replace(sheet, na_values=found)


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
        if suffixes := sorted((kinds := {end for number, end in pairs if parse(number)}) - {""}):
            (request.warnings if len(kinds) > 1 else request.notes).append(
                f"left out {listed(suffixes)} after the numbers of column {sheet.names[j]!r}"
                + "; that is right for flags, but no unit is converted" * (len(kinds) > 1)
            )
    return replace(sheet, columns=columns)


def dates_in(cells: Cells, j: int, request: Request, fitted_order: str | None = None) -> Dates:
    """The column as dates, or an error that names it."""
    name, order = cells.sheet.names[j], request.options.date_order
    if cells.sheet.matrix is not None:
        raise ValueError(f"a sparse file's columns are numbers, so {name!r} cannot hold dates")
    remedy = " or ".join(request.spell("date_order", each) for each in ("dmy", "mdy"))
    try:
        found = parse_dates(cells.text(j), order or fitted_order, f"; say which with {remedy}")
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
            columns.append(Column(None, words, True) if words else Column(values.astype(float)))
            names.append(f"{name} ({part})")
            origins[names[-1]] = name
        if request.fitting:
            made = listed(parts) or "nothing: it is constant"
            request.notes.append(f"column {name!r} became {made}")
    return replace(sheet, names=names, columns=columns), origins
