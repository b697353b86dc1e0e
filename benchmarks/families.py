"""Classes and quantiles beside their peers on real data, and what the options cost in time."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import arff
import numpy as np
import pandas as pd
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import log_loss, mean_pinball_loss
from sklearn.model_selection import GridSearchCV, PredefinedSplit, StratifiedKFold, train_test_split
from sklearn.preprocessing import StandardScaler

from admmbda import BilevelClassifier, BilevelRegressor
from admmbda.arrays import Floats, Table
from admmbda.criteria import sigmoid
from benchmarks import foreign
from benchmarks.accuracy import regression_files, splits
from benchmarks.everyday import Case
from benchmarks.harness import DATA, ratio_of_means, table, timed

LEVELS = (0.1, 0.5, 0.9)
_ALPHAS, _MOST_ROWS = np.geomspace(0.3, 1e-4, 10), 1000
"""QuantileRegressor's grid for standardised columns, and the rows that it is given at most."""
_COSTS = (
    Case("squared", 500, 5000, 30),
    Case("squared", 100_000, 50, 20),
    Case("l1", 1000, 100, 20),
    Case("logistic", 1000, 100, 20),
)


def run(seeds: int) -> None:
    if foreign.available("glmnet"):
        header = ("Data", "Test log loss, ours", "cv.glmnet", "Ratio ± standard error")
        table(header, (_classes(path, seeds) for path in sorted(DATA.glob("classes/*"))))
    print("Test pinball loss over a grid-tuned QuantileRegressor's.\n")
    table(("Data", *LEVELS), (_quantiles(path, max(seeds // 4, 1)) for path in regression_files()))
    print("Time over the plain fit's.\n")
    table(("Model", "Rows × columns", "Weights", "Factors", "Standardising"), map(_costs, _COSTS))


def _two_classes(path: Path) -> tuple[Table, Floats]:
    if path.suffix == ".arff":
        content = arff.loads(path.read_text())
        frame = pd.DataFrame(content["data"], columns=[name for name, _ in content["attributes"]])
        labels = frame.pop(frame.columns[-1])
    else:
        frame = pd.read_csv(path)
        labels = frame.pop("y")
    return pd.get_dummies(frame).to_numpy(float), (labels == labels.max()).to_numpy(float)


def _classes(path: Path, seeds: int) -> tuple[str, ...]:
    """Both get the same standardised rows and the same stratified folds."""
    errors, (rows, labels) = [], _two_classes(path)
    for seed in range(seeds):
        X, X_test, y, y_test = train_test_split(
            rows, labels, test_size=0.2, random_state=seed, stratify=labels
        )
        scaler, folds = StandardScaler().fit(X), np.empty(len(y), int)
        X, X_test = scaler.transform(X), scaler.transform(X_test)
        for number, (_, val) in enumerate(StratifiedKFold(5).split(X, y)):
            folds[val] = number
        own = BilevelClassifier(cv=PredefinedSplit(folds)).fit(X, y).decision_function(X_test)
        _, coef, intercept = foreign.glmnet("binomial")(X, y, folds)
        errors.append(
            [log_loss(y_test, sigmoid(odds)) for odds in (own, X_test @ coef + intercept)]
        )
    own, other = np.transpose(errors)
    return (
        path.name.split(".")[0],
        f"{own.mean():.3f}",
        f"{other.mean():.3f}",
        ratio_of_means(own, other),
    )


def _quantiles(path: Path, seeds: int) -> Iterator[str]:
    yield path.stem
    for level in LEVELS:
        errors = []
        for X, y, X_test, y_test in splits(path, range(seeds)):
            score = partial(_negative_pinball, level=level)
            peer = GridSearchCV(
                QuantileRegressor(quantile=level), {"alpha": _ALPHAS}, scoring=score
            )
            fits = (
                m.fit(X[:_MOST_ROWS], y[:_MOST_ROWS])
                for m in (BilevelRegressor("quantile", quantile=level), peer)
            )
            errors.append([-score(model, X_test, y_test) for model in fits])
        yield ratio_of_means(*np.transpose(errors))


def _negative_pinball(model: Any, X: Table, y: Floats, level: float) -> float:
    return -float(mean_pinball_loss(y, model.predict(X), alpha=level))


def _costs(case: Case) -> tuple[str, ...]:
    """The four fits take turns, on three data sets."""
    seconds, m = np.zeros(4), case.rows
    for seed in range(3):
        (X, y), rng = case.data(seed), np.random.default_rng(seed)
        factors = np.r_[0, 0, rng.uniform(0.8, 1.25, case.columns - 2)]
        fits = (
            partial(case.estimator().fit, X[:m], y[:m]),
            partial(case.estimator().fit, X[:m], y[:m], rng.uniform(0.5, 1.5, m)),
            partial(case.estimator(penalty_factor=factors).fit, X[:m], y[:m]),
            partial(case.estimator(standardize=True).fit, X[:m], y[:m]),
        )
        seconds += [timed(fit, 3)[0] for fit in fits]
    return (
        case.model,
        f"{m:,} × {case.columns:,}",
        *(f"{ratio:.2f}" for ratio in seconds[1:] / seconds[0]),
    )
