"""What the log says about a study. Nothing else decides what is frozen, open or blind."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from blindtwins.audit.entry import Entry
from blindtwins.json_checks import canonical

Status: TypeAlias = Literal["blind", "training", "post-unblinding", "rehearsal"]
Vault: TypeAlias = Literal["training", "validation"]
VAULTS: tuple[Vault, ...] = ("training", "validation")


@dataclass(frozen=True)
class Holder:
    """A key holder, and the hash of the envelope with their share of the study's secret key."""

    name: str
    signing_key: str
    encryption_key: str
    share: str


@dataclass(frozen=True)
class Stored:
    """The hashes of a supernova's normalised spectra and of its sealed scale, and its subset."""

    record: str
    envelope: str
    subset: Vault | None


@dataclass(frozen=True)
class Sealed:
    """What an envelope is bound to: a supernova's name or a run's vault, and their record."""

    purpose: Literal["scale", "columns", "pairs"]
    label: str
    record: str

    def binding(self, study: str) -> tuple[str, ...]:
        return study, self.purpose, self.label, self.record


@dataclass(frozen=True)
class Run:
    """A run's number and entry, and the supernovae and rounds as they were when it was made."""

    id: int
    entry: Entry
    supernovae: dict[str, Stored]
    rounds: tuple["Round", ...]

    @property
    def record(self) -> str:
        return self.entry.details["record"]

    @property
    def envelopes(self) -> dict[str, str]:
        return self.entry.details["envelopes"]

    @property
    def inputs(self) -> tuple[str, str, str]:
        """The hashes of its protocol, data and code."""
        return self.entry.protocol, self.entry.data, self.entry.code


@dataclass(frozen=True)
class Round:
    """A time when validation supernovae were first seen: the entry, its freeze and their names."""

    opening: Entry
    freeze: Entry | None
    names: frozenset[str]


@dataclass(frozen=True, eq=False)
class Era:
    """The data, holders and rounds, which stay the same from one decisive entry to the next."""

    supernovae: dict[str, Stored]
    data: str
    holders: list[Holder]
    rounds: tuple[Round, ...]


@dataclass(frozen=True)
class KnownEntry:
    """An entry, its number in this log, and the era and protocol just after it.

    A carried entry has the number of the `carry` entry that brought it.
    """

    entry: Entry
    seq: int
    era: Era
    protocol: str


def unseen(supernovae: dict[str, Stored], rounds: Sequence[Round]) -> frozenset[str]:
    """The validation supernovae that are in none of these rounds."""
    names = frozenset(name for name, sn in supernovae.items() if sn.subset == "validation")
    return names.difference(*(each.names for each in rounds))


def newest(supernovae: dict[str, Stored], rounds: Sequence[Round]) -> frozenset[str]:
    """The validation supernovae that are still unseen or, if none is, those that were seen last."""
    return unseen(supernovae, rounds) or (rounds[-1].names if rounds else frozenset())


def teachers(supernovae: dict[str, Stored], rounds: Sequence[Round]) -> set[str]:
    """Those that methods may learn from: training, and validation of the rounds before."""
    return supernovae.keys() - newest(supernovae, rounds)


def study_id(public_key: str) -> str:
    """A study's identifier, which follows from its public key."""
    return hashlib.sha256(bytes.fromhex(public_key)).hexdigest()[:32]


def data_hash(supernovae: dict[str, Stored]) -> str:
    """One hash for the spectra, the sealed scales and the split."""
    rows = [[name, sn.record, sn.envelope, sn.subset] for name, sn in sorted(supernovae.items())]
    return hashlib.sha256(canonical(rows)).hexdigest()


