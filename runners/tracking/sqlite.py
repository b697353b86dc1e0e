"""A store in a SQLite file, with its artifacts beside it: making it, moving it, and its speed."""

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

from runners.files import replacing

ARTIFACTS = "mlruns/sweeps"
_LOCAL = {"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay", "apfs", "ntfs"}
"""A write-ahead log needs memory that all users of the file share, so one machine's own disk."""
_BUSY_S = 5
_synchronous: dict[str, str] = {}
"""How often to wait for the disk, for each file that need not do so at every write."""
_engines = WeakSet[sqlalchemy.Engine]()


@sqlalchemy.event.listens_for(sqlalchemy.Engine, "engine_connect")
def _on_connect(connection: sqlalchemy.Connection) -> None:
    if level := _synchronous.get(_file_of(connection.engine)):
        _engines.add(connection.engine)
        connection.connection.cursor().execute(f"PRAGMA synchronous = {level}")


def _file_of(engine: sqlalchemy.Engine) -> str:
    return os.path.abspath(engine.url.database or "") if engine.name == "sqlite" else ""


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
            settle(draft)
            for leftover in ("-wal", "-shm", "-journal"):  # of a store that was deleted
                Path(f"{path}{leftover}").unlink(missing_ok=True)
            with replacing(path) as scratch:
                shutil.copyfile(draft, scratch)


def choose_journal(path: Path) -> None:
    """A write-ahead log on a local disk, and SQLite's slower default on any other."""
    mode = "wal" if _file_system(path) in _LOCAL else "delete"
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, _BUSY_S)) as db:
        if db.execute(f"PRAGMA journal_mode = {mode}").fetchone()[0] == "wal":
            # A power cut may then lose the last runs, which a rerun restores, but spoils nothing.
            _synchronous[str(path)] = "NORMAL"


def settle(path: Path) -> None:
    """Make it one plain file again. While others have it open, only empty the log into it."""
    _synchronous.pop(str(path), None)
    for engine in list(_engines):
        if _file_of(engine) == str(path):
            engine.dispose()
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, _BUSY_S)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        db.execute("PRAGMA busy_timeout = 0")
        db.execute("PRAGMA journal_mode = delete")


def relocate(path: Path, old: str, new: str) -> None:
    """Point MLflow's absolute addresses to where the folder is now, so that its UI finds them too.

    MLflow has no call for this. If it fails, as on a read-only copy, only the UI is the poorer.
    """
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, _BUSY_S)) as db, db:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            db.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                {"old": old, "new": new},
            )


def _file_system(path: Path) -> str:
    place = path.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if place.is_relative_to(m.mountpoint)]
    found = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return found.fstype.lower() if found else ""
