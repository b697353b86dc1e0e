"""Independent answers from CVXPY, and data of the awkward kinds."""

import re
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

LOSSES = ["squared", "l1", "l2", "linf"]
ORDER = {"l1": 1, "l2": 2, "linf": np.inf}
DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def loss_value(loss, r):
    return 0.5 * r @ r if loss == "squared" else np.linalg.norm(r, ORDER[loss])


def objective(X, y, coef, intercept, l1, l2, loss):
    return loss_value(loss, X @ coef + intercept - y) + np.sum(l1 * abs(coef) + l2 / 2 * coef**2)


def loss_expression(loss, r):
    return 0.5 * cp.sum_squares(r) if loss == "squared" else cp.norm(r, ORDER[loss])


def minimise(cost, constraints=()):
    problem = cp.Problem(cp.Minimize(cost), list(constraints))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value


def clarabel(X, y, l1, l2, loss, intercept=False, bounds=None):
    """The objective at Clarabel's solution, and that solution."""
    x, c = cp.Variable(X.shape[1]), cp.Variable()
    cost = loss_expression(loss, X @ x + (c if intercept else 0) - y)
    cost += cp.norm1(cp.multiply(l1, x)) + cp.sum_squares(cp.multiply(np.sqrt(l2), x)) / 2
    minimise(cost, [] if bounds is None else [x >= bounds[0], x <= bounds[1]])
    coef = x.value if bounds is None else np.clip(x.value, *bounds)
    return objective(X, y, coef, c.value if intercept else 0.0, l1, l2, loss), coef


def lambda_max(X, y, loss):
    z = {
        "squared": y,
        "l1": np.sign(y),
        "l2": y / (np.linalg.norm(y) or 1),
        "linf": np.eye(len(y))[abs(y).argmax()],
    }[loss]
    return abs(X.T @ z).max()


def ridge_unit(X, y, loss):
    size = {"squared": 1, "l1": len(y) ** 0.5}.get(loss, 1) / (np.linalg.norm(y) or 1)
    return (X**2).sum(0).mean() * (1 if loss == "squared" else size)


def regression(seed, m, n, noise=0.3):
    rng = np.random.default_rng(seed)
    X, coef = rng.standard_normal((m, n)), np.zeros(n)
    coef[:3] = [2.0, -1.5, 1.0][:n]
    return X, X @ coef + noise * rng.standard_normal(m)


KINDS = [
    "wide",
    "tall",
    "one column",
    "very wide",
    "very tall",
    "unscaled",
    "collinear",
    "constant column",
    "zero column",
    "duplicate columns",
    "dependent columns",
    "duplicate rows",
    "small integers",
    "noiseless",
    "offsets",
]


def awkward(kind, seed):
    rng = np.random.default_rng(seed)
    shapes = {
        "wide": (25, 60),
        "one column": (30, 1),
        "very wide": (12, 400),
        "very tall": (1200, 4),
    }
    shape = (50, 12) if kind == "tall" or seed % 2 else (24, 30)
    X, y = regression(seed, *shapes.get(kind, shape), noise=0.0 if kind == "noiseless" else 0.3)
    if kind == "unscaled":
        X *= 10.0 ** rng.uniform(-2, 2, X.shape[1])
    elif kind == "collinear":
        X = X[:, :2] @ rng.standard_normal((2, X.shape[1])) + 1e-3 * X
    elif kind == "constant column":
        X[:, [4, 7]] = 0.1, -3.0
    elif kind == "zero column":
        X[:, [3, 8]] = 0.0
    elif kind == "duplicate columns":
        X[:, [4, 5, 6]] = X[:, [0, 0, 1]] * [1, -1, 1]
    elif kind == "dependent columns":
        X[:, 4], X[:, 5] = X[:, 0] + X[:, 1], (X[:, 0] + X[:, 2]) / 2
    elif kind == "duplicate rows":
        X[-8:], y[-8:] = X[:8], y[:8]
    elif kind == "small integers":
        X, y = (X > 0.3) * 1.0, np.round(y / 2)
    elif kind == "offsets":
        X, y = X + 100 * rng.standard_normal(X.shape[1]), y + 1000
    return X, y


def shared_data(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public data sets are not in {DATA}")
    if name.endswith(".csv"):
        import pandas as pd

        frame = pd.read_csv(path)
        return frame.drop(columns="y").to_numpy(), frame["y"].to_numpy()
    from scipy.io import arff

    table = np.array(arff.loadarff(path)[0].tolist(), dtype=float)
    return table[:, :-1], table[:, -1]


def run_examples(page):
    """Run a page's Python blocks, and return the names that they define."""
    text, names = (Path(__file__).parents[2] / page).read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def calls_of(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(function(*a, **k)) or calls[-1])
    return calls
