"""Another path to `admmbda.tables`, which released programs import."""

from admmbda.tables import ReadOptions, Table, partition, read_table

__all__ = ["ReadOptions", "Table", "partition", "read_table"]
