"""Whole studies on file systems whose locks are missing, or do not reach other hosts."""

import logging
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from blindtwins import Refusal, Study
from blindtwins.files import locks
from blindtwins.study.ledger import Ledger
from blindtwins.vault import database
from blindtwins.vault.store import RECORDS, digest
from tests import file_systems
from tests.file_systems import Paused, bounded, local_locks, nothing_works, on_host  # noqa: F401
from tests.studies import Site, command
from tests.study.mishaps import contents, events, forge, quick, start, state_of, strays  # noqa: F401

REFUSAL = {"attempt": "anything", "cause": "to write an entry"}


def test_a_study_lives_its_whole_life_with_no_locks_and_no_syncing_of_folders(site_at, tmp_path):
    old, new = site_at("run"), Site(tmp_path / "new")
    protocol = old.study.path / "protocols" / "main.toml"

    def live():
        nothing_works()
        return [
            command("keygen", new.key, "--name", "PI", "--no-passphrase"),
            command("init", new.study.path, "--pi", f"{new.key}.pub", "--protocol", protocol),
            new("ingest", old.folder / "survey"),
            new("split"),
            new("run"),
            new("freeze", "--key", new.key),
            new("unblind", "validation", "--key", new.key, "--reason", "Now", "--yes"),
            new("status"),
            new("report"),
            new("audit", "verify"),
        ]

    assert [reply.err for reply in start(live)() if reply.code] == []
    assert events(new.study)[-1] == "open"


@pytest.mark.parametrize("file_system", [lambda: None, local_locks, nothing_works])
def test_eight_hosts_write_and_read_at_once_and_lose_nothing(site_at, file_system):
    study = site_at("made").study
    bodies = [[bytes([host, turn]) * 50_000 for turn in range(3)] for host in range(8)]

    def work(host):
        file_system()
        on_host(f"node{host}")
        for body in bodies[host]:
            forge(study, "refusal", REFUSAL, [("run", body)])
            study.verify()

    waiting = [start(lambda host=host: work(host)) for host in range(8)]
    assert [wait() for wait in waiting] == [None] * 8
    assert events(study).count("refusal") == 24
    assert Ledger(study.path).store.damaged([digest(b) for own in bodies for b in own]) == []
    assert strays(study) == []


def half_written(study, how=file_systems.suspend):
    """A writer on another host, paused with half of a change in the store's file."""

    def write(pause):
        local_locks()
        on_host("node7")
        with Ledger(study.path).store._change() as connection:
            connection.exec_driver_sql("PRAGMA cache_size = 1")
            connection.exec_driver_sql("UPDATE records SET kind = 'changed', body = body || 'x'")
            connection.execute(RECORDS.insert().values(hash="new", kind="run", body=bytes(10**6)))
            pause()
            connection.execute(RECORDS.insert().values(hash="more", kind="run", body=bytes(10**6)))

    return Paused(write, how)


def test_a_reader_leaves_a_live_writers_journal_alone(site_at, monkeypatch, caplog):
    study = site_at("split").study
    monkeypatch.setattr(database, "STALLED_SECONDS", 0.2)
    monkeypatch.setattr(locks, "NOTICE_SECONDS", 0)
    with half_written(study) as writer:
        before = contents(study.path)
        study.verify()
        assert study.status().n_supernovae == 16
        assert contents(study.path) == before
        assert "on node7" in caplog.text
        assert writer.finish() is None
    assert Ledger(study.path).store.holds("changed")


def test_a_reader_that_a_change_overlaps_reads_again(site_at):
    ledger, counts = Ledger(site_at("made").study.path), []

    def ask(connection):
        counts.append(connection.execute("SELECT count(*) FROM records").fetchone()[0])
        if len(counts) == 1:
            ledger.store.put([("run", b"meanwhile")])
        return counts[-1]

    assert database.read(ledger.database, ask) == counts[0] + 1


