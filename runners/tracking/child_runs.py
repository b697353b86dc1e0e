"""The runs under a sweep's run. A write can be repeated, and leaves one run for a trial or job."""

import getpass
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mlflow.entities import Run, RunInfo

from runners.tracking import layout
from runners.tracking.connection import Connection
from runners.tracking.layout import ChildRun, Version

_MAX_NAME_LENGTH = 250


class StoredRun(NamedTuple):
    """MLflow's run for a trial or a job. A run is closed last, so an open one is incomplete."""

    run_id: str
    version: Version
    is_complete: bool


class ChildRuns:
    """The children of one sweep's run, and what is known of them since the last `refresh`."""

    def __init__(self, connection: Connection, sweep_id: str, parent_id: str) -> None:
        self._connection = connection
        self._client = connection.client
        self._sweep_id = sweep_id
        self._parent_id = parent_id
        self._stored: dict[str, dict[str, StoredRun]] = {"trial": {}, "job": {}}
        self._lost_artifacts: set[str] = set()

    def assume_artifacts_lost(self) -> None:
        """Mark every run as incomplete, so that it is uploaded again."""
        runs = self._connection.runs(sweep_id=self._sweep_id)
        self._lost_artifacts = {run.info.run_id for run in runs}

    def refresh(self, kinds: Iterable[str] = ("trial", "job")) -> None:
        """Learn what MLflow holds, delete duplicates, and adopt runs whose parent was deleted."""
        for kind in kinds:
            self._stored[kind] = self._refresh(kind)

    def run_ids(self) -> dict[str, str]:
        """The id of each run, under the key of its trial or job."""
        return {key: run.run_id for runs in self._stored.values() for key, run in runs.items()}

    def write(self, child: ChildRun, artifacts: Path) -> None:
        """Make one run hold this content and these files. An earlier attempt is replaced."""
        stored = self._stored[child.kind].get(child.key)
        if stored is not None and stored.version == child.version:
            if stored.is_complete:
                return
            info = self._client.get_run(stored.run_id).info
        else:
            if stored is not None:
                self._client.delete_run(stored.run_id)
            tags = child.tags | {layout.PARENT_TAG: self._parent_id}
            info = create_run(self._connection, child.name, tags, child.version.started_ms)
        self._client.log_batch(info.run_id, child.metrics, child.params, synchronous=True)
        self._connection.upload(info, artifacts)
        self._client.set_terminated(info.run_id, child.status, child.ended_ms)
        self._lost_artifacts.discard(info.run_id)
        self._stored[child.kind][child.key] = StoredRun(info.run_id, child.version, True)

    def _refresh(self, kind: str) -> dict[str, StoredRun]:
        attempts: dict[str, list[StoredRun]] = {}
        orphans = []
        for run in self._connection.runs(kind=kind, sweep_id=self._sweep_id):
            attempts.setdefault(run.data.tags[kind], []).append(self._as_stored(run))
            if run.data.tags.get(layout.PARENT_TAG) != self._parent_id:
                orphans.append(run.info.run_id)
        for run_id in orphans:
            self._client.set_tag(run_id, layout.PARENT_TAG, self._parent_id, synchronous=True)
        kept = {}
        for key, runs in attempts.items():
            kept[key] = max(runs, key=lambda run: (run.version, run.is_complete))
            for duplicate in runs:
                if duplicate is not kept[key]:
                    self._client.delete_run(duplicate.run_id)
        return kept

    def _as_stored(self, run: Run) -> StoredRun:
        version = Version(run.info.start_time, run.data.tags.get(layout.CONTENT_TAG, ""))
        is_complete = run.info.status != "RUNNING" and self._has_artifacts(run)
        return StoredRun(run.info.run_id, version, is_complete)

    def _has_artifacts(self, run: Run) -> bool:
        folder = self._connection.local_folder(run.info.artifact_uri)
        if folder is None:
            return run.info.run_id not in self._lost_artifacts
        names = [layout.CONFIG_FILE, *layout.result_files(run.data.tags)]
        return all((folder / name).exists() for name in names)


def create_run(
    connection: Connection, name: str, tags: dict[str, str], started_ms: int | None = None
) -> RunInfo:
    """A new run in the connection's experiment, in this user's name."""
    tags = tags | {"mlflow.user": _user_name()}
    run = connection.client.create_run(
        connection.experiment_id, started_ms, tags, name[:_MAX_NAME_LENGTH]
    )
    return run.info


def _user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have a number and no name
        return str(os.getuid())
