"""The report's opening: what the sweep found, in two or three sentences."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from runners.quality import MARGINS
from runners.records import FAILED
from runners.report.cases import Case
from runners.report.numbers import seconds
from runners.report.statistics import MARGIN, MIN_PAIRS, Ratio, paired_ratio

_MOST_NAMES = 3


def finding(cases: Sequence[Case]) -> list[str]:
    """Each method is set against the reference, on the cases that have both."""
    usable = [case for case in cases if case.reference]
    if not usable:
        return ["No trial finished."]
    base = min(usable, key=lambda case: not _has_subject(case)).reference
    assert base is not None
    same = [case for case in usable if case.reference and case.reference.label == base.label]
    times, errors = _ratios(same, "time_s"), _ratios(same, "test_err")
    part = f" of {len(cases)}" * (len(same) < len(cases))
    where = f"Over {len(same)}{part} cases, " if len(cases) > 1 else ""
    opening = f"{where}{base.label} took {seconds(_median(same, 'time_s'))} s at the median"
    if not times:
        sentences = [f"{opening}.", *_alone(same)]
    else:
        sentences = [
            f"{opening}; {_speed(times)}.",
            *_accuracy(errors, base.label, _rivals(same)),
            *_quality(same, base.label),
        ]
    subjects = [e for case in cases for e in case.entries if e.method == case.subject]
    if subjects and base.method != subjects[0].method:
        sentences.insert(0, f"No trial of {subjects[0].label} finished.")
    trials = [(e.label, trial) for case in cases for e in case.entries for trial in e.trials]
    if failed := [label for label, trial in trials if trial.status == FAILED]:
        who = _listed(list(dict.fromkeys(failed)))
        sentences.append(f"{len(failed)} of {len(trials)} trials failed ({who}), and are left out.")
    return sentences


def _has_subject(case: Case) -> bool:
    return case.reference is not None and case.reference.method == case.subject


def _rivals(cases: Sequence[Case]) -> list[str]:
    labels = (e.label for case in cases for e in case.contenders if e is not case.reference)
    return list(dict.fromkeys(labels))


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {more} more" * (more > 0)


def _median(cases: Sequence[Case], figure: str) -> float:
    values = [v for case in cases if case.reference for v in case.reference.values(figure).values()]
    return float(np.median(values)) if values else np.inf


def _ratios(cases: Sequence[Case], figure: str) -> dict[str, Ratio]:
    """Each rival over the reference. Cases may share a seed's data, so a seed counts once, with
    the geometric mean of its ratios."""
    logs: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        assert case.reference is not None
        base = case.reference.values(figure)
        for entry in case.contenders:
            for key, value in entry.values(figure).items():
                if entry is not case.reference and value > 0 and base.get(key, 0) > 0:
                    logs[entry.label][key[0]].append(np.log(value / base[key]))
    ratios = {
        label: paired_ratio(
            {s: np.exp(np.mean(v)) for s, v in seeds.items()}, dict.fromkeys(seeds, 1)
        )
        for label, seeds in logs.items()
    }
    return dict(sorted(((k, r) for k, r in ratios.items() if r), key=lambda pair: pair[1].median))


def _speed(times: dict[str, Ratio]) -> str:
    """`times` are in rising order."""
    quickest, slowest = next(iter(times)), next(reversed(times))
    least, most = (f"{float(f'{times[label].median:.2g}'):,g}" for label in (quickest, slowest))
    if quickest == slowest:
        return f"{quickest} took {least} times as long"
    return f"the others took from {least} ({quickest}) to {most} ({slowest}) times as long"


def _accuracy(errors: dict[str, Ratio], base: str, rivals: list[str]) -> Iterator[str]:
    """A rival with too few finished seeds for a verdict is named, never passed as a tie."""
    judged = {label: ratio.interval for label, ratio in errors.items() if ratio.interval}
    if not judged:
        yield f"Test errors cannot be told apart on fewer than {MIN_PAIRS} seeds."
        return

    def listed(labels: Iterable[str]) -> str:
        return _listed([f"{label} ({errors[label].median:.2f} ×)" for label in labels])

    def seen(label: str) -> str:
        ratio = errors.get(label)
        return f"{label} ({f'{ratio.median:.2f} × on {ratio.pairs}' if ratio else 'none'})"

    unjudged = [seen(label) for label in rivals if label not in judged]
    if unjudged:
        yield f"Too few seeds finished to judge the test error of {_listed(unjudged)}."
    sides = {
        "lower": listed(label for label, (_, high) in judged.items() if high < 1 / MARGIN),
        "higher": listed(label for label, (low, _) in reversed(judged.items()) if low > MARGIN),
    }
    if parts := [f"clearly {side} with {names}" for side, names in sides.items() if names]:
        yield f"Beside {base if unjudged else 'it'}, test error is {', and '.join(parts)}."
    else:
        other = "other " * bool(unjudged)
        yield f"No {other}method's test error differs clearly from that of {base}."


def _quality(cases: Sequence[Case], base: str) -> Iterator[str]:
    margin, pooled = max(MARGINS), defaultdict[str, list[float]](list)
    for case in cases:
        for label, times in case.times_to_quality[margin].items():
            pooled[label] += times.values()
    medians = {label: float(np.median(times)) for label, times in pooled.items()}
    if base in medians and (rivals := [label for label in medians if label != base]):
        rival = min(rivals, key=medians.__getitem__)
        own, other = (
            f"after {seconds(time)} s" if np.isfinite(time) else "on half the seeds or fewer"
            for time in (medians[base], medians[rival])
        )
        who = rival if len(rivals) == 1 else f"the first of the others, {rival},"
        who = who if len(rivals) == 1 or np.isfinite(medians[rival]) else "each of the others"
        yield (
            f"{base} came within {100 * margin:g} % of the best validation error {own}, and {who} "
            f"{other}."
        )


def _alone(cases: Sequence[Case]) -> Iterator[str]:
    trials = [trial for case in cases if case.reference for trial in case.reference.finished]
    shares = [t.test_err / t.mean_err for t in trials if t.test_err is not None and t.mean_err]
    if shares:
        yield f"Its test error is {np.median(shares):.2g} times that of the best constant."
