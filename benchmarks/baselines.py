"""`admm_bda` beside the four searches, which use the same solver, tolerance and Λ."""

from functools import partial

import numpy as np

from benchmarks.harness import NOISE, PROBLEMS, fitted, ms, quality_cells, seeded, table, timed

METHODS = ("admm_bda", "grid", "random", "tpe", "optuna")


def run(seeds: int) -> None:
    wholes, qualities = [], []
    for problem in PROBLEMS:
        for loss in NOISE:
            sets = seeded(problem, loss, seeds)
            for method in METHODS:
                fitted(sets[0], loss, method=method)
            # The methods take turns, and each seed draws other points.
            runs = [
                [timed(partial(fitted, data, loss, method=m, random_state=seed)) for m in METHODS]
                for seed, data in enumerate(sets)
            ]
            figures = [
                [
                    (seconds, model.val_error_, data.test_error(model.coef_))
                    for seconds, model in row
                ]
                for data, row in zip(sets, runs, strict=True)
            ]
            own, *others = np.mean(figures, axis=0)
            cells = [
                f"{other[0] / own[0]:.0f} × ({own[1] / other[1]:.2f}, {own[2] / other[2]:.2f})"
                for other in others
            ]
            wholes.append([problem, loss, ms(own[0]), *cells])
            qualities.append([problem, loss, *quality_cells([[m for _, m in row] for row in runs])])
    print("Time over admm_bda's (and admm_bda's validation and test error over the search's).\n")
    table(("Problem", "Loss", "admm_bda, ms", *METHODS[1:]), wholes)
    print("Median ms to come within 5 % and 1 % of the best validation error of any method.\n")
    table(("Problem", "Loss", *METHODS), qualities)
