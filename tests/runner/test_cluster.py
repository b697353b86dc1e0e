"""The compose file's own scripts, as a head, two workers, MLflow and PostgreSQL on six hosts."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.runner.hosts import Hosts
from tests.runner.support import (
    PARTS,
    QUICK,
    ROOT,
    SWEEP,
    TINY,
    need,
    plan_of,
    read_rows,
    results_of,
)

pytestmark = pytest.mark.slow

RUNS = """
import json, sys, urllib.request
query = {"experiment_ids": ["1"], "filter": f"tags.sweep = '{sys.argv[1]}' and tags.kind = 'trial'"}
url = "http://mlflow:5000/api/2.0/mlflow/runs/search"
headers = {"Content-Type": "application/json"}
request = urllib.request.Request(url, json.dumps(query).encode(), headers)
print(urllib.request.urlopen(request).read().decode())
"""
JOBS_MODULE = """
import os, pathlib

def check(objective, seed):
    note = pathlib.Path(__file__).with_name("note.txt").read_text()
    objective.note(f"{os.environ['GREETING']}, {os.environ['MKL_NUM_THREADS']} thread, {note}")
    objective(objective.low)
"""


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    need("nsenter", "ip", "mount", "hostname")
    pytest.importorskip("psycopg2")
    pytest.importorskip("aiohttp_cors", reason="ray[default] is not installed")
    if not list(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
        pytest.skip("Debian's postgresql is not installed")
    hosts = Hosts(tmp_path_factory.mktemp("hosts"))
    try:
        hosts.create()
        hosts.up("database")
        hosts.up("mlflow", "ray-head")
        hosts.up("ray-worker-1", "ray-worker-2")
        shutil.copy(PARTS, hosts.private)
        yield hosts
    finally:
        hosts.destroy()


def runs_of(hosts, name):
    return json.loads(hosts.run("sweep", [sys.executable, "-c", RUNS, name]).ends())["runs"]


def test_workers_get_the_drivers_code_and_file_and_agree_with_a_local_run(hosts):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4000, 5))  # too large for Ray to send along with a task
    table = hosts.private / "table.npz"
    np.savez(table, X=X, y=X[:, 0] + rng.laplace(size=len(X)))
    assert not hosts.path("ray-worker-1", table).exists()
    # The driver's admmbda is not the one that the workers have installed.
    for name in ("admmbda", "runners", "conf"):
        shutil.copytree(ROOT / name, hosts.private / "code" / name)
    (hosts.private / "code" / "admmbda" / "edit.py").write_text("EDITED = True")
    env = {"PYTHONPATH": str(hosts.private / "code")}
    words = ["-m", "problem=file", f"problem.path={table}", "model=elastic_net", "repeats=4"]
    words += ["method=admm_bda,random"]

    assert "has other code than the driver" in hosts.sweep(*words, "name=stale", env=env).ends(2)
    # Each worker that takes a trial first compiles this version, so one is enough.
    shipping = ["ray.ship_code=true", "ray.max_cpus=1"]
    output = hosts.sweep(*words, *shipping, "name=file", "out=file", env=env).ends()
    assert "Joining ray-head:6379" in output and "http://127.0.0.1:5000/#/" in output
    rows = read_rows(hosts.private / "file")
    assert {row["host"] for row in rows} <= {"ray-worker-1", "ray-worker-2"}
    for row, local in zip(rows, results_of(plan_of(*words)), strict=True):
        assert (float(row["val_err"]), float(row["test_err"])) == (
            local.trial.val_err,
            local.trial.test_err,
        )
    assert [run["info"]["status"] for run in runs_of(hosts, "file")] == ["FINISHED"] * 8
    volume = hosts.path("mlflow", hosts.home / "srv")
    assert len(list(volume.glob("**/solution.json"))) == 8
    assert len(list(volume.glob("**/report/index.html"))) == 1


def test_a_cluster_that_cannot_be_used_says_why(hosts):
    (old := hosts.private / "old" / "numpy-1.0.dist-info").mkdir(parents=True)
    (old / "METADATA").write_text("Name: numpy\nVersion: 1.0\n")
    older_ray = "import ray, runners.sweep as s; ray.__version__ = '2.0.0'; exit(s.main())"
    quick = [*TINY, *QUICK, "ray.address=ray-head:6379", "ray.ship_code=false"]
    attempts = {
        "needs a token": ["env", "-u", "RAY_AUTH_TOKEN", *SWEEP, *quick],
        "refused the token": ["env", "RAY_AUTH_TOKEN=wrong", *SWEEP, *quick],
        "no Ray cluster answers at ray-head:6": [*SWEEP, *quick, "ray.address=ray-head:6"],
        "usually 6379": [*SWEEP, *quick, "ray.address=ray-head:8265"],
        "this machine Ray 2.0.0": [sys.executable, "-c", older_ray, *quick],
        "the driver has numpy 1.0": ["env", f"PYTHONPATH={ROOT}:{old.parent}", *SWEEP, *quick],
    }
    started = {
        said: hosts.run("sweep", [*command, f"out=refused-{number}"], cwd=hosts.private)
        for number, (said, command) in enumerate(attempts.items())
    }
    for said, process in started.items():
        assert said in process.ends(2).splitlines()[-1]


def test_ray_job_submit(hosts):
    (folder := hosts.private / "job").mkdir()
    shutil.copy(PARTS, folder)
    out = hosts.home / "srv" / "job"
    words = ["problem=custom", "problem._target_=parts.tiny", *QUICK, "repeats=2", "name=job"]
    submit = ["ray", "job", "submit", "--address=http://ray-head:8265", f"--working-dir={folder}"]
    command = [*submit, "--", "python", *SWEEP[1:], *words, "ray.ship_code=false", f"out={out}"]
    assert "2 trials, 0 reused" in hosts.run("sweep", command).ends()
    assert [row["status"] for row in read_rows(hosts.path("ray-head", out))] == ["ok", "ok"]
    assert len(runs_of(hosts, "job")) == 2


def submit(hosts, runtime_env, *command):
    flags = ["--address=http://ray-head:8265", f"--runtime-env-json={json.dumps(runtime_env)}"]
    return hosts.run("sweep", ["ray", "job", "submit", *flags, "--", *command])


def test_a_jobs_own_environment_is_kept_and_its_temporary_folder_is_pointed_out(hosts):
    for name, source in {
        "work/mine.py": "def select(*given): __import__('hel' + 'pers').check(*given)",
        "helpers/__init__.py": JOBS_MODULE,
    }.items():
        (hosts.private / name).parent.mkdir()
        (hosts.private / name).write_text(source)
    (hosts.private / "helpers" / "note.txt").write_text("beside the module")
    runtime_env = {
        "working_dir": str(hosts.private / "work"),
        "py_modules": [str(hosts.private / "helpers")],
        "env_vars": {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "4", "GREETING": "hello"},
    }
    out = hosts.home / "srv" / "merged"
    words = [*TINY, "method=custom", "method._target_=mine.select", "repeats=1", f"out={out}"]
    words += ["ray.ship_code=false", "mlflow.tracking_uri=sqlite:///mlflow.db"]
    output = submit(hosts, runtime_env, "python", *SWEEP[1:], *words).ends()
    (row,) = read_rows(hosts.path("ray-head", out))
    assert row["notes"] == "hello, 1 thread, beside the module", row["error"]
    assert "MKL_NUM_THREADS=4 has no effect" in output and "OMP_NUM_THREADS=1 has" not in output
    assert output.count("Ray deletes") == 1 and "and mlflow.db with it" in output


def test_the_entrypoint_and_the_environment_of_the_kuberay_manifest(hosts):
    job = yaml.safe_load((ROOT / "docs" / "recipes" / "rayjob.yaml").read_text())["spec"]
    volume = hosts.home / "srv"  # stands in for the head's /srv
    entrypoint = shlex.split(job["entrypoint"].replace("/srv", str(volume)))
    shorter = ["repeats=1", "experiment.methods=[admm_bda,admm_bda_adaptive]"]
    output = submit(hosts, yaml.safe_load(job["runtimeEnvYAML"]), *entrypoint, *shorter).ends()
    assert "Ray deletes" not in output
    rows = read_rows(hosts.path("ray-head", volume / "outputs" / "noise"))
    assert [row["status"] for row in rows] == ["ok"] * 6
    assert {row["host"] for row in rows} <= {"ray-worker-1", "ray-worker-2"}
    assert hosts.path("ray-head", volume / "mlflow.db").stat().st_size


def test_a_trial_that_no_node_can_hold_stops_the_sweep(hosts):
    words = [*TINY, *QUICK, "out=large", "ray.trial_cpus=2", "ray.patience=2"]
    assert "reserve 2 cores for each trial, and no node" in hosts.sweep(*words).ends(3)


def test_ones_own_method_is_shipped_and_rays_private_parts_are_not_needed(hosts):
    """From the head, straight to the database, with one of those parts gone."""
    home = hosts.home / "srv"
    folder = hosts.path("ray-head", home)
    shutil.copy(PARTS, folder / "named_late.py")
    (folder / "walker.py").write_text("def go(*given):\n    import helper\n    helper.go(*given)")
    (folder / "helper.py").write_text("go = __import__('named_' + 'late').chatty")
    program = "from runners.executor import internals; internals.Head = None\n"
    program += "from runners.sweep import main; exit(main())"
    uri = f"postgresql://mlflow:{hosts.secrets['POSTGRES_PASSWORD']}@database/mlflow"
    words = [*TINY, "method=custom", "method._target_=walker.go", "repeats=2", "out=own"]
    words += ["ray.address=ray-head:6379", "ray.ship_code=false", "mlflow.experiment=direct"]
    command = [sys.executable, "-c", program, *words, f"mlflow.tracking_uri={uri}"]
    output = hosts.run("ray-head", command).ends()
    assert "cannot join a cluster by itself" in output and "mind the gap" in output
    assert (
        "on this machine, so others" in output and hosts.secrets["POSTGRES_PASSWORD"] not in output
    )
    assert [row["status"] for row in read_rows(hosts.path("ray-head", home / "own"))] == ["ok"] * 2


def test_nodes_die_until_none_is_left_and_the_sweep_resumes(hosts):
    """This one comes last, since it takes the workers away."""
    stage = hosts.home / "srv"  # each host's own
    words = ["problem=custom", "problem._target_=parts.staged", f"+problem.stage={stage}", *QUICK]
    words += ["seed=1", "repeats=3", "name=nodes", "out=nodes", "ray.patience=2"]
    first, second = (hosts.path(f"ray-worker-{n}", stage) for n in (1, 2))

    def began(worker):
        log = worker / "calls"
        return (
            [int(line.split()[0]) for line in log.read_text().splitlines()] if log.exists() else []
        )

    for worker in (first, second):
        for seed in (1, 2, 3):
            (worker / f"hold-{seed}").touch()
    driver = hosts.sweep(*words)
    (orphan,) = driver.until(lambda: began(second) and began(first))
    hosts.power_off("ray-worker-1")
    for switch in second.glob("hold-*"):
        switch.unlink()
    driver.ends()
    rows = read_rows(hosts.private / "nodes")
    assert {(row["status"], row["host"]) for row in rows} == {("ok", "ray-worker-2")}
    assert orphan in began(second)

    (second / "hold-4").touch()
    driver = hosts.sweep(*words, "repeats=4")
    driver.until(lambda: 4 in began(second))
    hosts.power_off("ray-worker-2")
    assert "no worker is left" in driver.ends(3)
    output = hosts.sweep(*words, "repeats=4", "ray.address=local").ends()
    assert "3 reused, 1 to run" in output and len(runs_of(hosts, "nodes")) == 4
