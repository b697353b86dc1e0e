"""A table of plain text, and its forms for a terminal, Markdown and LaTeX."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from runners.report import escaping

TERMINAL_WIDTH = 80
# A tabular cannot break across pages, so a longer table is set as several.
_LATEX_ROWS = 40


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


def as_latex(table: Table) -> str:
    """To `\\input`, with booktabs and graphicx. It shrinks to the line's width when it is wider."""
    show = escaping.latex
    header = " & ".join(map(show, ["Method", *table.columns]))
    lines = [rf"\par\bigskip\noindent\textbf{{{show(table.title)}}}\par\nopagebreak\smallskip"]
    for blocks in _pages(table.blocks):
        lines += [
            r"\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * len(table.columns)}}}",
            r"\toprule",
            header + r" \\",
        ]
        for block in blocks:
            lines.append(r"\midrule")
            # Wrapped, since TeX cannot measure a line of more than a few metres.
            for title in textwrap.wrap(block.title, 100):
                span = len(table.columns) + 1
                lines.append(rf"\multicolumn{{{span}}}{{l}}{{\textbf{{{show(title)}}}}} \\")
            lines += map(_latex_row, block.rows)
        lines += [r"\bottomrule", r"\end{tabular}}\par\smallskip"]
    lines += [rf"{{\footnotesize\noindent {show(note)}\par}}" for note in table.notes]
    return "\n".join(lines) + "\n"


def _latex_row(row: Row) -> str:
    def show(cell: Cell) -> str:
        text = escaping.latex(cell.text)
        if cell.best:
            return rf"\textbf{{{text}}}"
        return rf"\textit{{{text}}}" if text and not row.method else text

    indent = "" if row.method else r"\quad"
    return indent + " & ".join(map(show, [Cell(row.label), *row.cells])) + r" \\"


def _pages(blocks: list[Block]) -> Iterator[list[Block]]:
    page: list[Block] = []
    for block in blocks:
        if page and sum(len(each.rows) + 1 for each in [*page, block]) > _LATEX_ROWS:
            yield page
            page = []
        page.append(block)
    if page:
        yield page
