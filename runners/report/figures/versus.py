"""Time and test error against `experiment.versus`, a number that differs between the cases."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from runners.report.cases import Case, MethodResults
from runners.report.figures import canvas
from runners.report.figures.curves import quartiles
from runners.report.figures.plot import MAX_METHODS, Plot
from runners.report.palette import method_order
from runners.report.wording import MEASURE_TITLES, NOISE_FLOOR, remarks

_KINDS = {"time_s": "versus-time", "test_err": "versus-error"}
_AXIS_NAMES = {"n_hyperparameters": "Number of hyperparameters"}

Points = list[tuple[float, Case]]
"""Cases, each after its value on the horizontal axis."""


def versus_plots(cases: Sequence[Case]) -> Iterator[Plot]:
    """`versus` names a key of the config or a field of a trial."""
    series: dict[tuple[str, str], Points] = defaultdict(list)
    for case in cases:
        key = case.experiment.versus
        value = case.config.get(key, case.example.value(key))
        if isinstance(value, int | float) and value > 0:
            series[key, case.short_label].append((value, case))
    for (key, subject), points in series.items():
        if len({value for value, _ in points}) > 1:
            points.sort(key=lambda point: point[0])
            for measure in _KINDS:
                yield _plot(measure, _AXIS_NAMES.get(key, key), subject, points)


def _plot(measure: str, xlabel: str, subject: str, points: Points) -> Plot:
    lines: dict[str, list[list[float]]] = defaultdict(list)
    methods: dict[str, MethodResults] = {}
    floor = []
    for x, case in points:
        for method in case.methods:
            if values := list(method.values(measure).values()):
                methods[method.label] = method
                lines[method.label].append([x, *quartiles(np.array(values))])
        if measure == "test_err" and (errors := case.per_seed("floor_err")):
            floor.append((x, np.median(errors)))
    names = sorted(lines, key=lambda name: method_order(methods[name].method))[:MAX_METHODS]
    labels = [*names, NOISE_FLOOR] if floor else names
    title = MEASURE_TITLES[measure]
    figure, (axes,) = canvas.new_figure(subject, xlabel, title, labels=labels)
    legend: dict[str, Artist] = {}
    heights = [height for _, height in floor]
    for name in names:
        style = methods[name].style
        xs, low, median, high = np.array(lines[name]).T
        axes.fill_between(xs, low, high, color=style.colour, alpha=0.12, lw=0)
        (legend[name],) = axes.plot(xs, median, **canvas.line_options(style))
        heights += [*low, *high]
    if floor:
        line = Line2D(*zip(*floor, strict=True), color=canvas.GREY, linewidth=0.7)
        legend[NOISE_FLOOR] = axes.add_line(line)
    canvas.log_axis(axes, "x", [x for x, _ in points])
    canvas.log_axis(axes, "y", heights)
    canvas.add_legend(figure, legend)
    caption = f"{title} against {xlabel.lower()}: median and quartiles over seeds."
    notes = remarks([case for _, case in points])
    return Plot(_KINDS[measure], subject, " ".join([caption, *notes]), figure)
