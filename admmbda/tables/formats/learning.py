"""The text formats of machine learning: LIBSVM and ARFF."""

import io
import re

import arff
import numpy as np
import pyarrow as pa
from scipy import sparse

from admmbda.tables import limits
from admmbda.tables.names import listed, tidy
from admmbda.tables.sheet import Column, Sheet, numbered

_ATTRIBUTE = re.compile(
    r"""^[ \t]*@attribute\s+('.*'|".*"|\S+)[ \t]+(numeric|real|integer|date)\b.*$""",
    re.IGNORECASE | re.MULTILINE,
)


def read_libsvm(data: bytes) -> Sheet:
    """A sparse table whose columns are `label` and, for each index i, `xi`."""
    from sklearn.datasets import load_svmlight_file

    limits.check_matrix("the table", data.count(b":"), 0)
    try:
        X, y = load_svmlight_file(io.BytesIO(data), zero_based=True)
    except (ValueError, OverflowError) as error:
        # The parser names no line, so halve the file until one is left.
        lines, start = data.split(b"\n"), 1
        while len(lines) > 1:
            half = len(lines) // 2
            try:
                load_svmlight_file(io.BytesIO(b"\n".join(lines[:half])), zero_based=True)
                lines, start = lines[half:], start + half
            except (ValueError, OverflowError):
                lines = lines[:half]
        raise ValueError(f"line {start} is not LIBSVM's 'label index:value ...': {error}") from None
    limits.check_matrix("the table", X.nnz, X.shape[1] - 1)
    first = 0 if (X.indices == 0).any() else 1
    rows = [i for i, line in enumerate(io.BytesIO(data), 1) if line.lstrip()[:1] not in b"#"]
    return Sheet(
        ["label", *numbered(X.shape[1] - first, first)],
        np.array(rows),
        matrix=sparse.hstack([sparse.csr_matrix(y[:, None]), X[:, first:]], format="csr"),
        unit="line",
        target="label",
        open_ended=True,
    )


def read_arff(text: str) -> Sheet:
    """A table whose last column is the usual target. It is sparse if its rows are."""
    lines = [line.strip() for line in text.split("\n")]
    start = next((i for i, line in enumerate(lines, 1) if line.lower().startswith("@data")), None)
    if start is None:
        raise ValueError("this ARFF file has no @data line")
    rows = [i for i, line in enumerate(lines[start:], start + 1) if line[:1] not in "%"]
    if not rows:
        raise ValueError("there are no rows after @data")
    head = "\n".join(line.replace("\t", " ") for line in lines[:start])
    body = "\n".join(["", *lines[start:]])
    is_sparse = all(lines[i - 1].startswith("{") for i in rows)
    width = head.lower().count("@attribute")
    limits.check_matrix("the table", body.count(",") if is_sparse else len(rows) * width, width)

    def declare(match: re.Match[str]) -> str:
        # The library cuts the fraction off an integer, has no dates, and names no column for a
        # stray word. Taken as text, the cells go through the same checks as those of a CSV file.
        numeric = is_sparse and match[2].lower() != "date"
        return f"@attribute {match[1]} {'numeric' if numeric else 'string'}"

    try:
        content = arff.loads(
            _ATTRIBUTE.sub(declare, head) + body, return_type=arff.LOD if is_sparse else arff.DENSE
        )
    except arff.ArffException as error:
        raise ValueError(f"this is not valid ARFF: {_describe(error)}") from None
    names = [tidy(name) for name, _ in content["attributes"]]
    kinds = [kind for _, kind in content["attributes"]]
    records = content["data"]
    sheet = Sheet(names, np.array(rows), unit="line", target=names[-1])
    if is_sparse and all(kind == "NUMERIC" for kind in kinds):
        values = np.array([value for record in records for value in record.values()], dtype=float)
        indices = [j for record in records for j in record]
        ends = np.cumsum([0, *map(len, records)])
        matrix = sparse.csr_matrix((values, indices, ends), shape=(len(rows), len(names)))
        return Sheet(names, sheet.rows, matrix=matrix, unit="line", target=names[-1])
    limits.check_matrix("the table", len(rows) * width, width)
    for j, kind in enumerate(kinds):
        nominal = isinstance(kind, list)
        absent = kind[0] if nominal else 0
        cells = [record.get(j, absent) if is_sparse else record[j] for record in records]
        words = pa.array([None if cell is None else str(cell) for cell in cells], pa.large_string())
        sheet.columns.append(Column(words=words, nominal=nominal))
    return sheet


def _describe(error: arff.ArffException) -> str:
    try:
        return str(error)
    except (TypeError, ValueError):  # The library formats the user's own text with `%`.
        return f"line {error.line}: {listed([error.message])}"
