"""The trials of one or more sweeps, sorted into cases and, within each, a row a method."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from runners.quality import MARGINS, Closing, closing_in, times_to_quality
from runners.records import FAILED, Detail, Experiment, SweepRecord, Trial
from runners.report.palette import ADAPTIVE, REFERENCE, Style, place, style
from runners.trees import flatten

# Two trials are a pair when they had the same seed and saw the same data.
Pairing = tuple[int, str]


@dataclass
class Entry:
    """One method, with one set of settings and one version of the code, on one case."""

    method: str
    label: str
    settings: dict[str, Any]
    runs: dict[int, tuple[Trial, SweepRecord]] = field(default_factory=dict)
    variant: int = 0
    last_run: str = ""
    """When the newest sweep that holds it began."""

    @property
    def style(self) -> Style:
        return style(self.method, self.variant)

    @property
    def trials(self) -> list[Trial]:
        return [self.runs[seed][0] for seed in sorted(self.runs)]

    @property
    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.status != FAILED]

    def values(self, figure: str) -> dict[Pairing, float]:
        """A field of the trials, wherever it is a finite number."""
        found = (((t.seed, t.data_hash), getattr(t, figure)) for t in self.finished)
        return {key: value for key, value in found if value is not None and np.isfinite(value)}

    def details(self, most: int) -> Iterator[tuple[Trial, Detail]]:
        """The first `most` finished trials that have a detail, read as they are asked for."""
        for trial in self.finished[:most]:
            if detail := self.detail(trial.seed):
                yield trial, detail

    def closing(self, trial: Trial) -> Closing:
        """The steps that time to quality needs; none for a failed trial."""
        if trial.closing_times or (detail := self.detail(trial.seed)) is None:
            return trial.closing_times, trial.closing_errors
        return closing_in(detail.history.time_s, detail.history.val_err)

    def detail(self, seed: int) -> Detail | None:
        if seed not in self.runs:
            return None
        trial, sweep = self.runs[seed]
        return sweep.detail(trial)


@dataclass
class Case:
    """Everything but the method and the seed. `config` has dotted keys."""

    label: str
    config: dict[str, Any]
    experiment: Experiment
    entries: list[Entry]
    subject: str = REFERENCE
    """The method that the report is about."""
    data_name: str = ""

    @property
    def sample(self) -> Trial:
        """A trial, finished if any is, to read what all of them share."""
        finished = (trial for entry in self.entries for trial in entry.finished)
        return next(finished, None) or self.entries[0].trials[0]

    @property
    def measures(self) -> tuple[str, str]:
        """What its validation and test errors are."""
        trial = self.sample
        of_format_1 = (
            "Huber's error" if self.config.get("solver.criterion") == "huber" else trial.measure
        )
        return trial.val_measure or of_format_1, trial.measure

    @property
    def reference(self) -> Entry | None:
        """The row that the others are compared with: the subject's newest, or else the first."""
        usable = [entry for entry in self.entries if entry.finished]
        own = [entry for entry in usable if entry.method == self.subject]
        return max(own, key=lambda entry: entry.last_run) if own else next(iter(usable), None)

    @property
    def setting(self) -> str:
        """The data, the noise if it gets any, and the loss."""
        trial = self.sample
        noise = [trial.noise] * (trial.noise in trial.case.split(", "))
        return ", ".join([self.data_name or trial.problem, *noise, trial.loss])

    @property
    def contenders(self) -> list[Entry]:
        """The rows that fit the same model, and so can be ranked."""
        return [entry for entry in self.entries if entry.method != ADAPTIVE]

    @cached_property
    def times_to_quality(self) -> dict[float, dict[str, dict[Pairing, float]]]:
        """By margin and contender's label, for each seed that two or more of them finished."""
        steps: dict[Pairing, dict[str, Closing]] = defaultdict(dict)
        for entry in self.contenders if len(self.contenders) > 1 else ():
            for trial in entry.finished:
                steps[trial.seed, trial.data_hash][entry.label] = entry.closing(trial)
        found: dict[float, dict[str, dict[Pairing, float]]] = {margin: {} for margin in MARGINS}
        for margin, (seed, rivals) in product(MARGINS, steps.items()):
            times = times_to_quality(list(rivals.values()), margin) if len(rivals) > 1 else []
            for label, time in zip(rivals, times, strict=False):
                found[margin].setdefault(label, {})[seed] = time
        return found

    @property
    def data_set(self) -> str:
        """The same for cases that differ only in the noise, the model or the solver."""
        return json.dumps([self.sample.problem, _section(self.config, "problem")], sort_keys=True)

    def yardstick(self, figure: str) -> list[float]:
        """A figure that depends on the data alone, once for each seed."""
        merged = {k: v for entry in self.entries for k, v in entry.values(figure).items()}
        return list(merged.values())


