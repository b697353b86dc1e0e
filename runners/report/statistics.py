"""Summaries over seeds, and paired comparisons that assume nothing about the distribution.

Errors are heavy-tailed and times span decades, so two methods are compared by the ratio of their
values on each seed. Even in logs those ratios are skewed (a search usually ties and sometimes
misses by far), where a t, bootstrap or signed-rank interval covers less than it claims. The
interval here is the sign test's, for the median ratio, and its coverage is exact.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtr

LEVEL = 0.95
# The range of five ratios covers their median 15 times in 16. Fewer support no claim.
MIN_PAIRS = 5
# A lead that the printed ratio would show as 1.00 is a tie.
TIE_RATIO = 1.005

BySeed = Mapping[Any, float]


@dataclass(frozen=True)
class Summary:
    """`sd` is the sample standard deviation, and None for a single value."""

    mean: float
    sd: float | None
    median: float


@dataclass(frozen=True)
class Ratio:
    """The median of `pairs` ratios, and an interval for it unless they are too few."""

    median: float
    pairs: int
    interval: tuple[float, float] | None


def summarise(values: Iterable[float | None]) -> Summary | None:
    """The summary of the finite values, or None when there are none."""
    sample = np.array([value for value in values if value is not None], dtype=float)
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return None
    # Squares overflow or vanish long before the values do.
    scale = float(np.abs(sample).max()) or 1.0
    sd = scale * float(np.std(sample / scale, ddof=1)) if sample.size > 1 else None
    return Summary(float(sample.mean()), sd, float(np.median(sample)))


def paired_ratio(values: BySeed, reference: BySeed) -> Ratio | None:
    """`values` divided by `reference` on the seeds that both have; None if they share none."""
    pairs = [(value, reference[seed]) for seed, value in values.items() if seed in reference]
    if not pairs:
        return None
    top, bottom = np.array(pairs).T
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = np.sort(np.where(top == bottom, 0.0, np.log(top) - np.log(bottom)))
        # In logs, so that swapping the two methods inverts the ratio.
        median = float(np.exp(np.median(logs)))
        ratios = np.exp(logs)
    n = len(pairs)
    if n < MIN_PAIRS:
        return Ratio(median, n, None)
    # The interval runs from the ratio of this rank to that of the same rank from the top.
    chance_of_a_miss = 2 * bdtr(np.arange(n // 2), n, 0.5)
    rank = max(1, int(np.sum(chance_of_a_miss <= 1 - LEVEL)))
    return Ratio(median, n, (float(ratios[rank - 1]), float(ratios[-rank])))


def clear_best(samples: Mapping[str, BySeed], higher_is_better: bool = False) -> str | None:
    """The name with the best mean, if its paired interval against each other name excludes a tie.

    Every one of those comparisons must hold, so they need no correction for their number.
    """
    means = {name: np.mean(list(sample.values())) for name, sample in samples.items() if sample}
    if len(means) < 2:
        return None
    leader = (max if higher_is_better else min)(means, key=means.__getitem__)
    for other in means.keys() - {leader}:
        larger, smaller = (leader, other) if higher_is_better else (other, leader)
        ratio = paired_ratio(samples[larger], samples[smaller])
        if ratio is None or ratio.interval is None or ratio.interval[0] <= TIE_RATIO:
            return None
    return leader
