"""Writing the report's files: index.html, table.md, table.tex, tables/ and figures/."""

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from runners.report import escaping, tables
from runners.report.cases import Case, group_by_case
from runners.report.figures import canvas, plots_of_case
from runners.report.figures.overview import overview_plot
from runners.report.figures.plot import KINDS, Plot
from runners.report.figures.profiles import profile_plots
from runners.report.figures.versus import versus_plots
from runners.report.formats import Table, as_markdown
from runners.report.headline import headline
from runners.report.latex import as_latex
from runners.report.page import Picture, render_page
from runners.report.ranking import Ranking, rank_across_data_sets
from runners.store.atomic import write_atomic
from runners.store.records import SweepRecord

_FIGURE_FILE = re.compile(rf"({'|'.join(KINDS)})-[\w-]*\.(png|pdf)")
_MAX_FILE_NAME_LENGTH = 100
_MAX_WORDS_IN_A_LABEL = 6
_LATEX_HEADER = "% \\input this file. It needs \\usepackage{booktabs,graphicx}.\n"


def write_folder(sweeps: Sequence[SweepRecord], folder: Path, figure_cases: int) -> Path:
    """Write the report, and return its page.

    The tables go first, so that they are there whatever becomes of the figures.
    """
    cases = group_by_case(sweeps)
    ranking = rank_across_data_sets(cases)
    opening = " ".join(headline(cases))
    by_name = {
        "ranks": tables.ranks_table(ranking) if ranking else None,
        "results": tables.results_table(cases),
        "scores": tables.scores_table(cases),
        "ratios": tables.ratios_table(cases),
        "quality": tables.quality_table(cases),
        "outcomes": tables.outcomes_table(cases),
    }
    present = {name: table for name, table in by_name.items() if table is not None}
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    markdown = [escaping.markdown(opening) + "\n", *map(as_markdown, present.values())]
    write_atomic(folder / "table.md", "\n".join(markdown).encode())
    _write_latex(by_name, sweeps[-1].name if sweeps else "", folder)

    drawable = [case for case in cases if case.reference]
    pictures = _save_figures(_plots(cases, ranking, drawable[:figure_cases]), folder / "figures")
    n_undrawn = max(0, len(drawable) - figure_cases)
    page = render_page(sweeps, opening, present, pictures, n_undrawn)
    write_atomic(folder / "index.html", page.encode(errors="backslashreplace"))
    return folder / "index.html"


def _plots(cases: list[Case], ranking: Ranking | None, drawn: list[Case]) -> Iterator[Plot]:
    """All the figures, made one at a time. Only the `drawn` cases get figures of their own."""
    if overview := overview_plot(cases):
        yield overview
    if ranking:
        yield from profile_plots(ranking)
    yield from versus_plots(cases)
    for case in drawn:
        yield from plots_of_case(case)


def _write_latex(by_name: dict[str, Table | None], sweep_name: str, folder: Path) -> None:
    """Write each table alone, and all together.

    Their labels hold the sweep's name, since a paper may use the tables of two sweeps.
    """
    (folder / "tables").mkdir(exist_ok=True)
    words = re.findall(r"[A-Za-z0-9]+", sweep_name)[:_MAX_WORDS_IN_A_LABEL]
    texts = []
    for name, table in by_name.items():
        path = folder / "tables" / f"{name}.tex"
        if table is None:
            path.unlink(missing_ok=True)
            continue
        text = as_latex(table, "tab:" + "-".join([*words, name]))
        write_atomic(path, (_LATEX_HEADER + text).encode())
        texts.append(text)
    write_atomic(folder / "table.tex", "\n".join([_LATEX_HEADER, *texts]).encode())


def _save_figures(plots: Iterable[Plot], folder: Path) -> list[Picture]:
    """Save the figures, and then remove those that only an earlier report had."""
    pictures: list[Picture] = []
    names_taken: set[str] = set()
    with canvas.theme():
        for plot in plots:
            words = re.findall(r"\w+", plot.subject, flags=re.ASCII)
            name = "-".join([plot.kind, *words])[:_MAX_FILE_NAME_LENGTH]
            if name.lower() in names_taken:  # some file systems ignore case
                name += f"-{len(pictures)}"
            names_taken.add(name.lower())
            canvas.save(plot.figure, folder / name)
            png = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
            pictures.append(Picture(plot.kind, plot.subject, plot.caption, name, png))
    current = {picture.name for picture in pictures}
    for path in folder.iterdir():
        if _FIGURE_FILE.fullmatch(path.name) and path.stem not in current:
            path.unlink()
    return pictures