def test_a_copy_made_in_the_middle_of_a_change_is_read_untouched_and_then_mended(
    site_at, tmp_path, monkeypatch
):
    study = site_at("split").study
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.2)
    monkeypatch.setattr(database, "STALLED_SECONDS", 0)
    with half_written(study):
        copy = Study(shutil.copytree(study.path, tmp_path / "copy"))
    before = contents(copy.path)
    copy.verify()
    assert contents(copy.path) == before
    forge(copy, "refusal", REFUSAL)
    assert strays(copy) == []
    copy.verify()


def test_a_writer_that_wakes_after_losing_the_lock_cannot_damage_the_store(site_at, monkeypatch):
    study = site_at("split").study
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.2)
    monkeypatch.setattr(database, "STALLED_SECONDS", 0)
    with half_written(study) as writer:
        forge(study, "refusal", REFUSAL, [("run", bytes(10**5))])
        before = contents(study.path)
        assert "lost the lock" in writer.finish().message
    assert contents(study.path) == before
    study.verify()


def test_a_writer_that_loses_the_lock_just_before_its_rename_logs_nothing(site_at, monkeypatch):
    study = site_at("made").study
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.2)
    # Clearing away its draft would stop it too, but that is only tried.
    monkeypatch.setattr(Ledger, "_tidy", lambda ledger: None)

    def write(pause):
        on_host("node7")
        rename = type(study.path).replace
        type(study.path).replace = lambda draft, to: (
            to.name == "log.jsonl" and pause(),
            rename(draft, to),
        )
        forge(study, "refusal", {**REFUSAL, "cause": "too late"})

    with Paused(write) as writer:
        forge(study, "refusal", REFUSAL)
        assert "lost the lock" in writer.finish().message
    assert [entry.details for entry in state_of(study).entries[1:]] == [REFUSAL]


@pytest.mark.parametrize(
    "write",
    [
        lambda ledger, state: ledger.commit(state, "refusal", REFUSAL, [("run", b"late")]),
        lambda ledger, state: ledger.adopt(state, state),
        Ledger.advance,
    ],
)
def test_nothing_is_written_on_a_history_that_has_moved_on(site_at, write):
    study = site_at("made").study
    ledger = Ledger(study.path)
    with ledger.writing() as state:
        forge(study, "refusal", REFUSAL)
        before = contents(study.path)
        with pytest.raises(Refusal, match="changed while this command was working"):
            write(ledger, state)
        assert contents(study.path) == before


def test_two_studies_are_held_at_once_and_one_takes_the_others_log(site_at):
    one, other = (Ledger(site_at("made", name).study.path) for name in ("one", "other"))
    with one.writing() as ahead, other.writing() as behind:
        one.commit(ahead, "refusal", REFUSAL)
        other.adopt(behind, ahead)
    assert other.head() == one.head()
    assert other.state().entries == ahead.entries


def test_a_command_says_on_stderr_whom_it_waits_for(site_at, monkeypatch):
    site = site_at("made")
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.3)
    monkeypatch.setattr(locks, "NOTICE_SECONDS", 0)
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setenv("LOGNAME", "vera")

    def hold(pause):
        on_host("node7")
        with Ledger(site.study.path).writing():
            pause()

    with Paused(hold) as holder:
        holder.finish(signal.SIGKILL)
    reply = site("ingest", site.folder / "survey")
    assert reply.code == 0
    assert f"Waiting for vera on node7 (process {holder.pid}, since 20" in reply.err
    assert "Waiting" not in reply.out


def test_another_program_is_kept_out_of_a_change_where_locks_work(site_at):
    ledger = Ledger(site_at("made").study.path)

    def write(pause):
        with ledger.store._change():
            pause()

    with (
        Paused(write),
        closing(sqlite3.connect(ledger.database, timeout=0)) as other,
        pytest.raises(sqlite3.OperationalError, match="locked"),
    ):
        other.execute("BEGIN IMMEDIATE")
