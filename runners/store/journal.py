"""The journal: a file for each finished trial, from which a sweep resumes and MLflow is fed.

OUT/journal/journal.json          its id, and the round that each job is in
OUT/journal/JOB-ROUND/SEED.json   a result
OUT/journal/seeds-SWEEP.json      the seeds that a sweep has in MLflow

A job begins a new round when it is run afresh. The results of earlier rounds stay on disk, unused.
"""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

from filelock import FileLock

from runners.console import Say
from runners.errors import SweepError
from runners.store import codec, locks
from runners.store.atomic import stopping_if_unwritable, write_atomic
from runners.store.records import Result


class JobIdentity(Protocol):
    """What the journal needs to know of a job. `runners.trial.job.Job` explains both."""

    @property
    def key(self) -> str: ...

    @property
    def labels(self) -> dict[str, Any]: ...


AnyJob = TypeVar("AnyJob", bound=JobIdentity)


class Journal:
    """The results in one folder. Shards share it, so its index is changed only under a lock."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._index = folder / "journal.json"
        self._index_lock = FileLock(folder / "index.lock")
        self.id = secrets.token_hex(8)
        self._rounds: dict[str, int] = {}
        with self._index_lock:
            if self._index.exists():
                self._load_index()
            else:
                self._save_index()

    def start_afresh(self, jobs: Iterable[AnyJob], only_if: Callable[[AnyJob], bool]) -> None:
        """Begin a new round for those of these jobs that meet a condition."""
        with self._index_lock:
            self._load_index()  # another shard may just have begun the new round
            chosen = list(filter(only_if, jobs))
            for job in chosen:
                self._rounds[job.key] = self._rounds.get(job.key, 0) + 1
            if chosen:
                self._save_index()

    def record_seeds(self, sweep_id: str, seeds: dict[str, list[int]]) -> bool:
        """Record each job's seeds for a sweep. Returns False, and records nothing, if that would
        drop a seed that the sweep has had."""
        path = self._folder / f"seeds-{sweep_id}.json"
        recorded = {}
        with suppress(FileNotFoundError, ValueError, KeyError):
            recorded = codec.loads(path.read_bytes(), path)["seeds"]
        if any(set(earlier) - set(seeds.get(key, ())) for key, earlier in recorded.items()):
            return False
        if seeds != recorded:
            with stopping_if_unwritable(path):
                write_atomic(path, codec.dumps(seeds=seeds))
        return True

    def folder_name(self, job: JobIdentity) -> str:
        """The name of the folder that holds the results of the job's current round."""
        return f"{job.key}-{self._rounds.get(job.key, 0)}"

    def read(self, job: JobIdentity, seed: int) -> Result | None:
        """The stored result, under this sweep's labels; None if it is missing or damaged."""
        path = self._path(job, seed)
        try:
            result = codec.decode_result(path.read_bytes(), path)
        except (FileNotFoundError, ValueError):
            return None
        if (result.trial.job, result.trial.seed) != (job.key, seed):
            return None
        return replace(result, trial=replace(result.trial, **job.labels))

    def read_all(self, job: JobIdentity, seeds: Iterable[int]) -> Iterator[Result]:
        """The results that are stored for these seeds, one at a time."""
        for seed in seeds:
            if (result := self.read(job, seed)) is not None:
                yield result

    def write(self, job: JobIdentity, result: Result) -> None:
        path = self._path(job, result.trial.seed)
        with stopping_if_unwritable(path):
            path.parent.mkdir(exist_ok=True)
            write_atomic(path, codec.encode_result(result))

    def _path(self, job: JobIdentity, seed: int) -> Path:
        return self._folder / self.folder_name(job) / f"{seed}.json"

    def _load_index(self) -> None:
        try:
            content = codec.loads(self._index.read_bytes(), self._index)
            self.id = content["id"]
            self._rounds = content["rounds"]
        except (ValueError, KeyError):
            message = f"{self._index} is damaged: delete it, or choose another out"
            raise SweepError(message) from None

    def _save_index(self) -> None:
        with stopping_if_unwritable(self._index):
            write_atomic(self._index, codec.dumps(id=self.id, rounds=self._rounds))


@contextmanager
def open_journal(out: Path, say: Say, shard_name: str | None = None) -> Iterator[Journal]:
    """Open the journal in `out`, for a whole sweep or for one shard.

    Different shards work at the same time. Any other command waits its turn, and then reuses what
    the first has found.
    """
    folder = out / "journal"
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if shard_name is None:
                stack.enter_context(locks.held_alone(folder, say))
                _remove_half_written_files(out)
            else:
                stack.enter_context(locks.held_by_shard(folder, shard_name, say))
            journal = Journal(folder)
        except OSError as error:
            raise SweepError(f"cannot use out={out}: {error.strerror}") from None
        yield journal


def _remove_half_written_files(out: Path) -> None:
    """A crash leaves these. Only a sweep that is alone may remove them."""
    for path in [*out.glob("journal/**/.*.tmp"), *out.glob(".*.csv.*.tmp")]:
        path.unlink()
