"""Finds the table in rows of cells as people lay them out: titles, gaps, totals and notes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import dropwhile, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from admmbda.arrays import Floats, Indices
from admmbda.tables import limits
from admmbda.tables.formats.header import NUMBER, Row, filled, split_header
from admmbda.tables.names import fold, listed, tidy
from admmbda.tables.options import Request
from admmbda.tables.screening import SUMMARY
from admmbda.tables.sheet import Column, Sheet


def to_sheet(
    rows: Iterable[Row], request: Request, unit: str, point_is_usual: bool = True
) -> Sheet:
    """The table among these rows, with every cell as text."""
    if request.options.transpose:
        rows, unit = _transposed([cells for _, cells in filled(rows)], request), "column"
    names, body = split_header(filled(rows), request, unit)
    # A skipped row stays as an empty one, so that its shape troubles no check below.
    skip = set(request.options.skip)
    lines, cells = _gather((line, [] if line in skip else row) for line, row in body)
    kept = max(0, len(lines) - (request.options.footer or 0))
    lines, cells = lines[:kept], cells[:kept]
    if not kept:
        raise ValueError("there are no rows of data under the column names")
    widths = pc.list_value_length(cells).to_numpy()
    starts, values = cells.offsets.to_numpy()[:-1], cells.values
    limits.check_matrix("the table", kept * int(widths.max()), int(widths.max()))
    sheet = Sheet([], lines, unit=unit, point_is_usual=point_is_usual, unnamed=names is None)
    names = [""] * int(widths.max()) if names is None else names
    for j in range(max(len(names), widths.max())):
        words = values.take(pa.array(starts + j, mask=widths <= j))
        name = names[j] if j < len(names) else ""
        if not name:
            used = pc.not_equal(pc.utf8_trim_whitespace(words.fill_null("")), "")
            if not pc.any(used).as_py():
                continue
            if j >= len(names):
                i = pc.index(used, True).as_py()
                raise ValueError(
                    f"{unit} {lines[i]} has {widths[i]} cells but there are {len(names)} column "
                    "names; quote cells that hold the delimiter, or say how the file is laid out "
                    f"with {request.spell('delimiter', 'MARK')} or {request.spell('header', 'N')}"
                )
        sheet.names.append(name or f"{'x' if sheet.unnamed else 'column'}{j + 1}")
        sheet.columns.append(Column(words=words))
    if not (sheet.unnamed or request.options.transpose):
        _check_orientation(sheet.names, lambda: sheet.columns[0].verbatim(), request)
    _check_end(sheet, cells, request)
    if len(sheet.names) == 1 and (gaps := np.flatnonzero(np.diff(lines) > 1)).size:
        request.notes.append(f"skipped the empty {unit}s after {sheet.place(gaps)}")
    needed = max((j + 1 for j, name in enumerate(names) if name), default=0)
    short = (widths > 0) & (widths < needed)
    strict = request.options.missing == "error"
    lone = len(sheet.names) > 1 and 1 in widths and request.options.footer != 0
    if lone and (strict or not request.fitting):
        _check_notes(sheet, widths, request)
    if short.any() and strict:
        raise ValueError(
            f"there are {needed} column names but fewer cells on {sheet.place(short)}; "
            f"if the last cells are missing values, use {request.advise('missing', 'fill')} or "
            + request.spell("missing", "drop")
        )
    return sheet


def with_numbers(sheet: Sheet, stored: dict[str, float]) -> None:
    """Turn the cells whose text is a key of `stored` back into the numbers that they were."""
    keys = pa.array(list(stored), pa.large_string())
    values: Floats = np.array([*stored.values(), np.nan])
    words = pa.concat_arrays([column.words for column in sheet.columns])
    found = pc.index_in(words, keys).fill_null(-1).to_numpy().reshape(len(sheet.columns), -1)
    for j, (column, at) in enumerate(zip(sheet.columns, found, strict=True)):
        text = None if (at >= 0).all() else pc.if_else(pa.array(at < 0), column.words, None)
        sheet.columns[j] = Column(values[at], text)


def _transposed(rows: list[Sequence[str]], request: Request) -> Iterator[Row]:
    """The columns as rows, less any title. A first line of different words names the samples."""
    width = max(map(len, rows), default=0)
    limits.check_matrix("the table", len(rows) * width, len(rows))
    rows = list(dropwhile(lambda cells: sum(map(bool, cells)) < width / 2, rows))
    if rows and request.options.header != 0:
        _check_orientation([cells[0] for cells in rows], lambda: rows[0], request)
        corner, *samples = [""] * (len(rows[0]) == width - 1) + list(rows[0])  # R leaves it out.
        words = len(set(samples)) == len(samples) and not any(map(NUMBER.fullmatch, samples))
        rows[0] = ["rownames" if words else corner, *samples]
    return enumerate(zip_longest(*rows, fillvalue=""), start=1)


def _check_orientation(names: list[str], across: Callable[[], Iterable], request: Request) -> None:
    """Refuse a table with more of the sought names `across` it than among its `names`."""
    sought = set(map(fold, request.wanted)) - {"first", "last"}
    found = len(sought & set(map(fold, names)))
    if names and found < min(len(sought), 2) and found < len(sought & set(map(fold, across()))):
        flip = request.advise("transpose", not request.options.transpose)
        raise ValueError(f"the names that are sought run the other way; turn the table with {flip}")


def _check_notes(sheet: Sheet, widths: Indices, request: Request) -> None:
    """Refuse lines of one cell that is no number, nor a category of the first column."""
    first = np.array(sheet.columns[0].verbatim(), dtype=object)
    alone = set(first[widths == 1]) - set(first[widths > 1])
    if notes := [word for word in alone if not NUMBER.fullmatch(word.strip())]:
        where = np.isin(first, notes)
        raise ValueError(
            f"there is one cell alone on {sheet.place(where)}, like a note; leave that out with "
            f"{request.advise('skip', *sheet.rows[where].tolist())}, or read every row as data "
            f"with {request.spell('footer', 0)}"
        )


def _gather(rows: Iterator[Row]) -> tuple[Indices, pa.Array]:
    """Move the cells to Arrow a block at a time: Python's strings are several times larger."""
    kind = pa.large_list(pa.large_string())
    lines, blocks, block = [], [], []
    total = moved = 0
    for line, cells in rows:
        lines.append(line)
        block.append(cells)
        total += len(cells)
        if total - moved > 200_000:
            limits.check_matrix(f"the table, up to row {line},", total, len(cells))
            blocks.append(pa.array(block, kind))
            block, moved = [], total
    return np.array(lines, dtype=np.intp), pa.concat_arrays([*blocks, pa.array(block, kind)])


def _check_end(sheet: Sheet, cells: pa.Array, request: Request) -> None:
    """Refuse totals and notes under the table, which would pass for data."""
    if request.options.footer is not None:
        return
    tail = [[tidy(cell) for cell in row if cell.strip()] for row in cells[-10:].to_pylist()]
    extra = 0
    for row in reversed(tail):
        note = len(row) == 1 and len(sheet.names) > 2 and not NUMBER.fullmatch(row[0])
        if not note and not (row and SUMMARY.fullmatch(row[0])):
            break
        extra += 1
    if not 0 < extra < len(tail):
        return
    label = tail[-extra][0]
    above = pc.list_flatten(cells[: len(cells) - extra])
    if not pc.any(pc.equal(above, label)).as_py():  # Otherwise it is a category like any other.
        safe = request.fitting or (pc.list_value_length(cells[-extra:]).to_numpy() == 1).all()
        raise ValueError(
            f"{sheet.unit} {sheet.rows[-extra]} ({listed([label])}) looks like a total or a note; "
            f"leave it out with {request.advise('footer', extra, safe=safe)}, or read it as data "
            f"with {request.spell('footer', 0)}"
        )
