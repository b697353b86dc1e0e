"""CSV, TSV and their relatives."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from admmbda.tables.formats.grid import to_sheet
from admmbda.tables.formats.header import TOP, Row, filled, names_wanted
from admmbda.tables.numerals import parse
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet

_SAMPLE = 20


def read_delimited(data: bytes, request: Request) -> Sheet:
    """The table in UTF-8 text."""
    delimiter = request.options.delimiter
    if not delimiter and re.match(rb'\s*(<[?!a-zA-Z][^>]*>(?![,;\t|])|\[\s*[{\[]|\{\s*")', data):
        raise ValueError("this is JSON, HTML or XML; save the table as CSV")
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=\n)', data):  # Excel's own convention
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or _find_delimiter(data, request)
    rows = _rows(data, delimiter)
    if request.options.header and not request.options.transpose:
        # What is above the header is not a table, and need not be quoted like one.
        above = min(request.options.header - 1, data.count(b"\n"))
        rows = _rows(b"\n" * above + data.split(b"\n", above)[-1], delimiter)
    return to_sheet(rows, request, "line", point_is_usual=delimiter != ";")


def _rows(data: bytes, delimiter: str) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    record: list[str] = []

    def lines() -> Iterator[str]:
        for line in text:
            record.append(line.replace("\t", " ").strip(" \n") + "\n" if delimiter == " " else line)
            yield record[-1]
        record.append("")

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if len(record) > 1:  # A stray quote would swallow rows, so be strict about these.
                next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
            record.clear()
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {start} seems to open a quote that never closes: {error}") from None


def _find_delimiter(data: bytes, request: Request) -> str:
    """The mark that cuts most of the first rows into equally many cells.

    Commas lose a tie, as they may be decimal commas; spaces are a last resort.
    """

    def score(delimiter: str) -> tuple[bool, float]:
        if delimiter.encode() not in data[: 10**7]:
            return False, 0.0
        top: list[Row] = []
        try:
            top.extend(islice(filled(_rows(data, delimiter)), TOP))
        except ValueError:
            top = top or [(1, [""])]
        widths = Counter(len(cells) for _, cells in top if len(cells) > 1)
        if widths.total() <= len(top) / 4:
            return False, 0.0
        named = any(len(cells) > 1 and names_wanted(cells, request) for _, cells in top)
        return named, widths.most_common(1)[0][1] / len(top)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if best == "\t" and score(" ")[1] >= scores[best][1] and _words(data, " ") < _words(data, best):
        return " "  # Spaces part some of the numbers, and a tab the rest.
    if scores[best][0]:
        return best
    first = data[: 10**4].decode(errors="ignore").strip().split("\n")[0]
    if names_wanted([first.strip('"')], request):
        return "\t"  # One column, whose commas and spaces belong to its cells.
    spaces = score(" ")
    return " " if spaces[1] > 0.8 and (spaces[0] or not scores[best][1]) else best


def _words(data: bytes, delimiter: str) -> float:
    """How many of the first cells are not numbers, but for the first row's."""
    try:
        rows = list(islice(filled(_rows(data, delimiter)), 1, _SAMPLE))
    except ValueError:
        return math.inf
    return sum(not parse(cell.strip()) for _, cells in rows for cell in cells if cell.strip())
