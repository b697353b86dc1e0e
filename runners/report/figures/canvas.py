"""What the figures share: their size and type, log axes, the legend, and saving.

A figure is as wide as a journal's column, which a phone also shows at about full size. Margins are
fixed and tick labels are plain text, because automatic layout and TeX-style labels take longer
than all the rest of a report.
"""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator

from runners.report.escaping import plain
from runners.report.palette import Style

GREY = "#555555"

# All lengths are in inches.
WIDTH = 4.0
LINE_HEIGHT = 0.18
CHARACTER_WIDTH = 0.08
_LEFT_MARGIN = 0.72
_RIGHT_MARGIN = 0.12
_X_AXIS_HEIGHT = 0.48
_PANEL_GAP = 0.16
_SINGLE_AXES_HEIGHT = 2.35
_PANEL_HEIGHT = 1.1

_TITLE_CHARACTERS = 50
_HEADING_CHARACTERS = 48
"""The panels of one row share this number of characters for their headings."""
_LEGEND_CHARACTERS = 48
_MARKER_SCALES = {"*": 1.6, "P": 1.2, "X": 1.2, "D": 0.9}
"""These make all markers look about equally large."""
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_THEME = {
    "font.size": 9,
    "text.parse_math": False,  # A $ in a file's name is a $.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
}


