"""The SQLite store: records and envelopes, each under the hash of its bytes.

The store decides nothing. A record counts only once the log names it, so a crash can leave at most
a record that nothing refers to, and an edit is found as soon as the record is read.
"""

import sqlite3
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from blindtwins.errors import CheckFailed
from blindtwins.vault import database
from blindtwins.vault.head import Head, store_error, store_errors
from blindtwins.vault.records import digest

T = TypeVar("T")

# Records are read this many at a time. If a writer interrupts, only one batch is read again.
_BATCH = 16
MIGRATIONS = Path(__file__).with_name("migrations")

METADATA = sa.MetaData()
RECORDS = sa.Table(
    "records",
    METADATA,
    sa.Column("hash", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False, index=True),
    sa.Column("body", sa.LargeBinary, nullable=False),
)
HEAD = sa.Table(
    "head",
    METADATA,
    sa.Column("study", sa.Text, primary_key=True),
    sa.Column("seq", sa.Integer, nullable=False),
    sa.Column("hash", sa.Text, nullable=False),
)
# SQLite holds at most 10⁹ bytes in a row, and the pairs of 7,000 supernovae take more.
_PART, _PART_BYTES = "part", 2**27


def _row_name(hash: str, part: int) -> str:
    return f"{hash}.{part}" if part else hash


def _rows(kind: str, body: bytes) -> Iterator[dict[str, Any]]:
    """The record's row, and after it one for each further part of a long record."""
    hash, view = digest(body), memoryview(body)
    for part, start in enumerate(range(0, max(len(body), 1), _PART_BYTES)):
        piece = view[start : start + _PART_BYTES]
        yield {"hash": _row_name(hash, part), "kind": _PART if part else kind, "body": piece}


def _body(hash: str, connection: sqlite3.Connection) -> bytes | None:
    query, parts = "SELECT CAST(body AS BLOB) FROM records WHERE hash = ?", list[bytes]()
    while row := connection.execute(query, (_row_name(hash, len(parts)),)).fetchone():
        parts.append(row[0] or b"")
        if len(parts[-1]) != _PART_BYTES:
            break
    return b"".join(parts) if parts else None


def _select(hashes: Sequence[str], connection: sqlite3.Connection) -> list[bytes | None]:
    """The first of these records, stopping after a long one so that few are in memory at once."""
    bodies = []
    for hash in hashes:
        bodies.append(_body(hash, connection))
        if len(bodies[-1] or b"") >= _PART_BYTES:
            break
    return bodies


class Store:
    """One `study.sqlite`. A change takes the study's lock, unless the caller holds it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._engine = sa.create_engine(
            "sqlite://", creator=self._connect, poolclass=sa.NullPool, hide_parameters=True
        )

    def _connect(self) -> sqlite3.Connection:
        connection = database.connect_to_write(self.path)
        # The journal mode stays SQLite's default: WAL is not safe on shared file systems.
        connection.execute("PRAGMA secure_delete = ON")
        return connection

    def _read(self, ask: Callable[[sqlite3.Connection], T]) -> T:
        with store_errors(self.path):
            return database.read(self.path, ask)

    @contextmanager
    def _change(self) -> Iterator[sa.Connection]:
        try:
            with database.changing(self.path) as claim, self._engine.begin() as connection:
                claim.check()  # The file is open now. If the lock is lost later, it is replaced.
                # EXTRA would fail where folders cannot be synced; `changing` does that part.
                connection.exec_driver_sql("PRAGMA synchronous = FULL")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
                claim.check()
        except sa.exc.DBAPIError as error:
            raise store_error(self.path, error.orig) from None

    def migrate(self) -> None:
        """Bring an empty or older store to today's format, in one transaction."""
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self._change() as connection:
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError:  # A revision that no release wrote.
                raise store_error(self.path, None) from None

    def put(self, records: Sequence[tuple[str, bytes]]) -> None:
        """Add these (kind, body) records, all or none."""
        rows = [row for kind, body in records for row in _rows(kind, body)]
        if rows:
            # A record that is there already is written again, which mends a damaged one.
            with self._change() as connection:
                connection.execute(RECORDS.insert().prefix_with("OR REPLACE"), rows)

    def _bodies(self, hashes: Collection[str]) -> Iterator[tuple[str, bytes | None]]:
        wanted, done = list(hashes), 0
        while batch := wanted[done : done + _BATCH]:
            for hash, body in zip(batch, self._read(partial(_select, batch)), strict=False):
                done += 1
                yield hash, body if body is not None and digest(body) == hash else None

    def read(self, hashes: Collection[str]) -> Iterator[bytes]:
        """Each of these records in turn, checked against its hash."""
        for hash, body in self._bodies(hashes):
            if body is None:
                message = f"record {hash[:12]} is missing from the store or was altered"
                raise CheckFailed(message, "run `blindtwins audit verify`, and restore a backup")
            yield body

    def get(self, hash: str) -> bytes:
        (body,) = self.read([hash])
        return body

    def damaged(self, hashes: Collection[str]) -> list[str]:
        """Those of the records that are missing or altered."""
        return [hash for hash, body in self._bodies(hashes) if body is None]

    def holds(self, kind: str) -> bool:
        query = "SELECT 1 FROM records WHERE kind = ? LIMIT 1"
        return self._read(lambda connection: bool(connection.execute(query, (kind,)).fetchone()))

    def advance(self, head: Head, key_records: Collection[str]) -> None:
        """Note the head of the log, and erase every share but those still needed."""
        with self._change() as connection:
            connection.execute(HEAD.delete())
            connection.execute(HEAD.insert().values(head._asdict()))
            spent = (RECORDS.c.kind == "share") & RECORDS.c.hash.not_in(key_records)
            connection.execute(RECORDS.delete().where(spent))

    def kinds(self) -> dict[str, str]:
        """The kind of each record, by its hash."""
        query = "SELECT hash, kind FROM records WHERE kind != ?"
        return self._read(lambda connection: dict(connection.execute(query, (_PART,))))

    def receive(self, other: "Store", hashes: Collection[str]) -> None:
        """Take each of these records that is missing or altered here, if another store has it.

        Bandpasses come too, since the log names them only through other records.
        """
        kinds = other.kinds()
        wanted = [hash for hash, kind in kinds.items() if hash in hashes or kind == "bandpass"]
        records, size = [], 0
        for hash, body in other._bodies(self.damaged(wanted)):
            if body is not None:
                records.append((kinds[hash], body))
                size += len(body)
            if size >= _PART_BYTES:
                self.put(records)
                records, size = [], 0
        self.put(records)
