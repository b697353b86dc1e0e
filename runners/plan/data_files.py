"""The files that a sweep's cases name. The driver reads each once, and sends its rows to trials."""

import os
from dataclasses import dataclass, field, fields
from typing import Any

from admmbda.datasets.npz import Benchmark, read_npz
from admmbda.tables import ReadOptions, Table, read_table
from admmbda.tables.options import Roles
from runners.config.job import READER_KEY, CaseConfig
from runners.config.trees import Config
from runners.errors import SweepError
from runners.store.provenance import digest
from runners.trial.data import CLASSIFIER_LOSSES

FileData = Table | Benchmark
"""What `problem=file` and `problem=npz` read."""

_SPLIT_KEYS = ("val_fraction", "test_fraction")
_READING_KEYS = tuple(option.name for option in fields(ReadOptions))
_LOSS_FOR_COLUMN_KEY = {
    "event": "cox",
    "event_value": "cox",
    "strata": "cox",
    "exposure": "poisson",
}
"""The keys that name a table's special columns, and the loss that each needs."""
_LOSSES_WITH_THEIR_OWN_TARGET = (*CLASSIFIER_LOSSES, "cox", "multitask")
_SEVERAL_TARGETS = (
    "model=multitask needs several targets: write problem.target=A,B or, under -m, "
    "\"problem.target='A,B'\""
)


@dataclass
class DataFiles:
    """The files read so far. `notes` tell the user how they were read."""

    notes: list[str] = field(default_factory=list)
    _rows: dict[str, FileData] = field(default_factory=dict)

    def data_for(self, case: CaseConfig) -> FileData:
        """The rows of the case's file. Its loss decides what the target must be."""
        keys = case.problem.arguments
        _check_keys(keys, case.problem.name)
        path = os.path.expanduser(keys["path"])
        loss = case.loss_name
        if READER_KEY not in keys:
            _check_columns_suit_loss(keys, loss)
        how_read = {key: value for key, value in keys.items() if key not in _SPLIT_KEYS}
        identity = digest(how_read, loss if loss in _LOSSES_WITH_THEIR_OWN_TARGET else None)
        if identity not in self._rows:
            read = _read_arrays if READER_KEY in keys else _read_table
            try:
                self._rows[identity], notes = read(path, keys, loss)
            except (ValueError, OSError) as error:
                raise SweepError(str(error)) from None
            self.notes += (f"{os.path.basename(path)}: {note}" for note in notes)
        return self._rows[identity]

    def by_digest(self) -> dict[str, FileData]:
        """All the rows that were read, under the hash by which jobs name them."""
        return {rows.digest: rows for rows in self._rows.values()}


def _check_keys(keys: Config, problem_name: str) -> None:
    if "path" not in keys:
        raise SweepError(f"problem={problem_name} has neither a _target_ nor a path")
    required = {"path", "target", *_SPLIT_KEYS}
    optional = {READER_KEY} if READER_KEY in keys else {*_READING_KEYS, *_LOSS_FOR_COLUMN_KEY}
    if unknown := keys.keys() - required - optional:
        raise SweepError(f"problem.{min(unknown)} is not a key of a file")
    if missing := required - keys.keys():
        raise SweepError(f"problem.{min(missing)} is needed")


def _check_columns_suit_loss(keys: Config, loss: str | None) -> None:
    for key, needed_loss in _LOSS_FOR_COLUMN_KEY.items():
        if key in keys and loss != needed_loss:
            raise SweepError(f"problem.{key} needs model={needed_loss}")
    if loss == "cox" and "event" not in keys:
        raise SweepError(
            "model=cox needs problem.event, the column that tells events from censored rows; "
            "problem.target is the column of times"
        )


def _read_arrays(path: str, keys: Config, loss: str | None) -> tuple[FileData, tuple[str, ...]]:
    arrays = read_npz(path, keys["target"], loss)
    return arrays, arrays.target.notes


def _read_table(path: str, keys: Config, loss: str | None) -> tuple[FileData, tuple[str, ...]]:
    try:
        options = ReadOptions(**{key: keys[key] for key in _READING_KEYS if key in keys})
    except (ValueError, TypeError) as error:
        raise ValueError(f"problem.{error}") from None
    target = None if keys["target"] is None else ",".join(_as_texts(keys["target"]))
    try:
        table = read_table(path, target, options, prefix="problem.", roles=_roles(keys, loss))
    except ValueError as error:
        if loss == "multitask" and str(target).startswith("["):  # typed as a list, and read as text
            raise ValueError(f"{error}\n{_SEVERAL_TARGETS}") from None
        raise
    if loss == "multitask" and not table.targets:
        raise ValueError(_SEVERAL_TARGETS)
    return table, (*table.notes, *table.warnings)


def _roles(keys: Config, loss: str | None) -> Roles:
    """What the columns are for, as `admmbda fit` would take them."""
    target_is_classes = None  # words are then classes, and numbers are numbers
    if loss in CLASSIFIER_LOSSES:
        target_is_classes = True
    elif "event" in keys or "exposure" in keys:
        target_is_classes = False
    return Roles(
        classes=target_is_classes,
        several=True,
        event=keys.get("event"),
        event_values=_as_texts(keys.get("event_value", [])),
        strata=keys.get("strata"),
        exposure=keys.get("exposure"),
    )


def _as_texts(one_or_several: Any) -> tuple[str, ...]:
    values = one_or_several if isinstance(one_or_several, list) else [one_or_several]
    return tuple(map(str, values))
