"""Trying each case out in the driver, so that a mistake is refused before any trial starts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from admmbda.common.dataset import Dataset
from admmbda.criteria import SquaredError
from admmbda.losses import Family
from admmbda.penalties import Penalty
from runners.config.combination import Combination
from runners.config.job import CaseConfig, Component
from runners.errors import SweepError, describe_error
from runners.plan.data_files import DataFiles
from runners.store.provenance import digest
from runners.store.records import Trial
from runners.trial.data import arrange_for_model, hash_data, make_data
from runners.trial.metrics import call_metric
from runners.trial.problem import make_loss, make_penalty, make_problem
from runners.trial.scoring import Scorer

_SOLVER_DEFAULTS_OUTSIDE_THE_ID = (
    ("penalty_factor", None),
    ("standardize", False),
    ("rule", "min"),
    ("direct", True),
    ("clip", None),
)
"""Keys that earlier releases lacked. At their defaults they are left out, so old case ids hold."""


@dataclass(frozen=True)
class CheckedCase:
    """A case that has been built once, and is known to work."""

    config: CaseConfig
    data_hash: str
    """A hash of its file, and of its data on the seed that was tried out."""
    file_digest: str | None
    adds_noise: bool
    """Whether its data changes with `noise`."""
    loss: Family
    penalty: Penalty

    @cached_property
    def id(self) -> str:
        """A hash of its config and its data, by which sweeps and releases recognise it."""
        stored = self.config.as_dict()
        solver = {
            key: value
            for key, value in stored["solver"].items()
            if (key, value) not in _SOLVER_DEFAULTS_OUTSIDE_THE_ID
        }
        if solver["criterion"] is None and isinstance(self.loss.default_criterion(), SquaredError):
            solver["criterion"] = "squared"  # as the first release stored its default
        return digest(stored | {"solver": solver}, self.data_hash)


@dataclass
class CaseBuilder:
    """Builds each distinct case once, however many combinations have it."""

    files: DataFiles = field(default_factory=DataFiles)
    _cases: dict[str, CheckedCase] = field(default_factory=dict)
    _adds_noise: dict[str, bool] = field(default_factory=dict)

    def case_of(self, combination: Combination) -> CheckedCase:
        """Raises SweepError if its data, its problem or one of its metrics cannot be made."""
        identity = digest(combination.case.as_dict(), combination.metrics)
        if identity not in self._cases:
            self._cases[identity] = self._build_and_check(combination)
        return self._cases[identity]

    def _build_and_check(self, combination: Combination) -> CheckedCase:
        # Seed 0 gives a case the same id whichever seeds a sweep runs. If the config holds
        # `${seed}`, seed 0 may be invalid, so the sweep's first seed is used.
        seed = combination.seeds[0] if combination.case.depends_on_seed else 0
        config = combination.case.at_seed(seed)
        file_data = self.files.data_for(config) if config.reads_a_file else None
        with _errors_attributed_to(f"problem={config.problem.name}"):
            _check_sizes(config.problem)
            data_as_made = make_data(config, seed, file_data)
            data = arrange_for_model(data_as_made, config)
            _check_test_rows(data)
            rows_hash = hash_data(data)
        with _errors_attributed_to(f"model={config.model.name}"):
            loss = make_loss(config)
        with _errors_attributed_to(f"penalty={config.penalty.name}"):
            penalty = make_penalty(config, data)
        with _errors_attributed_to(f"problem={config.problem.name}"):
            scorer = Scorer.of(data, make_problem(config, data, loss, penalty))
        _check_metrics(combination.metrics, data_as_made, scorer)
        file_digest = None if file_data is None else file_data.digest
        return CheckedCase(
            config=combination.case,
            data_hash=digest(rows_hash, file_digest),
            file_digest=file_digest,
            adds_noise=file_data is None and self._changes_with_noise(config, seed, rows_hash),
            loss=loss,
            penalty=penalty,
        )

    def _changes_with_noise(self, config: CaseConfig, seed: int, rows_hash: str) -> bool:
        """Whether another noise gives other data than that whose hash is `rows_hash`."""
        problem = digest(config.problem.as_dict())
        if problem not in self._adds_noise:
            other = replace(config, noise=Component("LN" if config.noise.name == "GN" else "GN"))
            try:
                other_data = arrange_for_model(make_data(other, seed), other)
                self._adds_noise[problem] = hash_data(other_data) != rows_hash
            except Exception:  # a user's problem need not know every noise
                self._adds_noise[problem] = True
        return self._adds_noise[problem]


@contextmanager
def _errors_attributed_to(override: str) -> Iterator[None]:
    """Turn any exception into a SweepError that names the part of the config at fault."""
    try:
        yield
    except Exception as error:
        raise SweepError(f"{override}: {describe_error(error)}") from None


def _check_sizes(problem: Component) -> None:
    for key in ("n_train", "n_val", "n_test", "n_features"):
        size = problem.arguments.get(key)
        if isinstance(size, int) and size < 1:
            raise ValueError(f"problem.{key} must be 1 or more, not {size}")


def _check_test_rows(data: Dataset) -> None:
    if data.X_test.shape != (len(data.y_test), data.X_train.shape[1]) or not len(data.y_test):
        raise ValueError(f"X_test of shape {data.X_test.shape} does not fit the other arrays")


def _check_metrics(metrics: dict[str, str], data: Dataset, scorer: Scorer) -> None:
    """Call each of the user's metrics on the predictions of a nearly constant model."""
    if not metrics:
        return
    constant = scorer.constant_predictor()
    jitter = np.random.default_rng(0).uniform(0, 1e-3, constant.shape)  # for a correlation, say
    predictions = scorer.predictions(constant + jitter * (np.abs(constant).max() or 1.0))
    for name, import_path in metrics.items():
        if name in (*Trial.__slots__, "trials", "failed"):
            raise SweepError(f"metrics.{name}: the results have a {name} already; use another name")
        try:
            call_metric(import_path, data, predictions)
        except Exception as error:
            raise SweepError(
                f"metrics.{name}={import_path}: {describe_error(error)}. It is called with the "
                "test rows' y and the predictions, which for classes are probabilities"
            ) from None
