"""The typed, binary formats: Parquet, Feather, Stata, SAS and npz."""

import io
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from admmbda.tables import limits
from admmbda.tables.names import listed, tidy
from admmbda.tables.sheet import Column, Sheet, numbered

_SPARSE_PARTS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}
_XPORT_ZERO = 16.0**-65
"""What pandas makes of a zero in a SAS transport file."""


def read_parquet(data: bytes) -> Sheet:
    """Every column but the unnamed index that pandas saves."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    rows, width = file.metadata.num_rows, file.metadata.num_columns
    limits.check_matrix("the table", rows * width, width)
    return _from_table(file.read())


def read_feather(data: bytes) -> Sheet:
    return _from_table(pa.ipc.open_file(pa.BufferReader(data)).read_all())


def read_stata(data: bytes) -> Sheet:
    """A variable whose values have labels holds categories."""
    import pandas as pd

    return _from_frame(pd.read_stata(io.BytesIO(data)))


def read_sas(data: bytes) -> Sheet:
    import pandas as pd

    if not data.startswith(b"HEADER RECORD"):
        return _from_frame(pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding="infer"))
    frame = pd.read_sas(io.BytesIO(data), format="xport", encoding="latin-1")
    return _from_frame(frame.replace(_XPORT_ZERO, 0.0))


def _from_frame(frame: Any) -> Sheet:
    for name in frame.select_dtypes("category"):  # Labels and bare numbers may be mixed.
        frame[name] = frame[name].cat.rename_categories(str)
    return _from_table(pa.Table.from_pandas(frame, preserve_index=False))


def _from_table(table: pa.Table) -> Sheet:
    limits.check_matrix("the table", table.num_rows * table.num_columns, table.num_columns)
    sheet = Sheet([], np.arange(table.num_rows) + 1)
    for name, values in zip(table.column_names, table.columns, strict=True):
        if not name.startswith("__index_level_"):
            sheet.names.append(tidy(name))
            sheet.columns.append(_from_arrow(values.combine_chunks()))
    return sheet


def _from_arrow(values: pa.Array) -> Column:
    kind = values.type
    numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    if any(test(kind) for test in numeric):
        return Column(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    try:
        words = values.cast(pa.large_string())
    except pa.ArrowException:
        cells = [None if cell is None else str(cell) for cell in values.to_pylist()]
        words = pa.array(cells, pa.large_string())
    return Column(words=words, nominal=pa.types.is_dictionary(kind))


def read_npz(data: bytes) -> Sheet:
    """One matrix, dense or as `scipy.sparse.save_npz` writes it, and any vectors beside it.

    The matrix's columns take their names from the array `feature_names`, or are x1, x2, ...
    """
    arrays = _load(data)
    given = arrays.pop("feature_names", None)
    if {"format", "shape", "data"} <= arrays.keys():
        arrays = {k: v for k, v in arrays.items() if k not in _SPARSE_PARTS and v.ndim}
        limits.check_matrix("the matrix", 0, int(np.load(io.BytesIO(data))["shape"][-1]))
        arrays["X"] = sparse.load_npz(io.BytesIO(data))
    arrays = {name: array for name, array in arrays.items() if array.ndim}
    for name, array in arrays.items():
        if array.ndim > 2 or array.dtype.kind not in "biufUS":
            raise ValueError(
                f"array {name!r} has shape {array.shape} and type {array.dtype}; "
                "only vectors and matrices of real numbers or text can be read"
            )
    shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    wide = [k for k, array in arrays.items() if array.ndim == 2 and array.shape[1] > 1]
    wide = wide or [k for k, array in arrays.items() if array.ndim == 2 and k.lower() == "x"]
    if len(wide) > 1 or len({array.shape[0] for array in arrays.values()}) != 1:
        raise ValueError(
            "an npz file must hold one matrix and vectors with as many rows, such as X and y; "
            f"this one has {shapes or 'no arrays'}"
        )
    rows = np.arange(next(iter(arrays.values())).shape[0]) + 1
    X = arrays.pop(wide[0]) if wide else np.empty((len(rows), 0))
    limits.check_matrix("the matrix", X.size, X.shape[1])
    names = numbered(X.shape[1]) if given is None else list(map(tidy, given.astype(str).ravel()))
    if len(names) != X.shape[1]:
        raise ValueError(f"there are {len(names)} feature_names for {X.shape[1]} columns")
    names += map(tidy, arrays)
    target = next((name for name in arrays if name.lower() in ("y", "target", "label")), None)
    vectors = [array.ravel() for array in arrays.values()]
    if not sparse.issparse(X):
        return Sheet(names, rows, [_from_numpy(v) for v in [*X.T, *vectors]], target=target)
    if text := [name for name, array in arrays.items() if array.dtype.kind in "US"]:
        raise ValueError(f"the vectors beside a sparse matrix must be numbers; see {listed(text)}")
    blocks = [X, *(sparse.csr_matrix(vector[:, None].astype(float)) for vector in vectors)]
    matrix = sparse.csr_matrix(sparse.hstack(blocks), dtype=float)
    return Sheet(names, rows, matrix=matrix, target=target)


def _load(data: bytes) -> dict[str, Any]:
    arrays = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError as error:
                raise ValueError(
                    f"array {name!r} cannot be read ({error}); save numbers as float and text "
                    "as str, and a sparse matrix as scipy.sparse.save_npz does"
                ) from None
    return arrays


def _from_numpy(values: np.ndarray) -> Column:
    if values.dtype.kind in "US":
        return Column(words=pa.array(values.astype(str).tolist(), pa.large_string()))
    return Column(values.astype(float))
