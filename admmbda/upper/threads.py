"""Run the same work for every fold, on threads if the problem asks for them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from admmbda.common.interrupt import Interrupt
from admmbda.problem import Problem

T = TypeVar("T")
_WORTH_A_THREAD = 100_000
"""With fewer entries than this in the data, the threads would only wait for the interpreter."""


def each_fold(
    problem: Problem, work: Callable[[int], T], numbers: Sequence[int] | None = None
) -> list[T]:
    """The results for these folds, or all, in order. Folds share nothing that they change."""
    numbers = range(len(problem.folds)) if numbers is None else numbers
    threads = min(thread_count(problem), len(numbers)) if len(numbers) > 1 else 1
    return on_threads(work, numbers, threads)


def on_threads(work: Callable[[int], T], numbers: Sequence[int], threads: int) -> list[T]:
    if threads == 1:
        return [work(number) for number in numbers]
    interrupt = Interrupt()
    # BLAS's own threads would only fight these for the same cores.
    with _blas().limit(limits=1), ThreadPoolExecutor(threads, initializer=interrupt.listen) as pool:
        try:
            return list(pool.map(work, numbers))
        finally:  # on Ctrl-C or an error, the others stop at their next check
            interrupt.set()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_count(problem: Problem) -> int:
    """`n_jobs` as scikit-learn reads it: −1 is every core, and −2 all but one."""
    wanted = problem.n_jobs or 1
    if wanted == 1 or problem.final.design.columns.size < _WORTH_A_THREAD:
        return 1
    from joblib import cpu_count  # which knows what a batch system or a container allows

    return wanted if wanted > 0 else max(cpu_count() + 1 + wanted, 1)
