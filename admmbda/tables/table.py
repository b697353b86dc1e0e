"""A file's rows once every column has a type."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.tables.names import counted_off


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

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, where: np.ndarray) -> str:
        """Where some rows are in the file."""
        return counted_off(self.unit, self.rows[where].tolist())

    def take(self, which: np.ndarray) -> "Table":
        """These rows alone."""
        text = {name: cells[which] for name, cells in self.text.items()}
        return replace(
            self, numbers=self.numbers[which], text=text, y=self.y[which], rows=self.rows[which]
        )

    @cached_property
    def digest(self) -> str:
        """A hash of all that a fit depends on, however the file was saved."""
        text = {name: cells.tolist() for name, cells in self.text.items()}
        head = [self.names, self.target, self.degree, self.numbers.shape, text]
        digest = hashlib.sha256(json.dumps(head).encode())
        X = self.numbers
        for part in [self.y, *([X.data, X.indices, X.indptr] if sparse.issparse(X) else [X])]:
            digest.update(np.ascontiguousarray(part, dtype="<f8").data)
        return digest.hexdigest()
