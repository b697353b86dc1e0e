"""Where a SQLite store's artifacts are now. MLflow holds absolute addresses, and folders move."""

import os
import re
import sqlite3
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from runners.tracking.sqlite import opened

ARTIFACTS = "mlruns/sweeps"
_OF_A_RUN = re.compile(rf"/{ARTIFACTS}/(\w+/artifacts)$")


def as_path(address: str) -> Path | None:
    """None if a server or a bucket has it."""
    parts = urlparse(address)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return None if parts.scheme else Path(address)


class Places:
    """For one experiment. Its `home` is where new runs keep their artifacts.

    `file` may be a link. The artifacts belong beside the file that it leads to; releases up to 0.1
    put them beside the link.
    """

    def __init__(self, file: Path, experiment_id: str, address: str) -> None:
        self._file, self._experiment_id = file.resolve(), experiment_id
        self._beside, self._by_link = self._file.parent / ARTIFACTS, file.parent / ARTIFACTS
        self._stated = self.home = as_path(address) or self._beside
        if not _same(self.home, self._beside):
            holders = filter(self._holds_a_run, (self._beside, self._stated, self._by_link))
            self.home = next(holders, self._stated if os.path.isdir(self.home) else self._beside)

    def of_run(self, address: str) -> Path | None:
        """Where the run's artifacts are; if nowhere, where they are to be written."""
        stated, own = as_path(address), _OF_A_RUN.search(address)
        if stated is None or own is None:
            return stated
        places = (self._beside / own[1], stated, self._by_link / own[1])
        found = next(filter(_has_files, places), self.home / own[1])
        return stated if _same(found, stated) else found

    def repoint(self, runs: list[tuple[str, str]] | None = None) -> None:
        """Give MLflow's UI the new address of these runs or of all, if their files are there.

        MLflow has no call for this. If it fails, as on a read-only copy, only the UI is the poorer.
        """
        moved = [
            (found.as_uri(), run_id)
            for run_id, address in runs or self._runs()
            if (found := self.of_run(address)) and found != as_path(address) and _has_files(found)
        ]
        if not moved:
            return
        with suppress(sqlite3.Error), opened(self._file) as db, db:
            db.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moved)
            db.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (self.home.as_uri(), self._experiment_id),
            )

    def _runs(self) -> list[tuple[str, str]]:
        with opened(self._file) as db:
            query = "SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ?"
            return db.execute(query, (self._experiment_id,)).fetchall()

    def _holds_a_run(self, folder: Path) -> bool:
        return any(_has_files(folder / run_id / "artifacts") for run_id, _ in self._runs())


def _has_files(folder: Path) -> bool:
    with suppress(OSError):
        return bool(os.listdir(folder))
    return False


def _same(one: Path, other: Path) -> bool:
    return one == other or os.path.realpath(one) == os.path.realpath(other)
