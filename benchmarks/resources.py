"""What a fit takes besides time: memory, a second core, and the wait after Ctrl-C."""

import multiprocessing
import signal
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from admmbda.compiled import warm_up
from benchmarks.everyday import Case
from benchmarks.harness import table, timed

CASES = (
    Case("squared", 2000, 2000, 200),
    Case("squared", 5000, 1000, 300),
    Case("l1", 200_000, 50, 20),
    Case("l1", 500, 5000, 30),
    Case("logistic", 100_000, 50, 20),
)
_TICK = 0.02


def run(seeds: int) -> None:
    warm_up()
    header = ("Model", "Rows × columns", "Extra memory over the data", "Speed with n_jobs=2")
    table((*header, "Two fits in two processes", "Longest wait for a signal, s"), map(_row, CASES))


def _row(case: Case) -> tuple[str, ...]:
    X, y = (rows[: case.rows] for rows in case.data(0))
    one, two = (partial(case.estimator(n_jobs=jobs).fit, X, y) for jobs in (1, 2))
    case.estimator().fit(X[:200], y[:200])
    tracemalloc.start()
    one()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Python runs a handler, as it would for Ctrl-C, only between compiled calls.
    ticks = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: ticks.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, _TICK, _TICK)
    seconds = timed(one)[0]
    signal.setitimer(signal.ITIMER_REAL, 0)
    wait, speed = np.diff([*ticks, time.perf_counter()]).max(), seconds / timed(two)[0]
    shape = f"{case.rows:,} × {case.columns:,}"
    return (
        case.model,
        shape,
        f"{peak / X.nbytes:.1f}",
        f"{speed:.2f} ×",
        f"{2 * seconds / _side_by_side(one):.2f} ×",
        f"{wait:.2f}",
    )


def _side_by_side(fit: Callable[[], object]) -> float:
    """The seconds for two whole fits at once, which shows what a second core can give at most."""
    other = multiprocessing.get_context("fork").Process(target=fit)
    start = time.perf_counter()
    other.start()
    fit()
    other.join()
    return time.perf_counter() - start