@contextmanager
def theme() -> Iterator[None]:
    """Draw and save inside this, so that no user's matplotlibrc changes a figure."""
    with matplotlib.style.context(["default", _THEME]), warnings.catch_warnings():
        # The page gives each title in full, in the reader's own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(
    title: str,
    xlabel: str,
    ylabel: str,
    *,
    labels: Sequence[str] = (),
    panels: Sequence[str] = (),
) -> tuple[Figure, list[Axes]]:
    """A figure with room for a legend of `labels`, and one pair of axes or one for each panel."""
    n_columns = 2 if len(panels) > 1 else 1
    n_rows = max(1, math.ceil(len(panels) / n_columns))
    title_lines = wrap(title, _TITLE_CHARACTERS, 3)
    headings = [wrap(panel, _HEADING_CHARACTERS // n_columns, 3) for panel in panels] or [[]]
    heading_height = 0.1 + 0.14 * max(map(len, headings)) if panels else 0.0
    axes_height = _PANEL_HEIGHT if n_columns > 1 else _SINGLE_AXES_HEIGHT
    row_height = axes_height + heading_height
    n_legend_rows = math.ceil(len(labels) / _legend_columns(labels))
    bottom_margin = _X_AXIS_HEIGHT + LINE_HEIGHT * n_legend_rows + 0.04
    height = bottom_margin + n_rows * row_height + LINE_HEIGHT * len(title_lines) + 0.16
    full_width = WIDTH - _LEFT_MARGIN - _RIGHT_MARGIN
    axes_width = (full_width - _PANEL_GAP * (n_columns - 1)) / n_columns

    figure = Figure(figsize=(WIDTH, height))
    write(figure, 0.06, height - 0.07, "\n".join(title_lines), va="top")
    write(figure, _LEFT_MARGIN + full_width / 2, bottom_margin - 0.4, xlabel, ha="center")
    middle = bottom_margin + (n_rows * row_height - heading_height) / 2
    write(figure, 0.06, middle, ylabel, va="center", rotation=90)
    all_axes = []
    for index, heading in enumerate(headings):
        row, column = divmod(index, n_columns)
        left = _LEFT_MARGIN + column * (axes_width + _PANEL_GAP)
        bottom = bottom_margin + (n_rows - 1 - row) * row_height
        axes = add_axes(figure, left, bottom, axes_width, axes_height)
        axes.tick_params(labelleft=column == 0, labelbottom=index + n_columns >= len(panels))
        write(figure, left + 0.03, bottom + axes_height + 0.03, "\n".join(heading), fontsize=8)
        all_axes.append(axes)
    return figure, all_axes


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at a place that is given in inches."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    # Placing these here spares Matplotlib measuring every tick label to place them itself.
    axes.set_title("", y=1)
    axes.xaxis.set_label_coords(0, 0)
    axes.yaxis.set_label_coords(0, 0)
    return axes


def write(figure: Figure, x: float, y: float, text: str, **options: Any) -> None:
    """Put text at a place that is given in inches."""
    across, up = figure.get_size_inches()
    figure.text(x / across, y / up, text, **options)


def add_legend(figure: Figure, entries: dict[str, Artist]) -> None:
    """Put a legend under the axes, where it hides no data."""
    figure.legend(
        list(entries.values()),
        ["".join(wrap(label, _LEGEND_CHARACTERS, 1)) for label in entries],
        loc="lower center",
        ncols=_legend_columns(list(entries)),
        fontsize=8.5,
        handlelength=3.6,
        labelspacing=0.4,
        columnspacing=1.2,
        borderaxespad=0.1,
    )


def line_options(style: Style, size: float = 6, **changes: Any) -> dict[str, Any]:
    """A style as arguments of `plot`, with markers of about `size` points."""
    return {
        "color": style.colour,
        "linestyle": (0, style.dashes) if style.dashes else "-",
        "linewidth": 1.4,
        "marker": style.marker,
        "markersize": size * _MARKER_SCALES.get(style.marker, 1),
        "markeredgecolor": "white",
        "markeredgewidth": size / 15,
        **changes,
    }


def log_axis(
    axes: Axes,
    which: str,
    values: Any,
    max_ticks: int = 6,
    min_padding: float = 0.05,
    min_ticks: int = 3,
) -> None:
    """Make axis "x" or "y" logarithmic around the positive `values`, with up to `max_ticks` ticks.

    The ticks are the roundest numbers of which there are `min_ticks`. `min_padding` is in decades.
    """
    shown = np.asarray(values, dtype=float)
    shown = shown[np.isfinite(shown) & (shown > 0)]
    low, high = np.log10([shown.min(), shown.max()]) if shown.size else (0.0, 0.0)
    pad = max(0.06 * (high - low), min_padding)
    low, high = low - pad, high + pad
    axes.set(**{f"{which}lim": (10**low, 10**high)})  # first, or data of zeros would set them
    axes.set(**{f"{which}scale": "log"})
    box = axes.get_window_extent()
    length = (box.width if which == "x" else box.height) / axes.figure.dpi
    labels = _tick_labels(
        low, high, min(min_ticks, max_ticks - 1), max_ticks, length, is_horizontal=which == "x"
    )
    axis: Axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(FixedLocator(list(labels)))
    axis.set_major_formatter(FixedFormatter(list(labels.values())))
    axis.set_minor_locator(NullLocator())


def save(figure: Figure, stem: Path) -> None:
    """Save it as `stem`.png and `stem`.pdf."""
    figure.savefig(stem.with_suffix(".png"))
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def wrap(text: str, width: int, max_lines: int) -> list[str]:
    return textwrap.wrap(plain(text), width, max_lines=max_lines, placeholder=" …")


def _legend_columns(labels: Sequence[str]) -> int:
    return 2 if all(len(label) <= 18 for label in labels) else 1


def _tick_labels(
    low: float, high: float, min_ticks: int, max_ticks: int, length: float, is_horizontal: bool
) -> dict[float, str]:
    """The roundest numbers from 10^low to 10^high of which `min_ticks` fit on the axis."""
    best: dict[float, str] = {}
    for marks in _round_numbers(low, high, max_ticks):
        are_short = all(1e-3 <= mark <= 1e4 for mark in marks)
        texts = [f"{mark:g}" if are_short else _as_power_of_ten(mark) for mark in marks]
        places = [length * (math.log10(mark) - low) / (high - low) for mark in marks]
        sizes = [CHARACTER_WIDTH * len(text) if is_horizontal else LINE_HEIGHT for text in texts]
        fitting = {marks[i]: texts[i] for i in _labels_with_room(places, sizes, length)}
        best = max(best, fitting, key=len)
        if len(best) >= min_ticks:
            break
    return best


def _round_numbers(low: float, high: float, max_ticks: int) -> Iterator[list[float]]:
    """Lists of up to `max_ticks` numbers from 10^low to 10^high, the roundest first."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    logarithmic = (
        [digit * 10.0**decade for decade in decades for digit in digits]
        for digits in ([1], [1, 3], [1, 2, 5], range(1, 10))
    )
    locators = (MaxNLocator(bins, steps=[1, 2, 5, 10]) for bins in (max_ticks, 2 * max_ticks))
    unit = 10.0 ** math.floor(low)
    narrow = (
        unit * np.array(each.tick_values(10**low / unit, 10**high / unit)) for each in locators
    )
    for marks in chain(logarithmic, narrow if high - low < 1 else ()):
        inside = [mark for mark in marks if 10**low <= mark <= 10**high]
        step = math.ceil(len(inside) / max_ticks) or 1
        yield from (inside[first::step] for first in range(min(step, 2)))


def _labels_with_room(places: list[float], sizes: list[float], length: float) -> Iterator[int]:
    """The labels that touch neither the one before, nor the next panel's, nor the figure's edge."""
    free = -_PANEL_GAP / 2
    for index, (place, size) in enumerate(zip(places, sizes, strict=True)):
        if free <= place - size / 2 and place + size / 2 <= length + _PANEL_GAP / 2:
            free = place + size / 2 + CHARACTER_WIDTH
            yield index


def _as_power_of_ten(value: float) -> str:
    digits, exponent = f"{value:.4e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPT)
    return power if digits == "1.0000" else f"{float(digits):g}·{power}"
