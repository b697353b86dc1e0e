"""A table's target as a model takes it. `admmbda fit` and a sweep both go through here."""

from typing import Literal

import numpy as np

from admmbda.arrays import Floats
from admmbda.tables.table import Table


def target_kind(table: Table) -> Literal["numbers", "classes", "targets", "survival"]:
    """What the table's y holds."""
    if table.events is not None:
        return "survival"
    if table.targets:
        return "targets"
    return "classes" if table.classes else "numbers"


def target_units(table: Table) -> Floats:
    """What each target is divided by for the fit, so that several targets count alike."""
    if not table.targets:
        return np.ones(1)
    varies = np.ptp(table.y, axis=0) > 0
    return np.where(varies, table.y.std(axis=0), 1.0)


def offset_of(table: Table) -> Floats | None:
    """What is added to each row's linear predictor: the log of its exposure, if it has one."""
    return None if table.exposure is None else np.log(table.exposure)


def fold_labels(table: Table) -> Floats | None:
    """The labels that every fold should get its share of, as the target's model family says."""
    from admmbda.losses import as_loss  # loads Numba, which reading a table does not need

    families = {"classes": "logistic", "survival": "cox"}
    return as_loss(families.get(target_kind(table), "squared")).fold_labels(table.y)
