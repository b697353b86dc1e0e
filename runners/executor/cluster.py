"""Connecting to a cluster, with a quick and plain answer when that cannot work."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ray
from ray.exceptions import AuthenticationError

from runners.console import Say
from runners.errors import SweepError, one_line
from runners.executor import internals

_TOKEN_ADVICE = "set RAY_AUTH_TOKEN to the cluster's (`ray get-auth-token` on the head prints it)"
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_HTTP2_SETTINGS = b"\x04"
"""Ray's head answers the greeting with a frame of this type, which is the frame's fourth byte."""
_JOIN_TIMEOUT_S = 60
# The node ends when its standard input closes, so even a driver that is killed takes it along.
_NODE_PROGRAM = """
import os, signal, threading
from importlib.metadata import entry_points
main = entry_points(group="console_scripts")["ray"].load()
def watch():
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
threading.Thread(target=watch, daemon=True).start()
main()
"""


@contextmanager
def connect(address: str, say: Say, **options: Any) -> Iterator[None]:
    """Stay connected for the time of the block. The `options` go to `ray.init`."""
    with ExitStack() as stack:
        try:
            try:
                address, node_ip = _ensure_local_node(address, say, stack)
                options |= internals.init_options_for_node(node_ip)
            except internals.CHANGED_API_ERRORS:
                say(
                    f"On Ray {ray.__version__} a sweep cannot join a cluster by itself. If this "
                    f"machine is no node, first run `ray start --address={address} --num-cpus=0`."
                )
            stack.callback(ray.shutdown)
            ray.init(address, **options)
        except AuthenticationError:
            message = f"the Ray cluster at {address} refused the token: {_TOKEN_ADVICE}"
            raise SweepError(message) from None
        except SweepError:
            raise
        except Exception as error:
            raise SweepError(
                f"cannot use the Ray cluster at {address} ({one_line(error)})"
            ) from error
        yield


def _ensure_local_node(address: str, say: Say, stack: ExitStack) -> tuple[str, str]:
    """Ray needs a node on the driver's machine; where there is none, one without CPUs joins.

    Returns the head's address and that node's.
    """
    address = internals.auto_address() if address == "auto" else address
    own_ip = _probe_head(address)
    try:
        internals.load_token()
    except AuthenticationError:
        raise SweepError(f"the Ray cluster at {address} needs a token: {_TOKEN_ADVICE}") from None
    head = internals.Head(address)
    head.check_versions()
    if (node_ip := head.local_node()) is None:
        say(f"Joining {address} as a node that runs no trials.")
        node_ip = stack.enter_context(_temporary_node(head, own_ip))
    return address, node_ip


def _probe_head(address: str) -> str:
    """Check that a head answers, since Ray itself takes long to notice a wrong address.

    Returns this machine's address as the head sees it.
    """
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


@contextmanager
def _temporary_node(head: internals.Head, own_ip: str) -> Iterator[str]:
    """Join the cluster as a node without CPUs, and yield that node's address."""
    address = head.address
    flags = [f"--address={address}", f"--node-ip-address={own_ip}", "--num-cpus=0", "--num-gpus=0"]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [
                sys.executable,
                "-c",
                _NODE_PROGRAM,
                "start",
                *flags,
                "--block",
                "--disable-usage-stats",
            ],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as node,
    ):
        deadline = time.monotonic() + _JOIN_TIMEOUT_S
        while (node_ip := head.local_node()) is None:
            if node.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                last_output = " ".join(log.read().split())[-300:]
                raise SweepError(
                    f"this machine could not join the cluster at {address}: {last_output}"
                )
            time.sleep(0.2)
        yield node_ip
