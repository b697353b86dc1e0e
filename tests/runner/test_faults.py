"""Real processes are killed, starved and crowded, and no finished trial is lost."""

import ast
import os
import shutil
import signal
import socket
import sys
import threading
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import psutil
import pytest

from runners.errors import SweepError
from runners.tracking import Store
from tests.runner.support import (
    QUICK,
    SWEEP,
    TINY,
    Stage,
    assert_one_run_a_trial,
    connect,
    need,
    read_rows,
    trial_runs,
)

pytestmark = pytest.mark.slow

TWO = [*SWEEP, "ray.num_cpus=2"]


def alive(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(lives, processes))


def test_a_killed_or_interrupted_driver_resumes(stage, start):
    command = [*TWO, *stage.words]
    stage.set("hold-2", "hold-4")
    driver = start([*command, "repeats=3"], stage.folder)
    driver.until(lambda: stage.finished() == [0, 1] and stage.counts()[2])
    family = driver.family()
    driver.popen.kill()

    stage.clear("hold-2")
    (cut_short,) = stage.folder.glob("out/journal/*/1.json")
    cut_short.write_bytes(cut_short.read_bytes()[:200])
    driver = start([*command, "repeats=5"], stage.folder)
    driver.until(
        lambda: (
            stage.finished() == [0, 1, 2, 3]
            and stage.counts()[4]
            and cut_short.stat().st_size > 200
        )
    )
    family += driver.family()
    os.killpg(driver.popen.pid, signal.SIGINT)  # as Ctrl-C does
    output = driver.ends(130)
    assert "5 trials, 1 reused, 4 to run" in output and "same command resumes" in output

    stage.clear("hold-4")
    assert "5 trials, 4 reused, 1 to run" in start([*command, "repeats=5"], stage.folder).ends()
    assert stage.counts() == {0: 1, 1: 2, 2: 2, 3: 1, 4: 2}
    assert_one_run_a_trial(stage.folder, read_rows(stage.folder / "out"))
    assert [run.info.status for run in connect(stage.folder).runs(kind="sweep")] == ["FINISHED"]
    left = alive(family)
    assert all(process.name().endswith("Agent") for process in left), left
    for agent in left:  # Ray's idle agents take a while longer to notice that their node is gone
        with suppress(psutil.NoSuchProcess):
            agent.kill()


def test_failures_are_recorded_while_the_others_go_on(stage, start):
    switches = ["raise-1", "spin-2", "die-4"]
    stage.set(*switches, "die-once-3")
    command = [*TWO, *stage.words, "repeats=6", "time_limit=4", "mlflow.artifact_location=~/arts"]
    output = start(command, stage.folder, {"HOME": str(stage.folder / "home")}).ends(1)
    assert len(list(stage.folder.glob("home/arts/*/artifacts/solution.json"))) == 6
    rows = read_rows(stage.folder / "out")
    assert [row["status"] for row in rows] == ["ok", "failed", "failed", "ok", "failed", "ok"]
    causes = {1: "RuntimeError: =the disk fell", 2: "time limit of 4 s", 4: "worker died 3 times"}
    for seed, cause in causes.items():
        assert cause in rows[seed]["error"] and cause in output
    assert stage.counts() == {0: 1, 1: 1, 2: 1, 3: 2, 4: 3, 5: 1}
    assert_one_run_a_trial(stage.folder, rows)
    (run,) = [run for run in trial_runs(stage.folder) if run.data.params["seed"] == "1"]
    assert run.info.status == "FAILED"
    assert b"in staged" in connect(stage.folder).download(run.info.artifact_uri, "traceback.txt")


def test_a_method_that_is_edited_meanwhile_runs_on_as_it_was(stage, start):
    """The second trial's worker dies, so its successor imports the method after the edit."""
    method = stage.folder / "mine.py"
    source = "def select(o, seed):\n    import helper\n    o.note(helper.WORD + __file__); o(o.low)"
    method.write_text(source)
    (stage.folder / "helper.py").write_text("WORD = 'old '")
    words = [word for word in stage.words if not word.startswith("method")]
    command = [
        *SWEEP,
        *words,
        "method=custom",
        "method._target_=mine.select",
        "seed=1",
        "repeats=2",
    ]
    stage.set("hold-2", "die-once-2")
    driver = start([*command, "ray.num_cpus=1"], stage.folder)
    driver.until(lambda: stage.counts()[2])
    method.write_text("def select(half finished")
    (stage.folder / "helper.py").write_text("WORD = 'new '")
    stage.clear("hold-2")
    assert "was edited during the sweep" in driver.ends()
    assert [row["notes"] for row in read_rows(stage.folder / "out")] == [f"old {method}"] * 2


