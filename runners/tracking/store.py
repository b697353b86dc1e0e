"""The sweeps of one MLflow experiment."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from mlflow.entities import Run

from runners import codec
from runners.errors import SweepError
from runners.records import Experiment, Provenance, Result, SweepRecord
from runners.tracking import layout
from runners.tracking.connection import Connection
from runners.tracking.results import StoredResults
from runners.tracking.sweep_run import SweepRun


@dataclass(frozen=True)
class SweepEntry:
    id: str
    name: str
    started: str
    status: str


class Store:
    """Without a `tracking_uri`: MLFLOW_TRACKING_URI, else mlflow.db here. Raises SweepError."""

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
        run.close("FINISHED")

    def repoint(self) -> None:
        """Tell MLflow where the artifacts are, if their folder has moved."""
        self._connection.repoint()

    def sweeps(self) -> list[SweepEntry]:
        """Newest first."""
        return list(map(_entry, self._sweep_runs()))

    def load(self, which: str) -> SweepRecord:
        """A sweep by its id, the start of its id, or its name (the newest of that name)."""
        run = self._find(which)
        sweep_id, connection = run.data.tags["sweep_id"], self._connection
        data = connection.patiently(
            lambda: connection.download(run.info.artifact_uri, layout.MANIFEST)
        )
        try:
            manifest = codec.loads(data, f"sweep {sweep_id}")
        except ValueError:
            raise SweepError(
                f"{layout.MANIFEST} of sweep {sweep_id} is damaged in MLflow"
            ) from None
        results = StoredResults(connection, sweep_id)
        keys = (layout.trial_key(job, s) for job, seeds in manifest["seeds"].items() for s in seeds)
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
        self._connection.patiently(lambda: self._connection.upload(run.info, folder, "report"))

    def _sweep_runs(self) -> list[Run]:
        runs = self._connection.patiently(lambda: list(self._connection.runs(kind="sweep")))
        return [run for run in runs if re.fullmatch(r"[\w-]+", run.data.tags.get("sweep_id", ""))]

    def _find(self, which: str) -> Run:
        """Names are compared here, and never put into a filter."""
        runs = self._sweep_runs()
        for tag in ("sweep_id", "sweep"):
            for run in runs:
                if run.data.tags.get(tag) == which:
                    return run
        begun = [run for run in runs if which and run.data.tags["sweep_id"].startswith(which)]
        if len(begun) != 1:
            count = "several sweeps" if begun else "no sweep"
            raise SweepError(f"{which!r} names {count} in MLflow at {self._connection.shown}")
        return begun[0]


def _entry(run: Run) -> SweepEntry:
    started = datetime.fromtimestamp(run.info.start_time / 1000, UTC).isoformat(timespec="seconds")
    tags = run.data.tags
    return SweepEntry(tags["sweep_id"], tags.get("sweep", ""), started, run.info.status)
