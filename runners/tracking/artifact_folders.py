"""Where a SQLite store's artifacts are now. MLflow holds absolute addresses, and folders move."""

import os
import re
import sqlite3
from contextlib import suppress
from pathlib import Path

from runners.tracking.address import local_path
from runners.tracking.sqlite import open_database

ARTIFACTS = "mlruns/sweeps"
"""Where the artifacts are, relative to the store's file."""
_RUNS_FOLDER = re.compile(rf"/{ARTIFACTS}/(\w+/artifacts)$")


class ArtifactFolders:
    """Finds the artifacts of one experiment, which MLflow believes to be at `address`.

    `file` is the store, and may be a link. The artifacts belong beside the file that it leads to;
    releases up to 0.1 put them beside the link.
    """

    def __init__(self, file: Path, experiment_id: str, address: str) -> None:
        self._file = file.resolve()
        self._experiment_id = experiment_id
        self._beside_file = self._file.parent / ARTIFACTS
        self._beside_link = file.parent / ARTIFACTS
        self._folder_for_new_runs = self._find_folder(local_path(address) or self._beside_file)

    def of_run(self, address: str) -> Path | None:
        """Where a run's artifacts are or, if they are nowhere, where they are to be written."""
        recorded = local_path(address)
        match = _RUNS_FOLDER.search(address)
        if recorded is None or match is None:
            return recorded
        candidates = (self._beside_file / match[1], recorded, self._beside_link / match[1])
        found = next(filter(_has_files, candidates), self._folder_for_new_runs / match[1])
        return recorded if _is_same(found, recorded) else found

    def update_addresses(self, runs: list[tuple[str, str]] | None = None) -> None:
        """Give MLflow the new address of each run whose files have moved, so its UI finds them.

        `runs` are ids and addresses, and default to all. MLflow has no call for this. If it fails,
        as on a read-only copy, only the UI is affected.
        """
        moved = []
        for run_id, address in runs or self._all_runs():
            folder = self.of_run(address)
            if folder is not None and folder != local_path(address) and _has_files(folder):
                moved.append((folder.as_uri(), run_id))
        if not moved:
            return
        with suppress(sqlite3.Error), open_database(self._file) as db, db:
            db.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moved)
            db.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (self._folder_for_new_runs.as_uri(), self._experiment_id),
            )

    def _find_folder(self, recorded: Path) -> Path:
        """The folder that holds the experiment's runs, or else one that exists."""
        if _is_same(recorded, self._beside_file):
            return recorded
        for folder in (self._beside_file, recorded, self._beside_link):
            if any(_has_files(folder / run_id / "artifacts") for run_id, _ in self._all_runs()):
                return folder
        return recorded if os.path.isdir(recorded) else self._beside_file

    def _all_runs(self) -> list[tuple[str, str]]:
        with open_database(self._file) as db:
            query = "SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ?"
            return db.execute(query, (self._experiment_id,)).fetchall()


def _has_files(folder: Path) -> bool:
    with suppress(OSError):
        return bool(os.listdir(folder))
    return False


def _is_same(one: Path, other: Path) -> bool:
    return one == other or os.path.realpath(one) == os.path.realpath(other)
