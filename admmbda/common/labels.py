"""Settings that have a value for each column: matched by name wherever they carry names."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from admmbda.arrays import Indices
from admmbda.exceptions import DataWarning

ColumnNames = Sequence[Any] | None
_SHOWN = 5


def column_names(X: Any) -> ColumnNames:
    """The names of a data frame's columns; None for an array."""
    return list(X.columns) if hasattr(X, "columns") else None


def in_column_order(values: Any, names: ColumnNames, what: str) -> Any:
    """A Series or a dict as a list in the order of X's columns; anything else as it is."""
    if not hasattr(values, "keys"):
        return values
    keys = list(values.keys())
    entries = list(values.values()) if isinstance(values, Mapping) else list(values)
    counted = list(range(len(keys)))
    if keys == names or (keys == counted and set(keys) != set(names or ())):
        return entries
    if names is None:
        if isinstance(values, Mapping):
            if set(keys) != set(counted):
                raise ValueError(f"{what} goes by column names, but X has none; pass a DataFrame")
            return [values[j] for j in counted]
        message = (
            f"{what} has labels but X has no column names, so it is read by position. Pass X as a "
            'DataFrame; in a Pipeline, call set_output(transform="pandas").'
        )
        warnings.warn(message, DataWarning, stacklevel=2)
        return entries
    found, known = dict(zip(keys, entries, strict=True)), set(names)
    if len(found) < len(keys):
        twice = next(key for key in found if keys.count(key) > 1)
        raise ValueError(f"{what} names {twice!r} more than once")
    if unknown := [key for key in keys if key not in known]:
        raise ValueError(f"{what} names {listed(unknown)}, but X has no such column")
    if missing := [name for name in names if name not in found]:
        raise ValueError(f"{what} has no value for {listed(missing)}")
    return [found[name] for name in names]


def memberships(labels: Any, what: str, each: str = "column") -> tuple[list[Any], Indices]:
    """The distinct labels in sorted order, and each column's place among them."""
    given = np.asarray(list(labels.values()) if isinstance(labels, Mapping) else labels)
    if given.ndim != 1 or not len(given):
        raise ValueError(f"{what} must hold one label for each {each}, not shape {given.shape}")
    missing = [j for j, label in enumerate(given.tolist()) if label is None or label != label]
    if missing:
        raise ValueError(f"{what} has no label for {each} {missing[0]}")
    try:
        distinct, member = np.unique(given, return_inverse=True)
    except TypeError as error:
        raise ValueError(f"{what} mixes labels that cannot be sorted together") from error
    return distinct.tolist(), member


def listed(names: Sequence[Any]) -> str:
    """The first few names, quoted, and a count of the rest."""
    rest = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(map(repr, names[:_SHOWN])) + rest


def columns_called(columns: Indices, names: ColumnNames) -> str:
    """Columns for a message: by name, or by number from 0."""
    shown = columns.tolist() if names is None else [names[j] for j in columns]
    return f"column{'s' * (len(shown) > 1)} {listed(shown)}"
