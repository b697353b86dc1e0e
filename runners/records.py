"""What a sweep stores: plain data, written by the runner and read by the report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admmbda.arrays import Floats

OK, NOT_CONVERGED, FAILED = "ok", "not_converged", "failed"
HALF_MSE = "half the mean squared error"
FIGURES = (
    *("time_s", "val_err", "test_err", "nnz", "gap"),
    *("floor_err", "mean_err", "precision", "recall"),
)
"""The fields of a trial that are measurements."""
STEPS = ("admm_steps", "direct_steps", "evaluations")


@dataclass(frozen=True, slots=True)
class Trial:
    """The outcome of one method on one seed of one case. A failed trial has no figures.

    A case is everything but the method and the seed. `case` is its label within the sweep, and
    `case_id` a hash of its settings that also tells the cases of different sweeps apart. `variant`
    names the method's settings where the sweep varies them.
    """

    job: str
    case: str
    case_id: str
    problem: str
    model: str
    noise: str
    loss: str
    penalty: str
    method: str
    variant: str
    seed: int
    status: str
    error: str = ""
    time_s: float | None = None
    val_err: float | None = None
    test_err: float | None = None
    nnz: int | None = None
    gap: float | None = None
    floor_err: float | None = None
    """The test error of the true coefficients, where they are known."""
    mean_err: float | None = None
    """The test error of the best constant: the training mean, or for a quantile, that quantile."""
    precision: float | None = None
    recall: float | None = None
    n_hyperparameters: int | None = None
    short_solves: int | None = None
    """How many lower-level solves stopped short, at any λ that the method tried."""
    lam: tuple[float, ...] = ()
    lam_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    edges: tuple[str, ...] = ()
    data_hash: str = ""
    host: str = ""
    started_ms: int = 0
    measure: str = HALF_MSE
    """What the test errors are."""
    val_measure: str = ""
    """What the validation error is; empty in format 1, where the config's criterion says it."""
    admm_steps: int | None = None
    direct_steps: int | None = None
    """The solver's steps of each kind, over the whole trial."""
    closing_times: tuple[float, ...] = ()
    closing_errors: tuple[float, ...] = ()
    """The steps that time to quality needs. Before format 3, only the history has them."""
    evaluations: int | None = None
    """How many λ the method solved at: those of its history, lost races and inner folds."""
    concordance: float | None = None
    """Harrell's C on the test rows, for a Cox model."""


@dataclass(frozen=True)
class History:
    """A row for each λ that a method tried. Row `chosen` is the one it kept."""

    time_s: Floats
    lam: Floats
    val_err: Floats
    test_err: Floats
    chosen: int
    extras: dict[str, Floats] = field(default_factory=dict)
    """A method's own measures, NaN at the steps that lack them."""
    evaluations: Floats | None = None
    """How many the method had used by each step; unknown before format 4."""

    @property
    def counts(self) -> Floats:
        """The evaluations, or where they are unknown, the number of steps."""
        return np.arange(1.0, len(self.lam) + 1) if self.evaluations is None else self.evaluations


@dataclass(frozen=True)
class Detail:
    """The bulky part of a trial, loaded on demand.

    With several outputs, the coefficients have a column and the intercept an entry for each. Λ is
    the box from `lam_low` to `lam_high`, before a method extends it.
    """

    coef: Floats
    intercept: Floats | float
    coef_true: Floats | None
    lam_low: Floats
    lam_high: Floats
    history: History


@dataclass(frozen=True)
class Result:
    """All that a trial produced. A failed one has a traceback in place of its detail."""

    trial: Trial
    detail: Detail | None = None
    traceback: str = ""
    hardware: str = ""
    output: str = ""
    """What the trial printed, and its warnings."""
    imports: dict[str, list[str]] = field(default_factory=dict)
    """The path and hash of each of the user's modules that it loaded, and its job's key lacks."""


@dataclass(frozen=True)
class Experiment:
    """What a file in conf/experiment says about itself. `paper` holds the paper's printed rows."""

    name: str = ""
    title: str = ""
    description: str = ""
    versus: str = ""
    paper: list[dict[str, Any]] = field(default_factory=list)
    reference: str = ""
    """The method that the report is about, if the sweep names one."""
    display_names: dict[str, str] = field(default_factory=dict)
    """Of methods and data sets."""


@dataclass(frozen=True)
class Provenance:
    """What it takes to repeat a sweep. `hardware` describes each host that ran trials."""

    command: str = ""
    started: str = ""
    git_commit: str = ""
    code_hash: str = ""
    data_hash: str = ""
    packages: dict[str, str] = field(default_factory=dict)
    hardware: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class SweepRecord:
    """A sweep. `configs[trial.job]` is a trial's resolved config.

    `detail(trial)` reads from disk or MLflow each time, and gives None for a failed trial.
    """

    id: str
    name: str
    configs: dict[str, dict[str, Any]]
    provenance: Provenance
    experiment: Experiment
    trials: list[Trial]
    detail: Callable[[Trial], Detail | None]
