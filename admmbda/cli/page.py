"""`--report`: one page about a fit, which needs no network."""

import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from admmbda.cli.summary import Summary
from admmbda.cli.tuning import HeldOut
from admmbda.common.display import number, printable
from admmbda.plots import BLUE, plain_numbers, plot_search
from admmbda.tables.saved_model import Model
from admmbda.tables.table import Table

_THEME = {
    "svg.fonttype": "none",  # Text stays text, in the reader's own fonts.
    "text.parse_math": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
}
_MOST_POINTS, _BINS, _ROWS_PER_BIN = 5000, 10, 15
_FIRST_FEATURES, _MOST_FEATURES = 20, 2000
_CRITERIA = {
    "squared": "half the mean squared error",
    "huber": "Huber's error",
    "pinball": "the mean pinball loss",
    "deviance": "half the mean Poisson deviance",
    "log_loss": "the mean log loss",
}


def render(model: Model, estimator: Any, table: Table, held: HeldOut | None, command: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    check = _calibration if model.classes else _against_truth
    return environment.get_template("page.html").render(
        model=model,
        summary=Summary(model),
        criterion=_CRITERIA[model.fit["settings"]["criterion"]],
        search=_svg(partial(plot_search, estimator)),
        check=_svg(partial(check, table, held)) if held else None,
        held=held,
        largest=max((abs(term.effect) for term in model.terms), default=1.0),
        first=_FIRST_FEATURES,
        most=_MOST_FEATURES,
        most_points=_MOST_POINTS,
        notes=table.notes,
        command=command,
    )


def _svg(draw: Callable[[Axes], object]) -> str:
    with matplotlib.style.context(["default", _THEME]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(5.4, 3.9), layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(
            text := io.StringIO(),
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def _against_truth(table: Table, held: HeldOut, ax: Axes) -> None:
    step = -(-len(held.rows) // _MOST_POINTS)
    predicted, truth = held.predictions[::step], table.y[held.rows[::step]]
    alpha = float(np.clip(8 / np.sqrt(len(truth)), 0.15, 0.8))
    ax.plot(predicted, truth, "o", ms=3.5, mew=0, color=BLUE, alpha=alpha, rasterized=True)
    ax.axline((np.median(truth),) * 2, slope=1, color="black", linewidth=0.8)
    ax.set(xlabel="Held-out prediction", ylabel=printable(table.target)[:50])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(plain_numbers())
    ax.spines["top"].set_visible(False)


def _calibration(table: Table, held: HeldOut, ax: Axes) -> None:
    """Bins of equally many rows, each with Wilson's interval of one standard error."""
    y, bins = table.y[held.rows], int(np.clip(len(held.rows) // _ROWS_PER_BIN, 2, _BINS))
    weights = np.ones(len(y)) if table.weights is None else table.weights[held.rows]
    for rows in np.array_split(np.argsort(held.predictions), bins):
        w = weights[rows] / weights[rows].sum()
        at, share, inverse = w @ held.predictions[rows], w @ y[rows], w @ w
        half = np.sqrt(max(share * (1 - share), 0.0) * inverse + inverse**2 / 4)
        ends = (share + inverse / 2 + np.array([-half, half])) / (1 + inverse)
        ax.plot([at, at], ends, color=BLUE, linewidth=1)
        ax.plot(at, share, "o", ms=5, color=BLUE)
    ax.plot([0, 1], [0, 1], color="black", linewidth=0.8)
    ax.set(xlabel="Held-out probability", ylabel=f"Share of {printable(table.classes[1])[:40]}")
    ax.spines["top"].set_visible(False)
