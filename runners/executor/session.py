"""Starting a private Ray on this machine, or connecting to a cluster.

Ray is imported late, since it reads its switches on import.
"""

import gc
import logging
import os
import secrets
import shutil
import signal
import site
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil
from joblib import cpu_count

from runners.config import RayConfig
from runners.errors import SweepError, one_line
from runners.modules import loaded, own_source, source_of
from runners.provenance import Code

if TYPE_CHECKING:
    from runners.executor.pool import Pool

_ONE_THREAD = dict.fromkeys(
    (
        *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
        *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
    ),
    "1",
)
_LONGEST_FOLDER, _SHORT_PLACES = 30, ("/tmp", "/var/tmp", "/dev/shm")
"""A socket's path has at most 103 bytes on some systems, and Ray adds about 70."""
_STARTS = 3
_QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}


@contextmanager
def session(
    config: RayConfig, code: Code, say: Callable[[str], None], more: Collection[str] = ()
) -> Iterator["Pool"]:
    """One Ray session, and the pool that runs trials in it. A cluster gets `more` modules too."""
    address = config.cluster()
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
    if address is None:
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # listen on loopback only
    else:  # without these, an address at which no Ray answers takes minutes to refuse
        os.environ.setdefault("RAY_NUM_REDIS_GET_RETRIES", "1")
        os.environ.setdefault("RAY_py_gcs_connect_timeout_s", "5")
    import ray

    from runners.executor.pool import Pool

    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="admmbda-")))
        on_terminate = signal.getsignal(signal.SIGTERM)
        if address is None:
            home = os.environ.get("HOME")
            if (config.num_cpus or 0) > cpu_count():
                say(
                    f"ray.num_cpus is above the {cpu_count()} allowed here: times will be too long."
                )
            folder = stack.enter_context(_short_folder())
            stack.callback(ray.shutdown)
            _start_local(config, scratch, folder, say)
        else:
            from runners.executor.cluster import connect

            home = None
            runtime_env = {
                "env_vars": _ONE_THREAD,
                **_shipment(config, {*code.modules, *more}, scratch),
            }
            stack.enter_context(connect(address, say, runtime_env=runtime_env, **_QUIET))
        signal.signal(signal.SIGTERM, on_terminate)  # Ray has put its own in place
        # References to lost tasks lie in cycles. Free them now, and not from another thread while
        # Ray is shutting down.
        stack.callback(gc.collect)
        yield Pool(code, config, home, say)


@contextmanager
def _short_folder() -> Iterator[str]:
    """Ray's temporary folder, by a path that leaves room for the names of its sockets."""
    folder = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    parent = next((place for place in _SHORT_PLACES if os.access(place, os.W_OK)), None)
    if len(os.fsencode(folder)) <= _LONGEST_FOLDER or parent is None:
        yield folder
        return
    os.makedirs(folder, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="", dir=parent) as holder:
        Path(holder, "t").symlink_to(os.path.abspath(folder))
        yield os.path.join(holder, "t")


def _start_local(config: RayConfig, home: Path, folder: str, say: Callable[[str], None]) -> None:
    """Meanwhile HOME is not the user's, so no other thread may look for a path or a password."""
    # Unless its home folder holds this file, Ray asks cloud metadata addresses where it runs.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    # Ray's workers would yield to the driver, and short trials be timed with its work in them.
    os.environ.setdefault("RAY_worker_niceness", "0")
    private = {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase(), **_ONE_THREAD}
    private["RAY_TMPDIR"] = folder
    private["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    # Ray counts the machine's cores, even where a batch system allows only some of them.
    cores = config.num_cpus or cpu_count()
    before = {name: os.environ.get(name) for name in private}
    os.environ.update(private)
    try:
        _keep_trying(cores, say)
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _keep_trying(cores: int, say: Callable[[str], None]) -> None:
    """On a busy machine Ray gives up after half a minute, and leaves its processes running."""
    import ray

    driver = psutil.Process()
    for attempt in range(1, _STARTS + 1):
        others = set(driver.children(recursive=True))
        try:
            ray.init("local", num_cpus=cores, num_gpus=0, include_dashboard=False, **_QUIET)
            return
        except Exception as error:
            left = set(driver.children(recursive=True)) - others
            ray.shutdown()
            for process in left:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            if attempt == _STARTS:
                cause = one_line(error)
                raise SweepError(f"Ray did not start in {_STARTS} attempts ({cause})") from error
            say(f"Ray did not start ({one_line(error)}); trying again.")


def _shipment(config: RayConfig, modules: set[str], scratch: Path) -> dict[str, list[str]]:
    """Copies of the code that workers need. Without caches, equal code is sent only once."""
    ours = [source_of(name) for name in ("admmbda", "runners") if config.ship_code]
    theirs = map(own_source, sorted(modules | loaded())) if modules else ()
    copies = []
    for source in filter(None, [*ours, *theirs]):
        copy = scratch / source.name
        if source.is_dir():
            shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        else:
            shutil.copy(source, copy)
        copies.append(str(copy))
    return {"py_modules": copies} if copies else {}
