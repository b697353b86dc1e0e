"""Writing a sweep to MLflow, so that any step can be repeated and leave one run a trial."""

import shlex
from typing import NamedTuple

from mlflow.entities import RunInfo, RunTag

from runners.records import FAILED, Result, SweepRecord
from runners.tracking import layout
from runners.tracking.connection import DEFAULT_URI, Connection
from runners.tracking.view import saved_view, view_query


class _Known(NamedTuple):
    run_id: str
    started_ms: int
    complete: bool


class SweepRun:
    """The sweep's own run, with a child run for each trial. A run is closed last of all."""

    def __init__(
        self, connection: Connection, sweep: SweepRecord, seeds: dict[str, list[int]]
    ) -> None:
        self._connection, self._client = connection, connection.client
        self._sweep, self._seeds = sweep, seeds
        with connection.explaining():
            found = next(connection.runs(kind="sweep", sweep_id=sweep.id), None)
            self._info = found.info if found else self._create(sweep.name, layout.sweep_tags(sweep))
            self._describe(sweep)
            self._client.set_experiment_tag(connection.experiment_id, *saved_view(sweep))
            self._client.update_run(self._info.run_id, status="RUNNING")
        self.refresh()

    def refresh(self) -> None:
        """Learn what MLflow holds. After a fault, a request may have been carried out unseen."""
        self._known: dict[str, _Known] = {}
        spare: list[str] = []
        with self._connection.explaining():
            for run in self._connection.runs(kind="trial", sweep_id=self._sweep.id):
                key = run.data.tags["trial"]
                known = _Known(run.info.run_id, run.info.start_time, run.info.status != "RUNNING")
                rival = self._known.get(key, known)
                self._known[key] = max(rival, known, key=lambda k: (k.started_ms, k.complete))
                spare += {rival.run_id, known.run_id} - {self._known[key].run_id}
            for run_id in spare:
                self._client.delete_run(run_id)

    def log(self, result: Result) -> None:
        """Make the trial's run hold this result. One from an earlier attempt is replaced."""
        trial, client = result.trial, self._client
        key, config = layout.trial_key(trial.job, trial.seed), self._sweep.configs[trial.job]
        known = self._known.get(key)
        with self._connection.explaining():
            if known is not None and known.started_ms == trial.started_ms:
                if known.complete:
                    return
                info = client.get_run(known.run_id).info
            else:
                if known is not None:
                    client.delete_run(known.run_id)
                tags = layout.trial_tags(trial, self._sweep, self._info.run_id)
                info = self._create(layout.trial_name(trial), tags, trial.started_ms)
            metrics, params = layout.trial_metrics(result), layout.trial_params(trial, config)
            client.log_batch(info.run_id, metrics, params, synchronous=True)
            self._connection.upload(info.artifact_uri, layout.trial_files(result, config))
            ended = trial.started_ms + round(1000 * (trial.time_s or 0))
            client.set_terminated(
                info.run_id, "FAILED" if trial.status == FAILED else "FINISHED", ended
            )
        self._known[key] = _Known(info.run_id, trial.started_ms, True)

    def close(self, status: str, sweep: SweepRecord | None = None) -> None:
        """End with MLflow's FINISHED, FAILED or KILLED, recording where the trials ran."""
        with self._connection.explaining():
            if sweep is not None:
                self._describe(sweep)
            self._client.set_terminated(self._info.run_id, status)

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
            experiment, started_ms, tags, name[: layout.LONGEST_NAME]
        ).info

    def _describe(self, sweep: SweepRecord) -> None:
        tags = [RunTag(key, value) for key, value in layout.sweep_tags(sweep).items()]
        self._client.log_batch(self._info.run_id, tags=tags, synchronous=True)
        files = {layout.MANIFEST: layout.manifest(sweep, self._seeds)}
        self._connection.upload(self._info.artifact_uri, files)
