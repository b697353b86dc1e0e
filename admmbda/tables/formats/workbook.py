"""Workbooks: xlsx by openpyxl, which streams; xls, xlsb and OpenDocument by calamine."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from admmbda.tables.formats.grid import to_sheet, with_numbers
from admmbda.tables.formats.header import TOP, Row, filled, names_wanted
from admmbda.tables.names import Names, listed
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet

_SAMPLE = 500
"""Sheets are compared by so many rows."""


class _Page(NamedTuple):
    title: str
    visible: bool
    values: Callable[[], Iterable[Sequence[Any]]]


def read_xlsx(data: bytes, request: Request) -> Sheet:
    """The table on one sheet. A formula counts as the value that was saved with it."""
    import openpyxl

    def values(worksheet: Any) -> Iterable[Sequence[Any]]:
        worksheet.reset_dimensions()  # Some programs declare a wrong size.
        return worksheet.iter_rows(values_only=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Styles and such that it skips.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = [
            _Page(w.title, w.sheet_state == "visible", partial(values, w)) for w in book.worksheets
        ]
        return _read(pages, request)


def read_other_workbook(data: bytes, request: Request) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def values(name: str) -> Iterable[Sequence[Any]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    shown = SheetVisibleEnum.Visible
    pages = [
        _Page(s.name, s.visible == shown, partial(values, s.name)) for s in book.sheets_metadata
    ]
    return _read(pages, request)


def _read(pages: list[_Page], request: Request) -> Sheet:
    stored: dict[str, float] = {}
    sheet = to_sheet(_rows(_choose(pages, request), stored), request, "row")
    with_numbers(sheet, stored)
    return sheet


def _rows(page: _Page, stored: dict[str, float]) -> Iterator[Row]:
    """Each row as text. `stored` gains the text of every cell that is a number."""
    width = 0
    for number, values in enumerate(page.values(), start=1):
        cells = ["" if value is None else str(value) for value in values]
        for j, value in enumerate(values):
            if type(value) in (int, float):
                # The tab tells the number 1.234 from the text "1.234", which may mean 1234.
                cells[j] = cells[j].removesuffix(".0") + "\t"
                stored[cells[j]] = float(value)
            elif type(value) is datetime and value.time() == time():
                cells[j] = str(value.date())
        width = max(width, len(cells))
        yield number, cells + [""] * (width - len(cells))


def _choose(pages: list[_Page], request: Request) -> _Page:
    titles = [page.title for page in pages]
    if (name := request.options.sheet) is not None:
        found = Names(titles).matches(str(name))
        if not found:
            raise ValueError(f"there is no sheet {name!r}; the sheets are {listed(titles, 20)}")
        return pages[found[0]]
    tops = {page: list(islice(filled(_rows(page, {})), _SAMPLE)) for page in pages if page.visible}
    used = [page for page in tops if tops[page]]
    if not used:
        raise ValueError("the workbook is empty")
    named = [p for p in used if any(names_wanted(cells, request) for _, cells in tops[p][:TOP])]
    named = named or used
    if len(named) > 1:
        largest = max(named, key=lambda page: sum(len(cells) for _, cells in tops[page]))
        raise ValueError(
            f"the table could be on any of the sheets {listed(page.title for page in named)}; "
            f"the largest is {request.advise('sheet', largest.title, safe=request.fitting)}"
        )
    if len(used) > 1:
        request.notes.append(f"read sheet {named[0].title!r}, the only one with these columns")
    return named[0]
