"""A study with several key holders, each giving commands from an account of their own."""

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from blindtwins import Study, keygen
from blindtwins.audit.log import AuditLog
from tests.studies import command, quick_protocol, small_survey

HOLDERS = ("PI", "Deputy", "Chair")


@dataclass
class Team:
    folder: Path

    @classmethod
    def make(cls, folder, quorum):
        team = cls(folder)
        pi, *others = [keygen(team.key(name), name, passphrase=None) for name in HOLDERS]
        for name in ("Successor", "Stranger"):
            keygen(team.key(name), name, passphrase=None)
        study = Study.create(
            team.root, pi, holders=others, quorum=quorum, protocol=quick_protocol()
        )
        study.ingest(small_survey().supernovae)
        study.split()
        study.run(jobs=1)
        return team

    @property
    def root(self):
        return self.folder / "study"

    @property
    def study(self):
        return Study(self.root)

    @property
    def state(self):
        return AuditLog(self.root / "audit_log").replay()

    def key(self, name):
        return self.folder / name / "holder.key"

    def pub(self, name):
        return self.folder / name / "holder.key.pub"

    def __call__(self, name, *arguments, stdin=""):
        """Give a command with this person's key and configuration folder."""
        account = {"XDG_CONFIG_HOME": str(self.folder / name), "BLINDTWINS_ANALYST": f"{name}'s PC"}
        with mock.patch.dict(os.environ, account):
            return command("-C", self.root, *arguments, "--key", self.key(name), stdin=stdin)

    def unblind(self, name, vault="training"):
        return self(name, "unblind", vault, "--reason", f"{name} agrees", "--yes")

    def replace(self, name, old, new="Successor"):
        return self(name, "key", "replace", old, self.pub(new), "--reason", "Moved on")

    def shares(self):
        """The envelopes of key material in the store, by hash."""
        with closing(sqlite3.connect(self.root / "vault" / "study.sqlite")) as store:
            return dict(store.execute("SELECT hash, body FROM records WHERE kind = 'share'"))

    def files(self):
        return {path: path.read_bytes() for path in self.root.rglob("*") if path.is_file()}

    def holds(self, data):
        """Whether these bytes are anywhere in the study, free pages of the store included."""
        return any(data in content for content in self.files().values())
