"""Performance profiles over several data sets (Dolan and Moré, 2002)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist

from runners.report.figures import canvas
from runners.report.figures.plot import MAX_METHODS, Plot
from runners.report.ranking import RANKED_MEASURES, Ranking

_MAX_MARKERS = 10


def profile_plots(ranking: Ranking) -> Iterator[Plot]:
    for measure in ("test_err", "time_s"):
        yield _plot(ranking, measure)


def _plot(ranking: Ranking, measure: str) -> Plot:
    methods = ranking.methods[:MAX_METHODS]
    title = RANKED_MEASURES[measure]
    ratios = ranking.ratios_to_best(measure)
    figure, (axes,) = canvas.new_figure(
        f"Performance profile: {title.lower()}",
        f"{title} ÷ the best method's, at most",
        "Share of the cases",
        labels=[method.label for method in methods],
    )
    largest = ratios.max(initial=1.01, where=np.isfinite(ratios))
    right_end = largest**1.05
    legend: dict[str, Artist] = {}
    for method, own in zip(methods, ratios.T, strict=False):
        corners = np.unique([1.0, *own[np.isfinite(own)], right_end])
        shares = (own[:, None] <= corners).mean(axis=0)
        marked = list(range(0, len(corners) - 1, len(corners) // _MAX_MARKERS + 1))
        options = canvas.line_options(method.style, 5, markevery=marked)
        (legend[method.label],) = axes.plot(corners, shares, drawstyle="steps-post", **options)
    canvas.log_axis(axes, "x", [1.0, right_end], min_padding=0.0)
    axes.set_ylim(-0.03, 1.03)
    canvas.add_legend(figure, legend)
    caption = (
        f"The share of the {len(ratios)} cases on which a method's mean {title.lower()} is "
        "within a given factor of the best method's. Higher is better."
    )
    return Plot("profile", title.lower(), caption, figure)
