"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from admmbda.tables.formats.grid import (
    TOP,
    Row,
    filled,
    names_wanted,
    to_sheet,
    with_numbers,
)
from admmbda.tables.names import Names, listed
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet


def read_workbook(data: bytes, request: Request) -> Sheet:
    """The table on one sheet. A formula counts as the value that was saved with it."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Styles and such that it skips.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        stored: dict[str, float] = {}
        sheet = to_sheet(_rows(_choose(book.worksheets, request), stored), request, "row")
    with_numbers(sheet, stored)
    return sheet


def _rows(worksheet: Any, stored: dict[str, float]) -> Iterator[Row]:
    """Each row as text. `stored` gains the text of every cell that is a number."""
    worksheet.reset_dimensions()  # Some programs declare a wrong size.
    width = 0
    for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
        cells = ["" if value is None else str(value) for value in values]
        for j, value in enumerate(values):
            if type(value) in (int, float):
                # The tab tells the number 1.234 from the text "1.234", which may mean 1234.
                cells[j] += "\t"
                stored[cells[j]] = float(value)
        width = max(width, len(cells))
        yield number, cells + [""] * (width - len(cells))


def _choose(worksheets: list[Any], request: Request) -> Any:
    titles = [worksheet.title for worksheet in worksheets]
    if (name := request.options.sheet) is not None:
        found = Names(titles).matches(str(name))
        if not found:
            raise ValueError(f"there is no sheet {name!r}; the sheets are {listed(titles, 20)}")
        return worksheets[found[0]]
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"]
    tops = {worksheet: list(islice(filled(_rows(worksheet, {})), TOP)) for worksheet in visible}
    used = [worksheet for worksheet in visible if tops[worksheet]]
    if not used:
        raise ValueError("the workbook is empty")
    named = [w for w in used if any(names_wanted(cells, request) for _, cells in tops[w])] or used
    if len(named) > 1:
        raise ValueError(
            f"the table could be on any of the sheets {listed(w.title for w in named)}; "
            f"choose one, as in {request.spell('sheet', named[0].title)}"
        )
    if len(used) > 1:
        request.notes.append(f"read sheet {named[0].title!r}, the only one with these columns")
    return named[0]
