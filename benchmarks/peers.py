"""Other libraries, set up to choose the same penalties on the same rows.

Each follows warm-started paths, as its manual advises, and keeps the fit that validates best. None
is charged for a refit.
"""

from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from sklearn.linear_model import QuantileRegressor, enet_path

from admmbda.arrays import Floats, Indices, Matrix, Table
from admmbda.datasets.dataset import Dataset
from benchmarks.harness import Tuner

Path = Callable[[Matrix, Floats, float, Floats], Table]
"""(X, y, l1_ratio, alphas) -> a column for each alpha, scaled as in scikit-learn."""
RATIOS = (0.5, 0.9, 1.0)


def installed(module: str) -> bool:
    if find_spec(module) is None:
        print(f'({module} is not installed and is left out: pip install ".[peers]")')
    return find_spec(module) is not None


def along(
    path: Path, ratios: Sequence[float] = RATIOS, count: int = 30, eps: float = 1e-5
) -> Tuner:
    def tune(data: Dataset) -> Floats:
        X, y = data.X_train, data.y_train
        X = X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)
        alphas = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, eps, count)
        return _best(data, (path(X, y, ratio, alphas / ratio) for ratio in ratios))

    return tune


def scikit_learn(X: Matrix, y: Floats, ratio: float, alphas: Floats) -> Table:
    """What `ElasticNetCV(tol=1e-7)` runs on one split."""
    return enet_path(X, y, l1_ratio=ratio, alphas=alphas, tol=1e-7)[1]


def skglm(tol: float) -> Path:
    def path(X: Matrix, y: Floats, ratio: float, alphas: Floats) -> Table:
        from skglm import ElasticNet

        model = ElasticNet(l1_ratio=ratio, fit_intercept=False, tol=tol * alphas[0] * ratio)
        return model.path(X, y, alphas)[1]

    return path


def glmnet(tol: float) -> Path:
    def path(X: Matrix, y: Floats, ratio: float, alphas: Floats) -> Table:
        from glmnet import ElasticNet

        # glmnet ignores a constant column, so its own intercept stands in for one. It scales y to
        # unit size inside, which divides its ridge by that size.
        constant = constant_columns(X)[:1]
        ridge = (1 - ratio) * (y.std() if len(constant) else np.sqrt(np.mean(y**2)))
        model = ElasticNet(
            alpha=ratio / (ratio + ridge),
            lambda_path=alphas * (ratio + ridge),
            standardize=False,
            fit_intercept=bool(len(constant)),
            n_splits=0,
            tol=tol,
        ).fit(X, y)
        model.coef_path_[constant] = model.intercept_path_ / X[0, constant, None]
        return model.coef_path_

    return path


def constant_columns(X: Table) -> Indices:
    (candidates,) = np.nonzero(X[0] == X[-1])
    return candidates[np.ptp(X[:, candidates], axis=0) == 0]


def quantile_regressor(data: Dataset) -> Floats:
    """The ℓ1 loss with the lasso, by HiGHS, at ten values of λ₁. It has no warm starts."""
    X, y = data.X_train, data.y_train
    alphas = np.abs(X.T @ np.sign(y)).max() / (2 * len(y)) * np.geomspace(0.5, 2e-3, 10)
    fits = (QuantileRegressor(alpha=alpha, fit_intercept=False).fit(X, y) for alpha in alphas)
    return _best(data, (fit.coef_[:, None] for fit in fits))


def clarabel(X: Table, y: Floats, l1: float, l2: float, loss: str) -> tuple[Floats, float]:
    """One solve through CVXPY, and the seconds spent inside Clarabel itself."""
    import cvxpy as cp

    x = cp.Variable(X.shape[1])
    cost = cp.norm(X @ x - y, {"l1": 1, "l2": 2, "linf": "inf"}[loss]) + l1 * cp.norm1(x)  # type: ignore[arg-type]
    problem = cp.Problem(cp.Minimize(cost + l2 / 2 * cp.sum_squares(x) if l2 else cost))
    problem.solve(solver="CLARABEL", max_threads=1)
    return np.asarray(x.value), float(problem.solver_stats.solve_time or 0.0)


def highs(X: Table, y: Floats, l1: float, loss: str) -> Floats:
    """The lasso with the ℓ1 or ℓ∞ loss, as a linear programme."""
    from scipy.optimize import linprog

    m, n = X.shape
    if loss == "l1":
        rows = {"A_eq": np.hstack([X, -X, np.eye(m), -np.eye(m)]), "b_eq": y}
    else:
        level = -np.ones((m, 1))
        rows = {"A_ub": np.block([[X, -X, level], [-X, X, level]]), "b_ub": np.r_[y, -y]}
    cost = np.r_[np.full(2 * n, l1), np.ones(2 * m if loss == "l1" else 1)]
    x = linprog(cost, **rows, method="highs", options={"presolve": False}).x
    return x[:n] - x[n : 2 * n]


def _best(data: Dataset, paths: Iterator[Table]) -> Floats:
    best, lowest = np.zeros(data.X_train.shape[1]), np.inf
    for coefs in paths:
        errors = ((data.X_val @ coefs - data.y_val[:, None]) ** 2).mean(axis=0)
        if errors.min() < lowest:
            best, lowest = coefs[:, errors.argmin()].copy(), errors.min()
    return best
