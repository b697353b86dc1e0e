"""Pictures of a fitted estimator, each drawn on a Matplotlib axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from sklearn.utils.validation import check_is_fitted

from admmbda.common.display import number, printable
from admmbda.problem.checks import at_least

__all__ = ["plot_coefficients", "plot_path", "plot_search"]

BLUE, ORANGE = "#0055AA", "#D55E00"
_LOG_FROM = 8
"""Errors that span a larger ratio get a log axis."""
_MOST_LABELS, _LONGEST_NAME = 12, 36
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7B3294", "#8C510A")
_MOST_LINES, _TICK_STRIDE = 1000, 6
"""More lines would only darken the picture."""


def plot_search(estimator: Any, ax: Axes | None = None) -> Axes:
    """Validation error ± one standard error at each λ tried, in order; the ring is the one kept.

    The top axis counts each model's non-zeros, in the first fold.
    """
    check_is_fitted(estimator, "history_")
    ax, steps = ax or _current_axis(), estimator.history_
    at = np.arange(1, len(steps) + 1)
    errors, spreads = np.array([(step.val_error, step.std_error) for step in steps]).T
    ax.errorbar(at, errors, spreads, fmt="o", color=BLUE, ms=4, lw=1, label="± 1 standard error")
    kept = max(i for i, step in enumerate(steps) if np.array_equal(step.lam, estimator.lambda_))
    ax.plot(at[kept], errors[kept], "o", ms=11, mfc="none", mew=1.5, color=ORANGE, label="chosen")
    finite = errors[np.isfinite(errors)]
    if len(finite) and 0 < _LOG_FROM * finite.min() < finite.max():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if finite.max() < 300 * finite.min() else (1,))
        )
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(plain_numbers())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Step of the search", ylabel="Validation error")
    shown, top = at[:: -(-len(at) // _MOST_LABELS)], ax.secondary_xaxis("top")
    top.set_xticks(shown, [f"{len(steps[i - 1].support):,}" for i in shown])
    top.set_xlabel("Non-zeros")
    ax.legend(frameon=False)
    return ax


def plot_coefficients(
    estimator: Any, ax: Axes | None = None, *, top: int = 20, names: Sequence[Any] | None = None
) -> Axes:
    """A bar for each of the `top` largest non-zero coefficients.

    Sizes compare only between columns in like units. `names` are by default those of X.
    """
    check_is_fitted(estimator, "coef_")
    coef, top, names = np.ravel(estimator.coef_), at_least(top, "top", 1), _names(estimator, names)
    ax, count = ax or _current_axis(), int(np.count_nonzero(coef))
    shown = np.argsort(-np.abs(coef), kind="stable")[: min(top, count)][::-1]
    ax.barh(range(len(shown)), coef[shown], color=[BLUE if c > 0 else ORANGE for c in coef[shown]])
    labels = [_label(estimator, names, *divmod(j, len(names))[::-1]) for j in shown]
    ax.set_yticks(range(len(shown)), labels, parse_math=False)  # a $ in a name is a $
    ax.axvline(0, color="black", linewidth=0.7)
    ax.margins(y=0.01)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(plain_numbers())
    some = f"The {top} largest of " * (count > top)
    ax.set_title(f"{some}{count:,} non-zero coefficient{'s' * (count != 1)}", fontsize="medium")
    ax.set_xlabel("Coefficient")
    return ax


def plot_path(
    estimator: Any,
    X: Any,
    y: Any,
    ax: Axes | None = None,
    *,
    top: int = 8,
    names: Sequence[Any] | None = None,
    **fit_params: Any,
) -> Axes:
    """The coefficients along λ₁, with every ridge as it was chosen; a line marks the choice.

    An estimator keeps no data, so X, y and `fit_params` are those that `fit` was given. The `top`
    largest coefficients of the chosen model are named, and the top axis counts the features.
    """
    from admmbda.estimator.path import trace_path

    top, path = at_least(top, "top", 1), trace_path(estimator, X, y, **fit_params)
    return draw_path(estimator, path, ax or _current_axis(), top, _names(estimator, names))


def draw_path(
    estimator: Any, path: Any, ax: Axes, top: int, names: list[Any], kinds: Sequence[str] = ()
) -> Axes:
    """`kinds` name the outputs, in place of the estimator's own classes."""
    lines, outputs = path.coefs.reshape(len(path.first), -1), path.coefs.shape[2]
    order = np.lexsort((-np.abs(lines[-1]), -np.abs(lines[path.chosen])))
    order = order[lines.any(axis=0)[order]]
    if len(rest := order[top:_MOST_LINES]):
        ax.plot(path.first, lines[:, rest], color="0.75", lw=0.7)
    for rank, j in enumerate(order[:top]):
        style = "-" if rank < len(_COLOURS) else "--"
        ax.plot(path.first, lines[:, j], style, color=_COLOURS[rank % len(_COLOURS)], lw=1.6)
    labels = [_label(estimator, names, j // outputs, j % outputs, kinds) for j in order[:top]]
    handles = [*ax.lines[len(rest) :], ax.axvline(path.first[path.chosen], color="black", ls=":")]
    legend = ax.legend(
        handles, [*labels, "chosen λ₁"], frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    ax.axhline(0, color="black", linewidth=0.7)
    ax.set_ylabel("Coefficient")
    return draw_path_axes(path, ax)


def draw_path_axes(path: Any, ax: Axes) -> Axes:
    """λ₁ below, and the count of features above."""
    ax.set(xscale="log", xlabel="λ₁", xlim=path.first[[0, -1]])
    ax.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if path.first[0] < 300 * path.first[-1] else (1,))
    )
    ax.xaxis.set_minor_formatter(NullFormatter())
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(plain_numbers())
    shown, counts = slice(path.chosen % _TICK_STRIDE, None, _TICK_STRIDE), ax.secondary_xaxis("top")
    counts.set_xticks(
        path.first[shown], [f"{c:,}" for c in path.coefs.any(axis=2).sum(axis=1)[shown]]
    )
    counts.minorticks_off()
    counts.set_xlabel("Features")
    return ax


def _names(estimator: Any, names: Sequence[Any] | None) -> list[Any]:
    """By position, even from a Series."""
    count = estimator.n_features_in_
    if names is None:
        names = getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(count)])
    if len(names) != count:
        raise ValueError(f"there are {len(names)} names for {count} coefficients")
    return list(names)


def _label(
    estimator: Any, names: list[Any], feature: int, output: int, kinds: Sequence[str] = ()
) -> str:
    text = printable(str(names[feature]))
    text = text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"
    if estimator.coef_.size == len(names):
        return text
    kind = estimator.classes_[output] if hasattr(estimator, "classes_") else f"target {output}"
    kind = kinds[output] if kinds else kind
    return f"{text} ({printable(str(kind))[:_LONGEST_NAME]})"


def plain_numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: number(value, 6))


def _current_axis() -> Axes:
    from matplotlib import pyplot

    return pyplot.gca()
