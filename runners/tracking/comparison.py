"""What a sweep's runs say about how its methods compare. It is known only when all have ended."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from runners.report import brief_tables
from runners.report.cases import Case, MethodResults, group_by_case
from runners.report.escaping import mlflow_markdown
from runners.report.headline import headline
from runners.report.numbers import format_ratio, format_seconds, format_seeds
from runners.report.ranking import ranks_within
from runners.report.statistics import paired_ratio
from runners.store.records import SweepRecord
from runners.tracking.layout import trial_key
from runners.tracking.links import Links

ORDER_TAG = "order"
"""Sorts the summaries by case and method, as in the report."""
VERDICT_TAG = "verdict"

_COMPARED = {"test_err": "test error", "time_s": "time"}
_RANKED = ("test_err", "time_s", "concordance")
_MAX_TRIALS_LISTED = 20
_SIGNIFICANT_DIGITS = 3
"""The UI prints every digit of a metric, so those that are only for reading are rounded."""
_MAX_DESCRIPTION_LENGTH = 5000
"""Every kind of MLflow store takes a tag of this length."""


@dataclass(frozen=True)
class Comparison:
    """What is added to a job's summary run. The description is Markdown."""

    metrics: dict[str, float]
    tags: dict[str, str]
    description: str


def compare_jobs(
    sweep: SweepRecord, links: Links, run_ids: dict[str, str]
) -> dict[str, Comparison]:
    """The comparison under each job's key. `run_ids` has each job's and trial's run by key."""
    comparisons: dict[str, Comparison] = {}
    for case in group_by_case([sweep]):
        ranks = {measure: ranks_within(case, measure) for measure in _RANKED}
        for method in case.methods:
            metrics = _relative_means(method, case)
            for measure, by_label in ranks.items():
                if method.label in by_label:
                    metrics[f"rank/{measure}"] = by_label[method.label]
            tags = {
                ORDER_TAG: f"{len(comparisons) + 1:07d}",
                VERDICT_TAG: _verdict(method, case, ranks),
                "reference": case.reference.label if case.reference else "",
            }
            job = method.trials[0].job
            description = _describe_job(method, case, links, run_ids)
            comparisons[job] = Comparison(metrics, tags, description)
    return comparisons


def describe_sweep(sweep: SweepRecord, links: Links) -> str:
    """The headline, links, and the table of as many cases as fit, in Markdown."""
    cases = group_by_case([sweep])
    opening = (
        f"[The report]({links.report()}) · [Compare the methods]({links.summaries()})\n\n"
        f"{mlflow_markdown(' '.join(headline(cases)))}"
    )
    description = opening
    for count in range(1, len(cases) + 1):
        # As a block of code, since the UI sets a Markdown table with no space between its columns.
        longer = f"{opening}\n\n{textwrap.indent(brief_tables(cases[:count], len(cases)), '    ')}"
        if len(longer) > _MAX_DESCRIPTION_LENGTH:
            break
        description = longer
    return description[:_MAX_DESCRIPTION_LENGTH]


def _relative_means(method: MethodResults, case: Case) -> dict[str, float]:
    """The method's mean divided by the reference's, on the seeds that both finished."""
    relative = {}
    for measure in _COMPARED:
        own = method.values(measure)
        reference = case.reference.values(measure) if case.reference else {}
        shared = [key for key in own if key in reference]
        if (divisor := sum(reference[key] for key in shared)) > 0:
            ratio = sum(own[key] for key in shared) / divisor
            relative[f"relative/{measure}"] = float(f"{ratio:.{_SIGNIFICANT_DIGITS}g}")
    return relative


def _verdict(method: MethodResults, case: Case, ranks: dict[str, dict[str, float]]) -> str:
    """A few words on where the method leads, and whether the lead is more than chance."""
    if method not in case.ranked_methods:
        return "another model, not ranked"
    if n_failed := len(method.trials) - len(method.finished):
        return f"{n_failed} of {len(method.trials)} trials failed"
    words = []
    for measure, superlative in {"test_err": "lowest error", "time_s": "fastest"}.items():
        by_label = ranks[measure]
        if case.clear_best(measure) is method:
            words.append(f"clearly {superlative}")
        elif by_label and by_label[method.label] == min(by_label.values()):
            is_alone = by_label[method.label] == 1
            words.append(f"{superlative}, but not clearly" if is_alone else f"{superlative}, tied")
    return "; ".join(words) or "–"


def _describe_job(method: MethodResults, case: Case, links: Links, run_ids: dict[str, str]) -> str:
    job = method.trials[0].job
    trials = (
        links.trials_of(job) if links.per == "trial" else links.results_in(run_ids.get(job, ""))
    )
    seeds = format_seeds(len(method.finished))
    paragraphs = [
        f"[Its trials]({trials}) · [The report]({links.report()})",
        f"**{mlflow_markdown(method.label)}** on {mlflow_markdown(case.label)}. The metrics are "
        f"means over {seeds}, and those under `sd/` are standard deviations.",
        *_paired_ratios(method, case),
        "\n".join(_trial_lines(method, links, run_ids)),
    ]
    return "\n\n".join(paragraphs)[:_MAX_DESCRIPTION_LENGTH]


def _trial_lines(method: MethodResults, links: Links, run_ids: dict[str, str]) -> Iterator[str]:
    """A list of the first trials, each with a link to its run if it has one."""
    for trial in method.trials[:_MAX_TRIALS_LISTED]:
        run_id = run_ids.get(trial_key(trial.job, trial.seed))
        name = f"[Seed {trial.seed}]({links.run(run_id)})" if run_id else f"Seed {trial.seed}"
        if trial.time_s is None or trial.test_err is None:
            yield f"- {name} failed."
        else:
            yield f"- {name}: test error {trial.test_err:.3g}, in {format_seconds(trial.time_s)} s."
    if (n_more := len(method.trials) - _MAX_TRIALS_LISTED) > 0:
        yield f"- And {n_more} more."


def _paired_ratios(method: MethodResults, case: Case) -> Iterator[str]:
    reference = case.reference
    if reference is None or reference is method:
        return
    ratios = {
        words: format_ratio(paired_ratio(method.values(measure), reference.values(measure)))
        for measure, words in _COMPARED.items()
    }
    medians = " and ".join(f"{text} for {words}" for words, text in ratios.items())
    yield (
        f"`relative/` divides its means by those of {mlflow_markdown(reference.label)}. Seed by "
        f"seed, the median ratio is {medians}. Brackets hold intervals, which the report explains."
    )
