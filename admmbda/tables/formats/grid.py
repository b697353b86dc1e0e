"""Finds the table in rows of cells as people lay them out: titles, gaps, totals and notes."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from admmbda.arrays import Floats, Indices
from admmbda.tables import limits
from admmbda.tables.formats.header import NUMBER, Row, filled, split_header
from admmbda.tables.names import listed, tidy
from admmbda.tables.options import Request
from admmbda.tables.screening import SUMMARY
from admmbda.tables.sheet import Column, Sheet


def to_sheet(
    rows: Iterable[Row], request: Request, unit: str, point_is_usual: bool = True
) -> Sheet:
    """The table among these rows, with every cell as text."""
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
    _check_end(sheet, cells, request)
    if len(sheet.names) == 1 and (gaps := np.flatnonzero(np.diff(lines) > 1)).size:
        request.notes.append(f"skipped the empty {unit}s after {sheet.place(gaps)}")
    needed = max((j + 1 for j, name in enumerate(names) if name), default=0)
    short = (widths > 0) & (widths < needed)
    if short.any() and request.options.missing == "error":
        raise ValueError(
            f"there are {needed} column names but fewer cells on {sheet.place(short)}; "
            f"if the last cells are missing values, use {request.advise('missing', 'fill')} or "
            + request.spell("missing", "drop")
            + f"; if it is not data, {request.spell('skip', lines[short][0])}"
            * int(short.sum() == 1)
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
        raise ValueError(
            f"{sheet.unit} {sheet.rows[-extra]} ({listed([label])}) looks like a total or a note; "
            f"leave it out with {request.advise('footer', extra)}, or read it as data with "
            + request.spell("footer", 0)
        )
