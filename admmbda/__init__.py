"""Choose the penalties of a sparse regression by bilevel descent."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from admmbda.common.prox import ProxJacobian
    from admmbda.criteria import Criterion
    from admmbda.estimator import BilevelClassifier, BilevelCox, BilevelRegressor
    from admmbda.exceptions import DataWarning, EdgeWarning
    from admmbda.losses import Loss
    from admmbda.penalties import Penalty, SourceElasticNet, SparseGroup, WeightedL1
    from admmbda.problem.single import solve

__version__ = "0.3.0"
__all__ = [
    "BilevelClassifier",
    "BilevelCox",
    "BilevelRegressor",
    "Criterion",
    "DataWarning",
    "EdgeWarning",
    "Loss",
    "Penalty",
    "ProxJacobian",
    "SourceElasticNet",
    "SparseGroup",
    "WeightedL1",
    "solve",
]

# Names load on first use, so that `admmbda --help` does not wait for Numba and scikit-learn.
_HOME = {
    "BilevelClassifier": "estimator",
    "BilevelCox": "estimator",
    "BilevelRegressor": "estimator",
    "Criterion": "criteria",
    "DataWarning": "exceptions",
    "EdgeWarning": "exceptions",
    "Loss": "losses",
    "Penalty": "penalties",
    "ProxJacobian": "common.prox",
    "SourceElasticNet": "penalties",
    "SparseGroup": "penalties",
    "WeightedL1": "penalties",
    "solve": "problem.single",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'admmbda' has no attribute {name!r}")
    return getattr(import_module(f"admmbda.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
