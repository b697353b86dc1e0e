"""Finds the column names among the first rows of cells, or that there are none."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from admmbda.tables.cells import MISSING
from admmbda.tables.names import fold, tidy
from admmbda.tables.numerals import parse
from admmbda.tables.options import Request

Row = tuple[int, Sequence[str]]
"""A line's number and its cells."""

TOP = 60
"""How many rows are searched for the header."""
_SAMPLE = 20

NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are not empty."""
    return (row for row in rows if any(map(str.strip, row[1])))


def names_wanted(cells: Sequence[str], request: Request) -> bool:
    """Whether these cells hold the name of a column that is sought."""
    wanted = {fold(name) for name in request.wanted if not NUMBER.fullmatch(name)}
    return bool(wanted) and not wanted.isdisjoint(map(fold, cells))


def split_header(
    rows: Iterator[Row], request: Request, unit: str
) -> tuple[list[str] | None, Iterator[Row]]:
    """The names, or None if there are none, and the rows below them."""
    header = request.options.header
    if header == 0:
        return None, rows
    top = list(islice((row for row in rows if row[0] >= (header or 0)), TOP))
    if header and (not top or top[0][0] != header):
        raise ValueError(f"{request.spell('header', header)} names an empty {unit}")
    if not top:
        raise ValueError("the file is empty")
    if request.unnamed and not header and not any(names_wanted(row[1], request) for row in top):
        request.notes.append("there are no column names, as in the file that was fitted")
        return None, chain(top, rows)
    at = 0 if header else _find_header(top, request)
    line, names = top[at][0], [tidy(cell) for cell in top[at][1]]
    body = [[tidy(cell) for cell in cells] for _, cells in top[at + 1 : at + _SAMPLE]]
    if not header and _is_data(names, body, request):
        raise ValueError(
            f"{unit} {line} holds data where the column names should be; use "
            f"{request.advise('header', 0)} if there are no names (the columns are then x1, x2, "
            f"...), or {request.spell('header', line)} if these are the names"
        )
    if at:
        request.notes.append(
            f"the column names are on {unit} {line}; what is above them was skipped "
            f"({request.spell('header', 'N')} names another {unit})"
        )
    if len(names) > 1 and not header:  # numpy.savetxt writes its header as a comment.
        names[0] = names[0].removeprefix("# ")
    return [""] * _has_row_names(names, body) + names, chain(top[at + 1 :], rows)


def _find_header(top: list[Row], request: Request) -> int:
    """The first row about as wide as the table, or the wordiest that names what is sought."""
    counts = [sum(1 for cell in cells if cell.strip()) for _, cells in top]
    usual = Counter(reversed(counts)).most_common(1)[0][0]
    wide = [i for i, count in enumerate(counts) if count > usual / 2]
    words = {}
    for i in wide:
        first, *rest = cells = top[i][1]
        numbers = sum(bool(NUMBER.fullmatch(cell.strip())) for cell in cells)
        # A name followed by numbers, or by a few labels, heads a row and not a column.
        heads = [first] * (min(counts[i] - numbers, len(set(cells))) > counts[i] / 2)
        if names_wanted([*heads, *rest], request):
            words[i] = counts[i] - numbers
        elif numbers > counts[i] / 2:
            break  # The data has begun.
    return max(words, key=words.__getitem__) if words else wide[0]


def _is_data(names: list[str], body: list[list[str]], request: Request) -> bool:
    """Whether this row is like those below it, and names nothing that is sought."""
    if all(NUMBER.fullmatch(name) for name in names if name):
        return True
    if not {fold(name) for name in names}.isdisjoint(map(fold, request.wanted)):
        return False
    numbers, alike = [], 0
    for name, *cells in zip(names, *(row for row in body if len(row) == len(names)), strict=True):
        known = [cell for cell in cells if cell.casefold() not in MISSING]
        if known and sum(bool(parse(cell)) for cell in known) > len(known) / 2:
            if (numeral := parse(name)) is None and name.casefold() not in MISSING:
                return False
            numbers += [numeral.value] if numeral else []
        alike += name in known
    steps = np.diff(numbers)
    counting = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0])  # such as years
    return not counting if numbers else alike > len(names) / 2


def _has_row_names(names: list[str], body: list[list[str]]) -> bool:
    """R's write.table gives no name to its first column."""
    if len(body) < 2 or any(len(row) != len(names) + 1 for row in body):
        return False
    first = [row[0] for row in body]
    return (
        len(set(first)) == len(first)
        and any(row[-1] for row in body)
        and all(cell.isdecimal() or not parse(cell) for cell in first)
    )
