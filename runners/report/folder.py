"""The report's files: index.html, table.md, table.tex, tables/ and figures/."""

import base64
import itertools
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from runners.files import write_atomic
from runners.records import SweepRecord
from runners.report import canvas, escaping, figures, ranking, tables
from runners.report.cases import gather
from runners.report.finding import finding
from runners.report.formats import Table, as_latex, as_markdown
from runners.report.palette import style

_FIGURE_FILE = re.compile(rf"({'|'.join(figures.KINDS)})-[\w-]*\.(png|pdf)")
_OPENING = (("profile",), ("progress", "evaluations"))
_MOST_CONFIGS = 50
_LATEX_HEADER = "% \\input this file. It needs \\usepackage{booktabs,graphicx}.\n"


@dataclass(frozen=True)
class Picture:
    """A saved figure. `png` is the file's content in base64."""

    kind: str
    subject: str
    caption: str
    name: str
    png: str


def write(sweeps: Sequence[SweepRecord], folder: Path, figure_cases: int) -> Path:
    """The tables go first, so that they are there whatever becomes of the figures."""
    cases = gather(sweeps)
    ranked, found = ranking.rank(cases), " ".join(finding(cases))
    made = {
        "ranks": ranking.as_table(ranked) if ranked else None,
        "results": tables.results(cases),
        "ratios": tables.comparisons(cases),
        "quality": tables.quality(cases),
        "outcomes": tables.outcomes(cases),
    }
    summary = [made["ranks"]] if made["ranks"] else []
    shown = [table for kind, table in made.items() if table and kind != "ranks"]
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    markdown = [escaping.markdown(found) + "\n", *map(as_markdown, summary + shown)]
    write_atomic(folder / "table.md", "\n".join(markdown).encode())
    _write_latex(made, sweeps[-1].name if sweeps else "", folder)
    drawn = [case for case in cases if case.reference]
    plots = itertools.chain(
        ranking.profiles(ranked) if ranked else (),
        figures.across(cases),
        *map(figures.of_case, drawn[:figure_cases]),
    )
    pictures = _draw(plots, folder / "figures")
    undrawn = max(0, len(drawn) - figure_cases)
    page = _page(sweeps, pictures, finding=found, summary=summary, tables=shown, undrawn=undrawn)
    write_atomic(folder / "index.html", page.encode(errors="backslashreplace"))
    return folder / "index.html"


def _write_latex(made: dict[str, Table | None], name: str, folder: Path) -> None:
    """Each table alone, and all together. Labels hold the sweep's name, as a paper may use two."""
    (folder / "tables").mkdir(exist_ok=True)
    words, texts = re.findall(r"[A-Za-z0-9]+", name)[:6], [_LATEX_HEADER]
    for kind, table in made.items():
        path = folder / "tables" / f"{kind}.tex"
        if table is None:
            path.unlink(missing_ok=True)
        else:
            texts.append(as_latex(table, "tab:" + "-".join([*words, kind])))
            write_atomic(path, (_LATEX_HEADER + texts[-1]).encode())
    write_atomic(folder / "table.tex", "\n".join(texts).encode())


def _draw(plots: Iterable[figures.Plot], folder: Path) -> list[Picture]:
    """Save the figures one at a time, then remove those that only an earlier report had."""
    pictures: list[Picture] = []
    names: set[str] = set()
    with canvas.theme():
        for plot in plots:
            words = re.findall(r"\w+", plot.subject, flags=re.ASCII)
            name = "-".join([plot.kind, *words])[:100]
            if name.lower() in names:  # Some file systems ignore case.
                name += f"-{len(pictures)}"
            names.add(name.lower())
            canvas.save(plot.figure, folder / name)
            png = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
            pictures.append(Picture(plot.kind, plot.subject, plot.caption, name, png))
    current = {picture.name for picture in pictures}
    for path in folder.iterdir():
        if _FIGURE_FILE.fullmatch(path.name) and path.stem not in current:
            path.unlink()
    return pictures


def _page(sweeps: Sequence[SweepRecord], pictures: list[Picture], **content: Any) -> str:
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
    opening = [[p for p in pictures if p.kind in kinds] for kinds in _OPENING]
    rest = (p for p in pictures if not any(p.kind in kinds for kinds in _OPENING))
    by_subject = itertools.groupby(rest, key=lambda picture: picture.subject)
    return environment.get_template("page.html").render(
        title=next(iter(titles)) if len(titles) == 1 else f"{len(sweeps)} sweeps together",
        descriptions=dict.fromkeys(sweep.experiment.description for sweep in sweeps),
        mixed_hardware=len({text for s in sweeps for text in s.provenance.hardware.values()}) > 1,
        opening=opening,
        galleries=[(subject, list(group)) for subject, group in by_subject],
        sweeps=sweeps,
        most_configs=_MOST_CONFIGS,
        style=style,
        **content,
    )