def gather(sweeps: Sequence[SweepRecord]) -> list[Case]:
    """Pool the seeds that sweeps ran alike. A trial that several hold counts once, the newest.

    A job's key covers the code that it runs, so it is one row in whichever sweeps it is. The newest
    sweep that names a reference, or a display name, has its way.
    """
    cases: dict[str, Case] = {}
    entries: dict[tuple[str, str], Entry] = {}
    subject, names = REFERENCE, dict[str, str]()
    for sweep in sorted(sweeps, key=lambda sweep: sweep.provenance.started):
        subject = sweep.experiment.reference or subject
        names |= sweep.experiment.display_names
        for trial in sweep.trials:
            if (key := (trial.case_id, trial.job)) not in entries:
                config = flatten(sweep.configs.get(trial.job, {}))
                settings = _section(config, "method") | {"debug": config.get("debug", False)}
                settings["code"] = sweep.provenance.code_hash[:8]
                case = cases.setdefault(trial.case_id, Case(trial.case, config, Experiment(), []))
                entries[key] = Entry(trial.method, trial.method, settings)
                case.entries.append(entries[key])
            if sweep.experiment.name:
                cases[trial.case_id].experiment = sweep.experiment
            entry = entries[key]
            entry.last_run = sweep.provenance.started
            if trial.status != FAILED or trial.seed not in entry.runs:
                entry.runs[trial.seed] = trial, sweep
    for case in cases.values():
        case.subject = subject
        case.entries.sort(key=lambda entry: (entry.method != subject, place(entry.method)))
        _label_entries(case.entries, names)
        _rename(case, names)
    if len(sweeps) > 1:
        _label_cases(cases)
    return list(cases.values())


def _rename(case: Case, names: dict[str, str]) -> None:
    """A label begins with the name of its data set."""
    begun = [name for name in names if case.label.startswith(f"{name}, ")]
    if name := max(begun, key=len, default=None):
        case.label, case.data_name = names[name] + case.label.removeprefix(name), names[name]


def _label_entries(entries: list[Entry], names: dict[str, str]) -> None:
    for method in {entry.method for entry in entries}:
        alike = [entry for entry in entries if entry.method == method]
        for entry, parts in zip(alike, _differences([e.settings for e in alike]), strict=True):
            entry.label = " ".join([names.get(method, method), *parts])
    labels = Counter(entry.label for entry in entries)
    for entry in entries:
        if labels[entry.label] > 1:
            entry.label += f" job={entry.trials[0].job[:8]}"
    taken = Counter[Style]()  # users' methods may draw the same spare style
    for entry in entries:
        entry.variant = taken[style(entry.method)]
        taken[style(entry.method)] += 1


def _label_cases(cases: dict[str, Case]) -> None:
    """A sweep's labels tell its own cases apart; add what differs between sweeps."""
    by_problem = defaultdict(list)
    for case in cases.values():
        by_problem[case.sample.problem].append(case)
    for alike in by_problem.values():
        for section in ("problem", "penalty", "solver"):
            differences = _differences([_section(case.config, section) for case in alike])
            for case, parts in zip(alike, differences, strict=True):
                new = [part for part in parts if part.partition("=")[0] + "=" not in case.label]
                case.label = ", ".join([case.label, *new])
    counts = Counter(case.label for case in cases.values())
    for case_id, case in cases.items():
        if counts[case.label] > 1:
            case.label += f", case {case_id[:6]}"


def _differences(configs: list[dict[str, Any]]) -> list[list[str]]:
    """For each config, `key=value` for the keys on which those that have them disagree."""
    seen = defaultdict(set)
    for config in configs:
        for key, value in config.items():
            seen[key].add(repr(value))
    return [[f"{k}={v}" for k, v in config.items() if len(seen[k]) > 1] for config in configs]


def _section(config: dict[str, Any], name: str) -> dict[str, Any]:
    """A group's own keys, less the two that only say which option of the group it is."""
    keys = {key.partition(".")[2]: key for key in config if key.startswith(f"{name}.")}
    return {short: config[key] for short, key in keys.items() if short not in ("name", "_target_")}
