"""Ray's own autoscaler, with a provider whose nodes are slow to start on this machine."""

import json
import secrets
import shutil
import tempfile

import pytest

from tests.runner.support import ROOT, SWEEP, need, read_rows

pytestmark = pytest.mark.slow

PROVIDER = """
import time
from ray.autoscaler._private.fake_multi_node.node_provider import FakeMultiNodeProvider

class Slow(FakeMultiNodeProvider):
    def create_node_with_resources_and_labels(self, config, tags, count, *others):
        with open({log!r}, "a") as log:
            print(count, file=log)
        time.sleep(8)
        return super().create_node_with_resources_and_labels(config, tags, 1, *others)
"""


def test_a_sweep_asks_for_its_cores_and_waits_for_the_first_node(stage, start):
    need("ip")
    pytest.importorskip("aiohttp_cors", reason="ray[default] is not installed")
    folder, home = stage.folder, tempfile.mkdtemp(prefix="h")
    (folder / "slow.py").write_text(PROVIDER.format(log=str(folder / "asked")))
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    provider = {"type": "external", "module": "slow.Slow", "use_node_id_as_ip": True}
    provider |= {"disable_node_updaters": True, "disable_launch_config_check": True}
    config = {
        **{"cluster_name": "test", "max_workers": 20, "upscaling_speed": 99, "provider": provider},
        **{
            "head_node_type": "ray.head.default",
            "idle_timeout_minutes": 5,
            "auth": {},
            "docker": {},
        },
        **{"file_mounts": {}, "cluster_synced_files": [], "worker_start_ray_commands": []},
        **{"initialization_commands": [], "setup_commands": [], "worker_setup_commands": []},
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "worker": {
                "resources": {"CPU": 2, "object_store_memory": 10**8},
                "node_config": {},
                "min_workers": 0,
                "max_workers": 20,
            },
        },
    }
    (folder / "cluster.json").write_text(json.dumps(config))
    env = {"HOME": str(folder), "RAY_TMPDIR": home, "PYTHONPATH": f"{ROOT}:{folder}"}
    env |= {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
    env |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(16)}
    env |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/"}
    env |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_enable_autoscaler_v2": "0"}
    head = "ray start --head --num-cpus=0 --include-dashboard=false --object-store-memory=100000000"
    script = f'ip link set lo up && {head} --autoscaling-config=cluster.json && "$@"'
    alone = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
    words = [*stage.words, "repeats=8", "ray.address=127.0.0.1:6379", "ray.patience=4"]
    try:
        command = [*alone, "sh", "-c", script, "sh", *SWEEP, *words, "ray.ship_code=false"]
        output = start([*command, "mlflow.per=job"], folder, env).ends()
    finally:
        shutil.rmtree(home, ignore_errors=True)
    assert "starting a node; waiting for it" in output
    assert [row["status"] for row in read_rows(folder / "out")] == ["ok"] * 8
    assert sum(map(int, (folder / "asked").read_text().split()[:2])) >= 4  # nodes of two cores
