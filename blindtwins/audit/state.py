"""What the log says about a study. Nothing else decides what is frozen, open or seen."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal, Self, TypeAlias

from blindtwins.audit.entry import Entry
from blindtwins.audit.showings import Showing, Showings, designations
from blindtwins.files.json_checks import canonical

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
    """What an envelope is bound to: a supernova's name, a run's vault or nothing, and a record."""

    purpose: Literal["scale", "columns", "pairs", "veil"]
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

    def repeats(self, other: "Run") -> bool:
        """Whether it has the other's inputs and, to the last bit, its outcome."""
        return (self.inputs, self.envelopes) == (other.inputs, other.envelopes)

    def names(self, sample: str) -> set[str]:
        """The supernovae of a sample, before any cut."""
        if sample == "new":
            return set(newest(self.supernovae, self.rounds))
        return {name for name, sn in self.supernovae.items() if sample in (sn.subset, "combined")}


@dataclass(frozen=True)
class Round:
    """A time when validation supernovae were first opened: how, under which freeze, and which."""

    showing: Showing
    freeze: Entry | None
    names: frozenset[str]

    @property
    def opening(self) -> Entry:
        return self.showing.entry


@dataclass(frozen=True)
class StoredResult:
    """The record of a sample's results, the entry that stored it, and how much was open then."""

    record: str
    entry: Entry
    n_opened: int


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The data, holders and rounds, which stay the same from one decisive entry to the next."""

    supernovae: dict[str, Stored]
    data: str
    holders: list[Holder]
    rounds: tuple[Round, ...]
    is_veiled: bool


@dataclass(frozen=True)
class KnownEntry:
    """An entry, its number in this log, and the snapshot and protocol just after it.

    A carried entry has the number of the `carry` entry that brought it. `after` is the last line of
    this log that is known to have come before it.
    """

    entry: Entry
    seq: int
    after: int
    snapshot: Snapshot
    protocol: str
    is_carried: bool = False


def unseen(supernovae: dict[str, Stored], rounds: Sequence[Round]) -> frozenset[str]:
    """The validation supernovae that are in none of these rounds."""
    names = frozenset(name for name, sn in supernovae.items() if sn.subset == "validation")
    return names.difference(*(each.names for each in rounds))


def newest(supernovae: dict[str, Stored], rounds: Sequence[Round]) -> frozenset[str]:
    """The validation supernovae that are still unseen or, if none is, those that were seen last."""
    return unseen(supernovae, rounds) or (rounds[-1].names if rounds else frozenset())


def learning_set(supernovae: dict[str, Stored], rounds: Sequence[Round]) -> set[str]:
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
    all_freezes: list[Entry] = field(default_factory=list)
    approvals: list[Entry] = field(default_factory=list)
    # From the hash of an `unblind` or `replace` entry to the other holders' approvals of it.
    backing: dict[str, list[Entry]] = field(default_factory=dict)
    # The first entry that unblinded each vault.
    unblinded: dict[str, Entry] = field(default_factory=dict)
    envelopes: dict[str, Sealed] = field(default_factory=dict)
    # From an envelope's hash to that of the record with its contents.
    opened: dict[str, str] = field(default_factory=dict)
    # The first `veil` entry, and whether the scales that can be read are still the veiled ones.
    veil: Entry | None = None
    is_veiled: bool = False
    # From a scale's envelope to the record of its veiled value.
    veiled: dict[str, str] = field(default_factory=dict)
    # From a name to the record whose redshift sets its shift. It never has a second shift.
    veiled_as: dict[str, str] = field(default_factory=dict)
    # By run and sample.
    results: dict[tuple[int, str], StoredResult] = field(default_factory=dict)
    showings: Showings = field(default_factory=Showings)
    rounds: tuple[Round, ...] = ()
    # From the number of a freeze to the hash of the file of its results.
    disclosed: dict[int, str] = field(default_factory=dict)

    @property
    def history(self) -> list[Entry]:
        """Every entry, carried ones too."""
        return [known.entry for known in self.known.values()]

    @property
    def snapshot(self) -> Snapshot:
        return self.known[self.entries[-1].hash].snapshot

    def is_carried(self, entry: Entry) -> bool:
        return self.known[entry.hash].is_carried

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

    def names_in(self, vault: str) -> list[str]:
        """The supernovae that opening this vault shows. Validation and the veil show all."""
        return [
            n for n, sn in self.supernovae.items() if vault in ("validation", "veil", sn.subset)
        ]

    def unknown_showing(self, vault: str, after: int = 0) -> dict[str, Any]:
        """What a lost copy may have shown, if all that is known is that it opened this vault."""
        sealed = [name for name, sn in self.supernovae.items() if sn.subset == "validation"]
        spared = sealed if vault == "training" else []
        return {"how": vault, "after": after, "names": spared, "others": True}

    def last_opening_before(self, seq: int) -> int:
        """The last line that unblinded validation, of those that a log of `seq` lines went past."""
        found = (s.entry for s in self.showings.all if s.how == "validation")
        return max((e.seq for e in found if e.event == "unblind" and e.seq + 1 < seq), default=0)

    def frozen_runs(self, freeze: Entry | None) -> list[Run]:
        """The runs of a freeze, the primary one first."""
        return [self.runs[id - 1] for id in freeze.details["runs"]] if freeze else []

    @property
    def freeze(self) -> Entry | None:
        """The latest freeze."""
        return self.all_freezes[-1] if self.all_freezes else None

    def freeze_at(self, seq: int) -> Entry | None:
        """The freeze that was the latest when the log had this many lines."""
        return next((freeze for freeze in reversed(self.all_freezes) if freeze.seq <= seq), None)

    def voided_by(self, code: str) -> list[str]:
        """Which of "data" and "code" are no longer those of the latest freeze."""
        if self.freeze is None:
            return []
        changed = {"data": self.freeze.data != self.data, "code": self.freeze.code != code}
        return [name for name in changed if changed[name]]

    def request(self, vault: str) -> dict[str, Any]:
        """What a holder approves in order to open a vault now, or to draw the "veil"."""
        if vault == "veil":
            return {"action": "veil"}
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
            named = sealed.purpose in ("scale", "columns")
            return (self.supernovae[sealed.label].subset if named else sealed.label) == "training"

        if vault == "veil":  # A sealed column may hold a true magnitude, and has no veiled form.
            out = self.opened.keys() | self.veiled.keys()
            shown = (e for e, s in self.envelopes.items() if s.purpose in ("scale", "pairs"))
            return [envelope for envelope in shown if envelope not in out]
        return [
            envelope
            for envelope, sealed in self.envelopes.items()
            if envelope not in self.opened and (vault == "validation" or is_training(sealed))
        ]

    def scales_are_open(self, supernovae: dict[str, Stored], vault: str) -> bool:
        """Whether every scale that the vault's pairs need is open or, under the veil, veiled."""
        return (self.is_veiled or vault in self.unblinded) and all(
            sn.envelope in (self.veiled if self.is_veiled else self.opened)
            for sn in supernovae.values()
            if vault == "validation" or sn.subset == "training"
        )

    def is_open(self, run: Run, vault: str) -> bool:
        """Whether the run's ΔM in this vault may be shown."""
        return run.envelopes[vault] in self.opened and self.scales_are_open(run.supernovae, vault)

    @property
    def lifted_secret(self) -> str | None:
        """The hash of the veil's secret, once that is open."""
        return self.opened.get(self.veil.details["envelope"]) if self.veil else None

    @property
    def is_training_barred(self) -> bool:
        """Whether true scales of training would lift a veil, here or in a lost copy."""
        return self.is_veiled or bool(self.showings.veils and not self.rounds)

    @property
    def is_veil_barred(self) -> bool:
        """Whether any supernova's true value may be out, or its value under another veil."""
        return any(not (showing.is_veil and self.veil) for showing in self.showings.all)

    @property
    def awaits_criteria(self) -> bool:
        """Whether validation has supernovae that this log has not opened, so criteria must hold."""
        own = [s for s in self.showings.all if (s.entry.event, s.how) == ("unblind", "validation")]
        return not own or not designations(unseen(self.supernovae, ())) <= own[-1].names

    @property
    def blind_freeze(self) -> Entry | None:
        """The freeze under which validation was first opened."""
        return self.rounds[0].freeze if self.rounds else None

    @property
    def freezes(self) -> list[Entry]:
        """The freezes that count: each under which validation was opened, and the latest."""
        opened = [each.after for each in self.showings.all if each.how == "validation"]
        found = map(self.freeze_at, sorted([*opened, len(self.entries)]))
        return list({freeze.seq: freeze for freeze in found if freeze}.values())

    def round_of(self, run: Run) -> Round | None:
        """The round that opened the run's newest supernovae, unless they are still sealed."""
        names = newest(run.supernovae, run.rounds)
        return next((each for each in self.rounds if names <= each.names), None)

    def is_frozen(self, run: Run, freeze: Entry | None) -> bool:
        # The frozen inputs are not enough: another outcome would be a second result to pick from.
        return any(map(run.repeats, self.frozen_runs(freeze)))

    def stored_result(self, run: Run, sample: str) -> StoredResult | None:
        """What was stored when the sample was opened, for this run or for one that it repeats."""
        found = (self.results.get((each.id, sample)) for each in self.runs if run.repeats(each))
        return next(filter(None, found), None)

    def when_stored(self, result: StoredResult) -> Self:
        """This state, with no more open than there was when the result was stored."""
        return replace(self, opened=dict(islice(self.opened.items(), result.n_opened)))

    @property
    def interrupted(self) -> str | None:
        """The vault of an unblinding, or the "veil", that was logged and not carried out."""
        waiting = vault = None
        for entry in self.entries:
            if entry.event in ("unblind", "veil"):
                vault = entry.details["request"].get("vault", "veil")
                waiting = "validation" if waiting == "validation" else vault
            elif entry.event == "open" and vault in (waiting, "validation"):
                waiting = None
        return waiting

    def key_records(self) -> set[str]:
        """The envelopes of key material that are still needed; all others are erased."""
        lent = {share["envelope"] for e in self.approvals for share in e.details["shares"]}
        return lent | {holder.share for holder in self.holders}
