"""The trials of one or more sweeps, sorted by case and, within each case, by method."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from runners.config.trees import Config, flatten
from runners.report import labels
from runners.report.palette import ADAPTIVE, DEFAULT_REFERENCE, Style, method_order, style
from runners.report.statistics import Summary, clear_best, summarise
from runners.store.records import FAILED, Detail, Experiment, SweepRecord, Trial
from runners.trial.quality import MARGINS, Improvements, last_improvements, times_to_quality

PairKey = tuple[int, str]
"""A seed and the hash of its data. Two methods' trials are paired if they have the same."""


@dataclass(eq=False)
class MethodResults:
    """The trials of one job: a method on a case, with one set of settings and one code version."""

    method: str
    settings: dict[str, Any]
    label: str = ""
    """Its name in the report, with any settings that tell it from others of the same method."""
    by_seed: dict[int, tuple[Trial, SweepRecord]] = field(default_factory=dict)
    """Each trial, and the sweep that can load its detail."""
    style_variant: int = 0
    last_run: str = ""
    """When the newest sweep that holds it began."""

    @property
    def style(self) -> Style:
        return style(self.method, self.style_variant)

    @property
    def trials(self) -> list[Trial]:
        return [self.by_seed[seed][0] for seed in sorted(self.by_seed)]

    @property
    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.status != FAILED]

    def values(self, measure: str) -> dict[PairKey, float]:
        """A measure of the trials, such as `test_err`, wherever it is a finite number."""
        values = {}
        for trial in self.finished:
            value = trial.value(measure)
            if value is not None and np.isfinite(value):
                values[trial.seed, trial.data_hash] = value
        return values

    def summary(self, measure: str) -> Summary | None:
        return summarise(self.values(measure).values())

    def detail(self, seed: int) -> Detail | None:
        if seed not in self.by_seed:
            return None
        trial, sweep = self.by_seed[seed]
        return sweep.detail(trial)

    def details(self, most: int) -> Iterator[tuple[Trial, Detail]]:
        """The first `most` finished trials with their details, read as they are asked for."""
        for trial in self.finished[:most]:
            if detail := self.detail(trial.seed):
                yield trial, detail


