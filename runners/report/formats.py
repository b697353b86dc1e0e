"""A table of plain text, and its forms for a terminal and for Markdown."""

import textwrap
from dataclasses import dataclass

from runners.report import escaping

TERMINAL_WIDTH = 80


@dataclass(frozen=True)
class Cell:
    """`best` marks the best value of its column."""

    text: str
    best: bool = False


@dataclass(frozen=True)
class Row:
    """`method` is None in a row that is there for comparison, such as the noise floor."""

    label: str
    cells: list[Cell]
    method: str | None = None


@dataclass(frozen=True)
class Block:
    """The rows of one case. `title` is empty when the table has no other."""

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
    bodies = [list(map(_terminal_texts, block.rows)) for block in table.blocks]
    rows = [header, *(row for body in bodies for row in body)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    label_room = max(len(header[0]), TERMINAL_WIDTH - sum(width + 1 for width in widths[1:]))
    widths[0] = min(widths[0], label_room)

    def line(texts: list[str]) -> str:
        label = texts[0] if len(texts[0]) <= label_room else texts[0] + "\n" + " " * label_room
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
    """A GitHub table under a heading, with the best in bold and baselines in italics."""
    has_cases = any(block.title for block in table.blocks)

    def line(setting: str, texts: list[str]) -> str:
        return "| " + " | ".join([setting, *texts] if has_cases else texts) + " |"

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
    notes = [f"- {show(note)}" for note in table.notes]
    return "\n".join([*lines, "", *notes]).rstrip() + "\n"


def _terminal_texts(row: Row) -> list[str]:
    label = escaping.plain(row.label if row.method else f"({row.label})")
    return [label, *(cell.text + ("*" if cell.best else " ") for cell in row.cells)]
