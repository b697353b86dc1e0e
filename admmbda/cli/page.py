"""`--report`: one page about a fit, which needs no network."""

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from admmbda.cli.figures import FIGURES
from admmbda.cli.paths import Paths
from admmbda.cli.recipe import Recipe
from admmbda.cli.summary import Summary
from admmbda.cli.tuning import HeldOut
from admmbda.common.display import number, printable
from admmbda.plots import plot_search
from admmbda.tables.table import Table

_THEME = {
    "svg.fonttype": "none",  # Text stays text, in the reader's own fonts.
    "text.parse_math": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
}
_FIRST_FEATURES, _MOST_FEATURES = 20, 2000
_MOST_TARGETS, _WIDTH, _WITH_LEGEND = 6, 5.4, 8.0
_CRITERIA = {
    "squared": "half the mean squared error",
    "huber": "Huber's error",
    "pinball": "the mean pinball loss",
    "deviance": "half the mean Poisson deviance",
    "partial_likelihood": "the partial deviance that validation rows add",
    "log_loss": "the mean log loss",
}


def render(
    summary: Summary,
    estimator: Any,
    table: Table,
    recipe: Recipe,
    held: HeldOut | None,
    command: str,
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    model, kind, figures = summary.model, summary.kind, {}
    if held:
        rows = table.take(held.rows)
        views = {"": (rows, held.predictions)}
        if table.targets:
            views = {
                f"-{k}": (replace(rows, y=rows.y[:, k], target=name), held.predictions[:, k])
                for k, name in enumerate(table.targets[:_MOST_TARGETS])
            }
        for suffix, view in views.items():
            for name in kind.figures:
                if name != "time" or rows.times is not None:
                    figures[name + suffix] = _svg(partial(FIGURES[name], *view, kind))
    paths = Paths(estimator, table, recipe) if model.terms else None
    if paths and not estimator.adaptive:  # Each fold would need its own second-stage weights.
        figures["validation"] = _svg(paths.validation)
    figures["search"] = _svg(partial(_search, estimator, model.fit["settings"]))
    if paths:
        figures["path"] = _svg(paths.coefficients, _WITH_LEGEND)
    return environment.get_template("page.html").render(
        model=model,
        summary=summary,
        figures=figures,
        held=held,
        first=_FIRST_FEATURES,
        most=_MOST_FEATURES,
        notes=table.notes,
        command=command,
    )


def _search(estimator: Any, settings: dict[str, Any], ax: Axes) -> str:
    plot_search(estimator, ax)
    measure = _CRITERIA[settings["criterion"]] + ", of the log" * settings["log_target"]
    return (
        f"Cross-validation error ({measure}) at each set of penalties that the search tried. "
        "Models whose bars overlap are about equally good."
    )


def _svg(draw: Callable[[Axes], str], width: float = _WIDTH) -> tuple[str, str]:
    """A picture, and the caption that drawing it gave."""
    with matplotlib.style.context(["default", _THEME]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, 3.9), layout="constrained")
        caption = draw(figure.add_subplot())
        figure.savefig(
            text := io.StringIO(),
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    return text.getvalue()[text.getvalue().index("<svg") :], caption
