"""The model that the options ask for, as an estimator of a table's prepared features."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import admmbda
from admmbda.arrays import Floats
from admmbda.cli.arguments import given
from admmbda.cli.targets import Numbers, kind_of
from admmbda.penalties import SourceElasticNet
from admmbda.penalties.group_lasso import GroupLasso
from admmbda.tables.names import Names, listed
from admmbda.tables.preparation import Preparation
from admmbda.tables.saved_model import Factor
from admmbda.tables.table import Table
from admmbda.tables.targets import offset_of, target_units

_PASSED_ON = ("criterion", "adaptive", "tol", "quantile", "clip")
_OTHER = "other"


@dataclass(frozen=True)
class Recipe:
    """`options` go to the estimator as they are. `always` are names that the table has."""

    loss: str = "squared"
    penalty: str = "elastic_net"
    cv: int = 5
    seed: int = 0
    log_target: bool = False
    always: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    several: bool = False

    @property
    def kind(self) -> Numbers:
        return kind_of(self.loss, self.log_target, self.options.get("quantile"), self.several)

    @property
    def link(self) -> str:
        return "log" if self.log_target else self.kind.link

    def given(self, table: Table) -> dict[str, Any]:
        """What `fit` takes beside X. Several targets count alike, whatever their units."""
        y = np.log(table.y) if self.log_target else table.y / target_units(table)
        given = {"y": y, "sample_weight": table.weights}
        if self.loss == "cox":
            given |= {"y": y[:, :2], "strata": y[:, 2]}
        if (offset := offset_of(table)) is not None:
            given["offset"] = offset
        return given

    def estimator(self, table: Table, preparation: Preparation) -> Any:
        options, count = dict(self.options), len(preparation.scale)
        each = (
            []
            if not (self.always or self.sources or self.penalty == "group_lasso")
            else [_columns_of(table, preparation, k) for k in range(count)]
        )
        options["penalty"] = self.penalty
        if self.sources:
            labels = [{_source_of(name, self.sources) for name in names} for names in each]
            options["penalty"] = SourceElasticNet(
                [min(s) if len(s) == 1 else _OTHER for s in labels]
            )
        elif self.penalty == "group_lasso":
            options["penalty"] = GroupLasso([repr(names) for names in each])
        if self.always:
            options["penalty_factor"] = _factors(self.always, each, preparation)
        # A stray value inflates its column's scale, so clipped columns are scaled again.
        options["standardize"] = "clip" in options
        if self.loss == "cox":
            return admmbda.BilevelCox(random_state=self.seed, **options)
        if self.loss == "logistic":
            return admmbda.BilevelClassifier(random_state=self.seed, **options)
        return admmbda.BilevelRegressor(self.loss, random_state=self.seed, **options)


def check_options(arguments: argparse.Namespace) -> None:
    """Refuse what cannot go together, before the file is read."""
    loss, penalty = arguments.loss, arguments.penalty or "elastic_net"
    if arguments.event is None and (arguments.strata is not None or arguments.event_value):
        raise ValueError(f"--{'event-value' if arguments.event_value else 'strata'} needs --event")
    if arguments.event is not None:
        if not arguments.target:
            raise ValueError("--event needs --target, the column of times to an event or censoring")
        _refuse(arguments, "--event", "loss", "log_target", "criterion", "exposure", "grouped")
    if arguments.exposure is not None:
        _refuse(arguments, "--exposure", "log_target", "grouped", loss="poisson")
    if arguments.quantile is not None and loss != "quantile":
        raise ValueError("--quantile needs --loss quantile")
    if arguments.log_target and loss in ("poisson", "logistic"):
        raise ValueError(f"--log-target does not go with --loss {loss}")
    if arguments.sources and penalty != "elastic_net":
        raise ValueError(
            f"--sources gives each an elastic net, and cannot take --penalty {penalty}"
        )
    if arguments.adaptive and (arguments.sources or penalty == "group_lasso"):
        raise ValueError("--adaptive needs --penalty elastic_net or lasso, and no --sources")
    if arguments.subject and arguments.time:
        raise ValueError("give --subject or --time, not both")
    if len(arguments.lambda_range or ()) > (2 if penalty == "elastic_net" else 1):
        raise ValueError("give --lambda-range at most once for each penalty")
    for low, high in arguments.lambda_range or ():
        if low > high:
            raise ValueError(f"--lambda-range {low:g} {high:g}: LOW is above HIGH")


def _refuse(arguments: argparse.Namespace, what: str, *names: str, **only: str) -> None:
    """Refuse the named options, and any value but the `only` one of some others."""
    for name in (*names, *only):
        if (value := getattr(arguments, name)) and value != only.get(name):
            option = "--" + name.replace("_", "-") + f" {value}" * (value is not True)
            raise ValueError(f"{option} does not go with {what}")


def recipe_of(arguments: argparse.Namespace, table: Table) -> Recipe:
    """Raises ValueError if the table does not suit it."""
    implied = {"poisson": arguments.exposure, "cox": arguments.event, "logistic": table.classes}
    loss = arguments.loss or next((name for name, why in implied.items() if why), "squared")
    options = given(arguments, _PASSED_ON)
    if table.targets:
        _refuse(arguments, "several targets", "log_target", "exposure", "grouped")
        _refuse(arguments, "several targets", loss="squared", criterion="squared")
    elif arguments.grouped:
        if len(table.classes) < 3:
            raise ValueError("--grouped needs a target of three or more classes")
        options["grouped"] = True
    if arguments.penalty == "group_lasso" and (table.targets or arguments.grouped):
        _refuse(arguments, "several targets" if table.targets else "--grouped", "penalty")
    if table.classes and (
        loss != "logistic" or arguments.log_target or arguments.criterion == "huber"
    ):
        raise ValueError(
            f"the target {table.target!r} has the classes {listed(table.classes)}, which take "
            "--loss logistic, and neither --log-target nor --criterion huber"
        )
    if ranges := arguments.lambda_range:
        options["lambda_range"] = tuple(ranges[0]) if len(ranges) == 1 else list(map(tuple, ranges))
    options["rule"] = "one_se" if arguments.one_se else "min"
    _check_target(table, loss, arguments.log_target)
    columns = [*table.names, *table.text]
    sources = tuple(dict.fromkeys(p for entry in arguments.sources for p in entry.split(",") if p))
    if idle := set(sources) - {_source_of(name, sources) for name in columns}:
        raise ValueError(
            f"--sources: no column starts with {listed(sorted(idle))}; "
            f"there are {listed(columns, 12)}"
        )
    always = _always(arguments.always, columns, table)
    penalty, cv = arguments.penalty or "elastic_net", arguments.cv or 5
    how = arguments.seed, arguments.log_target, always, sources, options
    return Recipe(loss, penalty, cv, *how, several=bool(table.targets))


def _check_target(table: Table, loss: str, log_target: bool) -> None:
    name = f"the target {table.target!r}"
    if log_target and (wrong := table.y <= 0).any():
        raise ValueError(
            f"--log-target needs values above 0, but {name} has {table.y[wrong][0]:g} on "
            f"{table.place(wrong)}; for counts, use --loss poisson"
        )
    if loss == "poisson" and (wrong := table.y < 0).any():
        raise ValueError(
            f"--loss poisson needs counts, but {name} is negative on {table.place(wrong)}"
        )
    if absent := [label for k, label in enumerate(table.classes) if k not in table.y]:
        left = "only one class" if len(table.classes) == 2 else f"no {listed(absent)}"
        raise ValueError(f"{left} of {name} is left in the rows that are used")
    for target, values in zip(table.targets, table.y.T, strict=False):
        if not np.ptp(values):
            raise ValueError(f"the target {target!r} is constant; leave it out of --target")


def _always(entries: Sequence[str], columns: list[str], table: Table) -> tuple[str, ...]:
    """A date stands for all its parts."""
    known = [*columns, *dict.fromkeys(table.origins.values())]
    try:
        chosen = {known[j] for j in Names(known).every(entries)}
    except ValueError as error:
        raise ValueError(f"--always: among the features, {error}") from None
    always = tuple(name for name in columns if {name, table.origins.get(name)} & chosen)
    if len(always) == len(columns) and table.degree == 1:
        raise ValueError("--always names every column, which leaves nothing to select")
    return always


def _source_of(column: str, prefixes: Sequence[str]) -> str:
    matching = (prefix for prefix in prefixes if column.startswith(prefix))
    return max(matching, key=len, default=_OTHER)


def _columns_of(table: Table, preparation: Preparation, feature: int) -> list[str]:
    parts = preparation.factors(feature)
    return [parts[0]] if isinstance(parts, tuple) else [table.names[j] for j in parts]


def feature_name(table: Table, preparation: Preparation, feature: int) -> str:
    """In the file's own words."""
    if isinstance(parts := preparation.factors(feature), tuple):
        return str(Factor(*parts))
    return " * ".join(table.names[j] for j in parts)


def _factors(always: Sequence[str], each: list[list[str]], preparation: Preparation) -> Floats:
    """Zero for those columns. A text column's commonest level is left as the baseline."""
    factors = np.array([float(len(names) > 1 or names[0] not in always) for names in each])
    first = len(each) - len(preparation.indicators)
    for name, shares in preparation.shares.items():
        if name in always and len(shares) > 2:
            factors[
                first + preparation.indicators.index((name, max(shares, key=shares.__getitem__)))
            ] = 1.0
    return factors