@dataclass
class Case:
    """The results of all methods on one case. `config` has dotted keys."""

    label: str
    config: Config
    experiment: Experiment = field(default_factory=Experiment)
    methods: list[MethodResults] = field(default_factory=list)
    reference_name: str = DEFAULT_REFERENCE
    """The method that the others are to be compared with."""
    data_name: str = ""
    """The display name of its data set, if it has one."""

    @property
    def example(self) -> Trial:
        """One of its trials, finished if any is, from which to read what they all share."""
        finished = (trial for method in self.methods for trial in method.finished)
        return next(finished, None) or self.methods[0].trials[0]

    @property
    def error_measures(self) -> tuple[str, str]:
        """What its validation error and its test error are, in words."""
        trial = self.example
        if trial.val_measure:
            return trial.val_measure, trial.measure
        is_huber = self.config.get("solver.criterion") == "huber"  # format 1 says it only here
        return "Huber's error" if is_huber else trial.measure, trial.measure

    @property
    def reference(self) -> MethodResults | None:
        """The newest results of the reference method or, if it has none, of the first method."""
        usable = [method for method in self.methods if method.finished]
        named = [method for method in usable if method.method == self.reference_name]
        if named:
            return max(named, key=lambda method: method.last_run)
        return usable[0] if usable else None

    @property
    def ranked_methods(self) -> list[MethodResults]:
        """The methods that fit the same model, and so can be ranked."""
        return [method for method in self.methods if method.method != ADAPTIVE]

    @property
    def short_label(self) -> str:
        """The data, the noise if it gets any, and the loss."""
        trial = self.example
        words = [self.data_name or trial.problem]
        if trial.noise in trial.case.split(", "):
            words.append(trial.noise)
        return ", ".join([*words, trial.loss])

    @property
    def data_set(self) -> str:
        """An id that cases share if they differ only in the noise, the model or the solver."""
        keys = labels.section_of(self.config, "problem")
        return json.dumps([self.example.problem, keys], sort_keys=True)

    @property
    def has_budget(self) -> bool:
        return any(key.startswith("budget.") for key in self.config)

    def has_measure(self, measure: str) -> bool:
        return any(method.values(measure) for method in self.methods)

    def per_seed(self, measure: str) -> list[float]:
        """A measure that depends on the data alone, such as `floor_err`, once for each seed."""
        values: dict[PairKey, float] = {}
        for method in self.methods:
            values |= method.values(measure)
        return list(values.values())

    def clear_best(self, measure: str, higher_is_better: bool = False) -> MethodResults | None:
        """The ranked method that beats each of the others by more than chance, if one does.

        A method that failed on some seeds may have been spared the hard ones, so it cannot win.
        """
        by_label = {method.label: method for method in self.ranked_methods}
        samples = {label: method.values(measure) for label, method in by_label.items()}
        label = clear_best(samples, higher_is_better)
        if label is None or len(samples[label]) < len(by_label[label].by_seed):
            return None
        return by_label[label]

    @cached_property
    def times_to_quality(self) -> dict[float, dict[str, dict[PairKey, float]]]:
        """By margin and by method's label, the time on each seed that two or more finished."""
        by_seed: dict[PairKey, dict[str, Improvements]] = defaultdict(dict)
        if len(self.ranked_methods) > 1:
            for method in self.ranked_methods:
                for trial in method.finished:
                    improvements = self._improvements(method, trial)
                    by_seed[trial.seed, trial.data_hash][method.label] = improvements
        times: dict[float, dict[str, dict[PairKey, float]]] = {margin: {} for margin in MARGINS}
        for key, by_label in by_seed.items():
            if len(by_label) < 2:
                continue
            for margin in MARGINS:
                on_this_seed = times_to_quality(list(by_label.values()), margin)
                for label, time in zip(by_label, on_this_seed, strict=True):
                    times[margin].setdefault(label, {})[key] = time
        return times

    def _improvements(self, method: MethodResults, trial: Trial) -> Improvements:
        """The trial's last improvements, as stored or else from its history.

        Formats 1 and 2 did not store them, and formats 3 and 4 counted the solves of `one_se`.
        """
        is_usable = trial.closing_times and self.config.get("solver.rule") != "one_se"
        detail = None if is_usable else method.detail(trial.seed)
        if detail is None:
            return trial.closing_times, trial.closing_errors
        return last_improvements(detail.history.time_s, detail.history.search_errors)


def group_by_case(sweeps: Sequence[SweepRecord]) -> list[Case]:
    """Sort the trials into labelled cases, and pool the seeds of a job that several sweeps ran.

    Where sweeps disagree, on a trial, the reference or a display name, the newest counts.
    """
    cases: dict[str, Case] = {}
    jobs: dict[tuple[str, str], MethodResults] = {}
    reference_name = DEFAULT_REFERENCE
    display_names: dict[str, str] = {}
    for sweep in sorted(sweeps, key=lambda sweep: sweep.provenance.started):
        reference_name = sweep.experiment.reference or reference_name
        display_names |= sweep.experiment.display_names
        for trial in sweep.trials:
            _add_trial(trial, sweep, cases, jobs)
    for case in cases.values():
        case.reference_name = reference_name
        case.methods.sort(
            key=lambda each: (each.method != reference_name, method_order(each.method))
        )
        labels.label_methods(case.methods, display_names)
        labels.apply_display_name(case, display_names)
    if len(sweeps) > 1:
        labels.tell_cases_apart(cases)
    return list(cases.values())


def _add_trial(
    trial: Trial,
    sweep: SweepRecord,
    cases: dict[str, Case],
    jobs: dict[tuple[str, str], MethodResults],
) -> None:
    key = trial.case_id, trial.job
    if key not in jobs:
        config = flatten(sweep.configs.get(trial.job, {}))
        settings = labels.section_of(config, "method")
        settings["debug"] = config.get("debug", False)
        settings["code"] = sweep.provenance.code_hash[:8]
        jobs[key] = MethodResults(trial.method, settings)
        cases.setdefault(trial.case_id, Case(trial.case, config)).methods.append(jobs[key])
    if sweep.experiment.name:
        cases[trial.case_id].experiment = sweep.experiment
    results = jobs[key]
    results.last_run = sweep.provenance.started
    if trial.status != FAILED or trial.seed not in results.by_seed:
        results.by_seed[trial.seed] = trial, sweep
