"""What the tables say: results, paired comparisons, time to quality, and supports and outcomes."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from runners.quality import MARGINS
from runners.records import FAILED, HALF_MSE, NOT_CONVERGED, STEPS
from runners.report.cases import Case, Entry
from runners.report.formats import Block, Cell, Row, Table
from runners.report.numbers import decimals, measured, seconds
from runners.report.palette import ADAPTIVE
from runners.report.statistics import (
    LEVEL,
    MIN_PAIRS,
    Ratio,
    Summary,
    clear_best,
    paired_ratio,
    summarise,
)

MEASURES = {"time_s": "Time (s)", "val_err": "Validation error", "test_err": "Test error"}
YARDSTICKS = {"floor_err": "noise floor", "mean_err": "predict the mean"}
_CONSTANTS = {"quantile": "predict the quantile", "cox": "predict equal risks"}
_PAPER = "paper's "
_MISSING = "–"
_MOST_SENTENCES = 3  # of each kind, for each method


def results(cases: Sequence[Case], *, brief: bool = False) -> Table:
    """Mean ± standard deviation. Unless `brief`, also medians and what the yardsticks mean."""

    def cells(texts: Iterable[tuple[str, str]], best: Iterable[bool] = (False,) * 3) -> list[Cell]:
        pairs = [(Cell(t[0], mark), Cell(t[1])) for t, mark in zip(texts, best, strict=True)]
        return [cell for pair in pairs for cell in pair[: 1 if brief else 2]]

    def rows(case: Case) -> list[Row]:
        winners = [_best(case, figure) for figure in MEASURES]
        printed, base = _printed(case), case.reference
        usual = {f: summarise(base.values(f).values() if base else ()) for f in MEASURES}
        found = []
        for entry in case.entries:
            texts = [_summary(f, entry.values(f).values(), usual[f]) for f in MEASURES]
            found.append(
                Row(entry.label, cells(texts, (w is entry for w in winners)), entry.method)
            )
            if figures := printed.pop(entry.method, None):
                found.append(
                    Row(
                        _PAPER + entry.label,
                        cells((_as_printed(f, figures), "") for f in MEASURES),
                    )
                )
        for figure, label in yardsticks(case).items():
            if values := case.yardstick(figure):
                texts = [("", ""), ("", ""), _summary(figure, values, usual["test_err"])]
                found.append(Row(label, cells(texts)))
        return found

    columns = [name for title in MEASURES.values() for name in [title, "median"][: 2 - brief]]
    table = _table(f"Mean ± standard deviation over {_seeds(cases)}", columns, cases, rows)
    shown = [row for block in table.blocks for row in block.rows]
    labels = {row.label for row in shown}
    if any(cell.best for row in shown for cell in row.cells):
        table.notes.append(
            f"{'*' if brief else 'Bold'} marks the best: the lowest mean, no failed trial, and a "
            "paired interval that excludes a tie with each other method."
        )
    elif any(len(case.contenders) > 1 for case in cases):
        table.notes.append(
            "No method is marked best: that takes a paired interval, of at least "
            f"{MIN_PAIRS} seeds, that excludes a tie with each other method."
        )
    if adaptive := next((row.label for row in shown if row.method == ADAPTIVE), None):
        table.notes.append(f"{adaptive} fits a different model, so it is not ranked.")
    if any(label.startswith(_PAPER) for label in labels):
        table.notes.append(
            "The paper's figures are as it prints them, for its own data, code and machine."
        )
    if not brief or any(case.measures != (HALF_MSE,) * 2 for case in cases):
        floor = " The noise floor is the test error of the true coefficients."
        known = YARDSTICKS["floor_err"] in labels
        table.notes.append(_measures(cases) + floor * known)
    if any(entry.settings["debug"] for case in cases for entry in case.entries):
        table.notes.append("Under debug=true, times include those of a debugger or a profiler.")
    table.notes.extend(remarks(cases))
    return table


def yardsticks(case: Case) -> dict[str, str]:
    return YARDSTICKS | {"mean_err": _CONSTANTS.get(case.sample.loss, YARDSTICKS["mean_err"])}


def _measures(cases: Sequence[Case]) -> str:
    """What the errors are; where the cases differ in that, for each."""
    labels: dict[tuple[str, str], list[Case]] = {}
    for case in cases:
        labels.setdefault(case.measures, []).append(case)
    sentences = []
    for (val, test), where in labels.items():
        words = (
            f"errors are {test}"
            if val == test
            else f"validation error is {val}, and test error {test}"
        )
        words = f"for {_which(where, cases)}, {words}" if len(labels) > 1 else words
        sentences.append(f"{words[0].upper()}{words[1:]}.")
    return " ".join(sentences)


def _which(some: list[Case], cases: Sequence[Case]) -> str:
    """By their loss if no other case has it, or else one by one."""
    losses = list(dict.fromkeys(case.sample.loss for case in some))
    if sum(case.sample.loss in losses for case in cases) == len(some):
        return f"the {' or '.join(losses)} loss"
    return "; ".join(case.label for case in some)


def comparisons(cases: Sequence[Case]) -> Table | None:
    """Each method over the reference, seed by seed. None when no case has two methods."""
    compared = [case for case in cases if sum(bool(e.finished) for e in case.entries) > 1]
    names = {case.reference.label for case in compared if case.reference}
    if not names:
        return None
    pair_counts = set()

    def rows(case: Case) -> list[Row]:
        base = case.reference
        assert base is not None
        found = []
        for entry in case.entries:
            if entry is not base:
                ratios = [paired_ratio(entry.values(f), base.values(f)) for f in MEASURES]
                pairs = min(ratio.pairs if ratio else 0 for ratio in ratios)
                pair_counts.add(pairs)
                label = entry.label if len(names) == 1 else f"{entry.label} ÷ {base.label}"
                cells = [*(Cell(_ratio(ratio)) for ratio in ratios), Cell(str(pairs))]
                found.append(Row(label, cells, entry.method))
        return found

    name = next(iter(names)) if len(names) == 1 else f"{compared[0].subject} or the first method"
    columns = ["Time", "Validation error", "Test error", "Seeds"]
    table = _table(f"Each method ÷ {name}, paired by seed", columns, compared, rows)
    table.notes.append(
        f"The median of the seeds' ratios, with the sign test's {LEVEL:.0%} interval in brackets. "
        "Above 1, the method is slower or its error larger. Only seeds that both finished count."
    )
    if MIN_PAIRS in pair_counts:
        level = 1 - 2 * 0.5**MIN_PAIRS
        table.notes.append(f"With {MIN_PAIRS} seeds the interval is their range, at {level:.0%}.")
    if min(pair_counts) < MIN_PAIRS:
        table.notes.append(f"Fewer than {MIN_PAIRS} seeds give no interval: raise repeats.")
    return table


def quality(cases: Sequence[Case]) -> Table | None:
    """When each method first came close to the best that any reached. None without rivals."""
    compared = [case for case in cases if any(case.times_to_quality.values())]
    if not compared:
        return None

    def row(case: Case, entry: Entry) -> Row:
        texts = []
        for margin in MARGINS:
            times = list(case.times_to_quality[margin].get(entry.label, {}).values())
            median = seconds(float(np.median(times))) if times else _MISSING
            texts += [median, f"{np.isfinite(times).sum()} of {len(times)}"]
        whole = _summary("time_s", entry.values("time_s").values())[1]
        return Row(entry.label, [Cell(text) for text in [*texts, whole]], entry.method)

    columns = [name for m in MARGINS for name in (f"Within {100 * m:g} % (s)", "Seeds")]
    table = _table(
        "Time to quality",
        [*columns, "Whole run (s)"],
        compared,
        lambda case: [row(case, entry) for entry in case.contenders],
    )
    table.notes.append(
        "The median time at which a method first came so close to the lowest validation error that "
        "any method reached on the same seed, and on how many seeds it did. Never: on half or "
        "fewer. A method cannot know that it is there, so it runs on."
    )
    return table


def outcomes(cases: Sequence[Case]) -> Table:
    """The size of the supports, their recovery where the truth is known, and how trials ended."""
    support = {"nnz": "Non-zeros"}
    known = any(case.yardstick("floor_err") for case in cases)
    if known:
        support |= {"precision": "Precision", "recall": "Recall"}
    if survival := any(case.yardstick("concordance") for case in cases):
        support["concordance"] = "Harrell's C"

    counted = any(case.yardstick("admm_steps") for case in cases)
    if budgeted := any(case.yardstick("evaluations") for case in cases):
        support["evaluations"] = "Evaluations"
    if counted:
        support |= {"admm_steps": "ADMM steps", "direct_steps": "Direct steps"}

    def row(entry: Entry) -> Row:
        texts = [_summary(figure, entry.values(figure).values())[0] for figure in support]
        statuses = Counter(trial.status for trial in entry.trials)
        on_edge = sum(bool(trial.edges) for trial in entry.trials)
        counts = [len(entry.runs), statuses[FAILED], statuses[NOT_CONVERGED], on_edge]
        return Row(entry.label, [Cell(str(text)) for text in [*texts, *counts]], entry.method)

    columns = [*support.values(), "Trials", "Failed", "Unconverged", "On an edge"]
    table = _table("Supports and outcomes", columns, cases, lambda c: list(map(row, c.entries)))
    if known:
        table.notes.append(
            "Precision is the share of the selected features that are true ones; recall is the "
            "share of the true ones that are selected."
        )
    if any(case.sample.loss in ("multinomial", "multitask") for case in cases):
        table.notes.append("With several classes or targets, a feature counts once if any uses it.")
    if survival:
        table.notes.append("Harrell's C is on the test rows, within each stratum; 0.5 is chance.")
    if budgeted:
        table.notes.append("Evaluations: the λ at which the lower level was solved, in any fold.")
    if counted:
        table.notes.append(
            "Steps are the lower-level solver's, over a whole trial. Direct steps are pivots, "
            "sweeps of coordinate descent, and Newton and interior-point steps."
        )
    table.notes.append("On an edge: the chosen λ touches a bound of Λ that could be widened.")
    return table


def _table(
    title: str, columns: list[str], cases: Sequence[Case], rows: Callable[[Case], list[Row]]
) -> Table:
    if len(cases) == 1:
        return Table(f"{title}: {cases[0].label}", columns, [Block("", rows(cases[0]))], [])
    return Table(title, columns, [Block(case.label, rows(case)) for case in cases], [])


def _best(case: Case, figure: str) -> Entry | None:
    """A method that failed on some seeds may have been spared the hard ones, so it cannot win."""
    entries = {entry.label: entry for entry in case.contenders}
    label = clear_best({label: entry.values(figure) for label, entry in entries.items()})
    if label is None or len(entries[label].values(figure)) < len(entries[label].runs):
        return None
    return entries[label]


def _printed(case: Case) -> dict[str, dict[str, list[float]]]:
    """The paper's figures for this case, by method."""
    trial = case.sample
    for block in case.experiment.paper:
        if all(getattr(trial, key, None) == value for key, value in block["case"].items()):
            return dict(block["methods"])
    return {}


