"""The log in plain words: each entry, and the verdict on the whole."""

from dataclasses import dataclass
from typing import Any

from blindtwins.audit.diff import differences
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import AuditLog
from blindtwins.audit.rules import HOLDER_EVENTS
from blindtwins.audit.state import State
from blindtwins.text import counted, listed, sample_size, supernovae


@dataclass(frozen=True)
class Step:
    """One entry as a sentence, with its particulars. The text may hold anything a user typed."""

    seq: int
    time: str
    event: str
    who: str
    what: str
    details: tuple[str, ...]


def short(hash: str) -> str:
    """Enough of a hash to tell it from others."""
    return hash[:12]


def frozen_line(index: int, protocol: str, run: int) -> str:
    """One protocol of a freeze, of which the first is the primary."""
    return f"{'variant' if index else 'primary'}: protocol {short(protocol)}, run {run}"


def who(entry: Entry) -> str:
    """The signer. An analyst chooses their own name, so their key is shown with it."""
    role = "key holder" if entry.event in HOLDER_EVENTS else f"key {entry.key[:8]}"
    return f"{entry.signer} ({role})"


def wanted(request: dict[str, Any], state: State) -> str:
    """What a request to the key holders asks for."""
    if request["action"] == "replace":
        names = {
            holder["signing_key"]: holder["name"]
            for entry in state.entries
            for holder in entry.details.get("holders", ())
        }
        new = request["new"]
        return f"replacing {names[request['old']]} by {new['name']} (key {new['signing_key'][:8]})"
    freeze = f" under the freeze of entry {request['freeze']}" if request["freeze"] else ""
    return f"opening the {request['vault']} vault{freeze}"


class _Teller:
    """Tells the entries in order, remembering what it needs of the earlier ones."""

    def __init__(self, log: AuditLog, state: State) -> None:
        self.log, self.state = log, state
        self.last_protocol = state.entries[0].protocol
        self.names: set[str] = set()

    def init(self, entry: Entry) -> list[str]:
        holders = [f"{h['name']} (key {h['signing_key'][:8]})" for h in entry.details["holders"]]
        return [
            f"made study {self.state.study} with protocol {short(entry.protocol)}",
            f"PI: {holders[0]}",
            *(f"key holder: {holder}" for holder in holders[1:]),
            f"{entry.details['quorum']} of {len(holders)} needed to unblind",
        ]

    def ingest(self, entry: Entry) -> list[str]:
        names = [row["name"] for row in entry.details["supernovae"]]
        replaced = [name for name in names if name in self.names]
        self.names.update(names)
        return [
            f"ingested {supernovae(len(names))} ({entry.details['format']})",
            *([f"replaced: {listed(replaced)}"] if replaced else []),
            f"sealed: {', '.join(['brightness', *entry.details['sealed_columns']])}",
            *entry.details["notes"],
        ]

    def split(self, entry: Entry) -> list[str]:
        halves = "{} training and {} validation".format(
            *(len(entry.details[half]) for half in ("training", "validation"))
        )
        return [f"split the supernovae into {halves}, with seed {entry.details['seed']}"]

    def learn(self, entry: Entry) -> list[str]:
        source = f"the shapes of {supernovae(entry.details['n_supernovae'])} in training"
        return [f"learnt interpolation model {short(entry.details['record'])} from {source}"]

    def protocol(self, entry: Entry) -> list[str]:
        # From the files, which are verified, and not from what the entry says changed.
        changes = differences(*map(self.log.protocol, (self.last_protocol, entry.protocol)))
        self.last_protocol = entry.protocol
        return [
            f"changed the protocol to {short(entry.protocol)} ({entry.details['source']})",
            *changes,
        ]

    def run(self, entry: Entry) -> list[str]:
        run = self.state.runs[entry.details["run"] - 1]
        size = sample_size(entry.details["n_supernovae"], entry.details["n_pairs"])
        mark = " [post-unblinding]" if self.state.status(run) == "post-unblinding" else ""
        hashes = "protocol {}, data {}, code {}".format(*map(short, run.inputs))
        return [f"made run {run.id}: {size}{mark}", hashes]

    def freeze(self, entry: Entry) -> list[str]:
        return [
            f"froze the analysis: data {short(entry.data)}, code {short(entry.code)}",
            *(
                frozen_line(index, run.entry.protocol, run.id)
                for index, run in enumerate(self.state.frozen_runs(entry))
            ),
            *entry.details["changes"],
        ]

    def _decided(self, verb: str, entry: Entry) -> list[str]:
        request = wanted(entry.details["request"], self.state)
        return [f"{verb} {request}", f"reason: {entry.details['reason']}"]

    def approve(self, entry: Entry) -> list[str]:
        return self._decided("approved", entry)

    def unblind(self, entry: Entry) -> list[str]:
        return self._decided("unblinded,", entry)

    def replace(self, entry: Entry) -> list[str]:
        return self._decided("changed the key holders,", entry)

    def open(self, entry: Entry) -> list[str]:
        opened, results, unreadable = (
            entry.details[k] for k in ("opened", "results", "unreadable")
        )
        return [
            f"opened {counted(len(opened), 'envelope')}, stored {counted(len(results), 'result')}",
            *(f"envelope {short(hash)} did not decrypt and stays sealed" for hash in unreadable),
        ]

    def refusal(self, entry: Entry) -> list[str]:
        return [f"was refused: {entry.details['attempt']}", entry.details["cause"]]

    def distance(self, entry: Entry) -> list[str]:
        names = entry.details["names"]
        what = f"measured distances of {supernovae(len(names))} against run {entry.details['run']}"
        return [what, listed(names)]


def story(log: AuditLog, state: State) -> list[Step]:
    """Every entry in words."""
    teller = _Teller(log, state)
    steps = []
    for entry in state.entries:
        what, *details = getattr(teller, entry.event)(entry)
        steps.append(Step(entry.seq, entry.time, entry.event, who(entry), what, tuple(details)))
    return steps
