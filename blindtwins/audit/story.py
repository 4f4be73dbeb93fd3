"""The log in plain words, entry by entry."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from blindtwins.audit.blind import eventual, members, seen_first
from blindtwins.audit.criteria import told
from blindtwins.audit.disclosure import describe, named_result
from blindtwins.audit.entry import Entry
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import VAULTS, Run, State
from blindtwins.wording.phrases import counted, listed, sample_size, supernovae
from blindtwins.wording.text import printable

_PLAIN_NAME = re.compile(r"\w[\w .'@-]{0,39}")


@dataclass(frozen=True)
class Step:
    """One entry of the audit log in words, as `Study.log` returns it.

    Attributes
    ----------
    seq : int
        The entry's number, counted from 1. An entry that `sync` carried in from another copy has
        the number of the entry that carried it.
    time : str
        When it was signed, by the signer's clock, in UTC: "2015-12-10T09:30:00Z".
    event : str
        "init", "ingest", "split", "learn", "protocol", "run", "freeze", "approve", "veil",
        "unblind", "open", "replace", "refusal", "distance", "amend", "acknowledge" or "carry".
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
    if request["action"] == "veil":
        return "opening every scale under a veil"
    freeze = f" under the freeze of entry {request['freeze']}" if request["freeze"] else ""
    return f"opening the {request['vault']} vault{freeze}"


def result_of(log: AuditLog, state: State, run: Run) -> dict[str, Any]:
    """The method, sample and statistic of the one number that a run's protocol names."""
    first_round = not state.rounds or state.round_of(run) is state.rounds[0]
    return named_result(log.protocol(run.entry.protocol), first_round)


def committed_result(log: AuditLog, state: State, run: Run) -> str:
    return describe(result_of(log, state, run))


def outlook(log: AuditLog, state: State, run: Run) -> str:
    """What a key holder must know of how blind that number can be, or "" if it is wholly so."""
    sample = result_of(log, state, run)["sample"]
    if (found := eventual(state, run, sample)).status == "post-unblinding":
        why = found.note or "validation was opened before it was frozen"
        return f"The result of run {run.id} is post-unblinding: {why}."
    names, veils = members(run, sample), not run.entry.details["cosmology"]
    if count := seen_first(state, run, names, veils=veils).total():
        counts = f"{count:,} of its {supernovae(len(names))}"
        return f"The result of run {run.id} is not blind on {counts}, already open."
    return found.note and f"The result of run {run.id} is blind, but {found.note}."


def secret_told(secret: Mapping[str, Any]) -> str:
    """The veil's secret, once it is open."""
    with suppress(LookupError, TypeError, ValueError):
        drawn = "Ωm = {omega_m:.4f}, w₀ = {w:.4f}, wₐ = {wa:.4f}".format_map(secret)
        fiducial = f"Ωm = {secret['fiducial']:g}, w = -1"
        return f"The veil was {drawn} in place of {fiducial}, plus {secret['offset']:+.4f} mag."
    return "The veil's secret is not one that blindtwins drew."


def renewal(freeze: Entry) -> str:
    renews, outcome = freeze.details["renews"], freeze.details["outcome"]
    return f"renews the freeze of entry {renews}; the outcome is {outcome}"


def not_blind(state: State, run: Run) -> str:
    """Why a run gives no blind result, or "" if it does or still can."""
    found, opened = eventual(state, run, "new"), state.round_of(run)
    if found.status != "post-unblinding":
        return ""
    if opened is None or found.note:
        return str(found)
    if state.seq(run.entry) < opened.opening.seq:
        return "made before unblinding, but not frozen"
    if opened not in run.rounds:
        return "made in a copy that was still sealed, and not frozen"
    return "post-unblinding"


def lost_showings(state: State, entry: Entry) -> list[str]:
    """A line for each time that the lost part which this entry acknowledges showed brightness."""
    lines: list[str] = []
    if entry.event != "acknowledge":
        return lines
    for each in (each for each in state.showings.all if each.entry is entry):
        count = sum(state.showings.shows(each, name) for name in state.supernovae)
        what = {"distance": "`distance`", "veil": "a veil"}.get(each.how, f"opening {each.how}")
        shown = "may have shown" if each.others else "showed"
        when = f"at some time after entry {each.after}" if each.after else "at an unknown time"
        lines.append(f"there, {what} {shown} {count:,} of the study's supernovae, {when}")
    return lines


