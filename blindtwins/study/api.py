"""`Study`: the Python API. The command line is a thin layer over it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from blindtwins.errors import InputError
from blindtwins.study.ledger import Ledger
from blindtwins.study.queries import StudyReader, checkpoints_in
from blindtwins.vault.keys import Passphrase, SecretKey, read_public_key, read_secret_key

if TYPE_CHECKING:
    from pandas import DataFrame

    from blindtwins.protocol.schema import Protocol
    from blindtwins.study.actions.freeze import Frozen
    from blindtwins.study.actions.ingest import Ingested
    from blindtwins.study.actions.run import RunSummary
    from blindtwins.study.compute.workers import Progress
    from blindtwins.study.keys.quorum import Decision

Location: TypeAlias = str | Path
Keys: TypeAlias = Location | Sequence[Location]


def _unlock(keys: Keys, passphrase: Passphrase) -> list[SecretKey]:
    paths = [keys] if isinstance(keys, str | Path) else keys
    if not paths:
        raise InputError("no key was given", "give a key holder's secret key")
    return [read_secret_key(Path(path), passphrase) for path in paths]


class Study(StudyReader):
    """A study's folder, or an `audit_log` folder alone. Every change is logged.

    `progress(stage, done, total, cached)` is called as work goes on. `analyst` is an unprotected
    key file to sign with, in place of the one in your configuration folder.
    """

    def __init__(
        self,
        path: Location = ".",
        *,
        progress: Progress | None = None,
        analyst: Location | None = None,
    ) -> None:
        key = read_secret_key(Path(analyst)) if analyst else None
        super().__init__(Ledger(Path(path), key), progress)

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    @classmethod
    def create(
        cls,
        path: Location,
        pi: Location,
        *,
        holders: Sequence[Location] = (),
        quorum: int = 1,
        protocol: Protocol | Location = "default",
        shared: bool = False,
        progress: Progress | None = None,
        analyst: Location | None = None,
    ) -> Self:
        """Make a study that any `quorum` of the PI and `holders` (`.pub` files) can open.

        With `shared`, everyone in the folder's group can write to it.
        """
        from blindtwins.study.actions.create import create
        from blindtwins.study.load import chosen_protocol

        study = cls(path, progress=progress, analyst=analyst)
        keys = [read_public_key(Path(key)) for key in (pi, *holders)]
        create(study._ledger, keys, quorum, chosen_protocol(study._ledger, protocol)[0], shared)
        return study

    def ingest(
        self, source: Any, *, replace: bool = False, dry_run: bool = False, **reading: Any
    ) -> Ingested:
        """Read a path, a table or `Supernova` objects, and seal their brightness.

        `reading` settles what the files leave open; docs/formats.md lists its keywords.
        """
        from blindtwins.study.actions.ingest import ingest, read

        self._ledger.state()
        return ingest(self._ledger, read(source, reading), replace=replace, dry_run=dry_run)

    def split(self, *, seed: int = 0) -> int:
        """Put each supernova that is in neither half into one, and return how many there were."""
        from blindtwins.study.actions.split import split

        return split(self._ledger, seed)

    def run(
        self,
        protocol: Protocol | Location | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        cache: bool = True,
    ) -> RunSummary:
        """Select, interpolate and pair, under protocols/main.toml by default. It needs no key.

        The work goes to `jobs` processes (all cores by default), or to a Dask `scheduler`.
        """
        from blindtwins.study.actions.run import run
        from blindtwins.study.load import chosen_protocol

        self._ledger.require_log()
        chosen, source = chosen_protocol(self._ledger, protocol)
        return run(self._ledger, chosen, source, self._workers(jobs, scheduler, cache))

    def learn(self, run: int | None = None) -> str:
        """Teach the interpolator from a run's training half; return the `gp.learnt` to set."""
        from blindtwins.study.actions.learn import learn

        return learn(self._ledger, self._gate(run))

    def freeze(
        self,
        key: Location,
        protocols: Sequence[Protocol | Location] = (),
        *,
        passphrase: Passphrase = None,
        checkpoint: Location | None = None,
    ) -> Frozen:
        """Rehearse, then pin data, split, code and protocols; the first protocol is the primary."""
        from blindtwins.study.actions.freeze import freeze
        from blindtwins.study.keys.quorum import logging_refusals
        from blindtwins.study.load import chosen_protocol

        with logging_refusals(self._ledger, "freeze") as keys:
            keys += _unlock(key, passphrase)
            chosen = [chosen_protocol(self._ledger, choice) for choice in protocols]
            chosen = chosen or [chosen_protocol(self._ledger, None)]
            pinned = checkpoints_in(checkpoint)
            return freeze(self._ledger, keys[0], chosen, pinned, self._workers())

    def unblind(
        self,
        vault: str,
        key: Keys,
        *,
        reason: str,
        passphrase: Passphrase = None,
        checkpoint: Location | None = None,
        confirm: Callable[[Sequence[str]], bool] | None = None,
    ) -> Decision:
        """Approve opening "training" or "validation"; the approval that makes a quorum opens it.

        `confirm` is given a description of what is about to happen, and can stop it.
        """
        from blindtwins.study.actions.unblind import unblind
        from blindtwins.study.keys.quorum import logging_refusals

        with logging_refusals(self._ledger, f"unblind {vault}") as keys:
            keys += _unlock(key, passphrase)
            return unblind(self._ledger, vault, keys, reason, checkpoints_in(checkpoint), confirm)

    def check_key(self, key: Location, *, passphrase: Passphrase = None) -> str:
        """The holder's name if the key works for this study. Nothing is opened or written."""
        from blindtwins.study.keys.holders import check_key

        (holder,) = _unlock(key, passphrase)
        check_key(self._ledger, holder)
        return holder.name

    def replace_holder(
        self, name: str, new: Location, key: Keys, *, reason: str, passphrase: Passphrase = None
    ) -> Decision:
        """Approve giving the named holder's place to the `.pub` key `new`. It takes a quorum."""
        from blindtwins.study.keys.holders import replace_holder
        from blindtwins.study.keys.quorum import logging_refusals

        with logging_refusals(self._ledger, f"replace {name}") as keys:
            keys += _unlock(key, passphrase)
            return replace_holder(self._ledger, name, read_public_key(Path(new)), keys, reason)

    def distance(self, source: Any, run: int | None = None, **reading: Any) -> DataFrame:
        """The twins and distance of each new supernova, from the supernovae that are open."""
        from blindtwins.study.actions.distance import distances
        from blindtwins.study.actions.ingest import read
        from blindtwins.study.views.tables import labelled

        gate = self._gate(run)
        gate.require_open(sample := gate.widest_sample())
        found = distances(self._ledger, gate, read(source, reading).supernovae)
        return labelled(found, gate.status(sample))
