"""Users' text as text, in each format that would otherwise read it as commands."""

import re
import unicodedata

_MARKDOWN = re.compile(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])")

_LATEX = {
    **{char: "\\" + char for char in "#$%&_{}"},
    # In braces, since a row that starts with [ or * would be read as part of the \\ before it.
    **{char: "{" + char + "}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "÷": r"$\div$",
    "−": "$-$",
    "∞": r"$\infty$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "ℓ": r"$\ell$",
    "Λ": r"$\Lambda$",
    "λ": r"$\lambda$",
    "µ": r"$\mu$",
    "ο": "o",
    "ς": r"$\varsigma$",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
# What pdflatex sets from UTF-8 in any font encoding, with no package.
_LATEX_NATIVE = "ßæÆøØœŒłŁ°²³½§€£·†–—‘’“”…"
_LATEX_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip


def plain(text: str) -> str:
    """One line, with each character that a terminal would act on written as its escape."""
    line = " ".join(text.split())
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)


def markdown(text: str) -> str:
    """For a table cell, or a line after its marker. An underscore inside a word needs nothing."""
    return _MARKDOWN.sub(r"\\\g<0>", plain(text))


def mlflow_markdown(text: str) -> str:
    """For a description in MLflow's UI, whose Markdown ignores a backslash before < or &."""
    return _MARKDOWN.sub(lambda match: f"&#{ord(match[0])};", plain(text))


def latex(text: str) -> str:
    """For pdflatex with no package. A character that it cannot set shows as its code point."""
    escaped = "".join(map(_latex_char, unicodedata.normalize("NFC", plain(text))))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # Doubled, these are ligatures.


def _latex_char(char: str) -> str:
    if char in _LATEX:
        return _LATEX[char]
    if char.isascii() or char in _LATEX_NATIVE:
        return char
    if "α" <= char <= "ω":
        return "$\\" + unicodedata.name(char).split()[-1].lower() + "$"
    parts = unicodedata.normalize("NFD", char)
    if len(parts) == 2 and parts[0].isascii() and parts[1] in _LATEX_ACCENTS:
        return f"\\{_LATEX_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return f"{{[}}U+{ord(char):04X}{{]}}"
