"""The files that a sweep's cases name. The driver reads each once."""

import os
from dataclasses import dataclass, field, fields

from admmbda.datasets.npz import Benchmark, read_npz
from admmbda.tables import ReadOptions, Table, read_table
from admmbda.tables.options import Roles
from runners.errors import SweepError
from runners.provenance import digest
from runners.rows import CLASSIFIERS
from runners.trees import Config

Rows = Table | Benchmark
_SPLIT = ("val_fraction", "test_fraction")
_ARRAYS_ONLY = ("cox", "multitask")


@dataclass
class DataFiles:
    """`notes` tell the user how they were read."""

    read: dict[str, Rows] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def rows_of(self, keys: Config, loss: str | None) -> Rows:
        """`keys` are the problem's. The loss decides what the target must be."""
        if "path" not in keys:
            raise SweepError(f"problem={keys['name']} has neither a _target_ nor a path")
        own = ["_reader_"] if "_reader_" in keys else [each.name for each in fields(ReadOptions)]
        for key in keys.keys() - {*own, "name", "path", "target", *_SPLIT}:
            raise SweepError(f"problem.{key} is not a key of a file")
        for key in {"target", *_SPLIT} - keys.keys():
            raise SweepError(f"problem.{key} is needed")
        options = {name: keys[name] for name in own if name in keys}
        path, target = os.path.expanduser(keys["path"]), keys["target"]
        kind = loss if "_reader_" in keys or loss in (*CLASSIFIERS, *_ARRAYS_ONLY) else None
        if (reading := digest(path, target, options, kind)) not in self.read:
            try:
                self.read[reading], notes = _read(path, target, options, loss)
            except (ValueError, OSError) as error:
                raise SweepError(str(error)) from None
            self.notes += (f"{os.path.basename(path)}: {note}" for note in notes)
        return self.read[reading]


def _read(
    path: str, target: str | None, keys: Config, loss: str | None
) -> tuple[Rows, tuple[str, ...]]:
    if "_reader_" in keys:
        arrays = read_npz(path, target, loss)
        return arrays, arrays.target.notes
    if loss in _ARRAYS_ONLY:
        raise ValueError(
            f"problem=file reads one target column, and model={loss} needs more: use problem=npz"
        )
    try:
        options = ReadOptions(**keys)
    except (ValueError, TypeError) as error:
        raise ValueError(f"problem.{error}") from None
    roles = Roles(classes=loss in CLASSIFIERS or None, several=loss == "multinomial")
    table = read_table(path, target, options, prefix="problem.", roles=roles)
    return table, (*table.notes, *table.warnings)
