"""Starting a private Ray on this machine, which listens on loopback and calls nothing outside."""

import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import ray
from joblib import cpu_count

from runners.console import Say
from runners.errors import SweepError, one_line
from runners.executor.runtime_env import ONE_THREAD

_MAX_TEMPORARY_PATH_LENGTH = 30
"""A socket's path has at most 103 bytes on some systems, and Ray adds about 70 to its folder's."""
_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")
_MAX_STARTS = 3


@contextmanager
def local_ray(num_cpus: int | None, scratch: Path, say: Say, **options: Any) -> Iterator[None]:
    """Run a Ray for the time of the block. The `options` go to `ray.init`.

    While it starts, HOME is `scratch`, so no other thread may look for a path or a password.
    """
    # Ray would count the machine's cores, even where a batch system allows only some of them.
    allowed_cores = cpu_count()
    if (num_cpus or 0) > allowed_cores:
        say(f"ray.num_cpus is above the {allowed_cores} allowed here: times will be too long.")
    # Unless its home folder holds this file, Ray asks cloud metadata addresses where it runs.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    # Ray's workers would yield to the driver, and short trials be timed with its work in them.
    os.environ.setdefault("RAY_worker_niceness", "0")
    with _short_temporary_folder() as folder:
        for_rays_processes = {
            "HOME": str(scratch),
            "RAY_TMPDIR": folder,
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            **ONE_THREAD,
        }
        try:
            with _environment(for_rays_processes):
                _start_with_retries(num_cpus or allowed_cores, say, options)
            yield
        finally:
            ray.shutdown()


@contextmanager
def _short_temporary_folder() -> Iterator[str]:
    """Ray's temporary folder, by a path that leaves room for the names of its sockets."""
    folder = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    parent = next((place for place in _SHORT_FOLDERS if os.access(place, os.W_OK)), None)
    if len(os.fsencode(folder)) <= _MAX_TEMPORARY_PATH_LENGTH or parent is None:
        yield folder
        return
    os.makedirs(folder, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="", dir=parent) as holder:
        link = Path(holder, "t")
        link.symlink_to(os.path.abspath(folder))
        yield str(link)


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Set these variables for the time of the block."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_with_retries(cores: int, say: Say, options: dict[str, Any]) -> None:
    """On a busy machine Ray gives up after half a minute, and leaves its processes running."""
    driver = psutil.Process()
    for attempt in range(1, _MAX_STARTS + 1):
        earlier_children = set(driver.children(recursive=True))
        try:
            ray.init("local", num_cpus=cores, num_gpus=0, include_dashboard=False, **options)
            return
        except Exception as error:
            left_running = set(driver.children(recursive=True)) - earlier_children
            ray.shutdown()
            for process in left_running:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            cause = one_line(error)
            if attempt == _MAX_STARTS:
                raise SweepError(f"Ray did not start in {attempt} attempts ({cause})") from error
            say(f"Ray did not start ({cause}); trying again.")
