"""Things that happen to studies: new code, forged entries, killed processes and full disks."""

import os
import pickle
import resource
import shutil
import signal
import sqlite3
import sys
import traceback
from contextlib import closing, contextmanager
from itertools import count

import pytest

from blindtwins.process import provenance
from blindtwins.report import canvas
from blindtwins.study.known_copies import KnownCopy
from blindtwins.study.ledger import Ledger

LEFT = ("-journal", "writing")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """For the modules that import it: no figures are drawn."""
    monkeypatch.setattr(canvas, "render", lambda plot, formats: dict.fromkeys(formats, b""))


@contextmanager
def other_code(folder):
    """As if a release with one more source file were installed."""
    only_source = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(provenance.PACKAGE, folder / "release", ignore=only_source)
    (package / "novelty.py").write_text("NEW = True\n")
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(provenance, "PACKAGE", package)
            provenance.code_hash.cache_clear()
            yield
    finally:
        provenance.code_hash.cache_clear()


def state_of(study):
    return Ledger(study.path).state()


def events(study):
    return [entry.event for entry in state_of(study).entries]


def sql(study, statement, *values):
    """Edit or read the database directly."""
    path = study.path / "vault" / "study.sqlite"
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement, values).fetchall()


def forge(study, event, details, records=(), **hashes):
    """Log an entry as any analyst could, with a few lines of Python."""
    ledger = Ledger(study.path)
    with ledger.writing() as state:
        ledger.commit(state, event, details, records, **hashes)


def roll_back(study, entries):
    """Cut the log to so many entries, and make the store's head agree, as another user might."""
    last = state_of(study).entries[entries - 1]
    log = study.path / "audit_log" / "log.jsonl"
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:entries]))
    sql(study, "UPDATE head SET seq = ?, hash = ?", last.seq, last.hash)
    KnownCopy(study.path).file.unlink(missing_ok=True)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def strays(study):
    """Every file and folder that is no part of a study at rest."""
    names = [path.name for path in study.path.rglob("*") if path.name != ".gitignore"]
    return [name for name in names if name.startswith(".") or name.endswith(LEFT)]


def start(work):
    """Do the work in a forked child. The function returned waits for what came of it.

    That is the value, the exception, or the signal that killed the child.
    """
    reader, writer = os.pipe()
    if (pid := os.fork()) == 0:
        try:
            try:
                outcome = work()
            except Exception as error:
                outcome = type(error)(*error.args)  # Its causes may not pickle.
                outcome.add_note(traceback.format_exc())
            with os.fdopen(writer, "wb") as pipe:
                pickle.dump(outcome, pipe)
        finally:
            os._exit(0)
    os.close(writer)

    def wait():
        with os.fdopen(reader, "rb") as pipe:
            data = pipe.read()
        _, status = os.waitpid(pid, 0)
        return signal.Signals(os.WTERMSIG(status)) if os.WIFSIGNALED(status) else pickle.loads(data)

    return wait


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def fill_disk(room=0):
    """From now on no write of this process succeeds past so many bytes of a file."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))


def die_writing(room):
    """Have the system kill this process in the middle of its first write past so many bytes."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    fill_disk(room)


def at_write_step(number, mishap):
    """In a child: bring on the mishap at its n-th step, and return a list of those it reaches.

    The steps come before the bytes of a new file, before each sync, and so on both sides of each
    rename, and before each commit of the database.
    """
    numbers, reached, fsync, connect = count(), [], os.fsync, sqlite3.connect

    def step(name):
        reached.append(name)
        if next(numbers) == number:
            mishap()

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(lambda text: text == "COMMIT" and step("commit"))
        return connection

    sys.addaudithook(lambda event, _: event == "os.chmod" and step("new file"))
    os.fsync, sqlite3.connect = lambda file: (step("sync"), fsync(file)), traced
    return reached
