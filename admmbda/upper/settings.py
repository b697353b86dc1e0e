"""What can be set for each method. Importing this loads no solver and no search library."""

from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral, Real

_SAMPLERS = {"tpe": None, "cmaes": "cmaes", "gp": "torch", "qmc": None}
"""Optuna's, each with the package that it needs besides."""


def _require(settings: object, name: str, low: float, high: float = float("inf")) -> None:
    """The field must be None, or a number strictly between low and high."""
    value = getattr(settings, name)
    whole = name in ("max_steps", "inner_steps", "points", "trials")
    kind, words = (Integral, "a whole number") if whole else (Real, "a number")
    if value is not None and not (isinstance(value, kind) and low < float(value) < high):
        limits = f"above {low:g}" + (f" and below {high:g}" if high < float("inf") else "")
        raise ValueError(f"{name} must be {words} {limits}, not {value!r}")


@dataclass(frozen=True)
class DescentSettings:
    """`admm_bda` and `admm_bda_adaptive`."""

    max_steps: int = 30
    """The most hypergradient steps."""
    step_tol: float = 0.02
    """Stop when a step in log λ is shorter, or promises less than a fifth of this relative gain."""
    mu: float = 0.5
    """The weight of the validation step in the aggregation."""

    def __post_init__(self) -> None:
        _require(self, "max_steps", 0)
        _require(self, "step_tol", 0)
        _require(self, "mu", 0, 1)


@dataclass(frozen=True)
class UnrolledSettings(DescentSettings):
    """`pgm_bda`, and what `admm_bda_paper` shares with it."""

    step_tol: float = 0.05
    """Stop when a step in log λ is shorter than this."""
    inner_steps: int = 150
    """J: the aggregated steps at each λ."""
    alpha: float = 0.7
    """The first step in log λ; it is halved whenever the direction turns."""
    s: float = 0.1
    """The validation step, as a fraction of its bound σζ / L_F."""
    stop: str = "step"
    """`step` stops on `step_tol`; `paper` when min(ResErr, RelErr) ≤ 1e-4."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "inner_steps", 0)
        _require(self, "alpha", 0)
        _require(self, "s", 0, 1)
        if self.stop not in ("step", "paper"):
            raise ValueError(f"stop must be step or paper, not {self.stop!r}")


@dataclass(frozen=True)
class PaperSettings(UnrolledSettings):
    """`admm_bda_paper`."""

    sigma: float | None = None
    """The ADMM penalty; None follows the data's scale."""
    zeta: float | None = None
    """S_x = ζI − AᵀA; it must exceed ‖A‖₂², and None is 1.01 times that."""
    eta: float = 1e-10
    """S_y = ηI."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "sigma", 0)
        _require(self, "zeta", 0)
        if self.eta != 0:
            _require(self, "eta", 0)


@dataclass(frozen=True)
class GridSettings:
    """`grid`."""

    points: int | None = None
    """Points along each shared λ. None uses up the budget, and without a budget it means 10."""

    def __post_init__(self) -> None:
        _require(self, "points", 1)


@dataclass(frozen=True)
class SearchSettings:
    """`random`, `tpe`, `nelder_mead` and `lbfgs`, and what `optuna` shares with them."""

    trials: int | None = None
    """None uses up the budget. Without a budget it means 30 for the squared loss and 50 for
    others, as in the paper, and 100 for many λ."""

    def __post_init__(self) -> None:
        _require(self, "trials", 0)


@dataclass(frozen=True)
class OptunaSettings(SearchSettings):
    """`optuna`."""

    sampler: str = "tpe"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sampler not in _SAMPLERS:
            raise ValueError(f"sampler must be one of {', '.join(_SAMPLERS)}, not {self.sampler!r}")
        if (package := _SAMPLERS[self.sampler]) and find_spec(package) is None:
            raise ValueError(
                f"sampler={self.sampler} needs the package {package}: pip install {package}"
            )
