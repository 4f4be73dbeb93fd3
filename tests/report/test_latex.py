import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from blindtwins.report.content import Table, Words, measured, number
from blindtwins.report.latex import deluxetable, escape
from tests.report.made import HOSTILE_NAMES, HOSTILE_REASON

# All that `escape` may write besides plain characters.
HARMLESS = re.compile(
    r"""\\[#$%&_{}] | \\(?:textendash|textbackslash|textasciitilde|textasciicircum|AA)\{\} | -\{\}
    | \{[][*`]\} | \\texttt\{\\char34\} | \\[`'^~"vc]\{[A-Za-z]\}
    | \\ensuremath\{(?:[-<>|]|\^2|\\(?:alpha|beta|gamma|theta|kappa|lambda|xi|sigma|phi|chi|Delta
    |pm|leq|geq|times|surd|to))\}""",
    re.VERBOSE,
)


@given(st.text(st.characters() | st.sampled_from("\\{}$&#^_%~[*\nξé")))
def test_no_text_becomes_a_command(text):
    rest = HARMLESS.sub("", escape(text))
    assert rest.isascii()
    assert not set(rest) & set("\\{}$&#^_%~[*\n")


def test_only_our_own_words_get_subscripts():
    rows = [[Words("RMS_nw"), "SN_1", measured({"rms": 0.083, "rms_err": 0.012}), number(None)]]
    text = deluxetable(Table("t", "Title", "Note", "rehearsal", ["a", "b", "R_V", "d"], rows))
    assert r"RMS\textsubscript{nw} & SN\_1 & 0.083 \ensuremath{\pm} 0.012 & \nodata" in text
    assert r"\begin{deluxetable*}{llrr}" in text
    assert r"\tablecaption{Title (status: rehearsal)" in text


def test_every_table_compiles_with_aastex(hostile_page, tmp_path):
    tools = all(map(shutil.which, ("pdflatex", "kpsewhich")))
    if not tools or subprocess.run(["kpsewhich", "aastex631.cls"], capture_output=True).returncode:
        pytest.skip("needs pdflatex and AASTeX (Debian: texlive-publishers)")
    rows = [[text] for text in (*HOSTILE_NAMES, HOSTILE_REASON, "^^5c ~ <|> !`")] * 10
    tables = [deluxetable(Table("long", "Long", "", "blind", ["Text"], rows))]
    tables += [path.read_text() for path in sorted(hostile_page.parent.glob("tables/*.tex"))]
    assert len(tables) > 8
    body = "\\clearpage\n".join(tables)
    document = f"\\documentclass{{aastex631}}\n\\begin{{document}}\nText\n\n{body}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
