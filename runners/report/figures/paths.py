"""The λ that each method tried on one seed: in the plane if there are two, or else by step."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from admmbda.arrays import Floats
from runners.report.cases import Case, MethodResults
from runners.report.figures import canvas
from runners.report.figures.plot import Plot, drawn_methods, omitted_methods_note
from runners.report.palette import ADAPTIVE, Style
from runners.store.records import Detail

MAX_LAMBDAS = 60
_ROUNDING = 1.001
"""A λ within this factor of a bound has not left its range."""

Details = dict[MethodResults, Detail]


def paths_plot(case: Case) -> Plot | None:
    """Draw the paths of all methods but the adaptive one, whose λ are on another scale."""
    methods = [method for method in drawn_methods(case) if method.method != ADAPTIVE]
    n_finished = Counter(trial.seed for method in methods for trial in method.finished)
    # The first of the seeds that most methods finished.
    seed = min(n_finished, key=lambda seed: (-n_finished[seed], seed), default=0)
    details = {}
    for method in methods:
        detail = method.detail(seed)
        if detail is not None and len(detail.history.lam):
            details[method] = detail
    if not details:
        return None
    n_lambdas = next(iter(details.values())).history.lam.shape[1]
    panels = [f"{method.label} ({len(each.history.lam)})" for method, each in details.items()]
    if n_lambdas == 2:
        figure = _plane_figure(case.label, panels, details)
        caption = (
            f"Each method's path through the (λ₁, λ₂) plane on seed {seed}, from pale to dark. "
            "The square is the first λ it tried and the ring the one it kept"
        )
        if any(map(_leaves_default_ranges, details.values())):
            caption += ". Where a path leaves the default ranges, they are dotted"
    else:
        figure = _steps_figure(case.label, panels, details)
        caption = (
            f"{_lambdas_drawn(n_lambdas)} at every step of each method on seed {seed}. The "
            "vertical line is the step it kept"
        )
    caption += "; in brackets, its number of steps."
    if adaptive := [method.label for method in drawn_methods(case) if method.method == ADAPTIVE]:
        caption += f" {adaptive[0]} is left out: the λ of its second stage are on another scale."
    return Plot("paths", case.label, caption + omitted_methods_note(case), figure)


def _lambdas_drawn(count: int) -> str:
    if count == 1:
        return "λ"
    return f"{MAX_LAMBDAS} of the {count} λ" if count > MAX_LAMBDAS else f"Each of the {count} λ"


def _plane_figure(title: str, panels: list[str], details: Details) -> Figure:
    figure, all_axes = canvas.new_figure(title, "λ₁", "λ₂", panels=panels)
    extent = np.vstack(
        [(*each.history.lam, each.lam_low, each.lam_high) for each in details.values()]
    )
    for axes, (method, detail) in zip(all_axes, details.items(), strict=True):
        _draw_in_plane(axes, method.style, detail, extent)
    return figure


def _steps_figure(title: str, panels: list[str], details: Details) -> Figure:
    figure, all_axes = canvas.new_figure(title, "Share of the method's steps", "λ", panels=panels)
    extent = []
    for detail in details.values():
        lam = detail.history.lam
        extent += [lam.max(), lam[lam > 0].min(initial=np.inf)]
    for axes, (method, detail) in zip(all_axes, details.items(), strict=True):
        _draw_by_step(axes, method.style, detail)
        canvas.log_axis(axes, "y", extent, 4)
    return figure


def _leaves_default_ranges(detail: Detail) -> bool:
    lam = detail.history.lam
    return bool(((lam < detail.lam_low / _ROUNDING) | (lam > detail.lam_high * _ROUNDING)).any())


def _draw_in_plane(axes: Axes, style: Style, detail: Detail, extent: Floats) -> None:
    canvas.log_axis(axes, "x", extent[:, 0], 3)
    canvas.log_axis(axes, "y", extent[:, 1], 3)
    if _leaves_default_ranges(detail):
        left, bottom = detail.lam_low
        right, top = detail.lam_high
        corners = [left, right, right, left], [bottom, bottom, top, top]
        axes.fill(*corners, fill=False, edgecolor=canvas.GREY, linestyle=":", linewidth=0.8)
    # A λ of zero has no place on a log axis, and is drawn on its edge.
    lam = np.maximum(detail.history.lam, [axes.get_xlim()[0], axes.get_ylim()[0]])
    shades = np.tile(to_rgba(style.colour), (len(lam), 1))
    shades[:, 3] = np.linspace(0.4, 1, len(lam))
    # A search jumps all over the plane, and its lines would hide its points.
    line_alpha = 0.7 * min(1.0, 15 / len(lam))
    axes.plot(*lam.T, color=style.colour, linewidth=0.7, alpha=line_alpha)
    axes.scatter(
        lam[:, 0], lam[:, 1], s=10, c=shades, marker=style.marker, linewidths=0, zorder=2.5
    )
    outline: dict[str, Any] = {"mfc": "none", "mew": 0.9, "zorder": 3, "clip_on": False}
    axes.plot(*lam[0], marker="s", markersize=6, color=canvas.GREY, **outline)
    axes.plot(*lam[detail.history.chosen], marker="o", markersize=9, color="black", **outline)


def _draw_by_step(axes: Axes, style: Style, detail: Detail) -> None:
    lam = detail.history.lam
    columns = np.unique(np.linspace(0, lam.shape[1] - 1, MAX_LAMBDAS).astype(int))
    shares = np.arange(1, len(lam) + 1) / len(lam)
    lines = [np.column_stack([shares, lam[:, column]]) for column in columns]
    alpha = max(0.2, len(columns) ** -0.4)
    axes.add_collection(LineCollection(lines, color=style.colour, lw=0.7, alpha=alpha))
    kept = detail.history.chosen
    axes.axvline(shares[kept], color="black", linewidth=0.7)
    dots = canvas.line_options(style, 3.5, linestyle="none", markeredgewidth=0)
    axes.plot(np.full(len(columns), shares[kept]), lam[kept, columns], **dots)
    axes.set_xlim(0, 1.04)
    axes.set_xticks([0, 0.5, 1], ["0", "½", "1"])
