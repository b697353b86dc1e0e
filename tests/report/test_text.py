"""Users' text stays text, as judged by the programs that read each format."""

import re
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from runners.report import escaping, tables, terminal_table
from runners.report.cases import group_by_case
from runners.report.formats import as_markdown
from runners.report.latex import as_latex

AWKWARD = r"[a]*b* 50% R&D_x #1 $y$ {z} ~^ <b>|\input{x}"
MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and pdftotext",
)


def typeset(body, folder):
    """The text of the PDF, and TeX's log."""
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (folder / "a.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True).returncode
    log = (folder / "a.log").read_text(errors="replace")
    assert status == 0, log[-1500:]
    text = subprocess.check_output(["pdftotext", "-layout", "a.pdf", "-"], cwd=folder)
    return " ".join(text.decode().split()), log


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text(st.sampled_from(list("\\`*_[]()<>|&$~#!;:-+ \nab1é")), min_size=1))
def test_a_markdown_cell_reads_back_as_its_text(text):
    tokens = MARKDOWN.parse(f"| a | b |\n|--|--|\n| {escaping.markdown(text)} | end |")
    cell, last = [token.children for token in tokens if token.type == "inline"][2:]
    assert {child.type for child in cell} <= {"text"}
    assert "".join(child.content for child in cell) == " ".join(text.split())
    assert last[0].content == "end"


def test_the_markdown_table_parses_with_its_marks(make_sweep):
    table = tables.results_table(group_by_case([make_sweep(cases=[AWKWARD, "plain"])]))
    html = MARKDOWN.render(as_markdown(table))
    assert html.count("<tr>") == 1 + 2 * 5
    assert html.count("<strong>0.0350 ± 0.0187</strong>") == 2
    assert "&lt;b&gt;|\\input{x}" in html and "<b>" not in html


@needs_tex
def test_latex_tables_compile_fit_the_page_and_show_their_text(make_sweep, tmp_path):
    names = [AWKWARD, "größe λ₁ 体重 🙂", "long " * 400, *(f"case {i}" for i in range(15))]
    cases = group_by_case([make_sweep({"admm_bda": (1, 1), "[mine]": (2, 2)}, cases=names)])
    made = tables.results_table(cases), tables.ratios_table(cases), tables.outcomes_table(cases)
    body = "\n".join(as_latex(table, f"tab:{number}") for number, table in enumerate(made))
    text, log = typeset(body, tmp_path)
    assert "Overfull" not in log and "Float too large" not in log
    assert "Table 1: Mean ± standard deviation" in text and "(continued)" in text
    labels = re.findall(r"newlabel\{(.*?)\}", (tmp_path / "a.aux").read_text())
    assert {"tab:0", "tab:1", "tab:2"} <= set(labels) and len(set(labels)) == len(labels)
    assert "(3.50 ± 1.87)×10−6" in text
    for shown in ["[a]*b* 50% R&D", "#1 $y$ {z}", r"\input{x}", "[U+4F53]", "case 14", "[mine]"]:
        assert shown in text
    assert "0.0350 ± 0.0187" in text


@needs_tex
def test_latex_sets_any_character(tmp_path):
    characters = [chr(point) for point in [*range(0x530), *range(0x1E00, 0x2300), 0xD800, 0x1F642]]
    text, log = typeset(" ".join(map(escaping.latex, characters)), tmp_path)
    assert "Missing character" not in log
    assert "[U+1F642]" in text and "α" in text


def test_the_terminal_gets_no_control_character(make_sweep):
    text = terminal_table([make_sweep(cases=["red\x1b[31m\rname\u202e", "plain"])])
    assert r"red\x1b[31m name\u202e" in text.splitlines()
