"""A report's files: the page, which holds its own figures, then figures and tables to reuse."""

import base64
import hashlib
import itertools
import json
from collections.abc import Iterator
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup, escape

from blindtwins.report.content import Plot, Report, Table, Words, status_and_note, typeset
from blindtwins.report.folder import ASSETS
from blindtwins.report.latex import deluxetable
from blindtwins.wording.phrases import magnitudes_label, status_label
from blindtwins.wording.text import printable

# Details that fit in a mail are put in the page, which then needs no other file.
INLINE_BYTES = 12_000_000

_SCRIPTS = ("data.js", "charts.js", "supernovae.js", "pairs.js", "tables.js")
_MEANINGS = {
    "blind": "The protocol, data and code were chosen while the validation vault was sealed.",
    "training": "The training vault is open, and any brightness shown here comes from it.",
    "veiled": "Every brightness has a secret cosmology added. Residuals are real; Ωm is not.",
    "post-unblinding": "Validation supernovae were seen before this analysis was frozen.",
    "rehearsal": "Every magnitude here is made up. Nothing on this page is a measurement of one.",
    "unverified": "The audit log failed verification, so nothing that rests on it is shown.",
}


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _json(value: Any) -> str:
    """JSON that cannot end the element it stands in."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _words(words: str) -> Markup:
    return Markup(typeset(words, escape, "<sub>%s</sub>"))


def _text(text: str) -> Markup:
    return _words(text) if isinstance(text, Words) else escape(printable(text))


def _banner(report: Report) -> tuple[str, str]:
    """The page's class, and what a reader must know before passing the page on."""
    if report.status == "rehearsal" and not report.vaults:
        return "made-up", "This page holds made-up magnitudes only"
    if report.status == "veiled" and report.vaults:
        return (
            "veiled",
            "VEILED: a secret cosmology is added to these values, which are not the result",
        )
    if not report.vaults:
        return "sealed", "SEALED: this page holds no magnitudes"
    only = "" if "validation" in report.vaults else " of training, and none of validation"
    return "unblinded", f"UNBLINDED: this page holds unblinded results{only}"


def _html(report: Report, images: dict[str, str], inline: dict[str, str]) -> bytes:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(words=_words, text=_text, kind=lambda block: type(block).__name__)
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    page = environment.from_string(_asset("page.html")).render(
        report=report,
        meaning=report.remark or _MEANINGS[status_and_note(report.status)[0]],
        magnitudes_label=magnitudes_label,
        status_label=status_label,
        status_and_note=status_and_note,
        banner=_banner(report),
        images=images,
        inline={key: Markup(text) for key, text in inline.items()},
        style=Markup(_asset("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode()


def files(report: Report) -> Iterator[tuple[str, bytes]]:
    """Each file's path and contents, one at a time."""
    images = {}
    for block in (block for chapter in report.chapters for block in chapter.blocks):
        if isinstance(block, Plot):
            from blindtwins.report.canvas import render

            drawn = render(block, report.formats)
            images[block.name] = base64.b64encode(drawn["png"]).decode()
            yield from ((f"figures/{block.name}.{kind}", data) for kind, data in drawn.items())
        elif isinstance(block, Table):
            yield f"tables/{block.name}.tex", deluxetable(block).encode()

    status, _ = status_and_note(report.status)
    details = ((key, _json({"status": status, **value})) for key, value in report.details)
    inline, size = {}, 0
    for key, text in details:
        inline[key], size = text, size + len(text)
        if size > INLINE_BYTES:
            # A page opened from a folder may load a script, but may not read any other file.
            for name, data in itertools.chain(inline.items(), details):
                yield f"data/{name}.js", f'receive("{name}",{data});\n'.encode()
            inline = {}
    yield "index.html", _html(report, images, inline | {"index": _json(report.index)})
