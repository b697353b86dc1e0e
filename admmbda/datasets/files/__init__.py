"""Users' own tables: one reader for every format, and a preparation learnt from training rows.

Data goes one way: `source` (bytes) -> `formats` (a `Sheet` of cells) -> `reader` (a typed `Table`)
-> `preparation` (a standardised matrix) -> `model` (a formula in the file's own units).
"""

from admmbda.datasets.files.options import ReadOptions
from admmbda.datasets.files.preparation import partition
from admmbda.datasets.files.reader import read_table
from admmbda.datasets.files.table import Table

__all__ = ["ReadOptions", "Table", "partition", "read_table"]
