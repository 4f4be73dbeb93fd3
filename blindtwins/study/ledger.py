"""A study's folder: the log and the store, kept in step.

Every change goes the same way: take the lock, put its records in the store, then append its entry.
The entry is the commit point, so a crash at any moment leaves the study as before or as after.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import KINDS, AuditLog
from blindtwins.audit.state import State
from blindtwins.errors import BlindtwinsError, CheckFailed, InputError
from blindtwins.files.atomic import remove_drafts
from blindtwins.files.locks import locked
from blindtwins.study.keys.keygen import analyst_key
from blindtwins.study.known_copies import KnownCopy
from blindtwins.vault.database import lock_of, recover
from blindtwins.vault.head import Head, is_older, read_head, store_errors
from blindtwins.vault.keys import SecretKey

if TYPE_CHECKING:
    from blindtwins.vault.store import Store

_ABANDONED_SECONDS = 600


class Ledger:
    """A study, or just its `audit_log` folder, which is all that a reviewer has."""

    def __init__(self, root: Path, analyst: SecretKey | None = None) -> None:
        self.root = root
        self.log = AuditLog(root if (root / "log.jsonl").is_file() else root / "audit_log")
        self.database = root / "vault" / "study.sqlite"
        self.lock = root / "vault" / "lock"  # Empty: it shows that a store belongs here.
        self._writing = lock_of(self.database)
        self.protocols = root / "protocols"
        self.protocol_folders = (Path(), self.protocols, root)
        self.known = KnownCopy(root)
        self._analyst = analyst

    @cached_property
    def store(self) -> "Store":
        from blindtwins.vault.store import Store

        return Store(self.database)

    def require_log(self) -> None:
        if self.log.path.is_file():
            return
        if self.database.exists():
            raise CheckFailed(f"{self.log.path} is missing", "restore it from a backup")
        remedy = "name the study with -C STUDY, or make one with `blindtwins init`"
        raise InputError(f"{self.root} is not a study", remedy)

    def head(self) -> Checkpoint:
        """The last entry that the store saw. Read it before the log, which never lags it."""
        if self.log.path.parent == self.root:
            remedy = "name the whole study with -C STUDY; `audit` and `report` work on a log alone"
            raise CheckFailed(f"{self.root} is only a study's audit log, and has no data", remedy)
        _, head = read_head(self.database)
        if head is None:
            raise CheckFailed(f"{self.database} was altered", "restore it from a backup")
        return Checkpoint(*head)

    def state(self, *, upgrade: bool = True, later: State | None = None) -> State:
        """The state that the log gives, once it is verified and agrees with the store's head.

        The store of an earlier release is upgraded, if this account may write to it. A log that was
        rolled back without its store is let through to be mended, if a `later` one has that head.
        """
        self.require_log()
        writable = all(os.access(path, os.W_OK) for path in (self.database, self.database.parent))
        if upgrade and writable and self._is_older():
            with self.writing() as state:
                return state
        memory, head = self.known.recall(), self.head()
        state = self.log.replay()
        if not (later and head.is_in(later) and Checkpoint.of(state).is_in(later)):
            head.check(state, "the store")
        self.known.note(memory, state)
        return state

    def _is_older(self) -> bool:
        return is_older(read_head(self.database)[0])

    @contextmanager
    def writing(self, later: State | None = None) -> Iterator[State]:
        """The current state, under the study's lock."""
        self.require_log()
        self.head()  # Make no lock in a study that has no store, or one of a later release.
        with locked(self._writing) as claim:
            with store_errors(self.database):
                recover(self.database, claim)
            state = self.state(upgrade=False, later=later)
            if self._is_older():
                self.store.migrate()
            self._tidy()
            yield state

    def _tidy(self) -> None:
        named = [self.log.folder / kind for kind in KINDS]
        for folder in (self.database.parent, self.log.folder, *named):
            remove_drafts(folder)
        # The cache is written without the lock, so a young draft may still be in use.
        for folder in (self.root, self.root / "cache"):
            remove_drafts(folder, _ABANDONED_SECONDS)

    def analyst(self, names_taken: Sequence[str]) -> SecretKey:
        """This account's signing key, under a name that is no key holder's."""
        key = self._analyst or analyst_key(self.root)
        return replace(key, name=f"{key.name} as analyst") if key.name in names_taken else key

    def commit(
        self,
        state: State,
        event: str,
        details: dict[str, Any],
        records: Sequence[tuple[str, bytes]] = (),
        *,
        holder: SecretKey | None = None,
        protocol: str | None = None,
        data: str | None = None,
    ) -> Entry:
        """Store the records and log the entry, signed by the holder or else by this account."""
        signer = self.signer(state, holder)
        with locked(self._writing) as claim:
            before = self.log.read_unchanged(state)
            self.store.put(records)
            entry = self.log.extend(state, event, details, signer, protocol=protocol, data=data)
            self.log.write(state, before, claim.folder)
            self._committed(state)
        return entry

    def signer(self, state: State, holder: SecretKey | None = None) -> tuple[str, Any]:
        key = holder or self.analyst([holder.name for holder in state.holders])
        return key.name, key.signing

    def adopt(self, state: State, later: State) -> None:
        """Take another log, which has every entry of this one, and whose files are here."""
        with locked(self._writing) as claim:
            self.log.write(later, self.log.read_unchanged(state), claim.folder)
            self._committed(later)

    def _committed(self, state: State) -> None:
        self.known.note(self.known.recall(), state)
        # The change is made. A head that lags is allowed, and the next change brings it up.
        with suppress(BlindtwinsError, OSError):
            self.advance(state)

    def advance(self, state: State) -> None:
        """Tell the store of the log's last entry, and of the shares that it must still keep."""
        with locked(self._writing):
            self.log.read_unchanged(state)  # An older state would erase the newer shares.
            self.store.advance(Head(**vars(Checkpoint.of(state))), state.key_records())
