"""Where the interior-point method applies, and what it costs: pivots and working sets ask."""

import numpy as np

from admmbda.losses import Linf, Structure
from admmbda.lower.block import Block
from admmbda.lower.settings import BLAS_SPEEDUP, CALL_COST, LARGEST_FACTOR, ROUGH

TYPICAL_STEPS = 18
"""What a solve takes, whatever its size."""
_CONE_COST = 300
"""What NumPy's passes over the cones cost in a step, for each of them."""


def accepts(block: Block) -> bool:
    terms, m = block.terms, block.training.design.m
    if terms is None or block.fit.structure not in (
        Structure.PIECEWISE_LINEAR,
        Structure.EUCLIDEAN,
    ):
        return False
    bounded = np.isfinite(terms.low).any() or np.isfinite(terms.high).any()
    return min(block.k, m) <= 2 * LARGEST_FACTOR and not bounded


def step_cost(block: Block, k: int) -> float:
    """What a step would cost if the block had k columns."""
    m = block.training.design.m
    order, cones = min(k, m), k + m * (2 if isinstance(block.fit.loss, Linf) else 1)
    products = (k * m if block.dense else order**2 / 3) * order
    return products / BLAS_SPEEDUP + _CONE_COST * cones + BLAS_SPEEDUP * CALL_COST


def next_size(block: Block) -> int:
    """Every solve starts from nothing, so spare columns are worth having while they are cheap."""
    k, limit = block.k, 2 * step_cost(block, block.k)
    while k < block.training.design.n and step_cost(block, wider := int(k + ROUGH * k) + 1) < limit:
        k = wider
    return k
