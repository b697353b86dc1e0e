"""A trial's rows: made or partitioned for its seed, and then arranged as its model takes them."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.common.dataset import Dataset
from admmbda.datasets.npz import Benchmark
from admmbda.problem.checks import class_factors
from runners.config.job import CaseConfig
from runners.trial.instantiate import arguments_of, call_target

CLASSIFIER_LOSSES = ("logistic", "multinomial")

_PARTS = ("train", "val", "test")
_KIND_FOR_LOSS = {"multinomial": "classes", "multitask": "targets", "cox": "survival"}
"""The kind of target that a loss takes. Any other loss takes numbers."""
_KIND_IN_WORDS = {
    "numbers": "one number a row",
    "classes": "classes counted from 0",
    "targets": "several targets",
    "survival": "times and events",
}
_MODEL_FOR_KIND = {
    "numbers": "a model such as elastic_net, logistic or poisson",
    "classes": "model=multinomial",
    "targets": "model=multitask",
    "survival": "model=cox",
}


def make_data(case: CaseConfig, seed: int, file_data: Any = None) -> Dataset:
    """The rows of this seed. `file_data` is what the driver read, if the problem is a file."""
    problem = case.problem
    if file_data is None:
        return call_target(problem, Dataset, seed, case.noise.name, **arguments_of(problem))
    val_fraction = problem.arguments["val_fraction"]
    test_fraction = problem.arguments["test_fraction"]
    if isinstance(file_data, Benchmark):
        return file_data.partition(seed, val_fraction, test_fraction)
    from admmbda.tables import partition  # brings in pandas, which other problems do not need

    return partition(file_data, seed, val_fraction, test_fraction)


def arrange_for_model(data: Dataset, case: CaseConfig) -> Dataset:
    """Check the rows against the model, pool them for any folds, and apply any class weights."""
    _check_kind_of_target(data, case)
    if len({getattr(data, f"offset_{part}") is None for part in _PARTS}) > 1:
        raise ValueError("offset_train, offset_val and offset_test must be given together")
    if case.cv is not None:
        data = _pool_training_and_validation(data)
    class_weight = case.model.arguments.get("class_weight")
    if case.loss_name in CLASSIFIER_LOSSES and class_weight is not None:
        data = _apply_class_weight(data, class_weight, is_binary=case.loss_name == "logistic")
    return data


def hash_data(data: Dataset) -> str:
    """A hash of the rows. It is stored, and pairs the trials of different sweeps and releases."""
    digest = hashlib.sha256(repr((data.X_train.shape, data.fit_intercept)).encode())
    arrays = [data.y_train, data.y_val, data.y_test, data.coef_true]
    arrays += [data.weights_train, data.weights_val, data.weights_test]
    for X in (data.X_train, data.X_val, data.X_test):
        if sparse.issparse(X):
            rows = X.tocsr()
            arrays += [rows.data, rows.indices, rows.indptr]
        else:
            arrays.append(X)
    if data.offset_train is not None:
        digest.update(b"offset")
        arrays += [data.offset_train, data.offset_val, data.offset_test]
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
    if data.groups is not None:
        digest.update(repr(np.asarray(data.groups).tolist()).encode())
    return digest.hexdigest()[:16]


def _check_kind_of_target(data: Dataset, case: CaseConfig) -> None:
    """Refuse a target that the model does not take, even if its shape would suit."""
    needed = _KIND_FOR_LOSS.get(case.loss_name or "", "numbers")
    possible = _possible_kinds(data, needed)
    if needed not in possible:
        held = " or ".join(_KIND_IN_WORDS[kind] for kind in possible)
        models = " or ".join(_MODEL_FOR_KIND[kind] for kind in possible)
        raise ValueError(
            f"model={case.model.name} takes {_KIND_IN_WORDS[needed]}, but y holds {held}: "
            f"use {models}"
        )


def _possible_kinds(data: Dataset, needed: str) -> list[str]:
    """The kinds of target that y can be taken as. Whole numbers are classes only if needed."""
    y = np.asarray(data.y_train)
    if data.holds is not None:
        if data.holds not in _KIND_IN_WORDS:
            kinds = ", ".join(_KIND_IN_WORDS)
            raise ValueError(f"holds must be one of {kinds}, not {data.holds!r}")
        if data.holds == "classes" and np.isin(y, (0, 1)).all():
            return ["classes", "numbers"]
        return [data.holds]
    if y.ndim == 2 and y.shape[1] > 1:
        return ["targets", "survival"] if y.shape[1] <= 3 else ["targets"]
    if needed == "classes" and ((y >= 0) & (y % 1 == 0)).all():
        return ["numbers", "classes"]
    return ["numbers"]


def _pool_training_and_validation(data: Dataset) -> Dataset:
    """Append the validation rows to the training rows, from which folds are then dealt."""
    if sparse.issparse(data.X_train) or sparse.issparse(data.X_val):
        X = sparse.vstack([data.X_train, data.X_val], format="csr")
    else:
        X = np.vstack([data.X_train, data.X_val])
    weights = None
    if data.weights_train is not None or data.weights_val is not None:
        weights = np.concatenate([_weights_of(data, "train"), _weights_of(data, "val")])
    offset = None
    if data.offset_train is not None and data.offset_val is not None:
        offset = np.concatenate([data.offset_train, data.offset_val])
    return replace(
        data,
        X_train=X,
        y_train=np.concatenate([data.y_train, data.y_val]),
        weights_train=weights,
        offset_train=offset,
        X_val=X[:0],
        y_val=np.empty(0),
        weights_val=None,
        offset_val=None,
    )


def _apply_class_weight(data: Dataset, class_weight: Any, is_binary: bool) -> Dataset:
    """Multiply the weight of every row by its class's factor, learnt from the training rows."""
    classes = {}
    for part in _PARTS:
        y = np.ravel(getattr(data, f"y_{part}"))
        classes[part] = (y == 1 if is_binary else y).astype(int)
    n_classes = max(2, *(labels.max(initial=0) + 1 for labels in classes.values()))
    totals = np.bincount(classes["train"], data.weights_train, n_classes)
    if not totals.all():
        which = "both classes, coded 0 and 1" if n_classes == 2 else f"all {n_classes} classes"
        raise ValueError(f"model.class_weight needs training rows of {which}")
    factors = class_factors(class_weight, list(range(n_classes)), totals)
    weights: dict[str, Any] = {
        f"weights_{part}": factors[classes[part]] * _weights_of(data, part) for part in _PARTS
    }
    return replace(data, **weights)


def _weights_of(data: Dataset, part: str) -> np.ndarray:
    weights = getattr(data, f"weights_{part}")
    return np.ones(len(getattr(data, f"y_{part}"))) if weights is None else weights
