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
from admmbda.common.dataset import Dataset, stratified_places
from admmbda.losses import Cox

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
    output: int | None = None
    """Which of the file's outputs it is, if it is one of several."""


@dataclass(frozen=True)
class Benchmark:
    """A file's rows. `sources` labels the columns, and `subjects` numbers the rows' groups."""

    X: Matrix
    target: Target
    sources: Any
    subjects: Indices | None
    offset: Floats | None = None

    @cached_property
    def digest(self) -> str:
        X, labels = self.X, None if self.sources is None else self.sources.tolist()
        digest = hashlib.sha256(repr((X.shape, labels)).encode())
        stored = [X.data, X.indices, X.indptr] if sparse.issparse(X) else [X]
        for part in (*stored, self.target.y, self.subjects, self.offset):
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
        places = stratified_places(self.target.strata[np.unique(units, return_index=True)[1]], rng)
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
        if self.offset is not None:
            for part, rows in (("train", train), ("val", val), ("test", test)):
                keys[f"offset_{part}"] = self.offset[rows]
        return GroupedRows(*parts, **keys)


def read_npz(path: str, target: str | None = None, loss: str | None = None) -> Benchmark:
    """`target` picks one of several outputs or classes, and the loss says what a target is."""
    try:
        X, arrays = _load(path)
        found = _TARGETS.get(loss, _numbers)(arrays, target)
        if "strata" in arrays and loss != "cox":
            raise ValueError("only model=cox takes strata; rows that belong together are groups")
        sources, groups = arrays.get("sources"), arrays.get("groups")
        offset = _offset(arrays, found)
        for name, array, axis, most in (
            ("time" if loss == "cox" else "y", found.y, 0, 2),
            ("offset", offset, 0, 2),
            ("groups", groups, 0, 1),
            ("sources", sources, 1, 1),
        ):
            if array is not None and (array.shape[:1] != (X.shape[axis],) or array.ndim > most):
                raise ValueError(f"{name} has the shape {arrays[name].shape}, and X {X.shape}")
        if not np.isfinite(X.data if sparse.issparse(X) else X).all():
            raise ValueError("X has missing or infinite values")
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path}: {error}") from None
    subjects = None if groups is None else np.unique(groups, return_inverse=True)[1]
    return Benchmark(X, found, sources, subjects, offset)


def _offset(arrays: Arrays, target: Target) -> Floats | None:
    if "offset" not in arrays:
        return None
    offset = _finite(_numeric(arrays, "offset"), "offset")
    if offset.ndim == 1 or target.output is None:
        return offset
    if offset.shape != arrays["y"].shape:
        raise ValueError(f"offset has the shape {offset.shape}, and y {arrays['y'].shape}")
    return offset[:, target.output]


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


def _numeric(arrays: Arrays, name: str) -> Floats:
    if name not in arrays:
        advice = ": its time and event need model=cox" * (name == "y" and "event" in arrays)
        raise ValueError(f"there is no {name}{advice}")
    if arrays[name].dtype.kind not in "biuf" or arrays[name].ndim not in (1, 2):
        raise ValueError(f"{name} must be a vector of numbers, or have a column for each output")
    return arrays[name].astype(float)


def _finite(values: Floats, name: str) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has missing or infinite values")
    return values


def _outputs(arrays: Arrays) -> Floats:
    if len(arrays.get("classes", ())) > 2:
        raise ValueError(
            "y holds classes, whose numbers mean nothing: use model=logistic or model=multinomial"
        )
    return _numeric(arrays, "y")


def _numbers(arrays: Arrays, target: str | None) -> Target:
    y, notes, output = _outputs(arrays), [], None
    if y.ndim == 1 and target is not None:
        raise ValueError(f"there is one output, so there is no target {target} to pick")
    if y.ndim == 2:
        names = list(map(str, arrays.get("targets", range(y.shape[1]))))
        if target is None and len(names) > 1:
            notes = [f"of {len(names)} outputs, the target is the first, {names[0]}."]
        y = y[:, output := 0 if target is None else _place(target, names)]
    return Target(_finite(y, "y"), np.zeros(len(y), np.intp), tuple(notes), output)


def _all_outputs(arrays: Arrays, target: str | None) -> Target:
    _no_choice(target, "model=multitask takes every output")
    y = _outputs(arrays)
    return Target(_finite(y, "y"), np.zeros(len(y), np.intp))


def _classes(arrays: Arrays) -> tuple[Indices, list[str]]:
    y = _numeric(arrays, "y")
    names = list(map(str, arrays.get("classes", (0, 1))))
    if y.ndim != 1 or not np.isin(y, np.arange(len(names))).all():
        raise ValueError("y must be 0 or 1, or count from 0 the labels of an array named classes")
    return y.astype(np.intp), names


def _one_against_the_rest(arrays: Arrays, target: str | None) -> Target:
    (y, names), notes = _classes(arrays), []
    if target is not None:
        chosen = _place(target, names)
    elif len(names) == 2:
        chosen = 1
    else:
        chosen = int(np.bincount(y).argmax())
        notes = [f"of {len(names)} classes, the largest, {names[chosen]}, stands against the rest."]
    return Target((y == chosen).astype(float), y, tuple(notes))


def _all_classes(arrays: Arrays, target: str | None) -> Target:
    _no_choice(target, "model=multinomial takes every class")
    y, names = _classes(arrays)
    if not (counts := np.bincount(y, minlength=len(names))).all():
        raise ValueError(f"no row has the class {names[counts.argmin()]}")
    return Target(y.astype(float), y)


def _survival(arrays: Arrays, target: str | None) -> Target:
    _no_choice(target, "model=cox takes the arrays time and event")
    if not {"time", "event"} <= arrays.keys():
        raise ValueError(f"model=cox needs the arrays time and event, not {', '.join(arrays)}")
    time, event = (_finite(_numeric(arrays, name), name) for name in ("time", "event"))
    strata = arrays.get("strata", np.zeros(time.shape))
    if not (time.size,) == time.shape == event.shape == strata.shape:
        raise ValueError("time, event and any strata must be vectors of the same length")
    y = np.column_stack([time, event, np.unique(strata, return_inverse=True)[1]])
    return Target(Cox().encoded(y, "the file"), event.astype(np.intp))


def _no_choice(target: str | None, reason: str) -> None:
    if target is not None:
        raise ValueError(f"{reason}, so there is no target {target} to pick")


def _place(target: str, names: list[str]) -> int:
    if target not in names:
        raise ValueError(f"the target must be one of {', '.join(names[:30])}, not {target}")
    return names.index(target)


_TARGETS: dict[str | None, Callable[[Arrays, str | None], Target]] = {
    "logistic": _one_against_the_rest,
    "multinomial": _all_classes,
    "multitask": _all_outputs,
    "cox": _survival,
}
"""For each loss whose target is not one number a row."""
