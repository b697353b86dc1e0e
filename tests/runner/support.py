"""Running the sweep as a user does, and reading what it leaves behind."""

import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
import pytest

from runners.config.compose import Command, compose
from runners.plan.plan import make_plan
from runners.store.records import Result
from runners.tracking import Store
from runners.tracking.connection import Connection
from runners.trial.data import arrange_for_model, make_data
from runners.trial.problem import make_loss, make_penalty, make_problem
from runners.trial.run import run_trial

ROOT = Path(__file__).resolve().parents[2]
PARTS = Path(__file__).with_name("parts.py")
SWEEP = [sys.executable, "-m", "runners.sweep"]
TINY = [f"problem.{size}" for size in ("n_train=25", "n_features=12", "n_nonzero=2")]
QUICK = ["model=elastic_net", "penalty=lasso", "method=grid", "method.points=4"]
PATIENCE = 240


def plan_of(*words, config_dir=None, config_name=None):
    overrides = [word for word in words if word != "-m"]
    return make_plan(compose(Command(overrides, "-m" in words, config_dir, config_name)))


def results_of(plan):
    """The plan's trials, run here one after another."""
    return [run_trial(job, seed, plan.file_data.get(job.file_digest)) for job, seed in plan]


def data_of(job, seed=0, file_data=None):
    """The rows that a trial's model gets."""
    case = job.config.case
    return arrange_for_model(make_data(case, seed, file_data), case)


def problem_of(job, data):
    case = job.config.case
    return make_problem(case, data, make_loss(case), make_penalty(case, data))


def printed_configs(*words, **options):
    """What `--cfg job` prints for each combination."""
    overrides = [word for word in words if word != "-m"]
    command = Command(overrides, "-m" in words, **options)
    return [combination.all_keys for combination in compose(command).combinations]


def bare_environment():
    """None of Ray's or MLflow's switches, so that the sweep has to set what it needs."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("RAY_", "MLFLOW_", "DO_NOT_"))}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return kept | {"PYTHONPATH": str(ROOT), "PATH": path}


class Process:
    """A program in the background, with its output in a file."""

    def __init__(self, command, cwd, env=None):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.popen = subprocess.Popen(
            list(map(str, command)),
            cwd=cwd,
            env=bare_environment() | (env or {}),
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
        )

    @property
    def output(self):
        return Path(self._log.name).read_text(errors="replace")

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert self.popen.poll() is None or condition(), self.output
            assert time.monotonic() < deadline, self.output
            time.sleep(0.05)
        return found

    def ends(self, code=0):
        """Wait for this exit code, and return the output."""
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(PATIENCE)
        assert self.popen.returncode == code, f"exit code {self.popen.returncode}\n{self.output}"
        assert "Traceback" not in self.output, self.output
        return self.output

    def family(self):
        with suppress(psutil.NoSuchProcess):
            if self.popen.poll() is None:
                me = psutil.Process(self.popen.pid)
                return [me, *me.children(recursive=True)]
        return []

    def kill(self):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()
        self.popen.stdin.close()


class Stage:
    """A folder with the user's module, and the switches and call log of its `staged` data."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        shutil.copy(PARTS, folder)
        problem = ["problem=custom", "problem._target_=parts.staged", f"+problem.stage='{folder}'"]
        self.words = [*problem, *QUICK, "out=out"]

    def set(self, *switches):
        for switch in switches:
            (self.folder / switch).touch()

    def clear(self, *switches):
        for switch in switches:
            (self.folder / switch).unlink()

    def calls(self):
        log = self.folder / "calls"
        lines = log.read_text().splitlines() if log.exists() else []
        return [(int(seed), host) for seed, host, _ in map(str.split, lines)]

    def counts(self):
        return Counter(seed for seed, _ in self.calls())

    def finished(self):
        return sorted(int(file.stem) for file in self.folder.glob("out/journal/*/[0-9]*.json"))


@cache
def _empty_store():
    with tempfile.TemporaryDirectory() as folder:
        Store(f"sqlite:///{folder}/mlflow.db", "Default", create=True)
        return Path(folder, "mlflow.db").read_bytes()


def new_store(folder):
    """Making a store takes seconds, and copying one does not."""
    (folder / "mlflow.db").write_bytes(_empty_store())
    return folder / "mlflow.db"


def read_rows(out, name="results.csv"):
    with open(Path(out, name), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def connect(store, experiment="admmbda"):
    """`store` is a folder with an mlflow.db, or a server's address."""
    uri = f"sqlite:///{store / 'mlflow.db'}" if isinstance(store, Path) else store
    return Connection(uri, experiment, create=False)


def trial_runs(store):
    return list(connect(store).runs(kind="trial"))


def save_per_job(store, sweep):
    seeds = {job: [t.seed for t in sweep.trials if t.job == job] for job in sweep.configs}
    run = store.open(sweep, seeds, "job")
    for job in seeds:
        run.log(Result(trial, sweep.detail(trial)) for trial in sweep.trials if trial.job == job)
    run.summarise(sweep)
    run.close("FINISHED")


def assert_one_run_a_trial(store, rows):
    def key(fields):
        return fields["case"], fields["method"], fields["seed"], fields["status"]

    runs = trial_runs(store)
    stored = sorted((key(run.data.params), run.data.metrics.get("time_s", 0)) for run in runs)
    assert stored == sorted((key(row), float(row["time_s"] or 0)) for row in rows)
    assert "RUNNING" not in {run.info.status for run in runs}


def need(*programs):
    """Skip unless these programs are here and namespaces can be made."""
    for program in ("unshare", *programs):
        if shutil.which(program) is None:
            pytest.skip(f"{program} is not installed")
    if not may_unshare():
        pytest.skip("making network and mount namespaces takes root on Linux")


@cache
def may_unshare():
    command = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "true"]
    return (
        bool(shutil.which("unshare"))
        and not subprocess.run(command, capture_output=True).returncode
    )
