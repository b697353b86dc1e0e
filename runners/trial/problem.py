"""Building the loss, the penalty and the problem of choosing λ from a case's config."""

import inspect
from typing import Any

import numpy as np

from admmbda.arrays import Indices
from admmbda.common.dataset import Dataset
from admmbda.criteria import Criterion
from admmbda.datasets.npz import GroupedRows
from admmbda.losses import Cox, Family, Loss, Multinomial, as_loss
from admmbda.penalties import Penalty
from admmbda.problem import Problem
from admmbda.problem.checks import as_weights, flag
from runners.config.job import CaseConfig, Component
from runners.trial.data import CLASSIFIER_LOSSES
from runners.trial.instantiate import arguments_of, call_target, import_target


def make_loss(case: CaseConfig) -> Family:
    keys = arguments_of(case.model)
    name = case.loss_name
    if name is None:
        keys.pop("loss", None)  # left over from the built-in model that the user's replaces
        return call_target(case.model, Loss, **keys)
    if keys.get("class_weight") is not None and name not in CLASSIFIER_LOSSES:
        raise ValueError("model.class_weight needs the logistic loss, or the multinomial")
    loss = as_loss("squared" if name == "multitask" else name, keys.get("quantile"))
    if "grouped" not in keys:
        return loss
    if name != "multinomial":
        raise ValueError("model.grouped needs the multinomial loss")
    return Multinomial(flag(keys["grouped"], "model.grouped"))


def make_penalty(case: CaseConfig, data: Dataset) -> Penalty:
    """Build the penalty. Its `groups` or `sources` default to the data set's groups."""
    keys = arguments_of(case.penalty)
    parameters = inspect.signature(import_target(case.penalty)).parameters
    for key in ("groups", "sources"):
        # A user's own penalty may mean something else by `sources`, so there it must be asked for.
        if key in parameters and (key == "groups" or f"n_{key}" in keys):
            keys[key] = _column_labels(key, keys.get(key), keys.pop(f"n_{key}", None), data)
    return call_target(case.penalty, Penalty, **keys)


def make_criterion(case: CaseConfig) -> Any:
    """The user's own criterion, or else the name of a built-in one, or None for the loss's own."""
    criterion = case.solver["criterion"]
    if not (isinstance(criterion, dict) and "_target_" in criterion):
        return criterion
    keys = {key: value for key, value in criterion.items() if key != "name"}
    component = Component.from_keys("criterion", keys)
    return call_target(component, Criterion, **arguments_of(component))


def make_problem(case: CaseConfig, data: Dataset, loss: Family, penalty: Penalty) -> Problem:
    """The problem that a method sees. It has no test rows, so they cannot steer the choice."""
    options: dict[str, Any] = case.solver | {
        "criterion": make_criterion(case),
        "loss": loss,
        "penalty": penalty,
        "fit_intercept": data.fit_intercept,
        "offset": data.offset_train,
    }
    if case.cv is not None:
        folds = _folds(case.cv, data, loss)
        return Problem.cross_validated(
            data.X_train, data.y_train, folds, data.weights_train, **options
        )
    return Problem.held_out(
        data.X_train,
        data.y_train,
        data.X_val,
        data.y_val,
        data.weights_train,
        data.weights_val,
        offset_val=data.offset_val,
        **options,
    )


def _folds(count: int, data: Dataset, loss: Family) -> list[tuple[Indices, Indices]]:
    from admmbda.problem.folds import default_folds  # scikit-learn is slow to import

    y = np.asarray(data.y_train)
    if isinstance(loss, Cox):
        y = loss.encoded(y, "y")  # checks the events before the folds are stratified by them
    subjects = data.subjects if isinstance(data, GroupedRows) else None
    return default_folds(count, y, as_weights(data.weights_train, len(y)), loss, subjects)


def _column_labels(key: str, labels: list[Any] | None, n_blocks: int | None, data: Dataset) -> Any:
    """A label for each column: as given, or by blocks of columns, or else the problem's own."""
    if labels is not None and n_blocks is not None:
        raise ValueError(f"set penalty.{key} or penalty.n_{key}, not both")
    if labels is not None:
        return labels
    if n_blocks is None:
        if data.groups is None:
            raise ValueError(f"this problem has no {key}: set penalty.n_{key} or penalty.{key}")
        return data.groups
    n_features = data.X_train.shape[1]
    if not isinstance(n_blocks, int) or not 1 <= n_blocks <= n_features:
        raise ValueError(f"penalty.n_{key} must be from 1 to {n_features}, not {n_blocks}")
    return np.arange(n_features) * n_blocks // n_features
