"""The sweeps of one MLflow experiment."""

import re
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from mlflow.entities import Run

from runners import codec
from runners.errors import SweepError
from runners.records import Detail, Experiment, Provenance, Result, SweepRecord, Trial
from runners.tracking import layout
from runners.tracking.connection import Connection
from runners.tracking.sweep_run import SweepRun

_DOWNLOADS = 8


@dataclass(frozen=True)
class SweepEntry:
    id: str
    name: str
    started: str
    status: str


class Store:
    """Without a `tracking_uri`: MLFLOW_TRACKING_URI, else mlflow.db here. Raises SweepError."""

    def __init__(
        self, tracking_uri: str | None = None, experiment: str = "admmbda", *, create: bool = False
    ) -> None:
        self._connection = Connection(tracking_uri, experiment, create)

    def open(self, sweep: SweepRecord, seeds: dict[str, list[int]]) -> SweepRun:
        """Begin or resume a sweep whose jobs have these seeds."""
        return SweepRun(self._connection, sweep, seeds)

    def save(self, sweep: SweepRecord) -> None:
        """Write a whole sweep, such as one loaded from another store."""
        seeds = defaultdict(list)
        for trial in sweep.trials:
            seeds[trial.job].append(trial.seed)
        run = self.open(sweep, seeds)
        for trial in sweep.trials:
            run.log(Result(trial, sweep.detail(trial)))
        run.close("FINISHED")

    def sweeps(self) -> list[SweepEntry]:
        """Newest first."""
        return list(map(_entry, self._sweep_runs()))

    def load(self, which: str) -> SweepRecord:
        """A sweep by its id, the start of its id, or its name (the newest of that name)."""
        run = self._find(which)
        sweep_id, connection = run.data.tags["sweep_id"], self._connection
        with connection.explaining():
            data = connection.download(run.info.artifact_uri, layout.MANIFEST)
            manifest = codec.loads(data, f"sweep {sweep_id}")
            homes = {
                child.data.tags["trial"]: child.info.artifact_uri
                for child in connection.runs(kind="trial", sweep_id=sweep_id)
                if child.info.status != "RUNNING"
            }

        def result(key: str) -> Result:
            with connection.explaining():
                data = connection.download(homes[key], layout.SOLUTION)
            try:
                return codec.decode_result(data, f"sweep {sweep_id}")
            except ValueError:
                raise SweepError(f"trial {key} of sweep {sweep_id} is damaged in MLflow") from None

        def detail(trial: Trial) -> Detail | None:
            return result(layout.trial_key(trial.job, trial.seed)).detail

        keys = (layout.trial_key(job, s) for job, seeds in manifest["seeds"].items() for s in seeds)
        with ThreadPoolExecutor(_DOWNLOADS) as pool:
            trials = list(pool.map(lambda key: result(key).trial, filter(homes.get, keys)))
        return SweepRecord(
            id=sweep_id,
            name=manifest["name"],
            configs=manifest["configs"],
            provenance=Provenance(**manifest["provenance"]),
            experiment=Experiment(**manifest["experiment"]),
            trials=trials,
            detail=detail,
        )

    def attach_report(self, sweep_id: str, folder: Path) -> None:
        """Upload `folder` as report/ of the sweep's own run."""
        run = self._find(sweep_id)
        with self._connection.explaining():
            self._connection.client.log_artifacts(run.info.run_id, str(folder), "report")

    def _sweep_runs(self) -> list[Run]:
        with self._connection.explaining():
            runs = self._connection.runs(kind="sweep")
            return [r for r in runs if re.fullmatch(r"[\w-]+", r.data.tags.get("sweep_id", ""))]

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
