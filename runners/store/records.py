"""What a sweep stores: plain data, written by the runner and read by the report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admmbda.arrays import Floats

OK = "ok"
NOT_CONVERGED = "not_converged"
FAILED = "failed"
HALF_MSE = "half the mean squared error"

MEASUREMENTS = (
    *("time_s", "val_err", "test_err", "nnz", "gap"),
    *("floor_err", "mean_err", "precision", "recall"),
)
"""The fields of a trial that measure its model and its time."""
COUNTS = ("admm_steps", "direct_steps", "evaluations")
"""The fields that count a method's work."""
SCORES = ("concordance", "accuracy", "auc")
"""The fields that score some kinds of model on the test rows. Higher is better."""


@dataclass(frozen=True, slots=True)
class Trial:
    """The outcome of one method on one seed of one case. A failed trial has no measurements.

    A case is everything but the method and the seed. `case` is its label within the sweep, and
    `case_id` is a hash of its settings that also tells the cases of different sweeps apart. A job
    is a method on a case, and `job` is its key. `variant` names the method's settings where the
    sweep varies them. docs/sweep.md explains the other fields, as the columns of results.csv.

    A new field needs a default and a new `codec.FORMAT`. Listing it in `MEASUREMENTS`, `COUNTS` or
    `SCORES` puts it into results.csv and MLflow.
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
    """Why the trial failed; empty otherwise."""
    time_s: float | None = None
    val_err: float | None = None
    test_err: float | None = None
    nnz: int | None = None
    """The number of selected features."""
    gap: float | None = None
    """The relative duality gap of the returned model."""
    floor_err: float | None = None
    """The test error of the true coefficients, where they are known."""
    mean_err: float | None = None
    """The test error of the best constant: the training mean, or for a quantile, that quantile."""
    precision: float | None = None
    recall: float | None = None
    n_hyperparameters: int | None = None
    short_solves: int | None = None
    """The number of solves, at any λ that was tried, that stopped before the tolerance."""
    lam: tuple[float, ...] = ()
    lam_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    edges: tuple[str, ...] = ()
    """A message for each λ that ended on a bound of its range."""
    data_hash: str = ""
    host: str = ""
    started_ms: int = 0
    measure: str = HALF_MSE
    """The name of the test error's criterion, such as "the mean log loss"."""
    val_measure: str = ""
    """The name of the validation error's criterion; empty in format 1."""
    admm_steps: int | None = None
    """The solver's ADMM steps, over the whole trial."""
    direct_steps: int | None = None
    """Its other steps: pivots, sweeps, and Newton and interior-point steps."""
    closing_times: tuple[float, ...] = ()
    """The time of each new best λ within 5 % of the method's final best, for time to quality."""
    closing_errors: tuple[float, ...] = ()
    """The validation errors at those times. Before format 3, only the history has them."""
    evaluations: int | None = None
    """The number of λ at which the method solved, including any given up after some folds."""
    concordance: float | None = None
    """Harrell's C on the test rows, for a Cox model."""
    accuracy: float | None = None
    """A classifier's accuracy on the test rows."""
    auc: float | None = None
    """A classifier's area under the ROC curve on the test rows."""
    metrics: dict[str, float | None] = field(default_factory=dict, hash=False)
    """The user's own metrics, by name. A metric that failed is None."""

    def value(self, name: str) -> Any:
        """The field of this name, or else the user's own metric; None if it has neither."""
        return getattr(self, name) if name in self.__slots__ else self.metrics.get(name)


def user_metric_names(trials: Iterable[Trial]) -> list[str]:
    """The names of the user's own metrics in any of these trials."""
    return list(dict.fromkeys(name for trial in trials for name in trial.metrics))


@dataclass(frozen=True)
class History:
    """The steps of a method. A step is one λ that it tried, and `chosen` is the one it kept."""

    time_s: Floats
    lam: Floats
    val_err: Floats
    test_err: Floats
    chosen: int
    extras: dict[str, Floats] = field(default_factory=dict)
    """A method's own measures, NaN at the steps that lack them."""
    evaluations: Floats | None = None
    """The number of evaluations that the method had used by each step; unknown before format 4."""

    @property
    def evaluation_counts(self) -> Floats:
        """`evaluations` or, where those are unknown, the number of steps so far."""
        return np.arange(1.0, len(self.lam) + 1) if self.evaluations is None else self.evaluations

    @property
    def search_errors(self) -> Floats:
        """The validation errors that the method's own search found, and NaN at the other steps.

        Those others are the solves of `rule=one_se`, which follow the search and cost it no
        evaluation. They say nothing about how well the method searches.
        """
        used_an_evaluation = np.diff(self.evaluation_counts, prepend=0) != 0
        return np.where(used_an_evaluation, self.val_err, np.nan)

    @property
    def best_val_err(self) -> Floats:
        """The lowest validation error that the search had found by each step."""
        return np.fmin.accumulate(self.search_errors)


@dataclass(frozen=True)
class Detail:
    """The bulky part of a trial, loaded on demand.

    With several outputs, the coefficients have a column and the intercept an entry for each.
    `lam_low` and `lam_high` bound the λ that methods search, before any of them extends a bound.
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
    """The path and hash of each user's module that no import statement had revealed beforehand."""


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
    """What the report calls some of the methods and data sets."""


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
