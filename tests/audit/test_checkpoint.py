import quopri
import textwrap

import pytest

from blindtwins.audit.checkpoint import read_checkpoints
from blindtwins.errors import InputError, NewerFormat
from tests.audit import forge
from tests.audit.make_vectors import BASE
from tests.audit.verifiers import standalone

EARLY, LINE = forge.checkpoint(BASE, 3), forge.checkpoint(BASE)
SAVED = {
    "as printed": f"{LINE}\n".encode(),
    "by PowerShell": f"{LINE}\r\n".encode("utf-16"),
    "by Notepad": LINE.encode("utf-8-sig"),
    "in capitals": LINE.upper().encode(),
    "with hard spaces": LINE.replace(" ", "\xa0").encode(),
    "in a reply": textwrap.indent(f"Keep it:\n{textwrap.fill(LINE, 72)}", "> > ").encode(),
    "as a raw mail": quopri.encodestring(f"Voilà: {LINE}.\n".encode()).replace(b"\n", b"\r\n"),
    "with an attachment": f"See blindtwins-checkpoint.txt or\n{LINE}".encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_both_verifiers_read_a_checkpoint_however_it_was_saved(tmp_path, way):
    (path := tmp_path / "mail").write_bytes(SAVED[way])
    assert [str(checkpoint) for checkpoint in read_checkpoints(path)] == [LINE]
    assert standalone.read_checkpoints(path) == [(forge.STUDY, 20, LINE[-64:])]


def test_every_checkpoint_in_a_file_counts(tmp_path):
    (path := tmp_path / "mail").write_text(f"{LINE}\nand before that\n{EARLY}")
    assert [checkpoint.seq for checkpoint in read_checkpoints(path)] == [3, 20]


@pytest.mark.parametrize(
    "bad", [LINE[:-1], LINE + "0", LINE.replace(" 20 ", " 0 "), LINE.replace("v1", "v0"), LINE[:21]]
)
def test_a_damaged_checkpoint_is_not_passed_over(tmp_path, bad):
    (path := tmp_path / "mail").write_text(f"{EARLY}\n{bad}\n")
    with pytest.raises(InputError, match="line 2: this checkpoint is damaged"):
        read_checkpoints(path)
    with pytest.raises(OSError, match="damaged"):
        standalone.read_checkpoints(path)


@pytest.mark.parametrize(("text", "error"), [("", InputError), (f"{LINE[:21]} v2 x", NewerFormat)])
def test_no_checkpoint_or_a_newer_one_is_an_error(tmp_path, text, error):
    (path := tmp_path / "mail").write_text(text)
    with pytest.raises(error):
        read_checkpoints(path)