@dataclass
class State:
    """The study after the entries so far; `audit.rules.apply` advances it."""

    entries: list[Entry] = field(default_factory=list)
    # Every entry by its hash, carried ones too, in the order in which the log took them.
    known: dict[str, KnownEntry] = field(default_factory=dict)
    holders: list[Holder] = field(default_factory=list)
    # Replaced, never changed in place, since each run keeps the one it saw.
    supernovae: dict[str, Stored] = field(default_factory=dict)
    data: str = data_hash({})
    protocol: str = ""
    runs: list[Run] = field(default_factory=list)
    latest_run: Run | None = None
    freeze: Entry | None = None
    approvals: list[Entry] = field(default_factory=list)
    # From the hash of an `unblind` or `replace` entry to the other holders' approvals of it.
    backing: dict[str, list[Entry]] = field(default_factory=dict)
    # The first entry that unblinded each vault.
    unblinded: dict[str, Entry] = field(default_factory=dict)
    envelopes: dict[str, Sealed] = field(default_factory=dict)
    # From an envelope's hash to that of the record with its contents.
    opened: dict[str, str] = field(default_factory=dict)
    # From a run and a sample to the stored results and the code that computed them.
    results: dict[tuple[int, str], tuple[str, str]] = field(default_factory=dict)
    rounds: tuple[Round, ...] = ()
    # From the number of a freeze to the hash of the file of its results.
    disclosed: dict[int, str] = field(default_factory=dict)

    @property
    def history(self) -> list[Entry]:
        """Every entry, carried ones too."""
        return [known.entry for known in self.known.values()]

    @property
    def era(self) -> Era:
        return self.known[self.entries[-1].hash].era

    def is_carried(self, entry: Entry) -> bool:
        return self.entries[self.seq(entry) - 1] is not entry

    def seq(self, entry: Entry) -> int:
        """The number of the entry's line, or of the line that carried it in."""
        return self.known[entry.hash].seq

    @property
    def public_key(self) -> str:
        return self.entries[0].details["public_key"]

    @property
    def study(self) -> str:
        return study_id(self.public_key)

    @property
    def quorum(self) -> int:
        return self.entries[0].details["quorum"]

    def holder(self, signing_key: str) -> Holder | None:
        return next((h for h in self.holders if h.signing_key == signing_key), None)

    def unassigned(self) -> list[str]:
        """The supernovae that are in neither subset yet."""
        return [name for name, sn in self.supernovae.items() if sn.subset is None]

    def frozen_runs(self, freeze: Entry | None) -> list[Run]:
        """The runs of a freeze, the primary one first."""
        return [self.runs[id - 1] for id in freeze.details["runs"]] if freeze else []

    def voided_by(self, code: str) -> list[str]:
        """Which of "data" and "code" are no longer those of the latest freeze."""
        if self.freeze is None:
            return []
        changed = {"data": self.freeze.data != self.data, "code": self.freeze.code != code}
        return [name for name in changed if changed[name]]

    def request(self, vault: str) -> dict[str, Any]:
        """What a holder approves in order to open a vault now."""
        return {"action": "unblind", "vault": vault, "freeze": self.freeze and self.freeze.seq}

    def approvers(self, request: dict[str, Any]) -> dict[str, Entry]:
        """The standing approvals of a request, by their holders' keys."""
        return {e.key: e for e in self.approvals if e.details["request"] == request}

    @property
    def has_quorum(self) -> bool:
        """Whether enough holders have approved a request, as they can in different copies."""
        return any(len(self.approvers(e.details["request"])) >= self.quorum for e in self.approvals)

    def sealed_in(self, vault: str) -> list[str]:
        """The envelopes that unblinding this vault would open. Validation opens both."""

        def is_training(sealed: Sealed) -> bool:
            pairs = sealed.purpose == "pairs"
            return (sealed.label if pairs else self.supernovae[sealed.label].subset) == "training"

        return [
            envelope
            for envelope, sealed in self.envelopes.items()
            if envelope not in self.opened and (vault == "validation" or is_training(sealed))
        ]

    def scales_are_open(self, supernovae: dict[str, Stored], vault: str) -> bool:
        """Whether every scale that the vault's pairs need is open."""
        return vault in self.unblinded and all(
            sn.envelope in self.opened
            for sn in supernovae.values()
            if vault == "validation" or sn.subset == "training"
        )

    def is_open(self, run: Run, vault: str) -> bool:
        """Whether the run's ΔM in this vault may be shown."""
        return run.envelopes[vault] in self.opened and self.scales_are_open(run.supernovae, vault)

    @property
    def blind_freeze(self) -> Entry | None:
        """The freeze under which validation was first opened."""
        return self.rounds[0].freeze if self.rounds else None

    @property
    def freezes(self) -> list[Entry]:
        """The freezes that count: each round's, and the latest."""
        return [
            freeze for freeze in (*(each.freeze for each in self.rounds), self.freeze) if freeze
        ]

    def round_of(self, run: Run) -> Round | None:
        """The round that opened the run's newest supernovae, unless they are still sealed."""
        names = newest(run.supernovae, run.rounds)
        return next((each for each in self.rounds if names <= each.names), None)

    def is_frozen(self, run: Run, freeze: Entry | None) -> bool:
        # The frozen inputs are not enough: another outcome would be a second result to pick from.
        frozen = self.frozen_runs(freeze)
        return any((run.inputs, run.envelopes) == (each.inputs, each.envelopes) for each in frozen)

    def status(self, run: Run, sample: str = "combined", code: str | None = None) -> Status:
        """The status of something derived from a run; `code` is what derived it, if not the run."""
        if not self.rounds:
            return "training" if "training" in self.unblinded else "blind"
        opened = self.round_of(run) if sample == "new" else self.rounds[0]
        if opened is None:
            return "blind"
        if not self.is_frozen(run, opened.freeze) or code not in (None, run.entry.code):
            return "post-unblinding"
        return "training" if sample == "training" else "blind"

    def key_records(self) -> set[str]:
        """The envelopes of key material that are still needed; all others are erased."""
        lent = {share["envelope"] for e in self.approvals for share in e.details["shares"]}
        return lent | {holder.share for holder in self.holders}
