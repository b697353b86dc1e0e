"""How each method's error falls: test error by time, and validation error by evaluations."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from runners.report.cases import Case, MethodResults
from runners.report.figures import canvas
from runners.report.figures.curves import (
    Progress,
    error_by_time,
    over_seeds,
    validation_error_by_evaluations,
)
from runners.report.figures.plot import Plot, drawn_methods, omitted_methods_note
from runners.report.numbers import format_seeds
from runners.report.wording import baseline_labels

MAX_SEEDS = 20
_HEADROOM = 10.0
"""The error axis ends at this multiple of the worst final error. The first models are often
decades worse, and showing them would squeeze the final differences into a line."""

Curves = dict[MethodResults, list[Progress]]
"""For each method, a curve for each seed."""


def progress_plots(case: Case) -> Iterator[Plot]:
    by_time: Curves = {}
    by_evaluations: Curves = {}
    methods = drawn_methods(case)
    for method in methods:
        for trial, detail in method.details(MAX_SEEDS):
            by_time.setdefault(method, []).append(error_by_time(trial, detail.history))
            curve = validation_error_by_evaluations(trial, detail.history)
            by_evaluations.setdefault(method, []).append(curve)
    if not by_time:
        return
    spread = f"median and quartiles over {_seeds_drawn(by_time)}"
    val_measure, test_measure = case.error_measures
    caption = (
        f"Test error ({test_measure}) of the model that has validated best so far, computed "
        f"outside the timer: {spread}. Each marker is at a method's median time and median final "
        "error. Errors far above the final ones are off the scale."
    )
    figure = _draw(case, by_time, "Time (s)", "Test error", _baseline(case))
    yield Plot("progress", case.label, caption + omitted_methods_note(case), figure)
    caption = (
        f"The lowest validation error ({val_measure}) against the number of λ tried: {spread}. "
        "Each marker is where a method ended, at the median."
    )
    if any(trial.evaluations is None for method in methods for trial in method.finished):
        caption += " Trials from version 0.1 count only the λ in their histories."
    figure = _draw(case, by_evaluations, "Evaluations", "Validation error", {})
    yield Plot("evaluations", case.label, caption + omitted_methods_note(case), figure)


def _seeds_drawn(curves: Curves) -> str:
    count = max(map(len, curves.values()))
    if any(len(method.finished) > MAX_SEEDS for method in curves):
        return f"the first {count} seeds"
    return format_seeds(count)


def _baseline(case: Case) -> dict[str, float]:
    """The median noise floor, or else that of the constant model, under its label."""
    for measure, label in baseline_labels(case).items():
        if errors := case.per_seed(measure):
            return {label: float(np.median(errors))}
    return {}


def _draw(case: Case, curves: Curves, xlabel: str, ylabel: str, levels: dict[str, float]) -> Figure:
    """Draw each method's median curve and quartiles, and a horizontal line at each of `levels`."""
    labels = [*(method.label for method in curves), *levels]
    figure, (axes,) = canvas.new_figure(case.label, xlabel, ylabel, labels=labels)
    legend: dict[str, Artist] = {}
    drawn_costs = []
    drawn_errors = []
    final_errors = []
    for method, by_seed in curves.items():
        costs, (low, median, high) = over_seeds(by_seed)
        layer = 2.5 if method is case.reference else 2
        axes.fill_between(
            costs, low, high, step="post", color=method.style.colour, alpha=0.14, lw=0
        )
        line = canvas.line_options(method.style, zorder=layer, marker="none")
        axes.plot(costs, median, drawstyle="steps-post", **line)
        end = np.median([(curve.cost[-1], curve.error[-1]) for curve in by_seed], axis=0)
        marker = canvas.line_options(method.style, zorder=layer + 1)
        (legend[method.label],) = axes.plot(*end, **marker)
        drawn_costs.append(costs[np.isfinite(median)])
        drawn_errors += [low, median, high]
        final_errors.append(end[1])
    for label, level in levels.items():
        legend[label] = axes.axhline(level, color=canvas.GREY, linewidth=0.7, zorder=1.5)
    ceiling = _HEADROOM * max((error for error in final_errors if error > 0), default=np.inf)
    errors = np.minimum(np.concatenate(drawn_errors), ceiling)
    canvas.log_axis(axes, "x", np.concatenate(drawn_costs))
    canvas.log_axis(axes, "y", [*errors, *levels.values()])
    canvas.add_legend(figure, legend)
    return figure
