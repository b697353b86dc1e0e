"""Penalties Σ λ_i R_i(x), with any number of λ."""

from admmbda.penalties.base import Penalty
from admmbda.penalties.groups import SparseGroup
from admmbda.penalties.separable import ElasticNet, Lasso, Separable, WeightedL1
from admmbda.penalties.sources import SourceElasticNet
from admmbda.penalties.terms import Terms

__all__ = [
    "ElasticNet",
    "Lasso",
    "Penalty",
    "Separable",
    "SourceElasticNet",
    "SparseGroup",
    "Terms",
    "WeightedL1",
    "as_penalty",
]

_NAMED: dict[str, type[Penalty]] = {"elastic_net": ElasticNet, "lasso": Lasso}


def as_penalty(penalty: str | Penalty) -> Penalty:
    """The penalty of that name, or the object itself."""
    if isinstance(penalty, Penalty):
        return penalty
    if isinstance(penalty, str) and penalty == "l1":  # the name by which scikit-learn knows a lasso
        return Lasso()
    if isinstance(penalty, str) and penalty in _NAMED:
        return _NAMED[penalty]()
    raise ValueError(
        f"penalty must be one of {', '.join(_NAMED)} or a Penalty such as WeightedL1(), "
        f"not {penalty!r}"
    )