def remarks(cases: Sequence[Case]) -> list[str]:
    """For each method: what it told the user, and the trials that failed or did not converge."""
    by_label: dict[str, list[Entry]] = {}
    for entry in (entry for case in cases for entry in case.entries):
        by_label.setdefault(entry.label, []).append(entry)
    lines = []
    for label, entries in by_label.items():
        trials = [trial for entry in entries for trial in entry.trials]
        notes = Counter(note for trial in trials for note in {*trial.notes, *trial.edges})
        causes = Counter(trial.error for trial in trials if trial.status == FAILED)
        of = f"of {len(trials)} trials"
        for note, count in sorted(notes.items(), key=lambda n: (-n[1], n[0]))[:_MOST_SENTENCES]:
            method = entries[0].method
            said = (
                label + note.removeprefix(method)
                if note.startswith(f"{method} ")
                else f"{label}: {note}"
            )
            share = f" ({count} {of})" * (count < len(trials))
            lines.append(f"{said.removesuffix('.')}{share}.")
        if loose := sum(trial.status == NOT_CONVERGED for trial in trials):
            lines.append(f"{label}: {loose} {of} did not converge, and are included.")
        if causes:
            common = "; ".join(cause for cause, _ in causes.most_common(_MOST_SENTENCES))
            lines.append(f"{label}: {causes.total()} {of} failed, and are left out ({common}).")
    return lines


