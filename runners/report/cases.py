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
        """The row that the others are compared with: admm_bda, or else the first with results."""
        usable = [entry for entry in self.entries if entry.finished]
        return min(usable, key=lambda entry: entry.method != REFERENCE, default=None)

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
    """Pool the seeds that sweeps ran alike. A trial that several hold counts once, the newest."""
    cases: dict[str, Case] = {}
    entries: dict[tuple[str, str], Entry] = {}
    for sweep in sorted(sweeps, key=lambda sweep: sweep.provenance.started):
        of_job: dict[str, Entry] = {}
        for trial in sweep.trials:
            if trial.job not in of_job:
                config = flatten(sweep.configs.get(trial.job, {}))
                settings = _section(config, "method") | {"code": sweep.provenance.code_hash[:8]}
                case = cases.setdefault(trial.case_id, Case(trial.case, config, Experiment(), []))
                if sweep.experiment.name:
                    case.experiment = sweep.experiment
                key = trial.case_id, json.dumps([trial.method, settings], sort_keys=True)
                if key not in entries:
                    entries[key] = Entry(trial.method, trial.method, settings)
                    case.entries.append(entries[key])
                of_job[trial.job] = entries[key]
            runs = of_job[trial.job].runs
            if trial.status != FAILED or trial.seed not in runs:
                runs[trial.seed] = trial, sweep
    for case in cases.values():
        case.entries.sort(key=lambda entry: place(entry.method))
        _label_entries(case.entries)
    if len(sweeps) > 1:
        _label_cases(cases)
    return list(cases.values())


def _label_entries(entries: list[Entry]) -> None:
    for method in {entry.method for entry in entries}:
        alike = [entry for entry in entries if entry.method == method]
        for entry, parts in zip(alike, _differences([e.settings for e in alike]), strict=True):
            entry.label = " ".join([method, *parts])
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
