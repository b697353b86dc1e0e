"""Many small problems of many kinds, to find the faults that a single generator hides.

The search's constants are set on the `TUNING` seeds. Only the `PUBLISHED` ones judge them.
"""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.harness import ms, table
from benchmarks.survey.family import CYCLE
from benchmarks.survey.measure import Outcome, measure
from benchmarks.survey.variants import HAZARDOUS, OTHER_MODELS

TUNING, PUBLISHED = 0, 2000 * CYCLE
"""The first seed of each half."""
FEW = ("elastic_net", "lasso")
_WORST = 5


def run(seeds: int, tuning: bool = False) -> None:
    """Each of `seeds` stands for one problem of every loss with every penalty."""
    first = TUNING if tuning else PUBLISHED
    kinds = {"Plain": (0, seeds), "With a hazard": (HAZARDOUS, (seeds + 1) // 2)}
    kinds |= {"Other models": (OTHER_MODELS, (seeds + 2) // 3)}
    with ProcessPoolExecutor(os.cpu_count()) as pool:  # times are processor times
        for title, (start, cycles) in kinds.items():
            print(f"## {title}\n")
            report(list(pool.map(measure, range(start + first, start + first + CYCLE * cycles))))


def report(outcomes: Sequence[Outcome]) -> None:
    print("Cells hold the median, the 95th percentile and the worst case; for test error, the mean")
    print("comes first. Validation is over the grid's, and test over the simpler model's.\n")
    header = ("Kind", "Problems", "Validation", "Test, mean", "Test", "ms", "Warned")
    for title, few in (("One or two λ", True), ("Many λ", False)):
        part = [found for found in outcomes if (found.traits["penalty"] in FEW) == few]
        print(f"### {title}\n")
        table(header, _by_kind(part))
        table(("Worst seed", "Validation", "Test", "Kind"), _worst(part))
    table(("Warning", "Problems", "Seeds"), _warnings(outcomes))


def _by_kind(outcomes: Sequence[Outcome]) -> Iterator[tuple[object, ...]]:
    kinds = {"all": list(outcomes)}
    for trait in outcomes[0].traits:
        for level in sorted({found.traits[trait] for found in outcomes}):
            kinds[f"{trait}: {level}"] = [f for f in outcomes if f.traits[trait] == level]
    for kind, members in kinds.items():
        tests = [found.test for found in members if not np.isnan(found.test)]
        yield (
            kind,
            len(members),
            ", ".join(f"{q:.3f}" for q in _quantiles([found.validation for found in members])),
            f"{np.mean(tests):.3f}" if tests else "",
            ", ".join(f"{q:.2f}" for q in _quantiles(tests)),
            ", ".join(map(ms, _quantiles([found.seconds for found in members]))),
            sum(bool(found.warnings) for found in members),
        )


def _quantiles(values: Sequence[float]) -> list[float]:
    return np.quantile(values, [0.5, 0.95, 1.0]).tolist() if values else []


def _worst(outcomes: Sequence[Outcome]) -> Iterator[tuple[object, ...]]:
    for found in sorted(outcomes, key=lambda f: -np.nanmax([f.validation, f.test]))[:_WORST]:
        ratios = (f"{ratio:.3f}" for ratio in (found.validation, found.test))
        yield found.seed, *ratios, ", ".join(found.traits.values())


def _warnings(outcomes: Sequence[Outcome]) -> Iterator[tuple[object, ...]]:
    seeds: dict[str, dict[int, None]] = {}
    for found in outcomes:
        for warning in found.warnings:
            category, _, text = warning.partition(": ")
            opening = f": {' '.join(text.split()[:4])}" if category == "DataWarning" else ""
            seeds.setdefault(category + opening, {})[found.seed] = None
    for kind, where in sorted(seeds.items()):
        yield kind, len(where), " ".join(map(str, list(where)[: 2 * _WORST]))
