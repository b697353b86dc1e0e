"""Messages, and files that are written whole or not at all and never over a user's data."""

import os
import shutil
import sys
import uuid
from collections.abc import Sequence
from pathlib import Path

from admmbda.common.display import printable


def say(kind: str, *lines: str) -> None:
    """Print notes, warnings or errors to standard error, one a line."""
    for line in lines:
        print(f"{kind}: {printable(line)}", file=sys.stderr)


def check_destination(
    out: str, inputs: Sequence[str], signature: str, force: bool, option: str = "--out"
) -> None:
    """Refuse, before any work, a path that cannot be written or that holds something else.

    A file that starts with `signature` is an earlier output of the same command.
    """
    path = Path(out).expanduser()
    if path.is_dir() or out.endswith(("/", os.sep)):
        raise ValueError(f"{option} {out} is a folder; name a file")
    if _is_stream(path):
        return
    if path.exists():
        sources = [Path(source).expanduser() for source in inputs]
        if any(source.exists() and path.samefile(source) for source in sources):
            raise ValueError(f"{option} {out} is this command's input; name another file")
        with path.open("rb") as file:
            start = file.read(len(signature.encode()))
        if start not in (b"", signature.encode()) and not force:
            raise ValueError(
                f"{option} {out} exists and is not an earlier output of this command; "
                "name another file, or replace it with --force"
            )
    folder = path.resolve().parent
    if not folder.is_dir():
        raise ValueError(f"{option} {out}: there is no folder {folder}")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ValueError(f"{option} {out} cannot be written: permission denied")


def write(out: str, text: str, option: str = "--out") -> None:
    """Put the text at the path in one step; a failure leaves what was there."""
    path = Path(out).expanduser()
    if _is_stream(path):
        with path.open("ab") as stream:
            stream.write(text.encode())
        return
    path = path.resolve()
    draft = path.with_name(f".admmbda-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise ValueError(f"{option} {out} cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()
