"""The report's pictures of held-out predictions. Each draws on an axis, and gives its caption."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from admmbda.arrays import Floats
from admmbda.cli.survival import kaplan_meier
from admmbda.cli.targets import Numbers, Quantile
from admmbda.common.display import printable
from admmbda.plots import BLUE, ORANGE, plain_numbers
from admmbda.tables.table import Table

_MOST_POINTS, _MOST_TIMES, _BINS, _ROWS_PER_BIN = 5000, 400, 10, 15
_LONGEST_LABEL, _GREY = 50, "#8a8a8a"


def against_truth(rows: Table, predicted: Floats, kind: Numbers, ax: Axes) -> str:
    sample = _scatter(predicted, rows.y, rows.target, ax)
    ax.axline((np.median(rows.y),) * 2, slope=1, color="black", linewidth=0.8)
    ideal = "A perfect prediction lies on the line."
    if isinstance(kind, Quantile):
        ideal = f"A share of {kind.level:g} should lie below the line."
    return f"The truth against the prediction of a model that never saw that row{sample}. {ideal}"


def residuals(rows: Table, predicted: Floats, kind: Numbers, ax: Axes) -> str:
    name, values = kind.residuals(rows.y, predicted)
    sample = _scatter(predicted, values, f"{name} of {rows.target}" if rows.targets else name, ax)
    ax.axhline(0, color="black", linewidth=0.8)
    return (
        f"Held-out residuals{sample}. A curve means that the model misses a shape, and a funnel "
        "that its error grows with the prediction."
    )


def over_time(rows: Table, predicted: Floats, kind: Numbers, ax: Axes) -> str:
    assert rows.times is not None
    moments, ranks = np.unique(rows.times, return_inverse=True)
    groups = ranks * min(len(moments), _MOST_TIMES) // len(moments)
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    at, truth, ours = (
        np.bincount(groups, weights * values) / np.bincount(groups, weights)
        for values in (rows.times, rows.y, predicted)
    )
    if rows.dated:
        at = np.round(at * 86_400).astype("datetime64[s]")
        ax.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
    ax.plot(at, truth, color=_GREY, linewidth=1, label="truth")
    ax.plot(at, ours, color=BLUE, linewidth=1.2, label="held-out prediction")
    ax.set(xlabel="Time", ylabel=printable(rows.target)[:_LONGEST_LABEL])
    ax.yaxis.set_major_formatter(plain_numbers())
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    means = ", as means of rows that are close in time" * (len(at) < len(rows))
    return (
        f"The truth, and the prediction from earlier rows alone{means}. The earliest rows are "
        "never tested."
    )


def calibration(rows: Table, predicted: Floats, kind: Numbers, ax: Axes) -> str:
    """Bins of equally many rows, each with Wilson's interval of one standard error."""
    truth, name, whose = (
        rows.y,
        f"Share of {printable(rows.classes[1])[:40]}",
        "predicted probability",
    )
    if predicted.ndim == 2:
        truth, predicted = predicted.argmax(axis=1) == rows.y, predicted.max(axis=1)
        name, whose = "Share that are in that class", "likeliest class's probability"
    bins = int(np.clip(len(rows) // _ROWS_PER_BIN, 2, _BINS))
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    for some in np.array_split(np.argsort(predicted), bins):
        w = weights[some] / weights[some].sum()
        at, share, inverse = w @ predicted[some], w @ truth[some], w @ w
        half = np.sqrt(max(share * (1 - share), 0.0) * inverse + inverse**2 / 4)
        ends = (share + inverse / 2 + np.array([-half, half])) / (1 + inverse)
        ax.plot([at, at], ends, color=BLUE, linewidth=1)
        ax.plot(at, share, "o", ms=5, color=BLUE)
    ax.plot([0, 1], [0, 1], color="black", linewidth=0.8)
    ax.set(xlabel="Held-out probability", ylabel=name)
    return (
        f"Calibration: held-out rows in groups of equal size, by their {whose}, with one standard "
        "error. Points on the line mean that the probabilities can be taken at face value."
    )


def by_risk(rows: Table, predicted: Floats, kind: Numbers, ax: Axes) -> str:
    """Rows of equal risk stay in one group, so a group may be empty."""
    groups = np.quantile(predicted, [1 / 3, 2 / 3]).searchsorted(predicted)
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    for group, (name, colour) in enumerate({"low": BLUE, "middle": _GREY, "high": ORANGE}.items()):
        if (some := groups == group).any():
            label = f"{'equal' if some.all() else name} risk ({some.sum():,} rows)"
            curve = kaplan_meier(rows.y[some], weights[some])
            ax.step(*curve, where="post", color=colour, label=label)
    name = printable(rows.target)[:_LONGEST_LABEL]
    ax.set(xlabel=name, ylabel="Share with no event yet", ylim=(0, 1.02), xlim=(0, None))
    ax.xaxis.set_major_formatter(plain_numbers())
    ax.legend(frameon=False)
    return (
        "Kaplan\N{EN DASH}Meier curves of the held-out rows, in thirds by their predicted risk"
        + ", with all strata together" * (rows.strata is not None)
        + ". The further apart they are, the better the model tells risks apart."
    )


def _scatter(predicted: Floats, values: Floats, name: str, ax: Axes) -> str:
    """Gives the caption's words for a plot of only some rows."""
    step = -(-len(values) // _MOST_POINTS)
    alpha = float(np.clip(8 / np.sqrt(len(values) / step), 0.15, 0.8))
    style = {"ms": 3.5, "mew": 0, "color": BLUE, "alpha": alpha, "rasterized": True}
    ax.plot(predicted[::step], values[::step], "o")[0].set(**style)
    ax.set(xlabel="Held-out prediction", ylabel=printable(name)[:_LONGEST_LABEL])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(plain_numbers())
    return ", for a sample of the rows" * (step > 1)


FIGURES: dict[str, Callable[[Table, Floats, Numbers, Axes], str]] = {
    "check": against_truth,
    "residuals": residuals,
    "time": over_time,
    "calibration": calibration,
    "survival": by_risk,
}
