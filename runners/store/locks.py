"""Who may use a sweep's folder: one whole sweep, or any number of different shards.

A whole sweep holds the main lock for as long as it runs. A shard holds a lock of its own, which it
takes while it briefly holds the main one. So a sweep that has the main lock can wait for all the
shards, and no other can start.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from runners.console import Say

_QUIET_WAIT_S = 3.0
"""Shards that start together wait for each other for a moment, which is not worth a message."""


@contextmanager
def held_alone(folder: Path, say: Say) -> Iterator[None]:
    """Hold the folder for a whole sweep, once any other sweep and all shards have ended."""
    with _acquired(folder / "lock", "the other sweep", say):
        for path in sorted(folder.glob("shard-*.lock")):
            with _acquired(path, path.stem.replace("-", " "), say):
                pass
        yield


@contextmanager
def held_by_shard(folder: Path, shard_name: str, say: Say) -> Iterator[None]:
    """Hold the folder together with other shards. `shard_name` has the form `0-of-4`."""
    own_lock = FileLock(folder / f"shard-{shard_name}.lock")
    while not own_lock.is_locked:
        with _acquired(folder / "lock", "the other sweep", say), suppress(Timeout):
            own_lock.acquire(timeout=0)
        if not own_lock.is_locked:  # wait without the main lock, which other shards need
            with _acquired(Path(own_lock.lock_file), "another run of this shard", say):
                pass
    try:
        yield
    finally:
        own_lock.release()


@contextmanager
def _acquired(path: Path, holder: str, say: Say) -> Iterator[None]:
    lock = FileLock(path)
    try:
        lock.acquire(timeout=_QUIET_WAIT_S)
    except Timeout:
        say(f"Waiting for {holder} in {path.parent.parent} to end.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
