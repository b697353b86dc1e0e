"""Turn what users pass into clean arrays, or say what is wrong with it and where."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix
from admmbda.common.labels import ColumnNames, column_names, columns_called, in_column_order, listed
from admmbda.penalties import Penalty, Separable

_LARGEST, _SMALLEST = 1e60, 1e-60
"""Beyond these sizes, the squares of products that the solver forms leave the range of a float."""


def as_rows(X: Any, y: Any, suffix: str = "") -> tuple[Matrix, Floats]:
    """X and y as finite float64 of matching length. X may be the caller's own array."""
    x_name, y_name = f"X{suffix}", f"y{suffix}"
    labels = column_names(X)
    check_numeric(X, x_name)
    X, y = (
        _as_floats(X, x_name),
        np.array(_as_floats(y.toarray() if sparse.issparse(y) else y, y_name), order="C"),
    )
    if X.ndim != 2:
        raise ValueError(f"{x_name} must have rows and columns, but its shape is {X.shape}")
    if y.ndim == 2 and y.shape[1] == 1:
        y = y.ravel()
    if y.ndim not in (1, 2) or 0 in y.shape[1:]:
        raise ValueError(f"{y_name} must hold one number for each row, but its shape is {y.shape}")
    if X.shape[0] != len(y):
        raise ValueError(f"{x_name} has {X.shape[0]} rows but {y_name} has {len(y)}")
    if 0 in X.shape:
        raise ValueError(
            f"{x_name} needs at least one row and one column, but its shape is {X.shape}"
        )
    check_finite(X, x_name, labels, scale=True)
    check_finite(y, y_name, scale=True)
    return X, y


def as_numbers(values: Any, name: str) -> Floats:
    """A new array of finite numbers."""
    numbers = np.array(_as_floats(values, name), order="C", ndmin=1)
    if numbers.size:
        check_finite(numbers, name)
    return numbers


def as_offset(
    offset: Any, rows: int, outputs: int, name: str, shared: bool = True
) -> Floats | None:
    """A number for each row and output. If `shared`, one for each row may serve all outputs."""
    if offset is None:
        return None
    offset = as_numbers(offset, name)
    if offset.shape in ((rows,), (rows, 1)) and (shared or outputs == 1):
        return offset.ravel() if outputs == 1 else np.tile(offset.reshape(rows, 1), outputs)
    if offset.shape != (rows, outputs):
        each = f" and {outputs} outputs or classes" * (outputs > 1)
        raise ValueError(
            f"{name} must hold a number for each of the {rows} rows{each}, not shape {offset.shape}"
        )
    return offset


def as_survival(y: Any, name: str) -> Floats:
    """The columns time and event, from those or from scikit-survival's record array."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if fields:  # the event is the boolean one, wherever it stands
        y = np.column_stack(
            [y[key] for key in sorted(fields, key=lambda k: y.dtype[k].kind == "b")]
        )
    y = as_numbers(y, name)
    if y.ndim != 2 or y.shape[1] != 2:
        raise ValueError(f"{name} must have the columns time and event, but its shape is {y.shape}")
    return y


def check_numeric(X: Any, name: str) -> None:
    """Name the columns of a data frame that hold text, dates or anything else but numbers."""
    if not (hasattr(X, "columns") and hasattr(X, "iloc")):
        return
    kinds = [getattr(dtype, "kind", "O") for dtype in X.dtypes]
    others = [j for j, kind in enumerate(kinds) if kind in "mM" or not _numeric(X, j, kind)]
    if others:
        raise ValueError(
            f"{name} must be numeric, but has {X.dtypes.iloc[others[0]]} values or the like in "
            f"{columns_called(np.array(others), list(X.columns))}. Encode text with "
            "OneHotEncoder, turn dates into numbers, or drop the column."
        )


def _numeric(frame: Any, column: int, kind: str) -> bool:
    if kind in "biufc":
        return True
    try:
        frame.iloc[:, column].dropna().astype(float)
    except (TypeError, ValueError):
        return False
    return True


def check_finite(array: Matrix, name: str, labels: Any = None, scale: bool = False) -> None:
    """Name the first NaN or infinity; with `scale`, also refuse sizes that would overflow."""
    values = array.data if sparse.issparse(array) else array
    with np.errstate(all="ignore"):
        if values.flags.forc:
            squares = float(np.dot(values.ravel("K"), values.ravel("K")))
        else:
            squares = float(np.vecdot(values, values).sum())
    if _SMALLEST**2 < squares < _LARGEST**2:
        return
    bad = ~np.isfinite(values)
    if bad.any():
        if sparse.issparse(array):
            entries = array.tocoo()
            values, bad = entries.data, ~np.isfinite(entries.data)
            place = [int(axis[bad][0]) for axis in entries.coords]
        else:
            place = np.argwhere(bad)[0].tolist()
        where = f"row {place[0]}"
        if len(place) > 1:
            where += f", column {place[1] if labels is None else repr(labels[place[1]])}"
        kind = "NaN" if np.isnan(values[bad][0]) else "infinity"
        raise ValueError(f"{name} contains {kind} at {where} (counted from 0; {bad.sum()} in all)")
    if scale and values.any():
        size = float(np.abs(values).max())
        raise ValueError(f"{name} has entries of size {size:.0e}; rescale it to within 1e±50")


def positive(value: Any, name: str, zero: bool = False) -> float:
    """A finite number above zero, or from zero up."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf or not (value or zero):
        kind = "zero or more" if zero else "above zero"
        raise ValueError(f"{name} must be a finite number, {kind}, not {value!r}")
    return float(value)


