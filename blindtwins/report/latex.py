"""Tables as AASTeX deluxetables, in ASCII. No text can become a command."""

import re
import unicodedata

from blindtwins.report.content import ABSENT, Number, Table, Words, typeset
from blindtwins.wording.phrases import magnitudes_label, status_label
from blindtwins.wording.text import printable

_MATH = {
    **{"α": "alpha", "β": "beta", "γ": "gamma", "θ": "theta", "κ": "kappa", "λ": "lambda"},
    **{"ξ": "xi", "σ": "sigma", "φ": "phi", "χ": "chi"},
    **{"Δ": "Delta", "±": "pm", "≤": "leq", "≥": "geq", "×": "times", "√": "surd", "→": "to"},
}
_COMMANDS = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"\\ensuremath{{\\{name}}}" for char, name in _MATH.items()},
    **{char: f"\\ensuremath{{{char}}}" for char in "<>|"},
    # At the start of a row, [ or * would be an argument of the \\ before. !` would print as ¡.
    **{char: f"{{{char}}}" for char in "[*]`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "−": r"\ensuremath{-}",
    "–": r"\textendash{}",
    "²": r"\ensuremath{^2}",
    "Å": r"\AA{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))
# More rows than a page holds, and more columns than one column of a page does.
_LONG, _WIDE = 40, 3


def _character(char: str) -> str:
    if char in _COMMANDS or char.isascii():
        return _COMMANDS.get(char, char)
    parts = unicodedata.normalize("NFD", char)
    letter, marks = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and marks in _ACCENTS:
        return f"\\{_ACCENTS[marks]}{{{letter}}}"
    return f"(U+{ord(char):04X})"


def escape(text: str) -> str:
    """LaTeX that prints the text. A character that its fonts lack is given by its number."""
    return re.sub("-(?=-)", "-{}", "".join(map(_character, printable(text))))


def _words(words: str) -> str:
    return typeset(words, escape, r"\textsubscript{%s}")


def _cell(cell: str) -> str:
    if isinstance(cell, Number) and cell == ABSENT:
        return r"\nodata"
    return _words(cell) if isinstance(cell, Words) else escape(cell)


def deluxetable(table: Table) -> str:
    """The table, to be `\\input` in an AASTeX document."""
    kind = "deluxetable*" if len(table.headings) > _WIDE else "deluxetable"
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric())
    status = escape(status_label(table.status, table.unblinded))
    holds = f" [{magnitudes_label(table.status, True)}]" if table.unblinded else ""
    lines = [
        *[r"\startlongtable"] * (len(table.rows) > _LONG),
        rf"\begin{{{kind}}}{{{alignment}}}",
        *[r"\tabletypesize{\scriptsize}"] * (len(table.headings) > 7),
        rf"\tablecaption{{{_words(table.title)} ({status}){holds}"
        rf"\label{{tab:{table.name}}}}}",
        r"\tablehead{" + " & ".join(rf"\colhead{{{_words(h)}}}" for h in table.headings) + "}",
        f"% For programs (status: {escape(table.status)})",
        r"\startdata",
        " \\\\\n".join(" & ".join(map(_cell, row)) for row in table.rows) or r"\nodata",
        r"\enddata",
        rf"\tablecomments{{{_words(table.caption)}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
