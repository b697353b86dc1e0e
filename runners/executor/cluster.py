"""Connecting to a cluster, with a quick and plain answer when that cannot work."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ray
from ray._private import services
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._raylet import GcsClient  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError

from runners.errors import SweepError, one_line

_TOKEN = "set RAY_AUTH_TOKEN to the cluster's (`ray get-auth-token` on the head prints it)"
_HTTP2_GREETING, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"
# The node ends when its standard input closes, so even a driver that is killed takes it along.
_NODE = """
import os, signal, threading
from ray.scripts.scripts import main
def watch():
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
threading.Thread(target=watch, daemon=True).start()
main()
"""


@contextmanager
def connect(address: str, say: Callable[[str], None], **options: Any) -> Iterator[None]:
    """Ray needs a node on the driver's machine; where there is none, one without CPUs joins."""
    with ExitStack() as stack:
        try:
            if address == "auto":
                address = str(services.canonicalize_bootstrap_address(address))
            own_ip = _reach(address)
            _need_token(address)
            gcs = GcsClient(address=address)
            _check_versions(gcs, address)
            if (node_ip := _local_node(gcs)) is None:
                say(f"Joining {address} as a node that runs no trials.")
                node_ip = stack.enter_context(_joined(gcs, address, own_ip))
            stack.callback(ray.shutdown)
            ray.init(address, _node_ip_address=node_ip, **options)
        except AuthenticationError:
            raise SweepError(f"the Ray cluster at {address} refused the token: {_TOKEN}") from None
        except SweepError:
            raise
        except Exception as error:
            raise SweepError(
                f"cannot use the Ray cluster at {address} ({one_line(error)})"
            ) from error
        yield


def _reach(address: str) -> str:
    """This machine's address as the head sees it. Ray itself takes long to notice a wrong one."""
    host, _, port = address.rpartition(":")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=3) as probe:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                probe.sendall(_HTTP2_GREETING)
                if probe.makefile("rb").read(4)[3:] != _HTTP2_SETTINGS:
                    raise OSError("something else does; the head's port is usually 6379")
            return probe.getsockname()[0]
    except OSError as error:
        cause = error.strerror or error
        raise SweepError(f"no Ray cluster answers at {address} ({cause})") from None


def _need_token(address: str) -> None:
    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
    except AuthenticationError:
        raise SweepError(f"the Ray cluster at {address} needs a token: {_TOKEN}") from None


def _check_versions(gcs: GcsClient, address: str) -> None:
    from ray._common.usage.usage_lib import get_cluster_metadata
    from ray._private.utils import check_version_info

    cluster: Any = get_cluster_metadata(gcs)
    try:
        check_version_info(cluster, "driver")
    except RuntimeError:
        raise SweepError(
            f"version mismatch: the cluster at {address} has Ray {cluster['ray_version']} on "
            f"Python {cluster['python_version']}, and this machine Ray {ray.__version__} on Python "
            f"{sys.version.split()[0]}"
        ) from None


def _local_node(gcs: GcsClient) -> str | None:
    """The address of a living node of this cluster on this machine, the head's if it is one."""
    here = services.find_node_ids()
    nodes = gcs.get_all_node_info(timeout=5).values()
    ours = [node for node in nodes if node.state == node.ALIVE and node.node_id.hex() in here]
    return max(ours, key=lambda node: node.is_head_node).node_manager_address if ours else None


@contextmanager
def _joined(gcs: GcsClient, address: str, own_ip: str) -> Iterator[str]:
    flags = [f"--address={address}", f"--node-ip-address={own_ip}", "--num-cpus=0", "--num-gpus=0"]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [sys.executable, "-c", _NODE, "start", *flags, "--block", "--disable-usage-stats"],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as node,
    ):
        deadline = time.monotonic() + 60
        while (node_ip := _local_node(gcs)) is None:
            if node.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                said = " ".join(log.read().split())[-300:]
                raise SweepError(f"this machine could not join the cluster at {address}: {said}")
            time.sleep(0.2)
        yield node_ip
