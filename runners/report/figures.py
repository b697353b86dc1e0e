"""The figures of one case, and those that run across the cases of an experiment."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from admmbda.arrays import Floats, Indices
from runners.records import Detail, Trial
from runners.report import canvas
from runners.report.cases import Case, Entry
from runners.report.curves import Progress, over_seeds, progress, quartiles, validation
from runners.report.palette import ADAPTIVE, Style, place
from runners.report.tables import MEASURES, YARDSTICKS, remarks, yardsticks

KINDS = (
    "profile",
    "coefficients",
    "progress",
    "evaluations",
    "paths",
    "versus-time",
    "versus-error",
)
# What bounds the time and the clutter, however large the sweep.
MOST_SEEDS, MOST_ROWS, MOST_LAMBDAS, MOST_COEFFICIENTS = 20, 12, 60, 1000
_ROUNDING = 1.001
_AXIS_NAMES = {"n_hyperparameters": "Number of hyperparameters"}


@dataclass(frozen=True)
class Plot:
    """`kind` is one of KINDS, and `subject` names what was run."""

    kind: str
    subject: str
    caption: str
    figure: Figure


def of_case(case: Case) -> Iterator[Plot]:
    """Those of the four figures for which the case has data."""
    entries = [entry for entry in case.entries if entry.finished][:MOST_ROWS]
    if case.reference and (first := next(case.reference.details(1), None)):
        yield _coefficients(case, case.reference, *first)
    yield from _progress(case, entries)
    if plot := _paths(case, entries):
        yield plot


def across(cases: Sequence[Case]) -> Iterator[Plot]:
    """Time and test error against the experiment's `versus`, a field of a trial or a config key."""
    series = defaultdict(list)
    for case in cases:
        key, trial = case.experiment.versus, case.sample
        value = case.config.get(key, getattr(trial, key, None))
        if isinstance(value, int | float) and value > 0:
            series[key, case.setting].append((value, case))
    for (key, subject), points in series.items():
        if len({value for value, _ in points}) > 1:
            points.sort(key=lambda point: point[0])
            yield _versus("versus-time", "time_s", key, subject, points)
            yield _versus("versus-error", "test_err", key, subject, points)


def _coefficients(case: Case, entry: Entry, trial: Trial, detail: Detail) -> Plot:
    several, centred = detail.coef.ndim == 2, trial.loss == "multinomial"
    coef = _by_feature(detail.coef, centred)
    truth = None if detail.coef_true is None else _by_feature(detail.coef_true, centred)
    series = {"true": truth, entry.label: coef}
    labels = [f"{name} ({np.count_nonzero(c)})" for name, c in series.items() if c is not None]
    height = "Length of its coefficients" if several else "Coefficient"
    figure, (axes,) = canvas.sheet(case.label, "Feature", height, labels=labels)
    axes.axhline(0, color=canvas.GREY, linewidth=0.6)
    axes.grid(False, axis="x")
    pad = 0.03 * len(coef) + 0.5
    axes.set_xlim(-pad, len(coef) - 1 + pad)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", scilimits=(-2, 4))
    legend: dict[str, Artist] = {}
    if truth is not None:
        at = _largest(truth)
        (legend[labels[0]],) = axes.plot(at, truth[at], "o", ms=8, mfc="none", color=canvas.GREY)
    at = _largest(coef)
    axes.vlines(at, 0, coef[at], color=entry.style.colour, linewidth=0.8)
    dots = canvas.pen(entry.style, 4.5, linestyle="none")
    (legend[labels[-1]],) = axes.plot(at, coef[at], **dots)
    canvas.legend(figure, legend)
    against = ", against the true ones" if truth is not None else ""
    caption = (
        f"The coefficients that {entry.label} found on seed {trial.seed}{against}. "
        "The legend counts the non-zeros."
    )
    if several:
        outputs = "classes, less their mean" if centred else "targets"
        caption += (
            f" A feature's height is the length of its coefficients for the "
            f"{detail.coef.shape[1]} {outputs}."
        )
    if any(np.count_nonzero(c) > MOST_COEFFICIENTS for c in series.values() if c is not None):
        caption += f" The {MOST_COEFFICIENTS} largest are drawn."
    return Plot("coefficients", case.label, caption, figure)


def _by_feature(coef: Floats, centred: bool) -> Floats:
    """Only the differences between classes count, so theirs are `centred`."""
    if coef.ndim == 1:
        return coef
    return np.linalg.norm(coef - centred * coef.mean(axis=1, keepdims=True), axis=1)


def _largest(coef: Floats) -> Indices:
    support = np.flatnonzero(coef)
    return support[np.argsort(-np.abs(coef[support]))[:MOST_COEFFICIENTS]]


