"""The report's files: index.html, table.md, table.tex and figures/."""

import base64
import itertools
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from runners.files import write_atomic
from runners.records import SweepRecord
from runners.report import canvas, escaping, figures, tables
from runners.report.cases import Case, gather
from runners.report.formats import Table, as_latex, as_markdown
from runners.report.palette import style

_FIGURE_FILE = re.compile(rf"({'|'.join(figures.KINDS)})-[\w-]*\.(png|pdf)")
_MOST_CONFIGS = 50
_LATEX_HEADER = "% \\input this file. It needs \\usepackage{booktabs,graphicx}.\n"


@dataclass(frozen=True)
class Picture:
    """A saved figure. `png` is the file's content in base64."""

    subject: str
    caption: str
    name: str
    png: str


def write(sweeps: Sequence[SweepRecord], folder: Path, figure_cases: int) -> Path:
    """The tables go first, so that they are there whatever becomes of the figures."""
    cases = gather(sweeps)
    made = tables.results(cases), tables.comparisons(cases), tables.outcomes(cases)
    shown = [table for table in made if table]
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    write_atomic(folder / "table.md", "\n".join(map(as_markdown, shown)).encode())
    write_atomic(folder / "table.tex", "\n".join([_LATEX_HEADER, *map(as_latex, shown)]).encode())
    drawn = [case for case in cases if case.reference]
    pictures = _draw(cases, drawn[:figure_cases], folder / "figures")
    page = _page(sweeps, shown, pictures, undrawn=max(0, len(drawn) - figure_cases))
    write_atomic(folder / "index.html", page.encode(errors="backslashreplace"))
    return folder / "index.html"


def _draw(cases: list[Case], drawn: list[Case], folder: Path) -> list[Picture]:
    """Save the figures one at a time, then remove those that only an earlier report had."""
    pictures: list[Picture] = []
    names: set[str] = set()
    with canvas.theme():
        for plot in itertools.chain(figures.across(cases), *map(figures.of_case, drawn)):
            words = re.findall(r"\w+", plot.subject, flags=re.ASCII)
            name = "-".join([plot.kind, *words])[:100]
            if name.lower() in names:  # Some file systems ignore case.
                name += f"-{len(pictures)}"
            names.add(name.lower())
            canvas.save(plot.figure, folder / name)
            png = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
            pictures.append(Picture(plot.subject, plot.caption, name, png))
    current = {picture.name for picture in pictures}
    for path in folder.iterdir():
        if _FIGURE_FILE.fullmatch(path.name) and path.stem not in current:
            path.unlink()
    return pictures


def _page(
    sweeps: Sequence[SweepRecord], shown: list[Table], pictures: list[Picture], undrawn: int
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plain"] = escaping.plain
    environment.filters["json"] = lambda value: json.dumps(value, ensure_ascii=False)
    titles = dict.fromkeys(sweep.experiment.title or sweep.name for sweep in sweeps)
    by_subject = itertools.groupby(pictures, key=lambda picture: picture.subject)
    return environment.get_template("page.html").render(
        title=next(iter(titles)) if len(titles) == 1 else f"{len(sweeps)} sweeps together",
        descriptions=dict.fromkeys(sweep.experiment.description for sweep in sweeps),
        mixed_hardware=len({text for s in sweeps for text in s.provenance.hardware.values()}) > 1,
        tables=shown,
        galleries=[(subject, list(group)) for subject, group in by_subject],
        undrawn=undrawn,
        sweeps=sweeps,
        most_configs=_MOST_CONFIGS,
        style=style,
    )
