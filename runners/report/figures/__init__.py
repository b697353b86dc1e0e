"""The report's figures. Each module draws one kind, and `canvas.py` has what they share."""

from collections.abc import Iterator

from runners.report.cases import Case
from runners.report.figures.coefficients import coefficients_plot
from runners.report.figures.paths import paths_plot
from runners.report.figures.plot import Plot
from runners.report.figures.progress import progress_plots


def plots_of_case(case: Case) -> Iterator[Plot]:
    """The figures of one case, as far as it has the data for them."""
    if plot := coefficients_plot(case):
        yield plot
    yield from progress_plots(case)
    if plot := paths_plot(case):
        yield plot
