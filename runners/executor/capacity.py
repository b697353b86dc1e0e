"""How many trials a Ray has room for, and what to do while it has room for none."""

import math
import time

import ray

from runners.config.options import RayConfig
from runners.console import Say
from runners.errors import Stopped, SweepError
from runners.executor.internals import node_on_its_way

_TASKS_PER_SLOT = 3
"""Tasks are queued ahead, so that no worker waits for the driver."""
_TASKS_TO_ATTRACT_NODES = 256
"""An autoscaler adds nodes for the tasks that wait, so on a cluster at least this many are queued.
Unlike a standing request for resources, they go when the driver does, so a killed sweep leaves no
nodes running."""
_RECOUNT_S = 1.0


class Capacity:
    """Counts the slots: the trials that the living nodes can run at once."""

    def __init__(self, config: RayConfig, say: Say) -> None:
        self._config = config
        self._say = say
        self._is_cluster = config.cluster_address() is not None
        self._memory = config.trial_memory_bytes()
        self._slots = 0
        self._counted_at = -math.inf
        self._without_slots_since: float | None = None
        self._is_awaiting_node = False

    def task_limit(self) -> int:
        """How many tasks may be submitted at once.

        Raises Stopped if there has been no slot for too long, since Ray would wait for ever.
        """
        if time.monotonic() - self._counted_at > _RECOUNT_S:
            self._recount()
        if self._config.max_cpus is not None:
            return self._config.max_cpus // self._config.trial_cpus
        fewest = _TASKS_TO_ATTRACT_NODES if self._is_cluster else 1
        return max(fewest, _TASKS_PER_SLOT * self._slots)

    def _recount(self) -> None:
        self._counted_at = time.monotonic()
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        workers = [resources for resources in nodes if resources.get("CPU")]
        self._slots = sum(map(self._slots_on, workers))
        if self._slots:
            self._without_slots_since = None
            self._is_awaiting_node = False
        elif workers and not self._is_cluster:
            offer = _in_words(workers[0]["CPU"], workers[0].get("memory", 0))
            raise SweepError(f"{self._request()}, and this machine's Ray has {offer}")
        else:
            self._wait_for_slot(has_small_workers=bool(workers))

    def _slots_on(self, resources: dict[str, float]) -> int:
        by_cores = resources["CPU"] // self._config.trial_cpus
        by_memory = resources.get("memory", 0) // self._memory if self._memory else math.inf
        return int(min(by_cores, by_memory))

    def _wait_for_slot(self, has_small_workers: bool) -> None:
        now = self._counted_at
        patience = self._config.patience
        if node_on_its_way():
            if not self._is_awaiting_node:
                self._say("The cluster is starting a node; waiting for it.")
            self._without_slots_since = now
            self._is_awaiting_node = True
        elif self._without_slots_since is None:
            self._without_slots_since = now
            lacking = "no worker that is large enough" if has_small_workers else "no worker"
            self._say(f"The cluster has {lacking}; waiting {patience:g} s for one.")
        elif now - self._without_slots_since > patience:
            if has_small_workers:
                raise Stopped(f"{self._request()}, and no node of the Ray cluster has that")
            raise Stopped("no worker is left in the Ray cluster")

    def _request(self) -> str:
        need = _in_words(self._config.trial_cpus, self._memory)
        return f"ray.trial_cpus and ray.trial_memory reserve {need} for each trial"


def _in_words(cores: float, memory: float) -> str:
    words = "1 core" if cores == 1 else f"{cores:g} cores"
    return f"{words} and {memory / 1e9:,.1f} GB" if memory else words
