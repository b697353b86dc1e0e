"""One cold `solve`, beside other solvers that reach the same objective.

λ₁ is the one that the lasso's selection picks. Each coordinate-descent peer gets the loosest of its
tolerances that brings the objective within 1e-6 of optimal, found outside the timer.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from sklearn.linear_model import Lasso

from admmbda import solve
from admmbda.arrays import Floats, Table
from admmbda.datasets.dataset import Dataset
from admmbda.losses import as_loss
from admmbda.lower.solver import solve_lower
from admmbda.problem.options import Options
from benchmarks import peers
from benchmarks.harness import NOISE, PROBLEMS, fitted, ms, seeded, table, timed

Descent = Callable[[Table, Floats, float, float], Floats]


def run(seeds: int) -> None:
    header = ("Problem", "Loss", "`solve`, ms", "Peer", "ms", "× ours", "Its objective over ours")
    table(header, _rows(min(seeds, 5)))


def _rows(seeds: int) -> Iterator[tuple[str, ...]]:
    descents: dict[str, Descent] = {"scikit-learn": _scikit_learn}
    descents |= {
        name: f for name, f in (("skglm", _skglm), ("glmnet", _glmnet)) if peers.installed(name)
    }
    with_cvxpy = peers.installed("cvxpy")
    for problem in PROBLEMS:
        for loss in NOISE:
            cases = [
                _measure(data, loss, descents, with_cvxpy) for data in seeded(problem, loss, seeds)
            ]
            means = {name: np.mean([case[name] for case in cases], axis=0) for name in cases[0]}
            own = means.pop("ours")[0]
            for name, (seconds, excess) in means.items():
                yield (
                    problem,
                    loss,
                    ms(own),
                    name,
                    ms(seconds),
                    f"{seconds / own:.1f}",
                    f"{excess:+.0e}",
                )


def _measure(
    data: Dataset, loss: str, descents: dict[str, Descent], with_cvxpy: bool
) -> dict[str, tuple[float, float]]:
    """Seconds and relative excess objective, by solver."""
    X, y = np.asfortranarray(data.X_train), data.y_train
    l1 = float(fitted(data, loss, penalty="lasso").lambda_[0])
    seconds, own = timed(lambda: solve(X, y, l1, 0.0, loss), 7)

    fit = as_loss(loss).data_fit(y, None, intercept=False)

    def excess(x: Floats) -> float:
        return (fit.value(X @ x) + l1 * np.abs(x).sum()) / own.objective - 1

    found = {"ours": (seconds, 0.0)}
    for name, descent in descents.items() if loss == "squared" else ():
        if name == "glmnet" and len(peers.constant_columns(X)):
            continue  # it cannot penalise a constant column, so its objective is another
        ladder = (
            tol for tol in 10.0 ** -np.arange(3, 17) if excess(descent(X, y, l1, tol)) <= 1e-6
        )
        seconds, x = timed(partial(descent, X, y, l1, next(ladder, 1e-16)), 7)
        found[name] = seconds, excess(x)
    if loss != "squared" and with_cvxpy:
        x, seconds = peers.clarabel(X, y, l1, 0.0, loss)
        found["Clarabel"] = seconds, excess(x)
    if loss in ("l1", "linf"):
        seconds, x = timed(lambda: peers.highs(X, y, l1, loss))
        found["HiGHS"] = seconds, excess(x)
    lam = np.array([l1, 0.0])
    seconds, point = timed(
        lambda: solve_lower(Options(loss).training(X, y), lam, 1e-6, direct=False)
    )
    found["ours, ADMM alone"] = seconds, point.objective / own.objective - 1
    return found


def _scikit_learn(X: Table, y: Floats, l1: float, tol: float) -> Floats:
    return Lasso(l1 / len(y), fit_intercept=False, tol=tol, max_iter=10**5).fit(X, y).coef_


def _skglm(X: Table, y: Floats, l1: float, tol: float) -> Floats:
    import skglm

    return skglm.Lasso(l1 / len(y), fit_intercept=False, tol=tol).fit(X, y).coef_


def _glmnet(X: Table, y: Floats, l1: float, tol: float) -> Floats:
    """Its manual advises a short path down to the wanted λ."""
    alphas = np.geomspace(np.abs(X.T @ y).max(), l1, 8) / len(y)
    return peers.glmnet(tol)(X, y, 1.0, alphas)[:, -1]
