"""A trial's rows as its model takes them: checked against it, pooled for folds, and weighted."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.datasets.dataset import Dataset
from admmbda.problem.checks import class_factors
from runners.trees import Config

CLASSIFIERS = ("logistic", "multinomial")
_PARTS = ("train", "val", "test")
_KINDS = {
    "numbers": ("one number a row", "a model such as elastic_net, logistic or poisson"),
    "classes": ("classes counted from 0", "model=multinomial"),
    "targets": ("several targets", "model=multitask"),
    "survival": ("times and events", "model=cox"),
}
_TAKES = {"multinomial": "classes", "multitask": "targets", "cox": "survival"}


def loss_name(model: Config) -> str | None:
    """None for a user's own."""
    return None if "_target_" in model else model["loss"]


def for_model(data: Dataset, config: Config) -> Dataset:
    model = config["model"]
    _check_kind(data, model)
    if len({getattr(data, f"offset_{part}") is None for part in _PARTS}) > 1:
        raise ValueError("offset_train, offset_val and offset_test must be given together")
    data = _pooled(data) if "cv" in config else data
    if loss_name(model) in CLASSIFIERS and model.get("class_weight") is not None:
        return _class_weighted(data, model["class_weight"], model["loss"])
    return data


def _check_kind(data: Dataset, model: Config) -> None:
    """Or times and events would pass for two targets, and classes for numbers."""
    y, loss = np.asarray(data.y_train), loss_name(model)
    needed = _TAKES.get(loss or "", "numbers")
    if data.holds is not None:
        if data.holds not in _KINDS:
            raise ValueError(f"holds must be one of {', '.join(_KINDS)}, not {data.holds!r}")
        binary = data.holds == "classes" and np.isin(y, (0, 1)).all()
        kinds = [data.holds, *["numbers"] * bool(binary)]
    elif y.ndim == 2 and y.shape[1] > 1:
        kinds = ["targets", *["survival"] * (y.shape[1] <= 3)]
    else:
        whole = needed == "classes" and ((y >= 0) & (y % 1 == 0)).all()
        kinds = ["numbers", *["classes"] * bool(whole)]
    if needed not in kinds:
        held, advice = (" or ".join(_KINDS[kind][i] for kind in kinds) for i in (0, 1))
        raise ValueError(
            f"model={model['name']} takes {_KINDS[needed][0]}, but y holds {held}: use {advice}"
        )


def _pooled(data: Dataset) -> Dataset:
    """With the validation rows after the training rows, as cross-validation takes them."""
    X, y = [data.X_train, data.X_val], [data.y_train, data.y_val]
    rows = sparse.vstack(X, format="csr") if any(map(sparse.issparse, X)) else np.vstack(X)
    given, weights, offset = (data.weights_train, data.weights_val), None, None
    if any(each is not None for each in given):
        pairs = zip(given, y, strict=True)
        weights = np.concatenate([np.ones(len(part)) if w is None else w for w, part in pairs])
    if data.offset_train is not None and data.offset_val is not None:
        offset = np.concatenate([data.offset_train, data.offset_val])
    data = replace(data, X_train=rows, y_train=np.concatenate(y), weights_train=weights)
    data = replace(data, X_val=rows[:0], y_val=np.empty(0), weights_val=None)
    return replace(data, offset_train=offset, offset_val=None)


def _class_weighted(data: Dataset, class_weight: Any, loss: str) -> Dataset:
    """With each class's factor, learnt from the training rows, in the weights of all rows."""
    labels = {part: np.ravel(getattr(data, f"y_{part}")) for part in _PARTS}
    numbers = {
        part: (y == 1 if loss == "logistic" else y).astype(int) for part, y in labels.items()
    }
    count = max(2, *(each.max(initial=0) + 1 for each in numbers.values()))
    totals = np.bincount(numbers["train"], data.weights_train, count)
    if not totals.all():
        which = "both classes, coded 0 and 1" if count == 2 else f"all {count} classes"
        raise ValueError(f"model.class_weight needs training rows of {which}")
    factors, weights = class_factors(class_weight, list(range(count)), totals), dict[str, Any]()
    for part, each in numbers.items():
        own = getattr(data, f"weights_{part}")
        weights[f"weights_{part}"] = factors[each] * (1.0 if own is None else own)
    return replace(data, **weights)
