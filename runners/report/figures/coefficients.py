"""The coefficients that the reference method found on one seed, against the true ones."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from admmbda.arrays import Floats, Indices
from runners.report.cases import Case
from runners.report.figures import canvas
from runners.report.figures.plot import Plot

_MAX_COEFFICIENTS = 1000


def coefficients_plot(case: Case) -> Plot | None:
    """Draw the figure, or return None if the case has no finished trial."""
    method = case.reference
    first = next(method.details(1), None) if method else None
    if method is None or first is None:
        return None
    trial, detail = first
    has_several_outputs = detail.coef.ndim == 2
    is_multinomial = trial.loss == "multinomial"
    found = _by_feature(detail.coef, is_multinomial)
    true = None if detail.coef_true is None else _by_feature(detail.coef_true, is_multinomial)
    series = {"true": true, method.label: found}
    counts = {name: np.count_nonzero(coef) for name, coef in series.items() if coef is not None}
    labels = [f"{name} ({count})" for name, count in counts.items()]

    ylabel = "Norm of its coefficients" if has_several_outputs else "Coefficient"
    figure, (axes,) = canvas.new_figure(case.label, "Feature", ylabel, labels=labels)
    _set_up_axes(axes, len(found))
    legend: dict[str, Artist] = {}
    if true is not None:
        at = _largest(true)
        (legend[labels[0]],) = axes.plot(at, true[at], "o", ms=8, mfc="none", color=canvas.GREY)
    at = _largest(found)
    axes.vlines(at, 0, found[at], color=method.style.colour, linewidth=0.8)
    dots = canvas.line_options(method.style, 4.5, linestyle="none")
    (legend[labels[-1]],) = axes.plot(at, found[at], **dots)
    canvas.add_legend(figure, legend)

    against = "" if true is None else ", against the true ones"
    caption = (
        f"The coefficients that {method.label} found on seed {trial.seed}{against}. "
        "The legend counts the non-zeros."
    )
    if has_several_outputs:
        outputs = "classes, less their mean" if is_multinomial else "targets"
        caption += (
            " A feature's height is the Euclidean norm of its coefficients for the "
            f"{detail.coef.shape[1]} {outputs}."
        )
    if max(counts.values()) > _MAX_COEFFICIENTS:
        caption += f" The {_MAX_COEFFICIENTS} largest are drawn."
    return Plot("coefficients", case.label, caption, figure)


def _set_up_axes(axes: Axes, n_features: int) -> None:
    axes.axhline(0, color=canvas.GREY, linewidth=0.6)
    axes.grid(False, axis="x")
    pad = 0.03 * n_features + 0.5
    axes.set_xlim(-pad, n_features - 1 + pad)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", scilimits=(-2, 4))


def _by_feature(coef: Floats, is_multinomial: bool) -> Floats:
    """One number for each feature: its coefficient, or the Euclidean norm of its coefficients."""
    if coef.ndim == 1:
        return coef
    if is_multinomial:  # only the differences between classes count
        coef = coef - coef.mean(axis=1, keepdims=True)
    return np.linalg.norm(coef, axis=1)


def _largest(coef: Floats) -> Indices:
    support = np.flatnonzero(coef)
    return support[np.argsort(-np.abs(coef[support]))[:_MAX_COEFFICIENTS]]
