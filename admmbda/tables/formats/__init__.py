"""One reader a format. The format is told from the content, since file names often mislead."""

import io
import re
import tarfile
import traceback
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from admmbda.tables import limits
from admmbda.tables.formats import arrays
from admmbda.tables.formats.delimited import read_delimited
from admmbda.tables.formats.learning import read_arff, read_libsvm
from admmbda.tables.formats.workbook import read_other_workbook, read_xlsx
from admmbda.tables.names import listed
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet
from admmbda.tables.source import as_utf8, read_bytes

_TYPED: dict[bytes, tuple[str, Callable[[bytes], Sheet]]] = {
    rb"PAR1\x15": ("Parquet", arrays.read_parquet),
    rb"ARROW1\0": ("Feather", arrays.read_feather),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0": ("Stata", arrays.read_stata),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": ("SAS", arrays.read_sas),
}
_OTHERS = {
    rb"\x93NUMPY": "a single NumPy array; save it with numpy.savez(path, X=X, y=y)",
    rb"\$FL[23]@": "an SPSS file; save the table as CSV or in Stata's format",
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": "an R data file; save the table with write.csv",
    rb"MATLAB \d\.\d MAT": "a MATLAB file; save the table with writetable",
    rb"\x89HDF\r": "an HDF5 file; save the table as Parquet or CSV",
    rb"SQLite format 3\0": "a SQLite database; export the table as CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; save the table as Parquet or CSV",
    rb"%PDF": "a PDF document; save the table as CSV",
    rb"7z\xbc\xaf": "a 7z archive; unpack it",
    rb"Rar!\x1a": "a RAR archive; unpack it",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it",
}
_BESIDE_THE_TABLE = re.compile(r"readme|licen[cs]e|.*\.(names|md|pdf)$|\.", re.IGNORECASE)


def read_sheet(path: Path, request: Request) -> Sheet:
    """The cells of a file in any of the formats."""
    sheet = _read_any(_unpacked(read_bytes(path), request), request)
    if not len(sheet.rows):
        raise ValueError("there are no rows of data")
    return sheet.without(request.options.skip)


def _read_any(data: bytes, request: Request) -> Sheet:
    for magic, what in _OTHERS.items():
        if re.match(magic, data):
            raise ValueError(f"this is {what}")
    for magic, (kind, read) in _TYPED.items():
        if re.match(magic, data):
            with _damaged(f"the {kind} file"):
                return _plain(read(data), request)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        with _damaged("the xls file", ", or has a password"):
            return read_other_workbook(data, request)
    if data.startswith(b"PK\x03\x04"):
        with _damaged("the zip, xlsx or npz file"):
            read_zipped = _zipped_format(data)
            if read_zipped is None:
                raise ValueError("this is an archive within an archive; unpack it")
            return read_zipped(data, request)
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


def _zipped_format(data: bytes) -> Callable[[bytes, Request], Sheet] | None:
    """The reader, if this zip file is itself one of the formats."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        names = set(archive.namelist())
    if all(name.endswith(".npy") for name in names):
        return lambda data, request: _plain(arrays.read_npz(data), request)
    if "xl/workbook.xml" in names:
        return read_xlsx
    if "word/document.xml" in names:
        raise ValueError("this is a Word document; save the table as CSV")
    return read_other_workbook if "xl/workbook.bin" in names or "content.xml" in names else None


def _unpacked(data: bytes, request: Request) -> bytes:
    """The one table in a zip or tar archive, or else the data as they are."""
    if data.startswith(b"PK\x03\x04"):
        with _damaged("the zip, xlsx or npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if _zipped_format(data) is None:
                files = [member.filename for member in archive.infolist() if not member.is_dir()]
                return archive.read(_only_table(files, request))
    elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:100]:
        with _damaged("the tar file"), tarfile.open(fileobj=io.BytesIO(data)) as tar:
            name = _only_table([member.name for member in tar if member.isfile()], request)
            limits.check_bytes(tar.getmember(name).size)
            return (tar.extractfile(name) or io.BytesIO()).read()
    return data


def _only_table(files: list[str], request: Request) -> str:
    tables = [name for name in files if not _BESIDE_THE_TABLE.match(PurePosixPath(name).name)]
    if len(tables) != 1:
        raise ValueError(
            f"this archive holds {listed(files) or 'no file'}, not one table; unpack it"
        )
    request.notes.append(f"read {tables[0]!r} from the archive")
    return tables[0]


@contextmanager
def _damaged(what: str, other_cause: str = "") -> Iterator[None]:
    """Between them, the libraries raise nearly every kind of error. Ours are plain ValueErrors."""
    try:
        yield
    except (MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # calamine's panics are no Exception
        frame = traceback.extract_tb(error.__traceback__)[-1].filename
        if type(error) is ValueError and Path(frame).is_relative_to(Path(__file__).parents[1]):
            raise
        raise ValueError(f"{what} is damaged or cut short{other_cause}: {error}") from None


def _plain(sheet: Sheet, request: Request) -> Sheet:
    _refuse_options(request, "sheet", "header", "footer", "delimiter", "transpose")
    return sheet


def _refuse_options(request: Request, *names: str) -> None:
    for name in names:
        value = getattr(request.options, name)
        if value is not None and (name, value) not in (("footer", 0), ("transpose", False)):
            raise ValueError(f"{request.spell(name, value)} does not apply to this file's format")
