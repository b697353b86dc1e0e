"""Writing a sweep to MLflow, so that any step can be repeated and leave one run a trial or job."""

import shlex
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mlflow.entities import Run, RunInfo, RunTag

from runners.records import Result, SweepRecord
from runners.tracking import layout, sqlite
from runners.tracking.connection import DEFAULT_URI, Connection
from runners.tracking.view import saved_view, view_query

_WRITERS = 8
"""A server or a database takes so many runs at a time; SQLite takes one."""


class _Known(NamedTuple):
    run_id: str
    version: tuple[int, str]
    complete: bool


class SweepRun:
    """The sweep's own run, with a child `per` trial or job. A run is closed last of all."""

    def __init__(
        self, connection: Connection, sweep: SweepRecord, seeds: dict[str, list[int]], per: str
    ) -> None:
        self._connection, self._client = connection, connection.client
        self._sweep, self._seeds, self._per = sweep, seeds, per
        self.writers = 1 if connection.file else _WRITERS
        self._suspect: set[str] = set()
        if connection.file:
            sqlite.choose_journal(connection.file)
        try:
            connection.repoint()
            connection.patiently(self._begin)
            self.refresh()
        except BaseException:
            self._settle()
            raise

    def _begin(self) -> None:
        connection, sweep = self._connection, self._sweep
        found = next(connection.runs(kind="sweep", sweep_id=sweep.id), None)
        remote = found and connection.local(found.info.artifact_uri) is None
        if found and remote and not self._client.list_artifacts(found.info.run_id):
            # Its artifacts were deleted, and so perhaps were those of its children.
            self._suspect = {run.info.run_id for run in self._children()}
        self._info = found.info if found else self._create(sweep.name, layout.sweep_tags(sweep))
        self._describe(sweep)
        self._client.set_experiment_tag(connection.experiment_id, *saved_view(sweep))
        self._client.update_run(self._info.run_id, status="RUNNING")

    def refresh(self) -> None:
        """Learn what MLflow holds. After a fault, a request may have been carried out unseen."""
        self._connection.patiently(self._refresh)

    def _refresh(self) -> None:
        self._known: dict[str, _Known] = {}
        spare: list[str] = []
        orphans = []
        for run in self._children():
            info, tags = run.info, run.data.tags
            version = info.start_time, tags.get(layout.CONTENT, "")
            known = _Known(info.run_id, version, info.status != "RUNNING" and self._has_files(info))
            rival = self._known.get(tags[self._per], known)
            kept = max(rival, known, key=lambda each: (each.version, each.complete))
            self._known[tags[self._per]] = kept
            spare += {rival.run_id, known.run_id} - {kept.run_id}
            orphans += [info.run_id] * (tags.get(layout.PARENT) != self._info.run_id)
        for run_id in orphans:  # the sweep's own run was deleted, and has been made anew
            self._client.set_tag(run_id, layout.PARENT, self._info.run_id, synchronous=True)
        for run_id in spare:
            self._client.delete_run(run_id)

    def _children(self) -> Iterator[Run]:
        return self._connection.runs(kind=self._per, sweep_id=self._sweep.id)

    def _has_files(self, run: RunInfo) -> bool:
        home = self._connection.local(run.artifact_uri)
        if home is None:
            return run.run_id not in self._suspect
        return (home / (layout.SOLUTION if self._per == "trial" else layout.part_name(0))).exists()

    def log(self, results: Iterable[Result]) -> None:
        """Make one run hold this trial, or these of one job. An earlier attempt is replaced."""
        client, lay_out = self._client, layout.of_trial if self._per == "trial" else layout.of_job
        with self._connection.explaining(), _folder() as folder:
            if (child := lay_out(results, self._sweep, folder)) is None:
                return
            known = self._known.get(child.key)
            if known is not None and known.version == child.version:
                if known.complete:
                    return
                info = client.get_run(known.run_id).info
            else:
                if known is not None:
                    client.delete_run(known.run_id)
                tags = child.tags | {layout.PARENT: self._info.run_id}
                info = self._create(child.name, tags, child.version[0])
            client.log_batch(info.run_id, child.metrics, child.params, synchronous=True)
            self._connection.upload(info, folder)
            client.set_terminated(info.run_id, child.status, child.ended_ms)
        self._suspect.discard(info.run_id)
        self._known[child.key] = _Known(info.run_id, child.version, True)

    def close(self, status: str, sweep: SweepRecord | None = None) -> None:
        """End with MLflow's FINISHED, FAILED or KILLED, recording where the trials ran."""
        if sweep is not None:
            self._connection.patiently(lambda: self._describe(sweep))
        self._connection.patiently(lambda: self._client.set_terminated(self._info.run_id, status))
        self._settle()

    def _settle(self) -> None:
        if self._connection.file:
            sqlite.settle(self._connection.file)

    def remark(self) -> str | None:
        """What to tell of a store that others share, if its artifacts land on this machine."""
        connection = self._connection
        home = (
            None if connection.file or connection.given else connection.local(connection.artifacts)
        )
        if home is None:
            return None
        return (
            f"MLflow's artifacts go to {home} on this machine, so others who use "
            f"{connection.shown} can rebuild the report only if they see that folder. For another "
            "place, set mlflow.artifact_location and a new mlflow.experiment."
        )

    def ui_command(self) -> str | None:
        """What starts the UI; None where a server already runs it."""
        uri = self._connection.shown
        if uri.startswith(("http://", "https://")):
            return None
        return "mlflow ui" + (
            "" if uri == DEFAULT_URI else f" --backend-store-uri {shlex.quote(uri)}"
        )

    def link(self, ui_url: str | None = None) -> str:
        """The runs table, on this sweep."""
        return f"{self._page(ui_url)}?{view_query(self._sweep)}"

    def report_link(self, ui_url: str | None = None) -> str:
        """The artifacts of the sweep's own run."""
        return f"{self._page(ui_url)}/{self._info.run_id}/artifacts?workflowType=machine_learning"

    def _page(self, ui_url: str | None) -> str:
        usual = "http://127.0.0.1:5000" if self.ui_command() else self._connection.shown
        return (
            f"{(ui_url or usual).rstrip('/')}/#/experiments/{self._connection.experiment_id}/runs"
        )

    def _create(self, name: str, tags: dict[str, str], started_ms: int | None = None) -> RunInfo:
        experiment = self._connection.experiment_id
        return self._client.create_run(
            experiment, started_ms, tags | {layout.USER: layout.user()}, name[: layout.LONGEST_NAME]
        ).info

    def _describe(self, sweep: SweepRecord) -> None:
        tags = [RunTag(key, value) for key, value in layout.sweep_tags(sweep).items()]
        self._client.log_batch(self._info.run_id, tags=tags, synchronous=True)
        with _folder() as folder:
            (folder / layout.MANIFEST).write_bytes(layout.manifest(sweep, self._seeds))
            self._connection.upload(self._info, folder)


@contextmanager
def _folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)
