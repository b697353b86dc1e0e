"""The report's headline: what the sweep found, in a few sentences."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from runners.report.cases import Case, MethodResults
from runners.report.numbers import format_seconds
from runners.report.statistics import MIN_PAIRS, TIE_RATIO, Ratio, paired_ratio
from runners.store.records import FAILED
from runners.trial.quality import MARGINS

_MAX_NAMES = 3

Compared = Sequence[tuple[Case, MethodResults]]
"""Cases that have the same reference, each with that reference's results."""


def headline(cases: Sequence[Case]) -> list[str]:
    """Compare each method with the reference, on the cases that have both."""
    usable = [(case, case.reference) for case in cases if case.reference]
    if not usable:
        return ["No trial finished."]
    as_asked = [reference for case, reference in usable if reference.method == case.reference_name]
    label = as_asked[0].label if as_asked else usable[0][1].label
    compared = [(case, reference) for case, reference in usable if reference.label == label]
    sentences = [] if as_asked else list(_sentence_on_failed_reference(cases))
    opening = _clause_on_reference_time(compared, len(cases), label)
    if time_ratios := _ratios(compared, "time_s"):
        sentences.append(f"{opening}; {_clause_on_other_times(time_ratios)}.")
        sentences += _sentences_on_test_error(compared, label)
        sentences += _sentence_on_time_to_quality(compared, label)
    else:
        sentences.append(f"{opening}.")
        sentences += _sentence_on_constant_model(compared)
    return [*sentences, *_sentence_on_failures(cases)]


def _sentence_on_failed_reference(cases: Sequence[Case]) -> Iterator[str]:
    labels = [m.label for case in cases for m in case.methods if m.method == case.reference_name]
    if labels:
        yield f"No trial of {labels[0]} finished."


def _clause_on_reference_time(compared: Compared, n_cases: int, label: str) -> str:
    times = [time for _, reference in compared for time in reference.values("time_s").values()]
    median = float(np.median(times)) if times else np.inf
    clause = f"{label} took {format_seconds(median)} s at the median"
    if n_cases == 1:
        return clause
    if len(compared) < n_cases:
        return f"Over {len(compared)} of {n_cases} cases, {clause}"
    return f"Over {n_cases} cases, {clause}"


def _ratios(compared: Compared, measure: str) -> dict[str, Ratio]:
    """Each other method's measure divided by the reference's, from the lowest ratio up.

    Cases may share a seed's data, so a seed counts once, with the geometric mean of its ratios.
    """
    log_ratios: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for case, reference in compared:
        denominators = reference.values(measure)
        for method in case.ranked_methods:
            if method is reference:
                continue
            for key, value in method.values(measure).items():
                seed, _ = key
                if value > 0 and denominators.get(key, 0) > 0:
                    log_ratios[method.label][seed].append(np.log(value / denominators[key]))
    ratios = {}
    for label, by_seed in log_ratios.items():
        means = {seed: np.exp(np.mean(logs)) for seed, logs in by_seed.items()}
        if ratio := paired_ratio(means, dict.fromkeys(means, 1.0)):
            ratios[label] = ratio
    return dict(sorted(ratios.items(), key=lambda item: item[1].median))


def _clause_on_other_times(ratios: dict[str, Ratio]) -> str:
    def factor(label: str) -> str:
        two_digits = float(f"{ratios[label].median:.2g}")
        return f"{two_digits:,g}"

    quickest = next(iter(ratios))
    slowest = next(reversed(ratios))
    if quickest == slowest:
        return f"{quickest} took {factor(quickest)} times as long"
    return (
        f"the others took from {factor(quickest)} ({quickest}) to {factor(slowest)} ({slowest}) "
        "times as long"
    )


def _sentences_on_test_error(compared: Compared, reference: str) -> Iterator[str]:
    """Say whose test error differs clearly, and who finished too few seeds to be judged."""
    ratios = _ratios(compared, "test_err")
    intervals = {label: ratio.interval for label, ratio in ratios.items() if ratio.interval}
    if not intervals:
        yield f"Test errors cannot be told apart on fewer than {MIN_PAIRS} seeds."
        return
    others = dict.fromkeys(
        method.label
        for case, own in compared
        for method in case.ranked_methods
        if method is not own
    )
    unjudged = []
    for label in others:
        if label not in ratios:
            unjudged.append(f"{label} (none)")
        elif label not in intervals:
            unjudged.append(f"{label} ({ratios[label].median:.2f} × on {ratios[label].pairs})")
    if unjudged:
        yield f"Too few seeds finished to judge the test error of {_listed(unjudged)}."
    sides = {
        "lower": [label for label, (_, high) in intervals.items() if high < 1 / TIE_RATIO],
        "higher": [label for label, (low, _) in reversed(intervals.items()) if low > TIE_RATIO],
    }
    clauses = []
    for side, labels in sides.items():
        if labels:
            names = [f"{label} ({ratios[label].median:.2f} ×)" for label in labels]
            clauses.append(f"clearly {side} with {_listed(names)}")
    if clauses:
        yield f"Compared with {reference}, test error is {', and '.join(clauses)}."
    else:
        subject = "No other method's" if unjudged else "No method's"
        yield f"{subject} test error differs clearly from that of {reference}."


def _sentence_on_time_to_quality(compared: Compared, reference: str) -> Iterator[str]:
    margin = max(MARGINS)
    pooled = defaultdict[str, list[float]](list)
    for case, _ in compared:
        for label, times in case.times_to_quality[margin].items():
            pooled[label] += times.values()
    medians = {label: float(np.median(times)) for label, times in pooled.items()}
    others = [label for label in medians if label != reference]
    if reference not in medians or not others:
        return

    def when(label: str) -> str:
        if np.isfinite(medians[label]):
            return f"after {format_seconds(medians[label])} s"
        return "on half the seeds or fewer"

    first = min(others, key=medians.__getitem__)
    if len(others) == 1:
        who = first
    elif np.isfinite(medians[first]):
        who = f"the first of the others, {first},"
    else:
        who = "each of the others"
    yield (
        f"{reference} came within {100 * margin:g} % of the best validation error "
        f"{when(reference)}, and {who} {when(first)}."
    )


def _sentence_on_constant_model(compared: Compared) -> Iterator[str]:
    shares = [
        trial.test_err / trial.mean_err
        for _, reference in compared
        for trial in reference.finished
        if trial.test_err is not None and trial.mean_err
    ]
    if shares:
        yield f"Its test error is {np.median(shares):.2g} times that of the best constant."


def _sentence_on_failures(cases: Sequence[Case]) -> Iterator[str]:
    methods = [method for case in cases for method in case.methods]
    n_trials = sum(len(method.trials) for method in methods)
    failed = [m.label for m in methods for trial in m.trials if trial.status == FAILED]
    if failed:
        names = _listed(list(dict.fromkeys(failed)))
        yield f"{len(failed)} of {n_trials} trials failed ({names}), and are left out."


def _listed(names: list[str]) -> str:
    shown = ", ".join(names[:_MAX_NAMES])
    n_more = len(names) - _MAX_NAMES
    return f"{shown} and {n_more} more" if n_more > 0 else shown