@pytest.mark.parametrize("redirect", ["", "2>&1"])
def test_a_reader_that_leaves_early_costs_nothing(redirect, stage, start):
    stage.set("hold-1")
    script = f'set -o pipefail; "$@" {redirect} | {{ head -n 1; exec <&-; rm hold-1; }}'
    command = ["bash", "-c", script, "bash", *SWEEP, *stage.words, "repeats=2", "debug=true"]
    assert "2 trials, 0 reused" in start(command, stage.folder).ends()
    assert (stage.folder / "out" / "report" / "index.html").exists()
    assert [run.info.status for run in connect(stage.folder).runs(kind="sweep")] == ["FINISHED"]


def test_what_a_trial_reserves_is_held_for_it(stage, start):
    body = "o.note(__import__('ray').get_runtime_context().get_assigned_resources()); o(o.low)"
    (stage.folder / "mine.py").write_text(f"def select(o, seed): {body}")
    words = [*TINY, "method=custom", "method._target_=mine.select", "repeats=1", "out=out"]
    start([*TWO, *words, "ray.trial_cpus=2", "ray.trial_memory=300MB"], stage.folder).ends()
    (row,) = read_rows(stage.folder / "out")
    assert ast.literal_eval(row["notes"]) == {"CPU": 2, "memory": 3e8}


def test_a_trial_that_this_machine_cannot_hold_is_refused(stage, start):
    output = start([*TWO, *stage.words, "ray.trial_memory=900TB"], stage.folder).ends(2)
    assert "900,000.0 GB for each trial, and this machine's Ray has 2 cores" in output


def test_sweeps_can_share_a_folder_and_a_new_store(tmp_path, start):
    """Two are the same command; the third has its own folder, and its own Ray."""
    stage = Stage(tmp_path)
    stage.set("hold-1")
    twins = [start([*SWEEP, *stage.words, "repeats=2", "debug=true"], tmp_path) for _ in range(2)]
    other = start([*SWEEP, *TINY, *QUICK, "repeats=2", "ray.num_cpus=1", "out=b"], tmp_path)
    twins[0].until(lambda: any("Waiting for" in twin.output for twin in twins))
    stage.clear("hold-1")
    outputs = sorted((twin.ends() for twin in twins), key=lambda text: "Waiting" in text)
    assert "0 reused" in outputs[0] and "2 reused" in outputs[1]
    other.ends()
    assert_one_run_a_trial(tmp_path, read_rows(tmp_path / "out") + read_rows(tmp_path / "b"))


def test_a_full_disk_stops_the_sweep_and_spoils_nothing(stage, start):
    need("mount", "nsenter")
    (disk := stage.folder / "disk").mkdir()
    script = f"mount -t tmpfs -o size=8m tmpfs '{disk}' && echo ready && read _"
    holder = start(["unshare", "--mount", "sh", "-c", script], stage.folder)
    holder.until(lambda: "ready" in holder.output)
    inside = ["nsenter", f"--target={holder.popen.pid}", "--mount", "env", "-C", stage.folder]
    seen = Path(f"/proc/{holder.popen.pid}/root{disk}")
    shutil.copy(stage.folder / "mlflow.db", seen)
    command = [*inside, *SWEEP, *stage.words, "debug=true", "repeats=3", "out=disk/out"]
    command += ["mlflow.tracking_uri=sqlite:///disk/mlflow.db"]
    stage.set("hold-2")
    driver = start(command, stage.folder)
    driver.until(lambda: len(list(seen.glob("out/journal/*/[01].json"))) == 2)
    with pytest.raises(OSError, match="No space"), open(seen / "filler", "wb", buffering=0) as file:
        for _ in range(4096):
            file.write(bytes(4096))
    stage.clear("hold-2")
    assert "No space left on device" in driver.ends(3)

    (seen / "filler").unlink()
    assert "2 reused, 1 to run" in start(command, stage.folder).ends()
    shutil.copy(seen / "mlflow.db", stage.folder)
    assert_one_run_a_trial(stage.folder, read_rows(seen / "out"))


