"""A file's rows once every column has a type."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.tables.names import counted_off

_OPTIONAL = ("weights", "subjects", "times", "events", "strata", "exposure")


@dataclass(frozen=True)
class Table:
    """Numeric columns (dense or CSR; NaN is missing), text columns ("" is missing) and a target.

    `rows` are the rows' numbers in the file, each a `unit`; `width` is its count of columns, used
    or not; and `notes` tell the user how it was read. Nothing has been learnt from the values yet.
    """

    names: list[str]
    numbers: Matrix
    text: dict[str, np.ndarray]
    target: str
    y: Floats
    rows: Indices
    unit: str = "row"
    width: int = 0
    degree: int = 1
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    """The labels that y's 0, 1, … stand for, if it holds classes."""
    targets: tuple[str, ...] = ()
    """The names of y's columns, if there are several targets."""
    weights: Floats | None = None
    subjects: Floats | None = None
    times: Floats | None = None
    events: Floats | None = None
    strata: Floats | None = None
    exposure: Floats | None = None
    aside: dict[str, tuple[str, list[str]]] = field(default_factory=dict)
    """For each of those six, its column's name, and any labels that its numbers stand for."""
    dated: bool = False
    """Whether `times` are days since 1970."""
    origins: dict[str, str] = field(default_factory=dict)
    """For each part of a date, the column that it was made from."""
    date_orders: dict[str, str | None] = field(default_factory=dict)
    percentages: frozenset[str] = frozenset()
    stripped: tuple[str, ...] = ()
    na_values: dict[str, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, where: np.ndarray) -> str:
        """Where some rows are in the file."""
        return counted_off(self.unit, self.rows[where].tolist())

    def take(self, which: np.ndarray) -> "Table":
        """These rows alone."""
        text = {name: cells[which] for name, cells in self.text.items()}
        rowwise = {name: getattr(self, name) for name in ("numbers", "y", "rows", *_OPTIONAL)}
        taken = {name: values[which] for name, values in rowwise.items() if values is not None}
        return replace(self, text=text, **taken)

    @cached_property
    def digest(self) -> str:
        """A hash of all that a fit depends on, however the file was saved."""
        text = {name: cells.tolist() for name, cells in self.text.items()}
        head = [self.names, self.target, self.degree, self.numbers.shape, text]
        digest = hashlib.sha256(json.dumps(head).encode())
        X = self.numbers
        extras = [part for name in _OPTIONAL if (part := getattr(self, name)) is not None]
        stored = [X.data, X.indices, X.indptr] if sparse.issparse(X) else [X]
        for part in [self.y, *extras, *stored]:
            digest.update(np.ascontiguousarray(part, dtype="<f8").data)
        return digest.hexdigest()
