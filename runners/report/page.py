"""The report as one HTML page, from the template page.html."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import jinja2

from runners.report import escaping
from runners.report.formats import Table
from runners.report.palette import style
from runners.store.records import SweepRecord

_MAX_CONFIGS = 50
_KINDS_ACROSS_CASES = ("overview", "profile")
"""These figures come before the tables. The others follow them, grouped by their subject."""


@dataclass(frozen=True)
class Picture:
    """A saved figure. `png` is the file's content in base64."""

    kind: str
    subject: str
    caption: str
    name: str
    png: str


def render_page(
    sweeps: Sequence[SweepRecord],
    headline: str,
    tables: dict[str, Table],
    pictures: list[Picture],
    n_undrawn_cases: int,
) -> str:
    """The page, with its figures inside it. `tables` has each table under its file's name."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plain"] = escaping.plain
    environment.filters["json"] = lambda value: json.dumps(value, ensure_ascii=False)
    titles = list(dict.fromkeys(sweep.experiment.title or sweep.name for sweep in sweeps))
    machines = {text for sweep in sweeps for text in sweep.provenance.hardware.values()}
    galleries: dict[str, list[Picture]] = {}
    for picture in pictures:
        if picture.kind not in _KINDS_ACROSS_CASES:
            galleries.setdefault(picture.subject, []).append(picture)
    return environment.get_template("page.html").render(
        title=titles[0] if len(titles) == 1 else f"{len(sweeps)} sweeps together",
        headline=headline,
        descriptions=dict.fromkeys(sweep.experiment.description for sweep in sweeps),
        has_mixed_hardware=len(machines) > 1,
        overview=[picture for picture in pictures if picture.kind == "overview"],
        ranks=tables.get("ranks"),
        profiles=[picture for picture in pictures if picture.kind == "profile"],
        tables=[table for name, table in tables.items() if name != "ranks"],
        galleries=galleries,
        n_undrawn_cases=n_undrawn_cases,
        sweeps=sweeps,
        most_configs=_MAX_CONFIGS,
        style=style,
    )