def _progress(case: Case, entries: list[Entry]) -> Iterator[Plot]:
    """Test error against time, and validation error against evaluations."""
    timed, counted = [], []
    for entry in entries:
        pairs = [(trial, detail.history) for trial, detail in entry.details(MOST_SEEDS)]
        if pairs:
            timed.append((entry, [progress(*pair) for pair in pairs]))
            counted.append((entry, [validation(*pair) for pair in pairs]))
    if not timed:
        return
    seeds = max(len(curves) for _, curves in timed)
    first = "the first " * any(len(entry.finished) > MOST_SEEDS for entry in entries)
    spread = f"median and quartiles over {first}{seeds} seed{'s' * (seeds > 1)}"
    caption = (
        f"Test error ({case.measures[1]}) of the model that has validated best so far, computed "
        f"outside the timer: {spread}. "
        "Each marker is at a method's median time and median final error."
    )
    figure = _staircases(case, timed, "Time (s)", "Test error", *_yardstick(case))
    yield Plot("progress", case.label, caption + _omitted(case), figure)
    caption = (
        f"The lowest validation error ({case.measures[0]}) after so many evaluations of the lower "
        f"level: {spread}. Each marker is where a method ended, at the median."
    )
    if any(trial.evaluations is None for entry in entries for trial in entry.finished):
        caption += " Trials from version 0.1 count only the λ in their histories."
    figure = _staircases(case, counted, "Evaluations", "Validation error", "", [])
    yield Plot("evaluations", case.label, caption + _omitted(case), figure)


def _staircases(
    case: Case,
    found: list[tuple[Entry, list[Progress]]],
    xlabel: str,
    ylabel: str,
    yardstick: str,
    values: list[float],
) -> Figure:
    labels = [entry.label for entry, _ in found] + [yardstick] * bool(values)
    figure, (axes,) = canvas.sheet(case.label, xlabel, ylabel, labels=labels)
    legend: dict[str, Artist] = {}
    all_costs, all_errors, reference = [], [], case.reference
    for entry, curves in found:
        costs, (low, median, high) = over_seeds(curves)
        layer, colour = 2.5 if entry is reference else 2, entry.style.colour
        axes.fill_between(costs, low, high, step="post", color=colour, alpha=0.14, lw=0)
        line = canvas.pen(entry.style, zorder=layer, marker="none")
        axes.plot(costs, median, drawstyle="steps-post", **line)
        end = np.median([(curve.cost[-1], curve.error[-1]) for curve in curves], axis=0)
        (legend[entry.label],) = axes.plot(*end, **canvas.pen(entry.style, zorder=layer + 1))
        all_costs.append(costs[np.isfinite(median)])
        all_errors += [low, median, high]
    if values:
        level = float(np.median(values))
        legend[yardstick] = axes.axhline(level, color=canvas.GREY, linewidth=0.7, zorder=1.5)
        all_errors.append(np.array([level]))
    canvas.log_axis(axes, "x", np.concatenate(all_costs))
    canvas.log_axis(axes, "y", np.concatenate(all_errors))
    canvas.legend(figure, legend)
    return figure


def _paths(case: Case, entries: list[Entry]) -> Plot | None:
    """The adaptive method is left out: its second stage has other λ, on another scale."""
    ranked = [entry for entry in entries if entry.method != ADAPTIVE]
    seeds = Counter(trial.seed for entry in ranked for trial in entry.finished)
    # The first of the seeds that most methods finished.
    seed = min(seeds, key=lambda seed: (-seeds[seed], seed), default=0)
    found = [(entry, detail) for entry in ranked if (detail := entry.detail(seed))]
    found = [(entry, detail) for entry, detail in found if len(detail.history.lam)]
    if not found:
        return None
    lams = [detail.history.lam for _, detail in found]
    count = lams[0].shape[1]
    panels = [f"{entry.label} ({len(lam)})" for (entry, _), lam in zip(found, lams, strict=True)]
    if count == 2:
        figure, all_axes = canvas.sheet(case.label, "λ₁", "λ₂", panels=panels)
        box = [bound for _, detail in found for bound in (detail.lam_low, detail.lam_high)]
        extent = np.vstack([*lams, *box])
        for axes, (entry, detail) in zip(all_axes, found, strict=True):
            _in_the_plane(axes, entry.style, detail, extent)
        caption = (
            f"Each method's path through the (λ₁, λ₂) plane on seed {seed}, from pale to dark. "
            "The square is the first λ it tried and the ring the one it kept"
        )
        if any(_leaves_the_box(detail) for _, detail in found):
            caption += ". Where a path leaves the default ranges, they are dotted"
    else:
        figure, all_axes = canvas.sheet(
            case.label, "Share of the method's steps", "λ", panels=panels
        )
        extent = np.concatenate([[lam.max(), lam[lam > 0].min(initial=np.inf)] for lam in lams])
        for axes, (entry, detail) in zip(all_axes, found, strict=True):
            _by_step(axes, entry.style, detail)
            canvas.log_axis(axes, "y", extent, 4)
        which = f"{MOST_LAMBDAS} of the" if count > MOST_LAMBDAS else "Each of the"
        caption = (
            f"{f'{which} {count} λ' if count > 1 else 'λ'} at every step of each method on seed "
            f"{seed}. The vertical line is the step it kept"
        )
    caption += "; in brackets, its number of steps."
    if adaptive := next((entry.label for entry in entries if entry.method == ADAPTIVE), None):
        caption += f" {adaptive} is left out: the λ of its second stage are on another scale."
    return Plot("paths", case.label, caption + _omitted(case), figure)