def _seeds(cases: Sequence[Case]) -> str:
    counts = sorted({len(entry.runs) for case in cases for entry in case.entries}) or [0]
    span = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
    return f"{span} seed" + "s" * (span != "1")


def _summary(figure: str, values: Iterable[float], usual: Summary | None = None) -> tuple[str, str]:
    """The texts of mean ± standard deviation, and of the median."""
    summary = summarise(values)
    if summary is None:
        return _MISSING, _MISSING
    if figure in STEPS:
        return f"{summary.mean:,.0f}", f"{summary.median:,.0f}"
    fixed = {"nnz": 1, "precision": 2, "recall": 2, "concordance": 3}
    places = decimals(summary.mean) if figure == "time_s" else fixed.get(figure)
    if places is None:
        beside = usual.mean if usual else None
        return measured(summary.mean, summary.sd, beside), measured(summary.median, None, beside)
    spread = "" if summary.sd is None else f" ± {summary.sd:.{places}f}"
    return f"{summary.mean:.{places}f}{spread}", f"{summary.median:.{places}f}"


def _as_printed(figure: str, figures: dict[str, list[float]]) -> str:
    form = ".2f" if figure == "time_s" else ".2e"
    return " ± ".join(f"{number:{form}}" for number in figures.get(figure, []))


def _ratio(ratio: Ratio | None) -> str:
    def show(value: float) -> str:
        if not 1e-3 <= value < 1e5:
            return f"{value:.2g}".replace("inf", "∞").replace("nan", _MISSING)
        return f"{value:.2f}" if 0.1 <= value < 9.995 else f"{value:.{decimals(value)}f}"

    if ratio is None:
        return _MISSING
    interval = f" ({' to '.join(map(show, ratio.interval))})" if ratio.interval else ""
    return show(ratio.median) + interval
