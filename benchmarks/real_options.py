"""What `clip="auto"` and a λ for each source gain on real data, over the model without them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from admmbda import BilevelCox, SourceElasticNet, SparseGroup
from admmbda.compiled import warm_up
from benchmarks.harness import ratio_of_means, table
from benchmarks.real import SPLITS, fitted
from benchmarks.real_sets import RealSet, real_sets

_FEW_ROWS, _GROUP = 200, 10


def run(seeds: int, sets: Sequence[str] = ()) -> None:
    warm_up()
    every, count = [data.with_one_target() for data in real_sets(sets)], min(seeds, SPLITS)
    small = [d for d in every if isinstance(d.X, np.ndarray) and len(d.y) <= _FEW_ROWS]
    header = ("Data", "Test error over the plain model's", "Time over its")
    print('`clip="auto"`\n')
    table(header, _rows(small, count, lambda _: {"clip": "auto"}, {}))
    print("`SourceElasticNet`, beside the elastic net\n")
    several = [data for data in every if data.sources is not None]
    table(header, _rows(several, count, lambda d: {"penalty": SourceElasticNet(d.sources)}, {}))
    print(f"`SparseGroup` on groups of {_GROUP} columns dealt at random, beside the lasso\n")
    plain = [data for data in small if data.sources is not None and data.family != "cox"]
    table(header, _rows(plain, count, _useless_groups, {"penalty": "lasso"}))
    print("Harrell's C on the test rows\n")
    clinical = [d for d in several if d.family == "cox" and "clinical" in np.asarray(d.sources)]
    header_c = ("Data", "Clinical columns alone", "Lasso", "`SourceElasticNet`", "Its seconds")
    table(header_c, (_concordances(data, count) for data in clinical))


def _useless_groups(data: RealSet) -> dict[str, Any]:
    groups = np.random.default_rng(0).permutation(data.X.shape[1]) // _GROUP
    return {"penalty": SparseGroup(groups)}


def _rows(
    sets: Sequence[RealSet], count: int, options: Any, plain: Any
) -> Iterator[tuple[str, ...]]:
    ratios = []
    for data in sets:
        each = [
            [fitted(data, split, **keys)[:2] for keys in (options(data), plain)]
            for split in data.splits(count)
        ]
        seconds, errors = np.transpose(each)
        ratios.append([own.sum() / other.sum() for own, other in (errors, seconds)])
        yield data.name, ratio_of_means(*errors), f"{ratios[-1][1]:.1f}"
    if ratios:
        error, time = np.exp(np.log(ratios).mean(axis=0))
        yield "geometric mean", f"{error:.3f}", f"{time:.1f}"


def _concordances(data: RealSet, count: int) -> tuple[str, ...]:
    """The clinical model has next to no penalty: a ridge that only keeps it finite."""
    own, each = data.sources == "clinical", []
    for split in data.splits(count):
        few = replace(split, X=split.X[:, own], X_test=split.X_test[:, own])
        alone = BilevelCox(cv=few.cv, lambda_range=[(1e-6, 1e-6), (1e-4, 1e-4)]).fit(few.X, few.y)
        lasso = fitted(data, split, penalty="lasso")[2]
        seconds, _, sources = fitted(data, split, penalty=SourceElasticNet(data.sources))
        scores = [model.score(split.X_test, split.y_test) for model in (lasso, sources)]
        each.append([alone.score(few.X_test, few.y_test), *scores, seconds])
    *means, seconds = np.mean(each, axis=0)
    return data.name, *(f"{mean:.3f}" for mean in means), f"{seconds:.1f}"
