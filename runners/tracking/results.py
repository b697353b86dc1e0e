"""Reading a sweep's trials back from the artifacts of its runs, be they per trial or per job."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

from runners import codec
from runners.errors import SweepError
from runners.records import Detail, Result, Trial
from runners.tracking import layout
from runners.tracking.connection import Connection

_DOWNLOADS = 8
File = tuple[str, str]
"""The address of a run's artifacts, and a name among them."""


class StoredResults:
    """`trials` go by `layout.trial_key`. Details stay in MLflow until they are asked for."""

    def __init__(self, connection: Connection, sweep_id: str) -> None:
        self._connection, self._sweep_id = connection, sweep_id
        self._lines = lru_cache(maxsize=2)(self._download)
        self._places: dict[str, tuple[File, int]] = {}
        self.trials: dict[str, Trial] = {}
        files = connection.patiently(lambda: list(self._files()))
        with ThreadPoolExecutor(_DOWNLOADS) as pool:
            for file, trials in zip(files, pool.map(self._trials_in, files), strict=True):
                for line, trial in enumerate(trials):
                    key = layout.trial_key(trial.job, trial.seed)
                    if key not in self.trials:  # the newest run comes first
                        self.trials[key], self._places[key] = trial, (file, line)

    def detail(self, trial: Trial) -> Detail | None:
        file, line = self._places[layout.trial_key(trial.job, trial.seed)]
        return self._decoded(self._lines(file)[line], file).detail

    def _files(self) -> Iterator[File]:
        for run in self._connection.runs(sweep_id=self._sweep_id):
            tags, home = run.data.tags, run.info.artifact_uri
            if run.info.status != "RUNNING" and tags.get("kind") == "trial":
                yield home, layout.SOLUTION
            elif run.info.status != "RUNNING" and tags.get("kind") == "job":
                yield from ((home, layout.part_name(n)) for n in range(int(tags[layout.PARTS])))

    def _trials_in(self, file: File) -> list[Trial]:
        return [self._decoded(line, file).trial for line in self._download(file)]

    def _download(self, file: File) -> list[bytes]:
        return self._connection.patiently(
            lambda: self._connection.download(*file)
        ).splitlines() or [b""]

    def _decoded(self, line: bytes, file: File) -> Result:
        try:
            return codec.decode_result(line, f"sweep {self._sweep_id}")
        except ValueError:
            place = "/".join(file)
            raise SweepError(f"{place} of sweep {self._sweep_id} is damaged in MLflow") from None
