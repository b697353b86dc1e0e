"""The real data sets, and the splits and folds on which every contender meets them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import model_selection

from admmbda.arrays import Floats, Indices, Matrix
from benchmarks.harness import DATA

TUNING = frozenset(
    {"adult", "breast_tcga", "cll_ibrutinib", "covid", "labour", "mice_eqtl", "prism_ibd"}
    | {"reuters_r8", "rosmap", "satellite", "webkb", "wheat"}
    | {"acc_survival", "cll_treatment", "flchain", "gse7390", "vdv"}
)
"""Constants are set on these sets. The others only judge them."""
FOLDS = 5
_LARGE, _LARGE_SPLITS = 1500, 2
"""A set with so many rows, or with several targets, gets no more splits than this."""
_HUGE = 50_000
"""One with so many rows × classes gets a single split: a fit takes minutes."""
_CHOSEN_CLASS = {"breast_tcga": 1}
"""The class that stands against the rest, where it is not the first."""


@dataclass(frozen=True)
class Split:
    """Dense columns are standardised by the training rows. `folds` numbers each row's, from 0."""

    X: Matrix
    y: Floats
    folds: Indices
    X_test: Matrix
    y_test: Floats

    @property
    def cv(self) -> model_selection.PredefinedSplit:
        return model_selection.PredefinedSplit(self.folds)


@dataclass(frozen=True)
class RealSet:
    """`family` is glmnet's. For survival, y has the columns time and event."""

    name: str
    family: str
    X: Matrix
    y: Floats
    sources: Any = None
    groups: np.ndarray | None = None
    """Rows of one group stay on one side of every split."""

    @property
    def shape(self) -> str:
        return "{:,} × {:,}".format(*self.X.shape) + ", sparse" * sparse.issparse(self.X)

    def with_one_target(self) -> "RealSet":
        """One class against the rest, or the first output."""
        if self.family == "multinomial":
            chosen = self.y == _CHOSEN_CLASS.get(self.name, 0)
            return replace(self, family="binomial", y=chosen.astype(float))
        if self.family == "mgaussian":
            return replace(self, family="gaussian", y=self.y[:, 0].copy())
        return self

    def splits(self, count: int, first_seed: int = 0) -> Iterator[Split]:
        """A fifth of the rows test."""
        if len(self.y) >= _LARGE or self.family == "mgaussian":
            count = min(count, _LARGE_SPLITS)
        if self.family == "multinomial" and len(self.y) * (self.y.max() + 1) >= _HUGE:
            count = 1
        for seed in range(first_seed, first_seed + count):
            test = self._deal(np.arange(len(self.y)), seed) == 0
            X, X_test = self.X[~test], self.X[test]
            if not sparse.issparse(X):
                mean, spread = X.mean(axis=0), X.std(axis=0)
                spread[np.ptp(X, axis=0) == 0] = np.inf
                X, X_test = (X - mean) / spread, (X_test - mean) / spread
            folds = self._deal(np.flatnonzero(~test), seed)
            yield Split(X, self.y[~test], folds, X_test, self.y[test])

    def _deal(self, rows: Indices, seed: int) -> Indices:
        strata = {"binomial": self.y, "multinomial": self.y, "cox": self.y.T[-1]}.get(self.family)
        kind = "Group" if self.groups is not None else "" if strata is None else "Stratified"
        splitter = getattr(model_selection, f"{kind}KFold")(FOLDS, shuffle=True, random_state=seed)
        labels = (None if each is None else each[rows] for each in (strata, self.groups))
        folds = np.empty(len(rows), np.intp)
        for number, (_, part) in enumerate(splitter.split(rows, *labels)):
            folds[part] = number
        return folds


def real_sets(names: Any = None) -> Iterator[RealSet]:
    """Those of these names that are there, or all."""
    paths = [*sorted(DATA.glob("real/*.npz")), *DATA.glob("tables/adult.data")]
    if not paths:
        print(f"No data sets in {DATA}.")
    if unknown := set(names or ()) - {path.stem for path in paths}:
        raise SystemExit(f"there is no data set named {unknown.pop()} in {DATA}")
    for path in paths:
        if not names or path.stem in names:
            yield _prepared(path) if path.suffix == ".npz" else _adult(path)


def _prepared(path: Path) -> RealSet:
    with np.load(path) as stored:
        X = stored["X"] if "X" in stored else sparse.csr_array(sparse.load_npz(path))
        if "time" in stored:
            family, y = "cox", np.column_stack([stored["time"], stored["event"]])
        elif "classes" in stored:
            family, y = "binomial" if len(stored["classes"]) == 2 else "multinomial", stored["y"]
        else:
            family, y = "gaussian" if stored["y"].ndim == 1 else "mgaussian", stored["y"]
        labels = stored.get("sources"), stored.get("groups")
    return RealSet(path.stem, family, X.astype(float), y.astype(float), *labels)


def _adult(path: Path) -> RealSet:
    """Every category gets an indicator, and so does a missing one."""
    frame = pd.read_csv(path, header=None, skipinitialspace=True)
    rich = frame.pop(frame.columns[-1]).str.startswith(">")
    return RealSet("adult", "binomial", pd.get_dummies(frame).to_numpy(float), rich.to_numpy(float))
