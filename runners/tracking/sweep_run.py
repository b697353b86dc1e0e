"""Writing one sweep to MLflow: its own run, its trials and its summaries."""

import shlex
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from mlflow.entities import Run, RunTag

from runners.passwords import hide_password
from runners.store.provenance import digest
from runners.store.records import Result, SweepRecord, Trial
from runners.tracking import layout, sqlite
from runners.tracking.address import DEFAULT_URI
from runners.tracking.child_runs import ChildRuns, create_run
from runners.tracking.comparison import Comparison, compare_jobs, describe_sweep
from runners.tracking.connection import Connection
from runners.tracking.links import Links
from runners.tracking.view import saved_views
from runners.trial.job import now_ms

_SERVER_WRITERS = 8
"""A server or a database takes this many runs at a time. SQLite takes one."""
_DESCRIPTION_TAG = "mlflow.note.content"
_DESCRIPTION_HASH_TAG = "admmbda.description_hash"
"""Tells a description that we wrote from one that a user has edited in the UI."""
_COMPARISON_HASH_TAG = "admmbda.comparison_hash"


class SweepRun:
    """An open sweep in MLflow. Opening it again resumes it, and any step can be repeated.

    `per` is the sweep's `mlflow.per`, and `seeds` has each job's seeds under its key.
    """

    def __init__(
        self, connection: Connection, sweep: SweepRecord, seeds: dict[str, list[int]], per: str
    ) -> None:
        self._connection = connection
        self._client = connection.client
        self._sweep = sweep
        self._seeds = seeds
        self._per = per
        self.n_writers = 1 if connection.sqlite_file else _SERVER_WRITERS
        if connection.sqlite_file:
            sqlite.begin_fast_writes(connection.sqlite_file)
        try:
            connection.update_artifact_addresses()
            connection.with_retries(self._open)
            self.refresh()
        except BaseException:
            self._end_fast_writes()
            raise
        self.links = Links(connection.experiment_id, sweep.id, self._info.run_id, per)

    def refresh(self) -> None:
        """Learn what MLflow holds. After a fault, a request may have been carried out unseen."""
        self._connection.with_retries(self._children.refresh)

    def log(self, results: Iterable[Result]) -> None:
        """Store a trial's result or, under `per=job`, all the results of one job."""
        with self._connection.explaining_errors(), _scratch_folder() as folder:
            if self._per == "trial":
                for result in results:
                    self._children.write(layout.trial_run(result, self._sweep, folder), folder)
                return
            trials, n_parts = layout.write_parts(results, folder)
            if trials:
                summary = layout.summary_run(trials, self._sweep, folder, n_parts)
                self._children.write(summary, folder)

    def summarise(self, sweep: SweepRecord) -> None:
        """Write the summaries and the sweep's description, once `sweep` has all its trials."""
        if self._per == "trial":
            self._connection.with_retries(lambda: self._write_summary_runs(sweep))
        self._connection.with_retries(lambda: self._compare_summary_runs(sweep))
        self._connection.with_retries(lambda: self._write_own_run(sweep, with_description=True))

    def complete(self, sweep: SweepRecord) -> None:
        """Summarise a sweep that has all its trials, and close it as FAILED if one of them did."""
        self.summarise(sweep)
        self.close(layout.run_status(sweep.trials))

    def close(self, status: str) -> None:
        """End the sweep's run with MLflow's FINISHED, FAILED or KILLED."""
        self._connection.with_retries(
            lambda: self._client.set_terminated(self._info.run_id, status)
        )
        self._end_fast_writes()

    def note_on_artifacts(self) -> str | None:
        """A warning for a store that others share, if its artifacts land on this machine."""
        connection = self._connection
        if connection.sqlite_file or connection.location_was_chosen:
            return None
        folder = connection.local_folder(connection.artifact_location)
        if folder is None:
            return None
        return (
            f"MLflow's artifacts go to {folder} on this machine, so others who use "
            f"{connection.printable_uri} can rebuild the report only if they see that folder. For "
            "another place, set mlflow.artifact_location and a new mlflow.experiment."
        )

    def ui_command(self) -> str | None:
        """The command that starts the UI; None where a server already runs it."""
        uri = self._connection.printable_uri
        if uri.startswith(("http://", "https://")):
            return None
        if uri == DEFAULT_URI:
            return "mlflow ui"
        return f"mlflow ui --backend-store-uri {shlex.quote(uri)}"

    def ui_address(self, ui_url: str | None = None) -> str:
        """What goes before one of `links`: `ui_url`, or else where the UI is by default."""
        default = "http://127.0.0.1:5000" if self.ui_command() else self._connection.printable_uri
        return hide_password(ui_url or default).rstrip("/") + "/"

    def _open(self) -> None:
        connection = self._connection
        sweep = self._sweep
        earlier = next(connection.runs(kind="sweep", sweep_id=sweep.id), None)
        if earlier is None:
            self._info = create_run(connection, sweep.name, layout.sweep_tags(sweep))
        else:
            self._info = earlier.info
        run_id = self._info.run_id
        self._children = ChildRuns(connection, sweep.id, run_id)
        is_on_server = connection.local_folder(self._info.artifact_uri) is None
        if earlier is not None and is_on_server and not self._client.list_artifacts(run_id):
            self._children.assume_artifacts_lost()
        for key, view in saved_views(sweep, self._per).items():
            self._client.set_experiment_tag(connection.experiment_id, key, view)
        self._client.update_run(run_id, status="RUNNING")
        self._write_own_run(sweep, with_description=False)

    def _write_own_run(self, sweep: SweepRecord, with_description: bool) -> None:
        tags = layout.sweep_tags(sweep)
        if with_description:
            run = self._client.get_run(self._info.run_id)
            tags |= _description_tags(run, describe_sweep(sweep, self.links))
        self._client.log_batch(self._info.run_id, tags=_as_run_tags(tags), synchronous=True)
        with _scratch_folder() as folder:
            (folder / layout.MANIFEST_FILE).write_bytes(layout.manifest(sweep, self._seeds))
            self._connection.upload(self._info, folder)

    def _write_summary_runs(self, sweep: SweepRecord) -> None:
        self._children.refresh(["job"])  # an earlier try at this step may have left some
        trials_by_job = defaultdict(list)
        for trial in sweep.trials:
            trials_by_job[trial.job].append(trial)

        def write(trials: list[Trial]) -> None:
            with _scratch_folder() as folder:
                self._children.write(layout.summary_run(trials, sweep, folder, n_parts=0), folder)

        with ThreadPoolExecutor(self.n_writers) as writers:
            list(writers.map(write, trials_by_job.values()))

    def _compare_summary_runs(self, sweep: SweepRecord) -> None:
        comparisons = compare_jobs(sweep, self.links, self._children.run_ids())
        runs = list(self._connection.runs(kind="job", sweep_id=sweep.id))

        def write(run: Run) -> None:
            if comparison := comparisons.get(run.data.tags["job"]):
                self._add_comparison(run, comparison)

        with ThreadPoolExecutor(self.n_writers) as writers:
            list(writers.map(write, runs))

    def _add_comparison(self, run: Run, comparison: Comparison) -> None:
        """Log the comparison on a summary run, replacing any earlier one."""
        content_hash = digest(vars(comparison))
        if run.data.tags.get(_COMPARISON_HASH_TAG) == content_hash:
            return
        tags = comparison.tags | _description_tags(run, comparison.description)
        tags[_COMPARISON_HASH_TAG] = content_hash
        metrics = layout.as_metrics(comparison.metrics, now_ms())
        self._client.log_batch(run.info.run_id, metrics, tags=_as_run_tags(tags), synchronous=True)

    def _end_fast_writes(self) -> None:
        if self._connection.sqlite_file:
            sqlite.end_fast_writes(self._connection.sqlite_file)


def _description_tags(run: Run, description: str) -> dict[str, str]:
    """The tags that set a run's description; none if a user has written or edited it."""
    present = run.data.tags.get(_DESCRIPTION_TAG)
    if present and digest(present) != run.data.tags.get(_DESCRIPTION_HASH_TAG):
        return {}
    return {_DESCRIPTION_TAG: description, _DESCRIPTION_HASH_TAG: digest(description)}


def _as_run_tags(tags: dict[str, str]) -> list[RunTag]:
    return [RunTag(key, value) for key, value in tags.items()]


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)
