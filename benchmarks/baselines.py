"""`admm_bda` beside the four searches, which use the same solver, tolerance and Λ."""

from collections.abc import Iterator
from itertools import count

from benchmarks.harness import NOISE, PROBLEMS, Tuner, compare, fitted, ms, ours, seeded, table

SEARCHES = ("grid", "random", "tpe", "optuna")


def run(seeds: int) -> None:
    print("Time over admm_bda's (and admm_bda's validation and test error over the search's).\n")
    table(("Problem", "Loss", "admm_bda, ms", *SEARCHES), _rows(seeds))


def _search(loss: str, method: str) -> Tuner:
    """Each call draws other points."""
    seeds = count()
    return lambda data: fitted(data, loss, method=method, random_state=next(seeds)).coef_


def _rows(seeds: int) -> Iterator[tuple[str, ...]]:
    for problem in PROBLEMS:
        for loss in NOISE:
            tuners = {"admm_bda": ours(loss)} | {name: _search(loss, name) for name in SEARCHES}
            own, *others = compare(tuners, seeded(problem, loss, seeds)).values()
            cells = (
                f"{other.seconds / own.seconds:.0f} × "
                f"({own.val / other.val:.2f}, {own.test / other.test:.2f})"
                for other in others
            )
            yield problem, loss, ms(own.seconds), *cells
