"""The sweeps of one MLflow experiment."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from mlflow.entities import Run

from runners.errors import SweepError
from runners.store import codec
from runners.store.records import Experiment, Provenance, Result, SweepRecord
from runners.tracking import layout
from runners.tracking.connection import Connection
from runners.tracking.results import StoredResults
from runners.tracking.sweep_run import SweepRun


@dataclass(frozen=True)
class SweepEntry:
    """A line of `python -m runners.report --list`."""

    id: str
    name: str
    started: str
    status: str


class Store:
    """Opens, saves and loads sweeps. Any method raises SweepError if MLflow cannot be used.

    `tracking_uri` defaults to MLFLOW_TRACKING_URI, or else to mlflow.db in the current folder.
    """

    def __init__(
        self,
        tracking_uri: str | None = None,
        experiment: str = "admmbda",
        *,
        create: bool = False,
        artifact_location: str | None = None,
    ) -> None:
        self._connection = Connection(tracking_uri, experiment, create, artifact_location)

    def open(self, sweep: SweepRecord, seeds: dict[str, list[int]], per: str = "trial") -> SweepRun:
        """Begin or resume a sweep whose jobs have these seeds."""
        return SweepRun(self._connection, sweep, seeds, per)

    def save(self, sweep: SweepRecord) -> None:
        """Write a whole sweep, such as one loaded from another store."""
        seeds = defaultdict(list)
        for trial in sweep.trials:
            seeds[trial.job].append(trial.seed)
        run = self.open(sweep, seeds)
        for trial in sweep.trials:
            run.log([Result(trial, sweep.detail(trial))])
        run.complete(sweep)

    def update_artifact_addresses(self) -> None:
        """Tell MLflow where the artifacts are, if their folder has moved."""
        self._connection.update_artifact_addresses()

    def sweeps(self) -> list[SweepEntry]:
        """All the experiment's sweeps, newest first."""
        return list(map(_entry, self._sweep_runs()))

    def load(self, which: str) -> SweepRecord:
        """A sweep by its id, the start of its id, or its name (the newest of that name)."""
        run = self._find(which)
        sweep_id = run.data.tags["sweep_id"]
        connection = self._connection
        data = connection.with_retries(
            lambda: connection.download(run.info.artifact_uri, layout.MANIFEST_FILE)
        )
        try:
            manifest = codec.loads(data, f"sweep {sweep_id}")
        except ValueError:
            raise SweepError(
                f"{layout.MANIFEST_FILE} of sweep {sweep_id} is damaged in MLflow"
            ) from None
        results = StoredResults(connection, sweep_id)
        keys = [
            layout.trial_key(job, seed)
            for job, seeds in manifest["seeds"].items()
            for seed in seeds
        ]
        return SweepRecord(
            id=sweep_id,
            name=manifest["name"],
            configs=manifest["configs"],
            provenance=Provenance(**manifest["provenance"]),
            experiment=Experiment(**manifest["experiment"]),
            trials=[results.trials[key] for key in keys if key in results.trials],
            detail=results.detail,
        )

    def attach_report(self, sweep_id: str, folder: Path) -> None:
        """Upload `folder` as report/ of the sweep's own run."""
        run = self._find(sweep_id)
        self._connection.with_retries(lambda: self._connection.upload(run.info, folder, "report"))

    def _sweep_runs(self) -> list[Run]:
        runs = self._connection.with_retries(lambda: list(self._connection.runs(kind="sweep")))
        return [run for run in runs if re.fullmatch(r"[\w-]+", run.data.tags.get("sweep_id", ""))]

    def _find(self, which: str) -> Run:
        """Names are compared here, and never put into a filter."""
        runs = self._sweep_runs()
        for tag in ("sweep_id", "sweep"):
            for run in runs:
                if run.data.tags.get(tag) == which:
                    return run
        by_prefix = [run for run in runs if which and run.data.tags["sweep_id"].startswith(which)]
        if len(by_prefix) != 1:
            count = "several sweeps" if by_prefix else "no sweep"
            store = self._connection.printable_uri
            raise SweepError(f"{which!r} names {count} in MLflow at {store}")
        return by_prefix[0]


def _entry(run: Run) -> SweepEntry:
    started = datetime.fromtimestamp(run.info.start_time / 1000, UTC).isoformat(timespec="seconds")
    tags = run.data.tags
    return SweepEntry(tags["sweep_id"], tags.get("sweep", ""), started, run.info.status)
