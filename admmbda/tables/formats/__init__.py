"""One reader a format. The format is told from the content, since file names often mislead."""

import io
import re
import zipfile
from pathlib import Path

from admmbda.tables import limits
from admmbda.tables.formats.arrays import read_npz, read_parquet
from admmbda.tables.formats.delimited import read_delimited
from admmbda.tables.formats.learning import read_arff, read_libsvm
from admmbda.tables.formats.workbook import read_workbook
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet
from admmbda.tables.source import as_utf8, read_bytes

_OTHERS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as plain xlsx",
    b"\x93NUMPY": "a single NumPy array; save it with numpy.savez(path, X=X, y=y)",
    b"%PDF": "a PDF document; save the table as CSV",
}


def read_sheet(path: Path, request: Request) -> Sheet:
    """The cells of a file in any of the formats."""
    sheet = _read_any(read_bytes(path), request)
    if not len(sheet.rows):
        raise ValueError("there are no rows of data")
    return sheet.without(request.options.skip)


def _read_any(data: bytes, request: Request) -> Sheet:
    for magic, what in _OTHERS.items():
        if data.startswith(magic):
            raise ValueError(f"this is {what}")
    if data.startswith(b"PAR1\x15"):
        return _plain(read_parquet(data), request)
    if data.startswith(b"PK\x03\x04"):
        return _read_archive(data, request)
    data = as_utf8(data, request)
    first = re.search(rb"^[ \t]*([^\s%#].*)", data, re.MULTILINE)
    line = first[1] if first else b""
    if line.lower().startswith(b"@relation"):
        return _plain(read_arff(data.decode()), request)
    if re.match(rb"[-+.\deE]+[ \t]+(qid:\d+[ \t]+)?\d+:[^\s:,;]+(\s|$)", line) or (
        re.fullmatch(rb"[-+.\deE]+\s*", line) and re.search(rb"\d[ \t]+\d+:", data[:100_000])
    ):
        return _plain(read_libsvm(data), request)
    _refuse_options(request, "sheet")
    return read_delimited(data, request)


def _read_archive(data: bytes, request: Request) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
        limits.check_bytes(sum(member.file_size for member in members))
        if all(member.filename.endswith(".npy") for member in members):
            return _plain(read_npz(data), request)
        if any(member.filename == "xl/workbook.xml" for member in members):
            return read_workbook(data, request)
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # Between them, zipfile, openpyxl and NumPy raise nearly every kind.
        raise ValueError(f"the xlsx or npz file is damaged or cut short: {error}") from None
    raise ValueError("this archive is neither xlsx nor npz; unpack it, or save the table as CSV")


def _plain(sheet: Sheet, request: Request) -> Sheet:
    _refuse_options(request, "sheet", "header", "footer", "delimiter")
    return sheet


def _refuse_options(request: Request, *names: str) -> None:
    for name in names:
        if (value := getattr(request.options, name)) is not None:
            raise ValueError(f"{request.spell(name, value)} does not apply to this file's format")
