"""`admm_bda` beside the four searches, which use the same solver, tolerance and Λ."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import NOISE, PROBLEMS, Score, ms, ours, score, seeded, table

SEARCHES = ("grid", "random", "tpe", "optuna")


def run(seeds: int) -> None:
    print("Time over admm_bda's (and admm_bda's validation and test error over the search's).\n")
    table(("Problem", "Loss", "admm_bda, ms", *SEARCHES), _rows(seeds))


def _rows(seeds: int) -> Iterator[tuple[str, ...]]:
    for problem in PROBLEMS:
        for loss in NOISE:
            sets = seeded(problem, loss, seeds)
            own, cells = score(ours(loss), sets), []
            for method in SEARCHES:
                each = [
                    score(ours(loss, method=method, random_state=seed), [data], warm_up=seed == 0)
                    for seed, data in enumerate(sets)
                ]
                other = Score(*np.mean([(s.seconds, s.val, s.test) for s in each], axis=0))
                errors = f"{own.val / other.val:.2f}, {own.test / other.test:.2f}"
                cells.append(f"{other.seconds / own.seconds:.0f} × ({errors})")
            yield problem, loss, ms(own.seconds), *cells
