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
WIDTH = 4.0  # inches, as are the margins
_LEFT, _RIGHT, _BELOW, _LINE = 0.72, 0.12, 0.48, 0.18
_GAP, _LETTER = 0.16, 0.08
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


def sheet(
    title: str,
    xlabel: str,
    ylabel: str,
    *,
    labels: Sequence[str] = (),
    panels: Sequence[str] = (),
) -> tuple[Figure, list[Axes]]:
    """A figure with room for a legend of `labels`, and one pair of axes or one for each panel."""
    columns = 2 if len(panels) > 1 else 1
    rows = max(1, math.ceil(len(panels) / columns))
    lines = _wrap(title, 50, 3)
    headings = [_wrap(panel, 48 // columns, 3) for panel in panels] or [[]]
    heading = 0.1 + 0.14 * max(map(len, headings)) if panels else 0.0
    step = (1.1 if columns > 1 else 2.35) + heading
    below = _BELOW + _LINE * math.ceil(len(labels) / _legend_columns(labels)) + 0.04
    height = below + rows * step + _LINE * len(lines) + 0.16
    figure = Figure(figsize=(WIDTH, height))

    def write(x: float, y: float, text: str, **options: Any) -> None:
        figure.text(x / WIDTH, y / height, text, **options)

    span, gap = WIDTH - _LEFT - _RIGHT, _GAP
    write(0.06, height - 0.07, "\n".join(lines), va="top")
    write(_LEFT + span / 2, below - 0.4, xlabel, ha="center")
    write(0.06, below + (rows * step - heading) / 2, ylabel, va="center", rotation=90)
    width = (span - gap * (columns - 1)) / columns
    all_axes = []
    for index, panel in enumerate(headings):
        row, column = divmod(index, columns)
        left, bottom = _LEFT + column * (width + gap), below + (rows - 1 - row) * step
        box = (left / WIDTH, bottom / height, width / WIDTH, (step - heading) / height)
        axes = figure.add_axes(box)
        axes.tick_params(labelleft=column == 0, labelbottom=index + columns >= len(panels))
        # Placed here, which spares Matplotlib measuring every tick label to place them itself.
        axes.set_title("", y=1)
        axes.xaxis.set_label_coords(0, 0)
        axes.yaxis.set_label_coords(0, 0)
        write(left + 0.03, bottom + step - heading + 0.03, "\n".join(panel), fontsize=8)
        all_axes.append(axes)
    return figure, all_axes


def legend(figure: Figure, entries: dict[str, Artist]) -> None:
    """Under the axes, where it hides no data."""
    figure.legend(
        list(entries.values()),
        ["".join(_wrap(label, 48, 1)) for label in entries],
        loc="lower center",
        ncols=_legend_columns(list(entries)),
        fontsize=8.5,
        handlelength=3.6,
        labelspacing=0.4,
        columnspacing=1.2,
        borderaxespad=0.1,
    )


def pen(look: Style, size: float = 6, **changes: Any) -> dict[str, Any]:
    """A style as arguments of `plot`, with markers of about `size` points."""
    return {
        "color": look.colour,
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "linewidth": 1.4,
        "marker": look.marker,
        "markersize": size * {"*": 1.6, "P": 1.2, "X": 1.2, "D": 0.9}.get(look.marker, 1),
        "markeredgecolor": "white",
        "markeredgewidth": size / 15,
        **changes,
    }


def log_axis(axes: Axes, which: str, values: Any, ticks: int = 6, least_pad: float = 0.05) -> None:
    """Make axis "x" or "y" logarithmic around the positive `values`, with at most `ticks` ticks."""
    shown = np.asarray(values, dtype=float)
    shown = shown[np.isfinite(shown) & (shown > 0)]
    low, high = np.log10([shown.min(), shown.max()]) if shown.size else (0.0, 0.0)
    pad = max(0.06 * (high - low), least_pad)
    low, high = low - pad, high + pad
    axes.set(**{f"{which}lim": (10**low, 10**high)})  # first, or data of zeros would set them
    axes.set(**{f"{which}scale": "log"})
    axis: Axis = getattr(axes, f"{which}axis")
    box = axes.get_window_extent()
    length = (box.width if which == "x" else box.height) / axes.figure.dpi
    labels: dict[float, str] = {}
    for marks in _round_numbers(low, high, ticks):  # the roundest of which enough have room
        readable = all(1e-3 <= mark <= 1e4 for mark in marks)
        texts = [f"{mark:g}" if readable else _power(mark) for mark in marks]
        places = [length * (math.log10(mark) - low) / (high - low) for mark in marks]
        sizes = [_LETTER * len(text) if which == "x" else _LINE for text in texts]
        labels = max(labels, {marks[i]: texts[i] for i in _spaced(places, sizes, length)}, key=len)
        if len(labels) >= min(3, ticks - 1):
            break
    axis.set_major_locator(FixedLocator(list(labels)))
    axis.set_major_formatter(FixedFormatter(list(labels.values())))
    axis.set_minor_locator(NullLocator())


def save(figure: Figure, stem: Path) -> None:
    """As `stem`.png and `stem`.pdf."""
    figure.savefig(stem.with_suffix(".png"))
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def _wrap(text: str, width: int, most_lines: int) -> list[str]:
    return textwrap.wrap(plain(text), width, max_lines=most_lines, placeholder=" …")


def _legend_columns(labels: Sequence[str]) -> int:
    return 2 if all(len(label) <= 18 for label in labels) else 1


def _round_numbers(low: float, high: float, most: int) -> Iterator[list[float]]:
    """Lists of at most so many between 10^low and 10^high, each less round than the last."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    logarithmic = (
        [digit * 10.0**decade for decade in decades for digit in digits]
        for digits in ([1], [1, 3], [1, 2, 5], range(1, 10))
    )
    locators = (MaxNLocator(bins, steps=[1, 2, 5, 10]) for bins in (most, 2 * most))
    unit = 10.0 ** math.floor(low)
    narrow = (
        unit * np.array(each.tick_values(10**low / unit, 10**high / unit)) for each in locators
    )
    for marks in chain(logarithmic, narrow if high - low < 1 else ()):
        inside = [mark for mark in marks if 10**low <= mark <= 10**high]
        step = math.ceil(len(inside) / most) or 1
        yield from (inside[first::step] for first in range(min(step, 2)))


def _spaced(places: list[float], sizes: list[float], length: float) -> Iterator[int]:
    """The labels that touch neither the one before, nor the next panel's, nor the figure's edge."""
    free = -_GAP / 2
    for index, (place, size) in enumerate(zip(places, sizes, strict=True)):
        if free <= place - size / 2 and place + size / 2 <= length + _GAP / 2:
            free = place + size / 2 + _LETTER
            yield index


def _power(value: float) -> str:
    digits, exponent = f"{value:.4e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPT)
    return power if digits == "1.0000" else f"{float(digits):g}·{power}"
