"""Two pictures of a fitted estimator, each drawn on a Matplotlib axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from sklearn.utils.validation import check_is_fitted

from admmbda.common.display import number, printable
from admmbda.problem.checks import at_least

__all__ = ["plot_coefficients", "plot_search"]

BLUE, ORANGE = "#0055AA", "#D55E00"
_LOG_FROM = 8
"""Errors that span a larger ratio get a log axis."""
_MOST_LABELS, _LONGEST_NAME = 12, 36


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
    coef, top = np.ravel(estimator.coef_), at_least(top, "top", 1)
    if names is None:
        names = getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(len(coef))])
    names = list(names)  # by position, even from a Series
    if len(names) != len(coef):
        raise ValueError(f"there are {len(names)} names for {len(coef)} coefficients")
    ax, count = ax or _current_axis(), int(np.count_nonzero(coef))
    shown = np.argsort(-np.abs(coef), kind="stable")[: min(top, count)][::-1]
    ax.barh(range(len(shown)), coef[shown], color=[BLUE if c > 0 else ORANGE for c in coef[shown]])
    labels = [printable(str(names[j])) for j in shown]
    labels = [
        text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…" for text in labels
    ]
    ax.set_yticks(range(len(shown)), labels, parse_math=False)  # a $ in a name is a $
    ax.axvline(0, color="black", linewidth=0.7)
    ax.margins(y=0.01)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(plain_numbers())
    some = f"The {top} largest of " * (count > top)
    ax.set_title(f"{some}{count:,} non-zero coefficient{'s' * (count != 1)}", fontsize="medium")
    ax.set_xlabel("Coefficient")
    return ax


def plain_numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: number(value, 6))


def _current_axis() -> Axes:
    from matplotlib import pyplot

    return pyplot.gca()
