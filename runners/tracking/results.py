"""Reading a sweep's results back from the artifacts of its runs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

from runners.errors import SweepError
from runners.store import codec
from runners.store.records import Detail, Result, Trial
from runners.tracking import layout
from runners.tracking.connection import Connection

_PARALLEL_DOWNLOADS = 8


class _Artifact(NamedTuple):
    """A file of results, with one on each line."""

    run_artifact_uri: str
    name: str


class StoredResults:
    """`trials` has each trial under its `layout.trial_key`. Details are fetched when asked for."""

    def __init__(self, connection: Connection, sweep_id: str) -> None:
        self._connection = connection
        self._sweep_id = sweep_id
        self._cached_lines = lru_cache(maxsize=2)(self._download_lines)
        self._locations: dict[str, tuple[_Artifact, int]] = {}
        self.trials: dict[str, Trial] = {}
        artifacts = connection.with_retries(lambda: list(self._artifacts()))
        with ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool:
            contents = pool.map(self._trials_in, artifacts)
            for artifact, trials in zip(artifacts, contents, strict=True):
                for line_number, trial in enumerate(trials):
                    key = layout.trial_key(trial.job, trial.seed)
                    if key not in self.trials:  # the newest run comes first
                        self.trials[key] = trial
                        self._locations[key] = artifact, line_number

    def detail(self, trial: Trial) -> Detail | None:
        artifact, line_number = self._locations[layout.trial_key(trial.job, trial.seed)]
        return self._decode(self._cached_lines(artifact)[line_number], artifact).detail

    def _artifacts(self) -> Iterator[_Artifact]:
        for run in self._connection.runs(sweep_id=self._sweep_id):
            if run.info.status != "RUNNING":
                for name in layout.result_files(run.data.tags):
                    yield _Artifact(run.info.artifact_uri, name)

    def _trials_in(self, artifact: _Artifact) -> list[Trial]:
        return [self._decode(line, artifact).trial for line in self._download_lines(artifact)]

    def _download_lines(self, artifact: _Artifact) -> list[bytes]:
        content = self._connection.with_retries(lambda: self._connection.download(*artifact))
        return content.splitlines() or [b""]  # an empty file is a damaged result

    def _decode(self, line: bytes, artifact: _Artifact) -> Result:
        try:
            return codec.decode_result(line, f"sweep {self._sweep_id}")
        except ValueError:
            path = "/".join(artifact)
            raise SweepError(f"{path} of sweep {self._sweep_id} is damaged in MLflow") from None
