import os
import pty
import select
import stat
import subprocess
import sys

import pytest

from blindtwins import InputError, Refusal, Study, keygen
from blindtwins.study.keys.keygen import analyst_key
from blindtwins.vault.keys import read_public_key, read_secret_key
from tests.studies import command, quick_protocol

PHRASE = "correct hörse"


@pytest.fixture
def key(tmp_path):
    return tmp_path / "keys" / "pi.key"


@pytest.fixture
def study(key, tmp_path):
    pi = keygen(key, "PI", passphrase=PHRASE)
    return Study.create(tmp_path / "study", pi, protocol=quick_protocol())


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def at_a_terminal(arguments, *answers):
    """Run a command on a real terminal, typing each answer at its prompt: (code, the screen)."""
    ours, theirs = pty.openpty()
    # A session of its own, or getpass would ask at the terminal of whoever runs the tests.
    process = subprocess.Popen(
        [sys.executable, "-m", "blindtwins", *map(str, arguments)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    os.close(theirs)
    screen, seen, waiting = b"", 0, list(answers)
    try:
        while select.select([ours], [], [], 120)[0]:
            try:
                chunk = os.read(ours, 4096)
            except OSError:  # How Linux says that the other end has closed.
                break
            if not chunk:
                break
            screen += chunk
            if waiting and waiting[0][0].encode() in screen[seen:]:
                seen = len(screen)
                os.write(ours, waiting.pop(0)[1].encode() + b"\n")
        return process.wait(30), screen.decode()
    finally:
        process.kill()
        os.close(ours)


def test_a_passphrase_comes_from_the_environment(key, monkeypatch):
    monkeypatch.setenv("BLINDTWINS_PASSPHRASE", PHRASE)
    assert command("keygen", key, "--name", "PI", stdin="ignored\n").code == 0
    assert read_secret_key(key, PHRASE).name == "PI"


@pytest.mark.parametrize("end", ["\n", "\r\n", ""])
def test_a_passphrase_comes_from_a_pipe(key, end):
    assert command("keygen", key, "--name", "PI", stdin=PHRASE + end).code == 0
    assert read_secret_key(key, PHRASE).name == "PI"


def test_a_typed_passphrase_is_asked_twice_and_never_shown(key):
    arguments = ["keygen", key, "--name", "PI"]
    code, screen = at_a_terminal(arguments, ("New passphrase:", PHRASE), ("Once more:", "slip"))
    assert (code, "differ" in screen, key.exists()) == (2, True, False)
    code, screen = at_a_terminal(arguments, ("New passphrase:", PHRASE), ("Once more:", PHRASE))
    assert (code, "correct" in screen) == (0, False)
    assert read_secret_key(key, PHRASE).name == "PI"


def test_a_holder_unblinds_at_a_terminal(site_at):
    site = site_at("run")
    locked = site.folder / "locked.key"
    assert site("key", "passphrase", "--key", site.key, "--out", locked, stdin=PHRASE).code == 0
    arguments = ["-C", site.study.path, "unblind", "training", "--key", locked, "--reason", "Now"]
    code, screen = at_a_terminal(arguments, ("assphrase", PHRASE), ("Go ahead?", "yes"))
    assert (code, "correct" in screen) == (0, False)
    assert site.study.status().vaults["training"] == "open"


@pytest.mark.parametrize("stdin", ["", "\n"])
def test_no_passphrase_is_never_taken_for_granted(key, stdin):
    reply = command("keygen", key, "--name", "PI", stdin=stdin)
    assert (reply.code, "--no-passphrase" in reply.err) == (2, True)
    assert not key.parent.exists()


def test_a_wrong_passphrase_is_refused_and_logged_but_not_quoted(study, key):
    reply = command("-C", study.path, "freeze", "--key", key, stdin="guess-123\n")
    assert (reply.code, "wrong passphrase for the key of PI" in reply.err) == (1, True)
    assert "wrong passphrase" in study.log()[-1].details[0]
    assert "guess-123" not in reply.err + (study.path / "audit_log" / "log.jsonl").read_text()


def test_key_passphrase_writes_the_same_key_and_leaves_the_old_file(study, key, tmp_path):
    before, new = key.read_bytes(), tmp_path / "new.key"
    change = ("key", "passphrase", "--key", key, "--out", new)
    assert command(*change, stdin="wrong\nfresh\n").code == 1
    assert not new.exists()
    assert command(*change, stdin=f"{PHRASE}\nfresh\n").code == 0
    assert (key.read_bytes(), mode(new)) == (before, 0o600)
    check = ("-C", study.path, "key", "check", "--key", new)
    assert [command(*check, stdin=typed).code for typed in ("fresh", PHRASE)] == [0, 1]
    assert command("key", "passphrase", "--key", key, "--out", key, stdin=f"{PHRASE}\nx").code == 1


@pytest.mark.parametrize("taken", ["pi.key", "pi.key.pub"])
@pytest.mark.parametrize("kind", ["file", "dangling link"])
def test_keygen_never_overwrites(tmp_path, taken, kind):
    path = tmp_path / taken
    path.write_text("mine") if kind == "file" else path.symlink_to(tmp_path / "elsewhere")
    reply = command("keygen", tmp_path / "pi.key", "--name", "PI", "--no-passphrase")
    assert (reply.code, "never overwritten" in reply.err) == (1, True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.is_symlink() or path.read_text() == "mine"


@pytest.mark.parametrize("folder", [".", "/"])
def test_a_folder_is_no_place_for_a_key(folder):
    with pytest.raises(Refusal, match="exists"):
        keygen(folder, "PI", passphrase=None)


def test_no_key_is_written_inside_a_study(study, key, tmp_path, monkeypatch):
    (tmp_path / "link").symlink_to(study.path / "protocols")
    monkeypatch.chdir(study.path)
    before = set(study.path.rglob("*"))
    for path in ("k", "keys/deep/k", tmp_path / "link" / "k"):
        reply = command("keygen", path, "--name", "X", "--no-passphrase")
        assert (reply.code, "inside a study" in reply.err) == (1, True)
    assert command("key", "passphrase", "--key", key, "--out", "k", stdin=f"{PHRASE}\nx").code == 1
    monkeypatch.setenv("XDG_CONFIG_HOME", str(study.path / "config"))
    for signing_for in (study.path, tmp_path / "another study"):
        with pytest.raises(Refusal, match="inside a study"):
            analyst_key(signing_for)
    assert set(study.path.rglob("*")) == before


def test_secret_keys_are_private_whatever_the_umask(key, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    umask = os.umask(0)
    try:
        public = keygen(key, "PI", passphrase=None)
        analyst_key(tmp_path / "study")
    finally:
        os.umask(umask)
    own = tmp_path / "config" / "blindtwins" / "analyst.key"
    assert [mode(path) for path in (key, public, own, own.parent)] == [0o600, 0o644, 0o600, 0o700]


def test_an_analyst_keeps_one_key_under_any_name(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    first = analyst_key(tmp_path / "study")
    monkeypatch.setenv("BLINDTWINS_ANALYST", "Night\nshift\x1b")
    later = analyst_key(tmp_path / "study")
    assert (later.name, later.public.signing_key) == (r"Night shift\x1b", first.public.signing_key)


@pytest.mark.parametrize("name", ["", "  ", "two\nlines", "\x1b[2J", "\u202eIP", "x" * 101])
def test_a_name_is_short_and_printable(key, name):
    with pytest.raises(InputError, match="cannot be a name"):
        keygen(key, name, passphrase=None)


def test_a_name_may_be_in_any_script(key):
    assert read_public_key(keygen(key, " 代表 {Ø} ", passphrase=None)).name == "代表 {Ø}"
