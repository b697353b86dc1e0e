"""The report's first figure: each method's time and test error relative to the reference's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from runners.report.cases import Case, MethodResults
from runners.report.figures import canvas
from runners.report.figures.plot import Plot, drawn_methods
from runners.report.numbers import format_factor
from runners.report.palette import ADAPTIVE
from runners.report.statistics import MIN_PAIRS, Ratio, paired_ratio

_PANELS = {"time_s": "Time", "test_err": "Test error"}
_MAX_ROWS = 120
_MAX_INTERVAL_REACH = 2.0
"""An axis reaches at most this factor beyond the medians, so one wide interval hides no others."""

# Lengths in inches.
_WIDTH = 2 * canvas.WIDTH
_LABEL_WIDTH = 1.9
_VALUE_WIDTH = 0.6
_PANEL_WIDTH = (_WIDTH - _LABEL_WIDTH) / len(_PANELS) - _VALUE_WIDTH
_ROW_HEIGHT = 0.17
_TOP_MARGIN = 0.5
_BOTTOM_MARGIN = 0.3


@dataclass(frozen=True)
class _Row:
    """A method on a case. `position` counts lines from the top."""

    position: float
    method: MethodResults
    ratios: dict[str, Ratio | None]


def overview_plot(cases: Sequence[Case]) -> Plot | None:
    """A row for each method under each case; None if no case has results of two methods."""
    comparable = [case for case in cases if len(drawn_methods(case)) > 1]
    if not comparable:
        return None
    references = {case.reference.label for case in comparable if case.reference}
    rows, headings = _lay_out(comparable, names_references=len(references) > 1)
    n_lines = rows[-1].position + 1
    axes_height = _ROW_HEIGHT * n_lines
    figure = Figure(figsize=(_WIDTH, _BOTTOM_MARGIN + axes_height + _TOP_MARGIN))

    def height_of(position: float) -> float:
        return _BOTTOM_MARGIN + axes_height - _ROW_HEIGHT * (position + 0.5)

    reference = next(iter(references)) if len(references) == 1 else "the reference"
    for number, (measure, title) in enumerate(_PANELS.items()):
        left = _LABEL_WIDTH + number * (_PANEL_WIDTH + _VALUE_WIDTH)
        axes = canvas.add_axes(figure, left, _BOTTOM_MARGIN, _PANEL_WIDTH, axes_height)
        axes.set_ylim(n_lines - 0.5, -0.5)
        _draw_panel(axes, rows, measure)
        (heading,) = canvas.wrap(f"{title} ÷ {reference}", 34, 1)
        canvas.write(figure, left, height_of(-0.5) + 0.28, heading, weight="bold")
        for row in rows:
            if ratio := row.ratios[measure]:
                x = left + _PANEL_WIDTH + 0.4
                text = format_factor(ratio.median)
                canvas.write(figure, x, height_of(row.position), text, va="center", ha="right")
    for row in rows:
        (label,) = canvas.wrap(row.method.label, 24, 1)
        canvas.write(figure, 0.2, height_of(row.position), label, va="center")
    for position, heading in headings.items():
        behind = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        (text,) = canvas.wrap(heading, 95, 1)
        canvas.write(
            figure, 0.06, height_of(position), text, va="center", weight="bold", bbox=behind
        )
    return Plot(
        "overview", "methods", _caption(rows, reference, len(headings), len(comparable)), figure
    )


def _lay_out(cases: Sequence[Case], names_references: bool) -> tuple[list[_Row], dict[float, str]]:
    """The rows of as many cases as fit, and the heading of each case by its position."""
    rows: list[_Row] = []
    headings = {}
    position = 0.0
    for case in cases:
        reference = case.reference
        assert reference is not None
        others = [method for method in drawn_methods(case) if method is not reference]
        if len(rows) + len(others) > _MAX_ROWS:
            break
        headings[position] = (
            f"{case.label} (÷ {reference.label})" if names_references else case.label
        )
        for method in others:
            position += 1
            ratios = {
                measure: paired_ratio(method.values(measure), reference.values(measure))
                for measure in _PANELS
            }
            rows.append(_Row(position, method, ratios))
        position += 1.4
    return rows, headings


def _draw_panel(axes: Axes, rows: list[_Row], measure: str) -> None:
    drawn = [
        (row, ratio)
        for row in rows
        if (ratio := row.ratios[measure]) is not None and 0 < ratio.median < np.inf
    ]
    medians = [1.0, *(ratio.median for _, ratio in drawn)]
    ends = [end for _, ratio in drawn for end in ratio.interval or ()]
    reach = min(medians) / _MAX_INTERVAL_REACH, max(medians) * _MAX_INTERVAL_REACH
    canvas.log_axis(axes, "x", [*medians, *np.clip(ends, *reach)], 7, min_padding=0.01, min_ticks=5)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="x", top=False, labeltop=True)
    axes.axvline(1.0, color=canvas.GREY, linewidth=0.9)
    left_edge, right_edge = axes.get_xlim()
    for row, ratio in drawn:
        style = row.method.style
        if ratio.interval is not None:
            low, high = np.clip(ratio.interval, left_edge, right_edge)
            axes.plot([low, high], [row.position] * 2, color=style.colour, linewidth=1.4)
            for end, edge, arrow in ((low, left_edge, 4), (high, right_edge, 5)):
                if end == edge:  # Matplotlib's markers 4 and 5 point left and right
                    axes.plot(end, row.position, marker=arrow, color=style.colour, markersize=5)
        axes.plot(ratio.median, row.position, **canvas.line_options(style, 6.5, linestyle="none"))


def _caption(rows: list[_Row], reference: str, n_drawn: int, n_cases: int) -> str:
    caption = (
        f"Each method's time and test error, divided by those of {reference} on the same seed. The "
        "marker and the number are the median over the seeds. Left of the line at 1 is better than "
        f"{reference}."
    )
    if any(ratio and ratio.interval for row in rows for ratio in row.ratios.values()):
        caption += (
            " A bar is the median's confidence interval, as in the table of ratios; one that "
            "crosses 1 shows no clear difference, and an arrow means that it goes on."
        )
    else:
        caption += f" Fewer than {MIN_PAIRS} seeds give no interval."
    if adaptive := [row.method.label for row in rows if row.method.method == ADAPTIVE]:
        caption += f" {adaptive[0]} fits a different model."
    if n_drawn < n_cases:
        caption += f" These are the first {n_drawn} of {n_cases} cases."
    return caption
