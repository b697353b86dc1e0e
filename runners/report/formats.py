"""A table of plain text, and its forms for a terminal, Markdown and LaTeX."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from runners.report import escaping

TERMINAL_WIDTH = 80
# A float cannot break across pages, so a longer table is set as several, and long notes after it.
_LATEX_ROWS, _LATEX_PAGE, _LATEX_LINE = 32, 40, 80
_LATEX_WAITING = 10
"""LaTeX stops when some 50 floats wait for a place."""
_EXPONENT = re.compile(r"e([+-]\d+)")


@dataclass(frozen=True)
class Cell:
    text: str
    best: bool = False


@dataclass(frozen=True)
class Row:
    """`method` is None in a row that gives a yardstick: the paper's figures or the noise floor."""

    label: str
    cells: list[Cell]
    method: str | None = None


@dataclass(frozen=True)
class Block:
    """The rows of one setting. `title` is empty when the table has no other."""

    title: str
    rows: list[Row]


@dataclass(frozen=True)
class Table:
    """`columns` head the cells, which follow each row's label."""

    title: str
    columns: list[str]
    blocks: list[Block]
    notes: list[str]


def as_terminal(table: Table) -> str:
    """Aligned columns, with * after the best. A label that does not fit has a line of its own."""
    header = ["Method", *(f"{column} " for column in table.columns)]
    bodies = [
        [
            [
                escaping.plain(row.label if row.method else f"({row.label})"),
                *(cell.text + ("*" if cell.best else " ") for cell in row.cells),
            ]
            for row in block.rows
        ]
        for block in table.blocks
    ]
    rows = [header, *(row for body in bodies for row in body)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    room = max(len(header[0]), TERMINAL_WIDTH - sum(width + 1 for width in widths[1:]))
    widths[0] = min(widths[0], room)

    def line(texts: list[str]) -> str:
        label = texts[0] if len(texts[0]) <= room else texts[0] + "\n" + " " * room
        cells = (text.rjust(width) for text, width in zip(texts[1:], widths[1:], strict=True))
        return " ".join([label.ljust(widths[0]), *cells]).rstrip()

    def wrap(text: str, indent: str = "") -> list[str]:
        return textwrap.wrap(escaping.plain(text), TERMINAL_WIDTH, subsequent_indent=indent)

    rule = "-" * len(line(header))
    lines = [*wrap(table.title), line(header)]
    for block, body in zip(table.blocks, bodies, strict=True):
        lines += [rule, *wrap(block.title), *map(line, body)]
    lines.append(rule)
    for note in table.notes:
        lines += wrap(note, "  ")
    return "\n".join(lines)


def as_markdown(table: Table) -> str:
    """A GitHub table under a heading, with the best in bold and yardsticks in italics."""
    titled = any(block.title for block in table.blocks)

    def line(setting: str, texts: list[str]) -> str:
        return "| " + " | ".join([setting, *texts] if titled else texts) + " |"

    def show(text: str, mark: str = "") -> str:
        escaped = escaping.markdown(text)
        return escaped and mark + escaped + mark

    lines = [
        f"### {show(table.title)}",
        "",
        line("Setting", ["Method", *map(show, table.columns)]),
        line(":--", [":--", *["--:"] * len(table.columns)]),
    ]
    for block in table.blocks:
        for index, row in enumerate(block.rows):
            mark = "" if row.method else "*"
            cells = [show(cell.text, "**" if cell.best else mark) for cell in row.cells]
            lines.append(line("" if index else show(block.title), [show(row.label, mark), *cells]))
    return "\n".join([*lines, "", *(f"- {show(note)}" for note in table.notes)]).rstrip() + "\n"


def as_latex(table: Table, label: str) -> str:
    """Floats to `\\input`, with booktabs and graphicx. One that is wider than the line shrinks."""
    show, pages = escaping.latex, list(_pages(table.blocks)) or [[]]
    notes = [rf"{{\footnotesize\raggedright\noindent {show(note)}\par}}" for note in table.notes]
    length = _rows(pages[-1]) + sum(len(note) // _LATEX_LINE + 1 for note in table.notes)
    inside = length <= _LATEX_PAGE
    lines = []
    for number, blocks in enumerate(pages):
        lines += [r"\clearpage"] * (number > 0 and number % _LATEX_WAITING == 0)
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{show(table.title)}{' (continued)' * bool(number)}.}}",
            rf"\label{{{label}{f'-{number + 1}' * bool(number)}}}",
            r"\smallskip",
            *_tabular(table.columns, blocks),
            *(notes if inside and blocks is pages[-1] else []),
            r"\end{table}",
        ]
    return "\n".join([*lines, *([] if inside else notes)]) + "\n"


def _tabular(columns: list[str], blocks: list[Block]) -> Iterator[str]:
    show = escaping.latex
    yield r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
    yield rf"\begin{{tabular}}{{l{'r' * len(columns)}}}"
    yield r"\toprule"
    yield " & ".join(map(show, ["Method", *columns])) + r" \\"
    for block in blocks:
        yield r"\midrule"
        for title in _title_lines(block):
            yield rf"\multicolumn{{{len(columns) + 1}}}{{l}}{{\textbf{{{show(title)}}}}} \\"
        yield from map(_latex_row, block.rows)
    yield r"\bottomrule"
    yield r"\end{tabular}}\par\smallskip"


def _title_lines(block: Block) -> list[str]:
    """Wrapped, since TeX cannot measure a line of more than a few metres."""
    return textwrap.wrap(block.title, _LATEX_LINE)


def _latex_row(row: Row) -> str:
    def styled(text: str, best: bool = False) -> str:
        if best:
            return rf"\textbf{{\boldmath {text}}}"
        return rf"\textit{{{text}}}" if text and not row.method else text

    def number(cell: Cell) -> str:
        text = _EXPONENT.sub(lambda e: rf"$\times10^{{{int(e[1])}}}$", escaping.latex(cell.text))
        return styled(text, cell.best)

    indent = "" if row.method else r"\quad"
    return (
        indent + " & ".join([styled(escaping.latex(row.label)), *map(number, row.cells)]) + r" \\"
    )


def _rows(blocks: list[Block]) -> int:
    return sum(len(block.rows) + len(_title_lines(block)) for block in blocks)


def _pages(blocks: list[Block]) -> Iterator[list[Block]]:
    page: list[Block] = []
    for whole in blocks:
        starts = range(0, len(whole.rows), _LATEX_ROWS) or [0]
        for block in (Block(whole.title, whole.rows[i : i + _LATEX_ROWS]) for i in starts):
            if page and _rows([*page, block]) > _LATEX_ROWS:
                yield page
                page = []
            page.append(block)
    if page:
        yield page
