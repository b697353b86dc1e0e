"""Users' own tables: one reader for every format, and a preparation learnt from training rows.

Data goes one way: `source` (bytes) -> `formats` (a `Sheet` of cells) -> `reader` or `new_rows` (a
typed `Table`) -> `preparation` (a standardised matrix) -> `saved_model` (a formula in the file's
units), which `model_file` writes and reads.
"""

from admmbda.tables.options import ReadOptions
from admmbda.tables.preparation import partition
from admmbda.tables.reader import read_table
from admmbda.tables.table import Table

__all__ = ["ReadOptions", "Table", "partition", "read_table"]
