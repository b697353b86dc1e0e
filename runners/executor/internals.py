"""Wrappers for all that we use of Ray's private API. Callers fall back if it has changed."""

import inspect
import json
import sys
import time
from typing import Any

import ray

from runners.errors import SweepError

CHANGED_API_ERRORS = (ImportError, AttributeError, TypeError, KeyError)
"""What a private function raises once it has been moved, renamed or given other arguments."""
_STALE_REPORT_S = 120
"""An older report of the autoscaler's says nothing about what it is doing now."""


def auto_address() -> str:
    """The address that "auto" stands for."""
    from ray._private.services import canonicalize_bootstrap_address

    return str(canonicalize_bootstrap_address("auto"))


def load_token() -> None:
    """Load the cluster's token. Raises AuthenticationError if one is needed and missing."""
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled

    ensure_token_if_auth_enabled(create_token_if_missing=False)


def init_options_for_node(address: str) -> dict[str, str]:
    """The arguments by which `ray.init` uses the local node of this address, if it has any."""
    known = "_node_ip_address" in inspect.getsource(ray.init)
    return {"_node_ip_address": address} if known else {}


class Head:
    """A cluster's control service, before this process has joined it."""

    def __init__(self, address: str) -> None:
        from ray._raylet import GcsClient  # type: ignore[attr-defined]

        self.address = address
        self._gcs = GcsClient(address=address)

    def check_versions(self) -> None:
        """Raise SweepError unless the cluster has this machine's Ray and Python."""
        from ray._common.usage.usage_lib import get_cluster_metadata
        from ray._private.utils import check_version_info

        cluster: Any = get_cluster_metadata(self._gcs)
        try:
            check_version_info(cluster, "driver")
        except RuntimeError:
            raise SweepError(
                f"version mismatch: the cluster at {self.address} has Ray {cluster['ray_version']} "
                f"on Python {cluster['python_version']}, and this machine Ray {ray.__version__} on "
                f"Python {sys.version.split()[0]}"
            ) from None

    def local_node(self) -> str | None:
        """The address of a living node of this cluster on this machine, the head's if it is one."""
        from ray._private.services import find_node_ids

        local_ids = find_node_ids()
        local_nodes = [
            node
            for node in self._gcs.get_all_node_info(timeout=5).values()
            if node.state == node.ALIVE and node.node_id.hex() in local_ids
        ]
        if not local_nodes:
            return None
        return max(local_nodes, key=lambda node: node.is_head_node).node_manager_address


def node_on_its_way() -> bool:
    """Whether the autoscaler is starting a node; False if that cannot be told."""
    try:
        from ray.autoscaler.v2.sdk import get_cluster_status
        from ray.autoscaler.v2.utils import is_autoscaler_v2
        from ray.experimental.internal_kv import _internal_kv_get

        if is_autoscaler_v2():
            status = get_cluster_status(ray.get_runtime_context().gcs_address)
            return bool(status.pending_launches or status.pending_nodes)
        record = json.loads(_internal_kv_get("__autoscaling_status") or "{}")
        report = record["autoscaler_report"]
        pending = report["pending_nodes"] or any(report["pending_launches"].values())
        return bool(pending) and time.time() - record["time"] < _STALE_REPORT_S
    except Exception:
        return False
