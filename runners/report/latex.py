"""A table as LaTeX floats, for `\\input` with booktabs and graphicx."""

import re
import textwrap
from collections.abc import Iterator

from runners.report.escaping import latex as escape
from runners.report.formats import Block, Row, Table

_ROWS_PER_FLOAT = 32
"""A float cannot break across pages, so a longer table is set as several."""
_LINES_PER_PAGE = 40
"""Notes that would make the last float longer than this follow it instead."""
_NOTE_CHARACTERS_PER_LINE = 80
_TITLE_CHARACTERS_PER_LINE = 80
_FLOATS_BETWEEN_CLEARS = 10
"""LaTeX stops when some 50 floats wait for a place, so the page is cleared now and then."""
_EXPONENT = re.compile(r"e([+-]\d+)")


def as_latex(table: Table, label: str) -> str:
    """The table under this `\\label`. If it is wider than the line, it is shrunk."""
    floats = list(_split_into_floats(table.blocks)) or [[]]
    notes = [rf"{{\footnotesize\raggedright\noindent {escape(note)}\par}}" for note in table.notes]
    n_note_lines = sum(len(note) // _NOTE_CHARACTERS_PER_LINE + 1 for note in table.notes)
    notes_fit_inside = _count_rows(floats[-1]) + n_note_lines <= _LINES_PER_PAGE
    lines = []
    for number, blocks in enumerate(floats):
        is_continued = number > 0
        if is_continued and number % _FLOATS_BETWEEN_CLEARS == 0:
            lines.append(r"\clearpage")
        caption = f"{escape(table.title)} (continued)" if is_continued else escape(table.title)
        own_label = f"{label}-{number + 1}" if is_continued else label
        lines += [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{caption}.}}"]
        lines += [rf"\label{{{own_label}}}", r"\smallskip", *_tabular(table.columns, blocks)]
        if notes_fit_inside and blocks is floats[-1]:
            lines += notes
        lines.append(r"\end{table}")
    if not notes_fit_inside:
        lines += notes
    return "\n".join(lines) + "\n"


def _tabular(columns: list[str], blocks: list[Block]) -> Iterator[str]:
    yield r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
    yield rf"\begin{{tabular}}{{l{'r' * len(columns)}}}"
    yield r"\toprule"
    yield " & ".join(map(escape, ["Method", *columns])) + r" \\"
    for block in blocks:
        yield r"\midrule"
        for title in _title_lines(block):
            yield rf"\multicolumn{{{len(columns) + 1}}}{{l}}{{\textbf{{{escape(title)}}}}} \\"
        yield from map(_row, block.rows)
    yield r"\bottomrule"
    yield r"\end{tabular}}\par\smallskip"


def _title_lines(block: Block) -> list[str]:
    """The block's title is wrapped, since TeX cannot measure a line of more than a few metres."""
    return textwrap.wrap(block.title, _TITLE_CHARACTERS_PER_LINE)


def _row(row: Row) -> str:
    def styled(text: str, is_best: bool = False) -> str:
        if is_best:
            return rf"\textbf{{\boldmath {text}}}"
        return rf"\textit{{{text}}}" if text and not row.method else text

    texts = [styled(escape(row.label))]
    for cell in row.cells:
        number = _EXPONENT.sub(lambda match: rf"$\times10^{{{int(match[1])}}}$", escape(cell.text))
        texts.append(styled(number, cell.best))
    indent = "" if row.method else r"\quad"
    return indent + " & ".join(texts) + r" \\"


def _count_rows(blocks: list[Block]) -> int:
    return sum(len(block.rows) + len(_title_lines(block)) for block in blocks)


def _split_into_floats(blocks: list[Block]) -> Iterator[list[Block]]:
    current: list[Block] = []
    for whole in blocks:
        for start in range(0, len(whole.rows), _ROWS_PER_FLOAT) or [0]:
            block = Block(whole.title, whole.rows[start : start + _ROWS_PER_FLOAT])
            if current and _count_rows([*current, block]) > _ROWS_PER_FLOAT:
                yield current
                current = []
            current.append(block)
    if current:
        yield current
