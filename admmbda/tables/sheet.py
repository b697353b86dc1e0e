"""What every format is read into: named columns of cells, not yet typed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.tables.names import counted_off


@dataclass(frozen=True)
class Column:
    """Cells that the file stores as numbers (NaN elsewhere), as text (null elsewhere), or both.

    `nominal` says that the file itself declares them to be categories.
    """

    numbers: Floats | None = None
    words: pa.Array | None = None
    nominal: bool = False

    def take(self, mask: np.ndarray) -> "Column":
        words = None if self.words is None else self.words.filter(pa.array(mask))
        return Column(None if self.numbers is None else self.numbers[mask], words, self.nominal)

    def verbatim(self) -> list[str]:
        """The cells as they were written."""
        words = [] if self.words is None else self.words.to_pylist()
        numbers = map(label, () if self.numbers is None else self.numbers)
        return [word or number for word, number in zip_longest(words, numbers, fillvalue="")]


@dataclass(frozen=True)
class Sheet:
    """`columns`, or for sparse formats one CSR `matrix`. `rows` are numbered as the user sees them.

    `target` is the column that the format sets apart, if any. Where `open_ended`, a column that
    the file never mentions is all zeros. `point_is_usual` says that 1.234 is not in doubt.
    """

    names: list[str]
    rows: Indices
    columns: list[Column] = field(default_factory=list)
    matrix: Matrix | None = None
    unit: str = "row"
    target: str | None = None
    open_ended: bool = False
    point_is_usual: bool = True
    unnamed: bool = False
    """Whether the file has no header, so that its columns go by position."""
    na_values: dict[str, list[str]] = field(default_factory=dict)
    """The user's words for a missing value, by column; those under "" hold for every column."""

    def sparse_column(self, j: int) -> Floats | None:
        """Its values, zeros included; None unless the format is sparse."""
        return None if self.matrix is None else self.matrix[:, [j]].toarray().ravel()

    def place(self, where: np.ndarray) -> str:
        """Such as "lines 4, 9", for a mask or the positions of some rows."""
        return counted_off(self.unit, self.rows[where].tolist())

    def without(self, rows: Sequence[int]) -> "Sheet":
        """The sheet less the rows with these numbers."""
        if not rows:
            return self
        if absent := sorted(set(rows) - set(self.rows.tolist())):
            raise ValueError(f"there is no data to skip on {counted_off(self.unit, absent)}")
        kept = ~np.isin(self.rows, rows)
        if not kept.any():
            raise ValueError("every row is skipped")
        columns = [column.take(kept) for column in self.columns]
        matrix = None if self.matrix is None else self.matrix[kept]
        return replace(self, rows=self.rows[kept], columns=columns, matrix=matrix)


def label(number: float) -> str:
    """A number as text: 3 rather than 3.0, and nothing for NaN."""
    return "" if np.isnan(number) else repr(float(number) + 0.0).removesuffix(".0")


def numbered(count: int, first: int = 1) -> list[str]:
    """Names for columns that have none."""
    return [f"x{j}" for j in range(first, first + count)]
