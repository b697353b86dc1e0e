"""What a sweep costs beside its trials: python -m benchmarks.sweep_scale

Prints four Markdown tables: planning, the default sweep against its bound, time and memory as
trials multiply, and the rates at which the driver and MLflow become the limit.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import psutil

from admmbda.methods import warm_up
from benchmarks.harness import table
from runners.config.compose import Command, compose
from runners.config.options import MlflowConfig
from runners.executor.session import ray_session
from runners.plan.plan import make_plan
from runners.store.journal import open_journal
from runners.store.provenance import hardware
from runners.store.records import Provenance, SweepRecord
from runners.tracking.feeder import Feeder
from runners.trial.run import run_trial

SEEDS = 20
SMALL = ["model=elastic_net", "method=admm_bda", "problem.n_train=40", "problem.n_features=20"]


@dataclass(frozen=True)
class Measured:
    trials: int
    wall_s: float
    trial_s: float
    peak_mb: float


def measure(words: Sequence[str]) -> Measured:
    """One whole command in an empty folder, so that making the MLflow store counts too."""
    env = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w+") as log:
        command = [sys.executable, "-m", "runners.sweep", *words, "ray.address=local", "out=out"]
        start, peak = time.perf_counter(), 0
        driver = psutil.Popen(command, cwd=folder, env=env, stdout=log, stderr=subprocess.STDOUT)
        while driver.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, driver.memory_info().rss)
            time.sleep(0.05)
        wall = time.perf_counter() - start
        if driver.returncode:
            sys.exit(Path(log.name).read_text())
        with open(Path(folder, "out", "results.csv"), encoding="utf-8") as file:
            times = [float(row["time_s"]) for row in csv.DictReader(file)]
    return Measured(len(times), wall, sum(times), peak / 1e6)


def mlflow_seconds(method: str, per: str, uri: str, jobs: int) -> float:
    """The time for each trial, to feed MLflow from a journal of the paper's problem."""
    plan = make_plan(compose(Command(["model=elastic_net", f"method={method}"])))
    result, name = run_trial(plan.jobs[0], 0), f"{method}-{time.time_ns()}"
    # Five copies make a case, as the methods of a real sweep would.
    copies = [
        replace(plan.jobs[0], key=f"job{n}", labels=plan.jobs[0].labels | {"case_id": str(n // 5)})
        for n in range(jobs)
    ]
    seeds, configs = (
        {j.key: list(range(SEEDS)) for j in copies},
        {j.key: j.config.as_dict() for j in copies},
    )
    sweep = SweepRecord(name, name, configs, Provenance(), plan.experiment, [], lambda _: None)
    trials = [(job, seed) for job in copies for seed in range(SEEDS)]
    with tempfile.TemporaryDirectory() as folder, open_journal(Path(folder), print) as journal:
        results = []
        for job, seed in trials:
            trial = replace(result.trial, job=job.key, seed=seed, **job.labels)
            results.append(replace(result, trial=trial))
            journal.write(job, results[-1])
        feeder = Feeder(MlflowConfig(uri, "sweep_scale", per=per), sweep, seeds, journal, print)
        _, run = feeder.wait_until_open()
        start = time.perf_counter()
        for job, seed in trials:
            feeder.add(job, seed)
        feeder.drain(10, lambda: None)
        if not feeder.stop() or feeder.n_unsent:
            sys.exit("MLflow did not take every trial")
        run.summarise(replace(sweep, trials=[each.trial for each in results]))
        seconds = time.perf_counter() - start
        run.close("FINISHED")
    return seconds / len(trials)


def driver_seconds(folder: Path, count: int) -> float:
    """What one trial takes of the driver: its processor time, and its wait for the disk."""
    plan = make_plan(compose(Command([*SMALL, f"repeats={count}", "ray.address=local"])))
    with (
        open_journal(folder, print) as journal,
        ray_session(plan.options.ray, plan.code, print) as pool,
    ):
        start = time.process_time()
        results = list(pool.run(plan, {}, None))
        scheduling, start = time.process_time() - start, time.perf_counter()
        for job, result in results:
            journal.write(job, result)
        return (scheduling + time.perf_counter() - start) / count


def planning() -> Iterator[tuple[object, ...]]:
    """Hydra's work is shared between jobs that choose the same files, so both kinds are timed."""
    choices = ["noise=LN,GN,UN", "penalty=lasso,elastic_net,weighted_l1"]
    choices += ["method=admm_bda,grid,random,tpe,optuna,lbfgs"]
    for words in (["problem.n_features=range(100,600,10)"], choices):
        start = time.process_time()
        config = compose(Command(words, multirun=True))
        make_plan(config)
        yield (
            f"`-m {' '.join(words)}`",
            len(config.combinations),
            f"{time.process_time() - start:.1f}",
        )


def default_sweeps() -> Iterator[tuple[object, ...]]:
    for words in ([], ["-m", "noise=LN,GN,UN"]):
        took = measure(words)
        bound = 1.15 * took.trial_s / (os.cpu_count() or 1) + 15
        name = f"`{' '.join(words)}`" if words else "no keys"
        yield name, took.trials, *(f"{s:.1f}" for s in (took.trial_s, took.wall_s, bound))


def growth(sizes: Sequence[int]) -> Iterator[tuple[object, ...]]:
    for size in sizes:
        took = measure([*SMALL, f"repeats={size}"])
        each = 1000 * took.wall_s / size
        yield f"{size:,}", f"{took.wall_s:.1f}", f"{each:.1f}", f"{took.peak_mb:.0f}"


def limits(uri: str | None) -> Iterator[tuple[object, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        for (per, jobs), method in product({"trial": 10, "job": 50}.items(), ("admm_bda", "grid")):
            seconds = mlflow_seconds(method, per, uri or f"sqlite:///{folder}/mlflow.db", jobs)
            stage = f"MLflow{'' if uri else ' on SQLite'}, `per={per}`, `{method}`"
            yield stage, f"{1000 * seconds:.1f}", f"{1 / seconds:.0f}"
        if uri is None:
            seconds = driver_seconds(Path(folder), 1000)
            yield "Driver: Ray and the journal", f"{1000 * seconds:.1f}", f"{1 / seconds:.0f}"


def main() -> None:
    parts = ["planning", "default", "growth", "limits"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--trials", nargs="+", type=int, default=[1000, 10_000], metavar="N")
    parser.add_argument("--tracking-uri", help="the MLflow whose limit to measure; SQLite if none")
    args = parser.parse_args()
    warm_up()
    print(hardware(), end="\n\n")
    if "planning" in args.only:
        table(("Sweep", "Jobs", "Processor time (s)"), planning())
    if "default" in args.only:
        table(("Sweep", "Trials", "Trial time (s)", "Wall (s)", "Bound (s)"), default_sweeps())
    if "growth" in args.only:
        table(
            ("Trials", "Wall (s)", "Wall a trial (ms)", "Driver's peak memory (MB)"),
            growth(args.trials),
        )
    if "limits" in args.only:
        table(("Stage", "Time a trial (ms)", "Trials a second"), limits(args.tracking_uri))


if __name__ == "__main__":
    main()
