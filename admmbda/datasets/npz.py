"""Benchmark data that is numbers already: an .npz file with a matrix, a target and their labels."""

import hashlib
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.datasets.dataset import Dataset

Arrays = dict[str, Any]


@dataclass(frozen=True)
class GroupedRows(Dataset):
    """`subjects` has a number for each training row, then each validation row. Folds keep the
    rows of a subject together."""

    subjects: Indices | None = None


@dataclass(frozen=True)
class Target:
    """`strata` numbers the rows that every part should have its share of."""

    y: Floats
    strata: Indices
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Benchmark:
    """A file's rows. `sources` labels the columns, and `subjects` numbers the rows' groups."""

    X: Matrix
    target: Target
    sources: Any
    subjects: Indices | None

    @cached_property
    def digest(self) -> str:
        X, labels = self.X, None if self.sources is None else self.sources.tolist()
        digest = hashlib.sha256(repr((X.shape, labels)).encode())
        stored = [X.data, X.indices, X.indptr] if sparse.issparse(X) else [X]
        for part in (*stored, self.target.y, self.subjects):
            if part is not None:
                digest.update(np.ascontiguousarray(part, dtype="<f8").data)
        return digest.hexdigest()

    def partition(self, seed: int, val_fraction: float, test_fraction: float) -> Dataset:
        """The fractions are of the subjects, where there are any. Columns stay as they are."""
        if not 0 < min(val_fraction, test_fraction) <= val_fraction + test_fraction < 1:
            raise ValueError(
                "val_fraction and test_fraction must be above 0, and their sum below 1"
            )
        y, rng = self.target.y, np.random.default_rng(seed)
        units = np.arange(len(y)) if self.subjects is None else self.subjects
        places = _shuffled(self.target.strata[np.unique(units, return_index=True)[1]], rng)
        sizes = [max(1, round(len(places) * share)) for share in (test_fraction, val_fraction)]
        if len(places) - sum(sizes) < 2:
            raise ValueError(f"{len(places)} rows or groups are too few to split three ways")
        order = np.argsort(places[units], kind="stable")
        test, val, train = np.split(order, np.searchsorted(places[units][order], np.cumsum(sizes)))
        parts: list[Any] = [
            a[rows].astype(float) for rows in (train, val, test) for a in (self.X, y)
        ]
        subjects = None if self.subjects is None else units[np.r_[train, val]]
        keys: Arrays = {"groups": self.sources, "fit_intercept": True, "subjects": subjects}
        return GroupedRows(*parts, **keys)


def _shuffled(strata: Indices, rng: np.random.Generator) -> Indices:
    """A place for each unit, at random, but with every stratum spread evenly along the order."""
    along = np.empty(len(strata))
    for stratum in np.unique(strata):
        count = np.count_nonzero(strata == stratum)
        along[strata == stratum] = (rng.permutation(count) + rng.random(count)) / count
    return along.argsort().argsort()


def read_npz(path: str, target: str | None = None, loss: str | None = None) -> Benchmark:
    """`target` picks one of several outputs or classes, and the loss says what a target is."""
    try:
        X, arrays = _load(path)
        found = _TARGETS.get(loss, _numbers)(arrays, target)
        sources, groups = arrays.get("sources"), arrays.get("groups")
        for name, array, axis in (
            ("y", found.y, 0),
            ("groups", groups, 0),
            ("sources", sources, 1),
        ):
            if array is not None and array.shape != (X.shape[axis],):
                raise ValueError(f"{name} has the shape {array.shape}, and X {X.shape}")
        for name, values in (("X", X.data if sparse.issparse(X) else X), ("y", found.y)):
            if not np.isfinite(values).all():
                raise ValueError(f"{name} has missing or infinite values")
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path}: {error}") from None
    subjects = None if groups is None else np.unique(groups, return_inverse=True)[1]
    return Benchmark(X, found, sources, subjects)


def _load(path: str) -> tuple[Matrix, Arrays]:
    with open(path, "rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError("this is no .npz file; problem=file reads other formats")
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    if "X" not in arrays and "format" not in arrays:
        raise ValueError(f"there is neither X nor a sparse matrix, only {', '.join(arrays)}")
    X = arrays["X"] if "X" in arrays else sparse.csr_matrix(sparse.load_npz(path))
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise ValueError(f"X must be a matrix of numbers, not {X.dtype} of shape {X.shape}")
    return X, arrays


def _y(arrays: Arrays) -> Any:
    if "y" not in arrays:
        survival = ": no model takes its time and event" * ("event" in arrays)
        raise ValueError(f"there is no y{survival}")
    if arrays["y"].dtype.kind not in "biuf" or arrays["y"].ndim not in (1, 2):
        raise ValueError("y must be a vector of numbers, or have a column for each output")
    return arrays["y"].astype(float)


def _numbers(arrays: Arrays, target: str | None) -> Target:
    y, notes = _y(arrays), []
    if len(arrays.get("classes", ())) > 2:
        raise ValueError("y holds classes, whose numbers mean nothing: use model=logistic")
    if y.ndim == 1 and target is not None:
        raise ValueError(f"there is one output, so there is no target {target} to pick")
    if y.ndim == 2:
        names = list(map(str, arrays.get("targets", range(y.shape[1]))))
        if target is None and len(names) > 1:
            notes = [f"of {len(names)} outputs, the target is the first, {names[0]}."]
        y = y[:, 0 if target is None else _place(target, names)]
    return Target(y, np.zeros(len(y), np.intp), tuple(notes))


def _one_against_the_rest(arrays: Arrays, target: str | None) -> Target:
    y = _y(arrays)
    names = list(map(str, arrays.get("classes", (0, 1))))
    if y.ndim != 1 or not np.isin(y, np.arange(len(names))).all():
        raise ValueError("y must be 0 or 1, or count from 0 the labels of an array named classes")
    strata, notes = y.astype(np.intp), []
    if target is not None:
        chosen = _place(target, names)
    elif len(names) == 2:
        chosen = 1
    else:
        chosen = int(np.bincount(strata).argmax())
        notes = [f"of {len(names)} classes, the largest, {names[chosen]}, stands against the rest."]
    return Target((y == chosen).astype(float), strata, tuple(notes))


def _place(target: str, names: list[str]) -> int:
    if target not in names:
        raise ValueError(f"the target must be one of {', '.join(names[:30])}, not {target}")
    return names.index(target)


_TARGETS: dict[str | None, Callable[[Arrays, str | None], Target]] = {
    "logistic": _one_against_the_rest
}
"""For each loss whose target is not one number a row."""
