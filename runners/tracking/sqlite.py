"""A store in a SQLite file: creating it safely, and making it quick for the time of a sweep.

Every path here has its links resolved.
"""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from weakref import WeakSet

import psutil
import sqlalchemy
from filelock import FileLock
from mlflow import MlflowClient

from runners.store.atomic import replacing

_LOCAL_FILE_SYSTEMS = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay", "apfs", "ntfs")
}
"""A write-ahead log needs shared memory, so it is safe only on these local file systems."""
_BUSY_TIMEOUT_S = 5
_SIDE_FILE_SUFFIXES = ("-wal", "-shm", "-journal", "-switched")
_synchronous: dict[str, str] = {}
"""SQLite's `synchronous` level for each file that need not wait for the disk at every write."""
_engines = WeakSet[sqlalchemy.Engine]()
"""MLflow's engines for those files."""


@sqlalchemy.event.listens_for(sqlalchemy.Engine, "engine_connect")
def _on_connect(connection: sqlalchemy.Connection) -> None:
    if level := _synchronous.get(_file_of(connection.engine)):
        _engines.add(connection.engine)
        connection.connection.cursor().execute(f"PRAGMA synchronous = {level}")


def _file_of(engine: sqlalchemy.Engine) -> str:
    return os.path.realpath(engine.url.database or "") if engine.name == "sqlite" else ""


def create(path: Path) -> None:
    """Make the tables aside, so that neither a second creator nor a crash leaves half a store."""
    if path.exists():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"), tempfile.TemporaryDirectory() as folder:
        if not path.exists():
            draft = Path(folder, "mlflow.db").resolve()
            _synchronous[str(draft)] = "OFF"
            MlflowClient(f"sqlite:///{draft}")
            end_fast_writes(draft)
            for suffix in _SIDE_FILE_SUFFIXES:  # of an earlier store that was deleted
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            with replacing(path) as scratch:
                shutil.copyfile(draft, scratch)


def open_database(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(path, _BUSY_TIMEOUT_S))


def is_store(path: Path) -> bool:
    """Whether MLflow has made this file. Ask before reading, since MLflow would write its
    tables into any other file."""
    if not path.is_file():
        return False
    with open_database(path) as db:
        return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = 'runs'").fetchone())


def begin_fast_writes(path: Path) -> None:
    """Switch to a write-ahead log for the time of a sweep, if the file is on a local disk.

    A marker file beside the store says that the log is ours, so that the last of several sweeps,
    or the next after a crash, knows to end it.
    """
    with suppress(sqlite3.Error, OSError), open_database(path) as db:
        mode = db.execute("PRAGMA journal_mode").fetchone()[0]
        if mode != "wal" and _file_system(path) in _LOCAL_FILE_SYSTEMS:
            _marker_of(path).touch()
            mode = db.execute("PRAGMA journal_mode = wal").fetchone()[0]
        if mode == "wal":
            # A power cut may then lose the last runs, which a rerun restores, but spoils nothing.
            _synchronous[str(path)] = "NORMAL"


def end_fast_writes(path: Path) -> None:
    """Restore its journal mode. While others have the file open, only empty the log."""
    _synchronous.pop(str(path), None)
    for engine in list(_engines):
        if _file_of(engine) == str(path):
            engine.dispose()
    with suppress(sqlite3.Error, OSError), open_database(path) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        db.execute("PRAGMA busy_timeout = 0")
        is_ours = _marker_of(path).exists()
        if is_ours and db.execute("PRAGMA journal_mode = delete").fetchone()[0] == "delete":
            _marker_of(path).unlink()


def _marker_of(path: Path) -> Path:
    return Path(f"{path}-switched")


def _file_system(path: Path) -> str:
    place = path.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if place.is_relative_to(m.mountpoint)]
    found = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return found.fstype.lower() if found else ""
