"""The journal: a file for each finished trial, from which a sweep resumes and MLflow is fed.

OUT/journal/journal.json          its id, and how often each job was run afresh
OUT/journal/JOB-ROUND/SEED.json   a result
OUT/journal/seeds-SWEEP.json      the seeds that a sweep has in MLflow
"""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from runners import codec
from runners.errors import Stopped, SweepError
from runners.files import write_atomic
from runners.records import Result
from runners.trial import Job


class Journal:
    def __init__(self, folder: Path) -> None:
        self._folder, self._index = folder, folder / "journal.json"
        self._rounds: dict[str, int] = {}
        try:
            content = codec.loads(self._index.read_bytes(), self._index)
            self.id, self._rounds = content["id"], content["rounds"]
        except FileNotFoundError:
            self.id = secrets.token_hex(8)
            self._save_index()
        except (ValueError, KeyError):
            raise SweepError(
                f"{self._index} is damaged: delete it, or choose another out"
            ) from None

    def start_afresh(self, jobs: Iterable[Job]) -> None:
        """Begin a new round for these jobs. The results of earlier rounds stay on disk, unused."""
        for job in jobs:
            self._rounds[job.key] = self._rounds.get(job.key, 0) + 1
        self._save_index()

    def extends(self, sweep_id: str, seeds: dict[str, list[int]]) -> bool:
        """Whether these seeds include all that the sweep has had. If so, it now has them."""
        path, before = self._folder / f"seeds-{sweep_id}.json", {}
        with suppress(FileNotFoundError, ValueError, KeyError):
            before = codec.loads(path.read_bytes(), path)["seeds"]
        if any(set(had) - set(seeds.get(job, ())) for job, had in before.items()):
            return False
        if seeds != before:
            with writing(path):
                write_atomic(path, codec.dumps(seeds=seeds))
        return True

    def shelf(self, job: Job) -> str:
        """The name of the folder that holds the job's current results."""
        return f"{job.key}-{self._rounds.get(job.key, 0)}"

    def read(self, job: Job, seed: int) -> Result | None:
        """The stored result, under this sweep's labels; None if it is missing or damaged."""
        path = self._path(job, seed)
        try:
            result = codec.decode_result(path.read_bytes(), path)
        except (FileNotFoundError, ValueError):
            return None
        if (result.trial.job, result.trial.seed) != (job.key, seed):
            return None
        return replace(result, trial=replace(result.trial, **job.labels))

    def write(self, job: Job, result: Result) -> None:
        path = self._path(job, result.trial.seed)
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            write_atomic(path, codec.encode_result(result))

    def _path(self, job: Job, seed: int) -> Path:
        return self._folder / self.shelf(job) / f"{seed}.json"

    def _save_index(self) -> None:
        with writing(self._index):
            write_atomic(self._index, codec.dumps(id=self.id, rounds=self._rounds))


@contextmanager
def open_journal(out: Path, say: Callable[[str], None]) -> Iterator[Journal]:
    """Hold `out` for one sweep. A second sweep waits its turn, and reuses what the first found."""
    folder = out / "journal"
    lock = FileLock(folder / "lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Waiting for the other sweep in {out} to end.")
            lock.acquire()
    except OSError as error:
        raise SweepError(f"cannot use out={out}: {error.strerror}") from None
    try:
        for left_by_a_crash in [*folder.glob("**/.*.tmp"), *out.glob(".*.csv.*.tmp")]:
            left_by_a_crash.unlink()
        yield Journal(folder)
    finally:
        lock.release()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full or read-only disk into a stop that can be resumed."""
    try:
        yield
    except OSError as error:
        raise Stopped(f"cannot write {path}: {error.strerror or error}") from None
