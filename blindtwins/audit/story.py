"""The log in plain words, entry by entry."""

import re
from dataclasses import dataclass
from typing import Any

from blindtwins.audit.diff import differences
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import VAULTS, State
from blindtwins.text import counted, listed, printable, sample_size, supernovae

_PLAIN_NAME = re.compile(r"\w[\w .'@-]{0,39}")


@dataclass(frozen=True)
class Step:
    """One entry of the audit log in words, as `Study.log` returns it.

    Attributes
    ----------
    seq : int
        The entry's number, counted from 1.
    time : str
        When it was signed, by the signer's clock, in UTC: "2015-12-10T09:30:00Z".
    event : str
        "init", "ingest", "split", "learn", "protocol", "run", "freeze", "approve", "unblind",
        "open", "replace", "refusal" or "distance".
    who : str
        Who signed it.
    what : str
        What they did, in one line.
    details : tuple of str
        More lines, such as a reason or the settings that changed.
    """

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


def inert(text: str) -> str:
    """One line with no control character, and no run of spaces that could wrap into a false one."""
    return " ".join(printable(text).split())


def quoted(name: str) -> str:
    """A name, in quotes if it could pass for more than a name."""
    return name if _PLAIN_NAME.fullmatch(name) else '"{}"'.format(name.replace('"', "'"))


def with_key(person: dict[str, str]) -> str:
    """A key holder's name and the start of their key."""
    return f"{quoted(person['name'])} (key {person['signing_key'][:8]})"


def wanted(request: dict[str, Any], state: State) -> str:
    """What a request to the key holders asks for."""
    if request["action"] == "replace":
        names = {
            holder["signing_key"]: holder["name"]
            for entry in state.entries
            for holder in entry.details.get("holders", ())
        }
        return f"replacing {quoted(names[request['old']])} by {with_key(request['new'])}"
    freeze = f" under the freeze of entry {request['freeze']}" if request["freeze"] else ""
    return f"opening the {request['vault']} vault{freeze}"


class _Teller:
    """Tells the entries in order, remembering what it needs of the earlier ones."""

    def __init__(self, log: AuditLog, state: State) -> None:
        self.log, self.state = log, state
        self.last_protocol = state.entries[0].protocol
        self.last_freeze: Entry | None = None
        self.names: set[str] = set()
        self.holders = state.entries[0].details["holders"]

    def who(self, entry: Entry) -> str:
        # An analyst chooses their own name, so their key is shown with it.
        holds = any(holder["signing_key"] == entry.key for holder in self.holders)
        return f"{quoted(entry.signer)} ({'key holder' if holds else f'analyst {entry.key[:8]}'})"

    def _between(self, old: str, new: str) -> list[str]:
        # From the files, which are verified, and not from what an entry says changed.
        return differences(self.log.protocol(old), self.log.protocol(new))

    def init(self, entry: Entry) -> list[str]:
        holders = [with_key(holder) for holder in entry.details["holders"]]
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
            *(f"note: {note}" for note in entry.details["notes"]),
        ]

    def split(self, entry: Entry) -> list[str]:
        halves = "{} training and {} validation".format(
            *(len(entry.details[half]) for half in VAULTS)
        )
        return [f"split the supernovae into {halves}, with seed {entry.details['seed']}"]

    def learn(self, entry: Entry) -> list[str]:
        source = f"the shapes of {supernovae(entry.details['n_supernovae'])} in training"
        return [f"learnt interpolation model {short(entry.details['record'])} from {source}"]

    def protocol(self, entry: Entry) -> list[str]:
        changes = self._between(self.last_protocol, entry.protocol)
        self.last_protocol = entry.protocol
        return [
            f"changed the protocol to {short(entry.protocol)} ({entry.details['source']})",
            *changes,
        ]

    def run(self, entry: Entry) -> list[str]:
        run = self.state.runs[entry.details["run"] - 1]
        size = sample_size(entry.details["n_supernovae"], entry.details["n_pairs"])
        mark = ""
        if self.state.status(run) == "post-unblinding":
            late = entry.seq > self.state.unblinded["validation"].seq
            mark = " [post-unblinding]" if late else " [not in the freeze that was opened]"
        hashes = "protocol {}, data {}, code {}".format(*map(short, run.inputs))
        return [f"made run {run.id}: {size}{mark}", hashes]

    def freeze(self, entry: Entry) -> list[str]:
        opening = self.state.unblinded.get("validation")
        mark = " [after validation was opened]" if opening and opening.seq < entry.seq else ""
        lines = [f"froze the analysis: data {short(entry.data)}, code {short(entry.code)}{mark}"]
        for index, run in enumerate(self.state.frozen_runs(entry)):
            changes = "; ".join(self._between(entry.protocol, run.entry.protocol))
            line = frozen_line(index, run.entry.protocol, run.id)
            lines.append(f"{line} ({changes})" if changes else line)
        last = self.last_freeze or self.state.entries[0]
        changed = self._between(last.protocol, entry.protocol)
        if self.last_freeze:
            moved = {"data": last.data != entry.data, "code": last.code != entry.code}
            changed += [f"the {part} changed" for part in moved if moved[part]]
        since = f"the freeze of entry {last.seq}" if self.last_freeze else "the study was made"
        self.last_freeze = entry
        return [*lines, *(f"since {since}: {change}" for change in changed)]

    def _decided(self, verb: str, entry: Entry) -> list[str]:
        request = wanted(entry.details["request"], self.state)
        lines = [f"{verb} {request}", f"reason: {entry.details['reason']}"]
        for approval in self.state.backing.get(entry.seq, ()):
            lines.append(f"approved by {quoted(approval.signer)} in entry {approval.seq}")
        return lines

    def approve(self, entry: Entry) -> list[str]:
        return self._decided("approved", entry)

    def unblind(self, entry: Entry) -> list[str]:
        return self._decided("unblinded,", entry)

    def replace(self, entry: Entry) -> list[str]:
        self.holders = entry.details["holders"]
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
        return [f"was refused: {entry.details['attempt']}", f"cause: {entry.details['cause']}"]

    def distance(self, entry: Entry) -> list[str]:
        names = entry.details["names"]
        what = f"measured distances of {supernovae(len(names))} against run {entry.details['run']}"
        return [what, f"names: {listed(names)}"]


def story(log: AuditLog, state: State) -> list[Step]:
    """Every entry in words."""
    teller = _Teller(log, state)
    steps = []
    for entry in state.entries:
        who, what, *details = map(inert, [teller.who(entry), *getattr(teller, entry.event)(entry)])
        steps.append(Step(entry.seq, entry.time, entry.event, who, what, tuple(details)))
    return steps