def at_least(value: Any, name: str, smallest: int) -> int:
    """A whole number from `smallest` up."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < smallest:
        raise ValueError(f"{name} must be a whole number, at least {smallest}, not {value!r}")
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_weights(weights: Any, count: int, name: str = "sample_weight") -> Floats | None:
    """A weight for each row, or None if they are all one."""
    if weights is None:
        return None
    weights = _multipliers(weights, count, name, "row")
    if not weights.any():
        raise ValueError(f"{name} is zero for every row; at least one weight must be above zero")
    return None if (weights == 1).all() else weights


def class_factors(given: Any, labels: list[Any], totals: np.ndarray) -> Floats:
    """The factor of each class, whose rows have these total weights."""
    if isinstance(given, str) and given == "balanced":
        return totals.sum() / (len(totals) * totals)
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(f"class_weight must be a dict or 'balanced', not {given!r}")
    if unknown := [label for label in given or () if label not in labels]:
        raise ValueError(f"class_weight names {listed(unknown)}, but y has {listed(labels)}")
    return np.array(
        [positive((given or {}).get(label, 1.0), "each class_weight") for label in labels]
    )


def as_factors(factors: Any, count: int, names: ColumnNames) -> Floats | None:
    """A multiplier of the penalty for each column; a dict may leave out those that keep 1."""
    if factors is None:
        return None
    if isinstance(factors, Mapping):
        factors = dict.fromkeys(names or range(count), 1.0) | dict(factors)
    factors = in_column_order(factors, names, "penalty_factor")
    return _multipliers(factors, count, "penalty_factor", "column", names)


def _multipliers(given: Any, count: int, name: str, each: str, names: ColumnNames = None) -> Floats:
    values = np.array(_as_floats(given, name))
    values = np.full(count, values) if values.ndim == 0 else values
    if values.shape != (count,):
        raise ValueError(
            f"{name} must hold one number for each of the {count} {each}s, not shape {values.shape}"
        )
    usable = (values == 0) | ((values > _SMALLEST) & (values < _LARGEST))
    if not usable.all():
        i = int(usable.argmin())
        raise ValueError(
            f"{name} must be finite and not negative, and within 1e±50 unless zero, but is "
            f"{values[i]:g} for {each} {i if names is None else repr(names[i])}"
        )
    return values


def bounded(penalty: Penalty, bounds: Any, n_features: int, names: ColumnNames = None) -> Penalty:
    """The penalty for these columns, with x held within `bounds` = (low, high)."""
    penalty = penalty.matched_to_names(names).sized(n_features)
    if bounds is None:
        return penalty
    if not isinstance(penalty, Separable):
        raise ValueError(
            f"bounds need the elastic net, the lasso, WeightedL1 or sources, not {penalty!r}"
        )
    if isinstance(bounds, Iterable):
        bounds = [in_column_order(side, names, "bounds") for side in bounds]
    try:
        low, high = (
            np.full(n_features, default if side is None else side, dtype=float)
            for side, default in zip(bounds, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"bounds must be (low, high), each None, a number or {n_features} numbers"
        ) from error
    (empty,) = np.nonzero(~(low <= high) | (low == np.inf) | (high == -np.inf))
    if len(empty):
        j, column = empty[0], columns_called(empty[:1], names)
        raise ValueError(f"bounds leave no room for {column}: low is {low[j]}, high is {high[j]}")
    return penalty.replace(low=low, high=high)


def _as_floats(array: Any, name: str) -> Matrix:
    if sparse.issparse(array):
        array = array if array.format in ("csr", "csc") else array.tocsr()
    else:
        array = np.asarray(array)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex; only real data is supported")
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numeric: {error}") from error
