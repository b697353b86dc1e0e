"""A file's bytes, unpacked, and the encoding of those that are text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from pathlib import Path

import charset_normalizer

from admmbda.tables import limits
from admmbda.tables.options import Request

FORMATS = "CSV, TSV, Excel, ODS, Parquet, Feather, Stata, SAS, LIBSVM, ARFF and npz"
# UTF-32's marks come first, since one of them starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Read as Western European, other code pages give runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[A-Za-z][¹³¿£¥¼¾¯][a-z]|[ÃÂ][\x80-\xbf]|\ufffd")


def read_bytes(path: Path) -> bytes:
    """The content of a file, which may be compressed with gzip, bzip2 or xz."""
    try:
        limits.check_bytes(path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    for magic, module in ((b"\x1f\x8b", gzip), (rb"BZh\d1AY", bz2), (b"\xfd7zXZ", lzma)):
        if re.match(magic, data):
            unpacked = io.BytesIO()
            try:
                with module.open(io.BytesIO(data)) as stream:
                    while block := stream.read(2**24):
                        limits.check_bytes(unpacked.tell() + len(block))
                        unpacked.write(block)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise ValueError(f"the compressed file is damaged: {error}") from None
            return unpacked.getvalue()
    return data


def as_utf8(data: bytes, request: Request) -> bytes:
    """The text in UTF-8, with no byte-order mark and with "\\n" ending every line."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or request.options.encoding or _unmarked_utf16(data)
    if encoding or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
        except UnicodeDecodeError as error:
            if encoding:
                raise ValueError(
                    f"line {_line(data, error.start)} is not valid {encoding}; save the file as "
                    f"UTF-8, or name its encoding with {request.spell('encoding', 'NAME')}"
                ) from None
            _refuse_binary(data)
            data = _from_code_page(data, error.start, request).encode()
    data = data.rstrip(b"\x00\x1a")  # Old Windows programs end a file with these.
    _refuse_binary(data)
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _line(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _refuse_binary(data: bytes) -> None:
    if b"\x00" in data:
        raise ValueError(
            f"line {_line(data, data.index(0))} holds binary data; the formats are {FORMATS}"
        )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, offset: int, request: Request) -> str:
    """No file declares its code page: take Western text as such and say so, or else ask."""
    text = data.decode("cp1252", errors="replace")
    if _NOT_WESTERN.search(text):
        valid = data.decode(errors="ignore").encode()
        if len(data) - len(valid) < len(valid.translate(None, bytes(range(128)))) / 4:
            raise ValueError(
                f"line {_line(data, offset)} has a byte that is not UTF-8, though the rest is; "
                "retype it and save the file as UTF-8"
            )
        lines = [line for line in data[: offset + 10**6].splitlines() if not line.isascii()]
        fitting = charset_normalizer.from_bytes(b"\n".join(lines))  # the likeliest first
        guess = min(fitting, key=lambda each: each.encoding.startswith("mac"), default=None)
        raise ValueError(
            f"line {_line(data, offset)} is not UTF-8, and the file does not name its encoding; "
            "save it as UTF-8, or name the encoding, perhaps "
            + request.advise("encoding", guess.encoding if guess else "cp1252")
        )
    before = re.split(r"[\s,;\"]", text[max(0, offset - 20) : offset])[-1]
    after = re.split(r"[\n\r\t ,;\"]", text[offset : offset + 20])[0]
    request.notes.append(
        f"the file is not UTF-8 and was read as cp1252, which gives {before + after!r} on line "
        f"{_line(data, offset)}; if that is wrong, use {request.spell('encoding', 'NAME')}"
    )
    return text
