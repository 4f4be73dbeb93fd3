import random
import shutil
import sqlite3
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from blindtwins import CheckFailed
from blindtwins.vault import head
from blindtwins.vault import store as module
from blindtwins.vault.store import METADATA, MIGRATIONS, Store, digest
from tests.study.mishaps import contents, sql


@pytest.fixture
def store(tmp_path):
    (tmp_path / "study.sqlite").touch()
    store = Store(tmp_path / "study.sqlite")
    store.migrate()
    return store


def edit(store, statement):
    with closing(sqlite3.connect(store.path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def test_the_migrations_give_the_schema_that_the_code_uses(store):
    engine = sa.create_engine(f"sqlite:///{store.path}", poolclass=sa.NullPool)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), METADATA) == []
        for name, table in METADATA.tables.items():
            key = sa.inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()
    assert ScriptDirectory(str(MIGRATIONS)).get_heads() == [head.REVISION]
    assert head.read_head(store.path) == (head.REVISION, None)
    assert edit(store, "PRAGMA journal_mode") == [("delete",)]


@pytest.mark.parametrize("change", ["DELETE FROM records", "UPDATE records SET body = 'other'"])
def test_a_changed_record_is_refused_until_it_is_put_again(store, change):
    store.put([("run", b"body")])
    assert store.get(digest(b"body")) == b"body"
    edit(store, change)
    assert store.damaged([digest(b"body")]) == [digest(b"body")]
    with pytest.raises(CheckFailed, match="missing from the store or was altered"):
        store.get(digest(b"body"))
    store.put([("run", b"body")])
    assert store.get(digest(b"body")) == b"body"


@pytest.fixture
def short_rows(monkeypatch):
    """SQLite's limit on a row, and the parts that keep below it, made a million times smaller."""
    connect = Store._connect

    def limited(store):
        connection = connect(store)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 1000)
        return connection

    monkeypatch.setattr(Store, "_connect", limited)
    monkeypatch.setattr(module, "_PART_BYTES", 128)


@pytest.mark.usefixtures("short_rows")
@pytest.mark.parametrize("size", [0, 127, 128, 129, 256, 5000])
def test_a_record_of_any_size_is_kept_and_copied(store, tmp_path, size):
    body = random.Random(0).randbytes(size)
    other = Store(Path(shutil.copy(store.path, tmp_path / "other.sqlite")))
    store.put([("run", body)])
    other.receive(store, store.kinds())
    assert store.get(digest(body)) == other.get(digest(body)) == body
    assert other.kinds() == {digest(body): "run"}


@pytest.mark.usefixtures("short_rows")
@pytest.mark.parametrize("change", ["DELETE FROM records", "UPDATE records SET body = 'other'"])
def test_a_changed_part_is_damage_to_its_record(store, change):
    store.put([("run", body := bytes(500))])
    edit(store, f"{change} WHERE hash LIKE '%.2'")
    assert store.damaged([digest(body)]) == [digest(body)]
    store.put([("run", body)])
    assert store.get(digest(body)) == body


def test_long_records_are_not_all_in_memory_at_once(store, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_PART_BYTES", 100_000)
    other = Store(Path(shutil.copy(store.path, tmp_path / "other.sqlite")))
    bodies = [bytes([index]) * 250_000 for index in range(16)]
    store.put([("run", body) for body in bodies])
    tracemalloc.start()
    try:
        other.receive(store, store.kinds())
        assert other.damaged([digest(body) for body in bodies]) == []
        assert tracemalloc.get_traced_memory()[1] < sum(map(len, bodies)) / 2
    finally:
        tracemalloc.stop()


def test_a_long_record_that_was_stored_whole_is_still_read(store, monkeypatch):
    store.put([("run", body := bytes(500))])
    monkeypatch.setattr(module, "_PART_BYTES", 128)
    assert store.get(digest(body)) == body


def test_a_spent_share_leaves_no_byte_behind(store):
    spent, kept = b"spent share" * 9, b"kept share" * 9
    store.put([("share", spent), ("share", kept), ("run", b"body")])
    store.put([("share", spent)])
    store.advance(head.Head("study", 1, "hash"), {digest(kept)})
    (written,) = contents(store.path.parent).values()
    assert (spent in written, kept in written, b"body" in written) == (False, True, True)


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Installs a release with one more migration, whose last step is the statement given."""

    def install(last="pass"):
        scripts = shutil.copytree(MIGRATIONS, tmp_path / "migrations")
        (scripts / "versions" / "9000_trial.py").write_text(
            "from alembic import op\n"
            f"revision, down_revision = '9000', {head.REVISION!r}\n"
            "def upgrade():\n"
            "    op.execute('ALTER TABLE records ADD COLUMN trial')\n"
            f"    {last}\n"
        )
        monkeypatch.setattr(module, "MIGRATIONS", scripts)
        monkeypatch.setattr(head, "REVISION", "9000")

    return install


def test_an_older_store_is_upgraded_on_opening_but_not_by_a_reviewer(site_at, next_release):
    study = site_at("training").study
    pairs, before = study.pairs(), contents(study.path)
    next_release()
    study.verify()
    study.log()
    assert contents(study.path) == before
    assert study.pairs().equals(pairs)
    assert sql(study, "SELECT version_num FROM alembic_version") == [("9000",)]
    assert sql(study, "SELECT DISTINCT trial FROM records") == [(None,)]
    study.verify()


def test_an_upgrade_that_fails_changes_nothing(site_at, next_release):
    study = site_at("split").study
    before = contents(study.path)
    next_release("raise InterruptedError")
    with pytest.raises(InterruptedError):
        study.status()
    assert contents(study.path) == before


def test_a_revision_that_no_release_wrote_is_called_damage(site_at):
    site = site_at("split")
    sql(site.study, "UPDATE alembic_version SET version_num = '0000'")
    reply = site("status")
    assert reply.code == 1
    assert "damaged" in reply.err
