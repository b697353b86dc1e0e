"""The l1 and linf losses where ties abound, and the survey's solves beside general solvers."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from admmbda import BilevelRegressor, solve
from admmbda.arrays import Floats, Matrix
from admmbda.compiled import warm_up
from benchmarks import peers
from benchmarks.harness import ms, table, timed
from benchmarks.survey import PUBLISHED
from benchmarks.survey.family import CYCLE, draw


def run(seeds: int) -> None:
    if not peers.installed("cvxpy"):
        return
    warm_up()
    table(("Data", "Loss", "Five-fold fit, s", "One solve, ms", "Clarabel, ms"), _fits())
    print("A cold solve at the chosen λ: the peer's time over ours.\n")
    table(("Loss", "Peer", "Solves", "Median", "Worst", "Slower than the peer"), _survey(seeds))


def one_hot() -> tuple[Matrix, Floats]:
    """5,000 rows of two factors, with 300 and 200 levels."""
    rng, m = np.random.default_rng(0), 5000
    levels = np.c_[rng.integers(0, 300, m), 300 + rng.integers(0, 200, m)]
    X = sparse.csr_array((np.ones(2 * m), (np.arange(m).repeat(2), levels.ravel())))
    return X, X @ rng.standard_normal(500) + rng.standard_normal(m)


def text() -> tuple[Matrix, Floats]:
    """400 documents of 40 words from 2,000, as tf-idf, with a target of ±1."""
    rng, m, n, length = np.random.default_rng(0), 400, 2000, 40
    often = 1 / np.arange(5, n + 5)
    words = rng.choice(n, m * length, p=often / often.sum())
    X = sparse.csr_array((np.ones(m * length), (np.arange(m).repeat(length), words)), shape=(m, n))
    X = normalize(X @ sparse.diags_array(np.log(m / (1 + (X > 0).sum(axis=0)))))
    coef = np.zeros(n)
    coef[rng.choice(300, 40, replace=False)] = 5 * rng.standard_normal(40)
    return X, np.sign(X @ coef + 0.2 * rng.standard_normal(m))


def _fits() -> Iterator[tuple[str, ...]]:
    for name, (X, y) in (("one-hot", one_hot()), ("tf-idf", text())):
        for loss in ("l1", "linf"):
            model = BilevelRegressor(loss).fit(X[:50, :20], y[:50])
            seconds = timed(partial(model.fit, X, y))[0]
            l1, l2 = model.lambda_
            own = timed(partial(solve, X, y, l1, l2, loss), 3)[0]
            yield (
                name,
                loss,
                f"{seconds:.1f}",
                ms(own),
                ms(peers.clarabel(X, y, l1, l2, loss)[1]),
            )


def _survey(seeds: int) -> Iterator[tuple[object, ...]]:
    """On the survey's problems with one or two λ and a norm loss, centred, with no option."""
    ratios: dict[tuple[str, str], list[float]] = {}
    for case in map(draw, range(PUBLISHED, PUBLISHED + CYCLE * seeds)):
        loss, penalty = case.traits["loss"], case.traits["penalty"]
        if loss not in ("l1", "l2", "linf") or penalty not in ("elastic_net", "lasso"):
            continue
        X, y = case.X - case.X.mean(axis=0), case.y - np.median(case.y)
        l1, l2 = [*BilevelRegressor(loss, penalty, fit_intercept=False).fit(X, y).lambda_, 0.0][:2]
        own, theirs = (
            timed(partial(solve, X, y, l1, l2, loss), 3)[0],
            {"Clarabel": peers.clarabel(X, y, l1, l2, loss)[1]},
        )
        if penalty == "lasso" and loss != "l2":
            theirs["HiGHS"] = timed(partial(peers.highs, X, y, l1, loss), 3)[0]
        for peer, seconds in theirs.items():
            ratios.setdefault((loss, peer), []).append(seconds / own)
    for key, each in sorted(ratios.items()):
        yield (
            *key,
            len(each),
            f"{np.median(each):.1f} ×",
            f"{min(each):.1f} ×",
            sum(r < 1 for r in each),
        )
