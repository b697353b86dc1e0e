"""One Ray session for a sweep: a private Ray on this machine, or a connection to a cluster.

Ray is imported late, since it reads its switches when it is imported.
"""

import gc
import logging
import os
import signal
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from runners.config.options import RayConfig
from runners.console import Say
from runners.executor.runtime_env import cluster_runtime_env
from runners.executor.snapshot import edited_files, save_snapshot, take_snapshot
from runners.store.provenance import CodeVersion, project_trial_folders
from runners.store.user_modules import users_source

if TYPE_CHECKING:
    from runners.executor.pool import Pool

_QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}


@contextmanager
def ray_session(
    config: RayConfig, code: CodeVersion, say: Say, extra_modules: Collection[str] = ()
) -> Iterator["Pool"]:
    """Yield a pool whose workers run this version of the code.

    A cluster's workers are also sent the user's `extra_modules`.
    """
    address = config.cluster_address()
    _set_rays_switches(is_local=address is None)
    from runners.executor.cluster import connect
    from runners.executor.local import local_ray
    from runners.executor.pool import Pool
    from runners.executor.task import WorkerSetup

    snapshot = take_snapshot(
        [*project_trial_folders(), *filter(None, map(users_source, code.modules))]
    )
    on_terminate = signal.getsignal(signal.SIGTERM)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="admmbda-")))
        if address is None:
            save_snapshot(snapshot, scratch / "sources")
            setup = WorkerSetup(code, os.environ.get("HOME"), scratch / "sources")
            stack.enter_context(local_ray(config.num_cpus, scratch, say, **_QUIET))
        else:
            setup = WorkerSetup(code)
            modules = {*code.modules, *extra_modules}
            runtime_env = cluster_runtime_env(modules, config.ship_code, scratch, say)
            stack.enter_context(connect(address, say, runtime_env=runtime_env, **_QUIET))
        signal.signal(signal.SIGTERM, on_terminate)  # Ray has put its own handler in place
        # References to lost tasks lie in cycles. Free them now, and not from another thread while
        # Ray is shutting down.
        stack.callback(gc.collect)
        yield Pool(setup, config, say)
    if edited := edited_files(snapshot):
        say(
            f"{edited[0]} was edited during the sweep. These results are those of the code as it "
            "was at the start; the same command runs the new code."
        )


def _set_rays_switches(is_local: bool) -> None:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"  # or Ray builds a second environment
    if is_local:
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # listen on loopback only
    else:  # without these, an address at which no Ray answers takes minutes to refuse
        os.environ.setdefault("RAY_NUM_REDIS_GET_RETRIES", "1")
        os.environ.setdefault("RAY_py_gcs_connect_timeout_s", "5")