class _Teller:
    """Tells the entries in order. Each event has a method of its name, which gives its lines."""

    def __init__(self, log: AuditLog, state: State) -> None:
        self.log, self.state = log, state
        self.last_freeze: Entry | None = None
        self.records: dict[str, str] = {}
        self.runs = {run.entry.hash: run for run in state.runs}

    def who(self, entry: Entry) -> str:
        # An analyst chooses their own name, so their key is shown with it.
        holders = self.state.known[entry.prev or entry.hash].snapshot.holders
        holds = any(holder.signing_key == entry.key for holder in holders)
        return f"{quoted(entry.signer)} ({'key holder' if holds else f'analyst {entry.key[:8]}'})"

    def init(self, entry: Entry) -> list[str]:
        holders = [with_key(holder) for holder in entry.details["holders"]]
        return [
            f"made study {self.state.study} with protocol {short(entry.protocol)}",
            f"PI: {holders[0]}",
            *(f"key holder: {holder}" for holder in holders[1:]),
            f"{entry.details['quorum']} of {len(holders)} needed to unblind",
        ]

    def ingest(self, entry: Entry) -> list[str]:
        details = entry.details
        records = {row["name"]: row["record"] for row in details["supernovae"]}
        again = [name for name in records if name in self.records]
        replaced = [name for name in again if records[name] != self.records[name]]
        self.records |= records
        resealed = supernovae(len(again) - len(replaced))
        lines = {
            f"reason: {details['reason']}": details["reason"],
            f"replaced: {listed(replaced)}": replaced,
            f"sealed anew, with the same shapes and clear values: {resealed}": again != replaced,
            f"sealed: {', '.join(['brightness', *details['sealed_columns']])}": True,
            f"kept in the clear: {', '.join(details['clear_columns'])}": details["clear_columns"],
        }
        return [
            f"ingested {supernovae(len(records))} ({details['format']})",
            *(line for line, applies in lines.items() if applies),
            *(f"note: {note}" for note in details["notes"]),
        ]

    def amend(self, entry: Entry) -> list[str]:
        rows, sealed = entry.details["supernovae"], entry.details["sealed_columns"]
        self.records |= {row["name"]: row["record"] for row in rows}
        return [
            f"amended the catalogue of {supernovae(len(rows))}",
            f"reason: {entry.details['reason']}",
            *(
                f"{row['name']}: {c['column']} {c['old'] or '(empty)'} → {c['new'] or '(empty)'}"
                for row in rows
                for c in row["changes"]
            ),
            *([f"sealed: {', '.join(sealed)}"] if sealed else []),
        ]

    def split(self, entry: Entry) -> list[str]:
        sizes = " and ".join(f"{len(entry.details[subset])} {subset}" for subset in VAULTS)
        return [f"split the supernovae into {sizes}, with seed {entry.details['seed']}"]

    def learn(self, entry: Entry) -> list[str]:
        source = f"the shapes of {supernovae(entry.details['n_supernovae'])} in training"
        return [f"learnt interpolation model {short(entry.details['record'])} from {source}"]

    def protocol(self, entry: Entry) -> list[str]:
        changes = self.log.changes(self.state.known[entry.prev or ""].protocol, entry.protocol)
        return [
            f"changed the protocol to {short(entry.protocol)} ({entry.details['source']})",
            *changes,
        ]

    def run(self, entry: Entry) -> list[str]:
        run, details = self.runs[entry.hash], entry.details
        size = sample_size(details["n_supernovae"], details["n_pairs"])
        is_veiled = self.state.known[entry.hash].snapshot.is_veiled
        why = "under the veil" if is_veiled else not_blind(self.state, run)
        mark = f" [{why}]" if why else ""
        hashes = "protocol {}, data {}, code {}".format(*map(short, run.inputs))
        note = [f"note: {details['note']}"] if details["note"] else []
        return [f"made run {run.id}: {size}{mark}", *note, hashes]

    def freeze(self, entry: Entry) -> list[str]:
        snapshot, mark = self.state.known[entry.hash].snapshot, ""
        primary = self.state.frozen_runs(entry)[0]
        if snapshot.is_veiled:
            mark = " [under the veil]"
        elif snapshot.rounds:
            mark = " [after validation was opened]"
            shown = map(self.state.showings.first, primary.names("validation"))
            if new := sum(each is None or each.after >= entry.seq for each in shown):
                mark = f" [with {supernovae(new)} still unseen]"
        lines = [f"froze the analysis: data {short(entry.data)}, code {short(entry.code)}{mark}"]
        for index, run in enumerate(self.state.frozen_runs(entry)):
            changes = "; ".join(self.log.changes(entry.protocol, run.entry.protocol))
            line = frozen_line(index, run.entry.protocol, run.id)
            lines.append(f"{line} ({changes})" if changes else line)
        lines.append(f"the result is to be {committed_result(self.log, self.state, primary)}")
        lines += told(entry.details["criteria"])
        if entry.details["renews"]:
            lines.append(renewal(entry))
        last = self.last_freeze or self.state.entries[0]
        changed = self.log.changes(last.protocol, entry.protocol)
        if self.last_freeze:
            moved = {"data": last.data != entry.data, "code": last.code != entry.code}
            changed += [f"the {part} changed" for part in moved if moved[part]]
        since = f"the freeze of entry {last.seq}" if self.last_freeze else "the study was made"
        self.last_freeze = entry
        return [*lines, *(f"since {since}: {change}" for change in changed)]

    def _decided(self, verb: str, entry: Entry) -> list[str]:
        request = wanted(entry.details["request"], self.state)
        lines = [f"{verb} {request}", f"reason: {entry.details['reason']}"]
        lines += told(entry.details.get("criteria", ()))
        lines += [f"despite the criteria: {why}" for why in [entry.details.get("despite")] if why]
        return lines + [
            f"approved by {quoted(approval.signer)} in entry {self.state.seq(approval)}"
            for approval in self.state.backing.get(entry.hash, ())
        ]

    def approve(self, entry: Entry) -> list[str]:
        return self._decided("approved", entry)

    def veil(self, entry: Entry) -> list[str]:
        secret = f"the secret is sealed, and has the hash {short(entry.details['secret'])}"
        return [*self._decided("veiled,", entry), secret]

    def unblind(self, entry: Entry) -> list[str]:
        return self._decided("unblinded,", entry)

    def replace(self, entry: Entry) -> list[str]:
        return self._decided("changed the key holders,", entry)

    def open(self, entry: Entry) -> list[str]:
        opened, results = (len(entry.details[key]) for key in ("opened", "results"))
        lines = [f"opened {counted(opened, 'envelope')}, stored {counted(results, 'result')}"]
        if self.state.known[entry.hash].snapshot.is_veiled:
            lines = [f"opened {counted(opened, 'envelope')}, with every scale veiled"]
        if entry.details["disclosed"]:
            lines.append("disclosed the frozen runs' results in this log")
        return lines + [
            f"envelope {short(hash)} did not decrypt and stays sealed"
            for hash in entry.details["unreadable"]
        ]

    def refusal(self, entry: Entry) -> list[str]:
        return [f"was refused: {entry.details['attempt']}", f"cause: {entry.details['cause']}"]

    def distance(self, entry: Entry) -> list[str]:
        names, own = entry.details["names"], not self.state.is_carried(entry)
        against = f"run {entry.details['run']}" if own else f"protocol {short(entry.protocol)}"
        return [
            f"measured distances of {supernovae(len(names))} against {against}",
            f"names: {listed(names)}",
        ]

    def carry(self, entry: Entry) -> list[str]:
        entries = counted(len(entry.details["entries"]), "entry", "entries")
        return [f"joined two copies of the study, carrying in {entries}"]

    def acknowledge(self, entry: Entry) -> list[str]:
        details = entry.details
        return [
            "acknowledged that the log went backwards, and a later part of it was lost",
            f"reason: {details['reason']}",
            f"the lost part ended at: {details['checkpoint']}",
            f"it had opened: {' and '.join(details['opened']) or 'nothing more'}",
            *lost_showings(self.state, entry),
        ]


def story(log: AuditLog, state: State) -> list[Step]:
    """Every entry in words."""
    teller = _Teller(log, state)
    steps = []
    for entry in state.history:
        seq, lines = state.seq(entry), getattr(teller, entry.event)(entry)
        if state.is_carried(entry):
            lines[0] += f" [entry {entry.seq} of another copy]"
        who, what, *details = map(inert, [teller.who(entry), *lines])
        steps.append(Step(seq, entry.time, entry.event, who, what, tuple(details)))
    return steps
