"""What a sweep costs beside its trials: python -m benchmarks.sweep_scale

Prints three Markdown tables: the default sweep against its bound, time and memory as trials
multiply, and the rates at which the driver and MLflow become the limit.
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
from pathlib import Path

import psutil

from admmbda.methods import warm_up
from benchmarks.harness import table
from runners.compose import compose
from runners.executor.session import session
from runners.journal import open_journal
from runners.plan import make_plan
from runners.provenance import hardware
from runners.records import Provenance, SweepRecord
from runners.tracking import Store
from runners.trial import run_trial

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


def mlflow_seconds(method: str, uri: str, count: int) -> tuple[float, int]:
    """The time to log one trial of the paper's problem, and the steps in its history."""
    plan = make_plan(compose(["model=elastic_net", f"method={method}"]))
    (job,) = plan.jobs
    result = run_trial(job, 0)
    assert result.detail is not None
    name, configs = f"{method}-{time.time_ns()}", {job.key: job.config}
    sweep = SweepRecord(name, name, configs, Provenance(), plan.experiment, [], lambda _: None)
    run = Store(uri, "sweep_scale", create=True).open(sweep, {job.key: list(range(count))})
    start = time.perf_counter()
    for seed in range(count):
        run.log(replace(result, trial=replace(result.trial, seed=seed)))
    seconds = (time.perf_counter() - start) / count
    run.close("FINISHED")
    return seconds, len(result.detail.history.time_s)


def driver_seconds(folder: Path, count: int) -> float:
    """What one trial takes of the driver: its processor time, and its wait for the disk."""
    plan = make_plan(compose([*SMALL, f"repeats={count}", "ray.address=local"]))
    with (
        open_journal(folder, print) as journal,
        session(plan.options.ray, plan.code, print) as pool,
    ):
        start = time.process_time()
        results = list(pool.run(plan, {}, None))
        scheduling, start = time.process_time() - start, time.perf_counter()
        for job, result in results:
            journal.write(job, result)
        return (scheduling + time.perf_counter() - start) / count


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


def limits(uri: str | None, count: int) -> Iterator[tuple[object, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        for method in ("admm_bda", "grid"):
            seconds, steps = mlflow_seconds(method, uri or f"sqlite:///{folder}/mlflow.db", count)
            stage = f"MLflow{'' if uri else ' on SQLite'}, `{method}` ({steps} steps)"
            yield stage, f"{1000 * seconds:.1f}", f"{1 / seconds:.0f}"
        seconds = driver_seconds(Path(folder), 10 * count)
        yield "Driver: Ray and the journal", f"{1000 * seconds:.1f}", f"{1 / seconds:.0f}"


def main() -> None:
    parts = ["default", "growth", "limits"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--trials", nargs="+", type=int, default=[1000, 10_000], metavar="N")
    parser.add_argument("--tracking-uri", help="the MLflow whose limit to measure; SQLite if none")
    args = parser.parse_args()
    warm_up()
    print(hardware(), end="\n\n")
    if "default" in args.only:
        table(("Sweep", "Trials", "Trial time (s)", "Wall (s)", "Bound (s)"), default_sweeps())
    if "growth" in args.only:
        table(
            ("Trials", "Wall (s)", "Wall a trial (ms)", "Driver's peak memory (MB)"),
            growth(args.trials),
        )
    if "limits" in args.only:
        table(
            ("Stage", "Time a trial (ms)", "Trials a second"), limits(args.tracking_uri, count=100)
        )


if __name__ == "__main__":
    main()
