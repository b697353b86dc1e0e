"""The two scripts in docs/recipes, on a real Slurm with a controller and two nodes."""

import os

import pytest

from tests.runner.network import Network
from tests.runner.support import (
    ROOT,
    assert_one_run_a_trial,
    need,
    read_rows,
)

pytestmark = pytest.mark.slow

RECIPES = ROOT / "docs" / "recipes"
NODES = ("node1", "node2")
CONFIG = """\
ClusterName=test
SlurmctldHost=controller
SlurmUser=root
AuthInfo=socket={state}/munge.socket
StateSaveLocation={state}
SlurmctldPidFile={state}/controller.pid
SlurmdPidFile={state}/%n.pid
SlurmdSpoolDir={state}/%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MessageTimeout=60
NodeName=node[1-2] CPUs=1 RealMemory=4000 Features=fast
PartitionName=all Nodes=ALL Default=YES
"""
UNTIL_IDLE = ["sh", "-c", 'while [ -n "$(squeue -h)" ]; do sleep 0.5; done']
MUNGED = """\
munged --foreground --force --key-file=munge.key --socket="$PWD/munge.socket" \
    --pid-file=munge.pid --seed-file=munge.seed
"""


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """Runs a command on the controller, in a folder that all hosts share."""
    need("nsenter", "ip", "mount", "hostname", "munged", "slurmctld", "slurmd", "sbatch")
    state = tmp_path_factory.mktemp("slurm")
    (state / "slurm.conf").write_text(CONFIG.format(state=state))
    (state / "munge.key").write_bytes(os.urandom(128))
    (state / "munge.key").chmod(0o600)
    network = Network(state)
    env = {"SLURM_CONF": str(state / "slurm.conf")}
    env["RAY_USAGE_STATS_REPORT_URL"] = "http://127.0.0.1:9/"
    # Unless its home folder holds this file, Ray asks cloud metadata addresses where it runs.
    script = f"echo '{{}}' > {network.home}/ray_bootstrap_config.yaml"

    def run(command, folder):
        return network.start("controller", command, folder, env)

    try:
        network.create(dict.fromkeys(["controller", *NODES], script))
        run(["sh", "-c", MUNGED], state).until((state / "munge.socket").exists)
        controller = run(["slurmctld", "-D"], state)
        for node in NODES:
            network.start(node, ["slurmd", "-D"], state, env)
        wait = 'until [ "$(sinfo -h -t idle -o %D)" = 2 ]; do sleep 0.5; done'
        waiting = run(["sh", "-c", wait], state).popen
        controller.until(lambda: waiting.poll() == 0)
        yield run
    finally:
        network.destroy()


def logs(folder):
    return "".join(path.read_text() for path in sorted(folder.glob("slurm-*.out")))


def test_an_array_runs_its_shards_at_once_and_a_last_job_gathers_them(slurm, stage):
    stage.set("hold-1", "hold-3")
    words = [*stage.words, "seed=1", "repeats=4", "name=it's a größe"]
    script = RECIPES / "slurm-array.sbatch"
    options = ["--array=1-2", "-c1", "--constraint=fast", "--time=2:00:00", "--mem=3000"]
    array = slurm(["sbatch", "--wait", *options, script, *words], stage.folder)
    array.until(lambda: {host for _, host in stage.calls()} == set(NODES))
    gathering = ["squeue", "--noheader", "--name=admmbda-gather", "--format=%T %f %l %m"]
    assert slurm(gathering, stage.folder).ends().split() == ["PENDING", "fast", "2:00:00", "3000M"]
    stage.clear("hold-1", "hold-3")
    array.ends()
    slurm(UNTIL_IDLE, stage.folder).ends()
    output = logs(stage.folder)
    for shard in ("0/2", "1/2"):
        assert f"it's a größe, shard {shard}: 2 trials, 0 reused, 2 to run" in output
    assert "it's a größe: 4 trials, 4 reused, 0 to run" in output and "Waiting" not in output
    assert stage.counts() == dict.fromkeys(range(1, 5), 1)
    assert_one_run_a_trial(stage.folder, read_rows(stage.folder / "out"))
    assert (stage.folder / "out" / "report" / "index.html").exists()


def test_an_array_that_is_refused_leaves_no_gathering_job_to_run_the_sweep(slurm, stage):
    submit = ["sbatch", "--wait", "--array=0-1", "-c1", RECIPES / "slurm-array.sbatch"]
    slurm([*submit, *stage.words, "fresh=true"], stage.folder).ends(2)
    slurm(UNTIL_IDLE, stage.folder).ends()
    assert logs(stage.folder).count("give the shards a new out") == 2
    assert not (stage.folder / "out").exists()


def test_one_ray_cluster_spans_the_allocation_and_the_job_has_the_sweeps_exit_code(slurm, stage):
    stage.set("hold-1", "hold-2", "hold-3", "raise-3")
    words = [*stage.words, "seed=1", "repeats=3"]
    script = RECIPES / "slurm-ray.sbatch"
    job = slurm(["sbatch", "--wait", "--nodes=2", "-c1", script, *words], stage.folder)
    job.until(lambda: {host for _, host in stage.calls()} == set(NODES))
    stage.clear("hold-1", "hold-2", "hold-3")
    job.ends(1)
    rows = read_rows(stage.folder / "out")
    assert [row["status"] for row in rows] == ["ok", "ok", "failed"], logs(stage.folder)
    assert {row["host"] for row in rows} == set(NODES) and "Joining" not in logs(stage.folder)
    assert_one_run_a_trial(stage.folder, rows)