def test_an_mlflow_server_that_is_down_or_goes_down(stage, start):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    uri, command = f"http://127.0.0.1:{port}", [*TWO, *stage.words, "repeats=4"]
    env = {"MLFLOW_TRACKING_URI": uri}

    def answers():
        try:
            return urllib.request.urlopen(f"{uri}/health", timeout=5).status == 200
        except OSError:
            return False

    def serve():
        quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
        quiet["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
        flags = [f"--port={port}", "--workers=1", "--backend-store-uri=sqlite:///mlflow.db"]
        server = start([sys.executable, "-m", "mlflow", "server", *flags], stage.folder, quiet)
        server.until(answers)
        return server

    last = start(command, stage.folder, env).ends(2).splitlines()[-1]
    assert f"MLflow at {uri} is not available" in last and "refused" in last
    assert not stage.calls()

    server = serve()
    stage.set("hold-2", "hold-3")
    driver = start(command, stage.folder, env)
    driver.until(lambda: stage.finished() == [0, 1] and len(trial_runs(uri)) == 2)
    server.kill()
    stage.clear("hold-2", "hold-3")
    assert "have not reached MLflow" in driver.ends(3)
    rows = read_rows(stage.folder / "out")
    assert [row["status"] for row in rows] == ["ok"] * 4

    serve()
    shutil.rmtree(stage.folder / "mlartifacts")
    output = start(command, stage.folder, env).ends()
    assert "4 reused, 0 to run" in output and f"{uri}/#/experiments/" in output
    assert_one_run_a_trial(uri, rows)
    store = Store(uri)
    assert len(store.load(store.sweeps()[0].id).trials) == 4


@pytest.mark.parametrize("status", [429, 503])
def test_a_busy_server_is_asked_again(status):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            found = b'{"experiment": {"experiment_id": "7", "lifecycle_stage": "active"}}'
            code, body = (statuses.pop(), b"later") if statuses else (200, found)
            self.send_response(code)
            self.end_headers()
            self.wfile.write(body)

    statuses = [status] * 2
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        assert connect(f"http://127.0.0.1:{server.server_port}").experiment_id == "7"
        server.shutdown()


def test_a_database_that_is_down_is_named_without_its_password():
    pytest.importorskip("psycopg2")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"postgresql://me:sesame@127.0.0.1:{closed.getsockname()[1]}/mlflow"
        with pytest.raises(SweepError, match=r"me:\*\*\*@.*refused") as caught:
            Store(uri, create=True)
    assert "sesame" not in str(caught.value)


ON_A_BUSY_NODE = """
import psutil, ray, ray._private.node
from runners.executor.session import ray_session
from tests.runner.support import QUICK, TINY, plan_of

begin, first = ray._private.node.Node.start_ray_processes, []

def timing_out(node):
    ray._private.node.Node.start_ray_processes = begin
    first.extend(psutil.Process().children())
    raise Exception("The current node timed out during startup.")

ray._private.node.Node.start_ray_processes = timing_out
plan, taken = plan_of(*TINY, *QUICK, "repeats=30"), []
with ray_session(plan.options.ray, plan.code, print) as pool:
    results = pool.run((taken.append(trial) or trial for trial in plan), {}, None)
    ahead = [len(taken) - done for done, (_, r) in enumerate(results) if r.trial.status == "ok"]
    left = [p for p in first if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
    print("started:", bool(first), "left:", left, "cores:", ray.cluster_resources()["CPU"])
    print("ok:", len(ahead), "in flight:", max(ahead))
"""


def test_a_batch_job_starts_ray_again_and_keeps_to_its_core_and_its_folder(tmp_path, start):
    if not shutil.which("taskset"):
        pytest.skip("taskset is not installed")
    (long := tmp_path / ("scratch é " * 12)).mkdir()
    command = ["taskset", "-c", min(os.sched_getaffinity(0)), sys.executable, "-c", ON_A_BUSY_NODE]
    env = {"TMPDIR": str(long), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    output = start(command, tmp_path, env).ends()
    assert "timed out during startup.); trying again" in output
    assert "started: True left: [] cores: 1.0" in output and "ok: 30 in flight: 3" in output
    assert list(long.glob("ray/session_*/logs"))
