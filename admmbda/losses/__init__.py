"""Losses, and the data fits that they make with a target and its weights."""

from typing import Any

from admmbda.losses.cox import Cox
from admmbda.losses.family import DataFit, Family, Structure
from admmbda.losses.likelihoods import Logistic, Poisson
from admmbda.losses.multinomial import Multinomial
from admmbda.losses.norms import L1, L2, Linf, Quantile, Squared
from admmbda.losses.residual import Loss

__all__ = [
    "L1",
    "L2",
    "Cox",
    "DataFit",
    "Family",
    "Linf",
    "Logistic",
    "Loss",
    "Multinomial",
    "Poisson",
    "Quantile",
    "Squared",
    "Structure",
    "as_loss",
]

LOSSES: dict[str, type[Family]] = {
    "squared": Squared,
    "l1": L1,
    "l2": L2,
    "linf": Linf,
    "quantile": Quantile,
    "poisson": Poisson,
    "logistic": Logistic,
    "multinomial": Multinomial,
    "cox": Cox,
}


def as_loss(loss: str | Family, quantile: Any = None) -> Family:
    """The loss of that name, or the object itself."""
    if quantile is not None:
        if not (isinstance(loss, str) and loss == "quantile"):
            raise ValueError(f"quantile={quantile!r} needs loss='quantile', not {loss!r}")
        return Quantile(quantile)
    if isinstance(loss, Family):
        loss.check_structure()
        return loss
    if isinstance(loss, str) and loss in LOSSES:
        return LOSSES[loss]()
    raise ValueError(f"loss must be one of {', '.join(LOSSES)} or a Loss, not {loss!r}")