def _leaves_the_box(detail: Detail) -> bool:
    lam, low, high = detail.history.lam, detail.lam_low, detail.lam_high
    return bool((lam < low / _ROUNDING).any() or (lam > high * _ROUNDING).any())


def _in_the_plane(axes: Axes, look: Style, detail: Detail, extent: Floats) -> None:
    canvas.log_axis(axes, "x", extent[:, 0], 3)
    canvas.log_axis(axes, "y", extent[:, 1], 3)
    if _leaves_the_box(detail):
        (left, bottom), (right, top) = detail.lam_low, detail.lam_high
        corners = [left, right, right, left], [bottom, bottom, top, top]
        axes.fill(*corners, fill=False, edgecolor=canvas.GREY, linestyle=":", linewidth=0.8)
    # A λ of zero has no place on a log axis, and is drawn on its edge.
    lam = np.maximum(detail.history.lam, [axes.get_xlim()[0], axes.get_ylim()[0]])
    shades = np.tile(to_rgba(look.colour), (len(lam), 1))
    shades[:, 3] = np.linspace(0.4, 1, len(lam))
    # A search jumps all over Λ, and its lines would hide its points.
    faint = min(1.0, 15 / len(lam))
    axes.plot(*lam.T, color=look.colour, linewidth=0.7, alpha=0.7 * faint)
    axes.scatter(lam[:, 0], lam[:, 1], s=10, c=shades, marker=look.marker, linewidths=0, zorder=2.5)
    outline: dict[str, Any] = {"mfc": "none", "mew": 0.9, "zorder": 3, "clip_on": False}
    axes.plot(*lam[0], marker="s", markersize=6, color=canvas.GREY, **outline)
    axes.plot(*lam[detail.history.chosen], marker="o", markersize=9, color="black", **outline)


def _by_step(axes: Axes, look: Style, detail: Detail) -> None:
    lam = detail.history.lam
    columns = np.unique(np.linspace(0, lam.shape[1] - 1, MOST_LAMBDAS).astype(int))
    steps = np.arange(1, len(lam) + 1) / len(lam)
    lines = [np.column_stack([steps, lam[:, column]]) for column in columns]
    alpha = max(0.2, len(columns) ** -0.4)
    axes.add_collection(LineCollection(lines, color=look.colour, lw=0.7, alpha=alpha))
    kept = detail.history.chosen
    axes.axvline(steps[kept], color="black", linewidth=0.7)
    dots = canvas.pen(look, 3.5, linestyle="none", markeredgewidth=0)
    axes.plot(np.full(len(columns), steps[kept]), lam[kept, columns], **dots)
    axes.set_xlim(0, 1.04)
    axes.set_xticks([0, 0.5, 1], ["0", "½", "1"])


def _versus(
    kind: str, measure: str, key: str, subject: str, points: list[tuple[float, Case]]
) -> Plot:
    lines: dict[str, list[list[float]]] = defaultdict(list)
    entries: dict[str, Entry] = {}
    for value, case in points:
        for entry in case.entries:
            if sample := list(entry.values(measure).values()):
                entries[entry.label] = entry
                lines[entry.label].append([value, *quartiles(np.array(sample))])
    names = sorted(lines, key=lambda name: place(entries[name].method))[:MOST_ROWS]
    floors = [(value, case.yardstick("floor_err")) for value, case in points]
    floor = [(at, np.median(errors)) for at, errors in floors if errors and measure == "test_err"]
    xlabel = _AXIS_NAMES.get(key, key)
    labels = names + [YARDSTICKS["floor_err"]] * bool(floor)
    figure, (axes,) = canvas.sheet(subject, xlabel, MEASURES[measure], labels=labels)
    legend: dict[str, Artist] = {}
    heights = [height for _, height in floor]
    for name in names:
        look = entries[name].style
        at, low, median, high = np.array(lines[name]).T
        axes.fill_between(at, low, high, color=look.colour, alpha=0.12, lw=0)
        (legend[name],) = axes.plot(at, median, **canvas.pen(look))
        heights += [*low, *high]
    if floor:
        line = Line2D(*zip(*floor, strict=True), color=canvas.GREY, linewidth=0.7)
        legend[labels[-1]] = axes.add_line(line)
    canvas.log_axis(axes, "x", [value for value, _ in points])
    canvas.log_axis(axes, "y", heights)
    canvas.legend(figure, legend)
    caption = f"{MEASURES[measure]} against {xlabel.lower()}: median and quartiles over seeds."
    return Plot(kind, subject, " ".join([caption, *remarks([c for _, c in points])]), figure)


def _yardstick(case: Case) -> tuple[str, list[float]]:
    """The noise floor, or else the error of predicting the mean."""
    known = ((label, case.yardstick(figure)) for figure, label in yardsticks(case).items())
    return next((found for found in known if found[1]), ("", []))


def _omitted(case: Case) -> str:
    rows = sum(bool(entry.finished) for entry in case.entries)
    return f" The first {MOST_ROWS} of {rows} rows are drawn." * (rows > MOST_ROWS)
