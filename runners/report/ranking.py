"""Ranks of the methods: on one case, and averaged over data sets (Demšar, 2006)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from runners.report.cases import Case, MethodResults
from runners.report.statistics import TIE_RATIO
from runners.store.records import SCORES

RANKED_MEASURES = {
    "test_err": "Test error",
    "val_err": "Validation error",
    "time_s": "Time",
    "concordance": "Harrell's C",
}


@dataclass(frozen=True)
class Ranking:
    """The methods that ran on every case of several data sets."""

    methods: list[MethodResults]
    """Their results on the first case, which give their labels and styles."""
    costs: dict[str, Floats]
    """For each measure, a row for each case that has it and a column for each method.

    Lower is better, and a method that failed has an infinite cost.
    """
    n_data_sets: int
    left_out: list[str]
    """The labels of the methods that did not run on every case."""

    def mean_ranks(self, measure: str) -> Floats:
        return np.mean([_ranks(row) for row in self.costs[measure]], axis=0)

    def ratios_to_best(self, measure: str) -> Floats:
        """Each cost divided by the lowest on the same case; infinite for a method that failed."""
        costs = self.costs[measure]
        best = costs.min(axis=1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(costs == best, 1.0, 1 + (costs - best) / np.abs(best))
        return np.where(np.isfinite(costs), ratios, np.inf)


def rank_across_data_sets(cases: Sequence[Case]) -> Ranking | None:
    """None unless two or more methods ran on every case, of two or more data sets."""
    cases = [case for case in cases if case.reference]
    by_label = [{method.label: method for method in case.ranked_methods} for case in cases]
    all_labels = dict.fromkeys(label for methods in by_label for label in methods)
    labels = [label for label in all_labels if all(label in methods for methods in by_label)]
    n_data_sets = len({case.data_set for case in cases})
    if n_data_sets < 2 or len(labels) < 2:
        return None
    rows = [[methods[label] for label in labels] for methods in by_label]
    costs = {}
    for measure in RANKED_MEASURES:
        measured = [
            _costs(row, measure)
            for case, row in zip(cases, rows, strict=True)
            if measure not in SCORES or case.has_measure(measure)
        ]
        if measured:
            costs[measure] = np.array(measured)
    left_out = [label for label in all_labels if label not in labels]
    return Ranking(rows[0], costs, n_data_sets, left_out)


def ranks_within(case: Case, measure: str) -> dict[str, float]:
    """The rank of each ranked method on one case, by its label; none if there is only one."""
    methods = case.ranked_methods
    if len(methods) < 2 or not case.has_measure(measure):
        return {}
    ranks = _ranks(_costs(methods, measure))
    return {method.label: float(rank) for method, rank in zip(methods, ranks, strict=True)}


def _ranks(costs: Floats) -> Floats:
    """From 1 for the lowest cost. A lead within `TIE_RATIO` is a tie, and tied ranks are shared."""
    with np.errstate(invalid="ignore"):
        is_behind = costs[:, None] > costs + (TIE_RATIO - 1) * np.abs(costs)
    is_tied = ~is_behind & ~is_behind.T  # every method ties with itself
    return 0.5 + is_behind.sum(axis=1) + 0.5 * is_tied.sum(axis=1)


def _costs(methods: list[MethodResults], measure: str) -> Floats:
    """Each method's mean, negated for a score, on the seeds that all of them ran, if there are any.

    A failure on one of those seeds makes the cost infinite.
    """
    shared_seeds = set.intersection(*(set(method.by_seed) for method in methods))
    sign = -1.0 if measure in SCORES else 1.0
    costs = []
    for method in methods:
        values = {seed: sign * value for (seed, _), value in method.values(measure).items()}
        seeds = set(shared_seeds or method.by_seed)
        if measure in SCORES:  # a score may be undefined on some seed's test rows, for all methods
            undefined = {trial.seed for trial in method.finished if trial.seed not in values}
            seeds -= undefined
        by_seed = [values.get(seed, np.inf) for seed in sorted(seeds)]
        costs.append(np.mean(by_seed) if by_seed else np.inf)
    return np.array(costs)
