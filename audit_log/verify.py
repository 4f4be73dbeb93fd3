#!/usr/bin/env python3
"""Verify a blindtwins audit log. It needs only `cryptography`, and follows README.md beside it."""

import argparse
import hashlib
import json
import re
import sys
import unicodedata
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

# Shapes: a dict has exactly its keys, a list any number of its item, a tuple is a choice.
HEX, COUNT = re.compile("[0-9a-f]{64}"), range(2**53)
VAULTS = ("training", "validation")
PERSON = {"name": str, "signing_key": HEX, "encryption_key": HEX}
HOLDERS, OPENED = [{**PERSON, "share": HEX}], [{"envelope": HEX, "record": HEX}]
UNBLIND = {"action": "unblind", "vault": VAULTS, "freeze": (COUNT, None)}
REPLACE = {"action": "replace", "old": HEX, "new": PERSON}
SUPERNOVA = {"name": str, "record": HEX, "envelope": HEX, "subset": (*VAULTS, None)}
RUN = {"run": COUNT, "source": str, "record": HEX, "envelopes": dict.fromkeys(VAULTS, HEX)}
RUN |= {"opened": OPENED, "n_supernovae": COUNT, "n_pairs": COUNT}
RUN |= {"template": str, "salt2": (str, None), "libraries": [str]}
RESULT = {"run": COUNT, "sample": (*VAULTS, "combined"), "record": HEX}
LOAN = {"holder": HEX, "envelope": HEX}
DETAILS = {
    "init": {"public_key": HEX, "holders": HOLDERS, "quorum": COUNT},
    "ingest": {"format": str, "supernovae": [SUPERNOVA], "sealed_columns": [str], "notes": [str]},
    "split": {"seed": COUNT, "training": [str], "validation": [str]},
    "learn": {"record": HEX, "n_supernovae": COUNT},
    "protocol": {"source": str, "changes": [str]},
    "run": RUN,
    "freeze": {"runs": [COUNT], "changes": [str]},
    "approve": {"request": (UNBLIND, REPLACE), "reason": str, "shares": [LOAN]},
    "unblind": {"request": UNBLIND, "reason": str},
    "open": {"opened": OPENED, "unreadable": [HEX], "results": [RESULT]},
    "replace": {"request": REPLACE, "reason": str, "holders": HOLDERS},
    "refusal": {"attempt": str, "cause": str},
    "distance": {"run": COUNT, "names": [str]},
}
SAMPLES, NUMBER = (*VAULTS, "combined", "new"), (float, None)
AMENDED = {"name": str, "record": HEX, "envelope": (HEX, None)}
AMENDED |= {"changes": [{"column": str, "old": str, "new": str}]}
OUTCOMES = ("identical", "equal within rounding", "different", None)
ADDED_IN_2 = {
    "ingest": {"reason": str, "clear_columns": [str]},
    "amend": {"reason": str, "supernovae": [AMENDED], "sealed_columns": [str]},
    "run": {"note": str},
    "freeze": {"renews": (COUNT, None), "outcome": OUTCOMES},
    "open": {"results": [RESULT | {"sample": SAMPLES}], "disclosed": (HEX, None)},
    "carry": {"entries": [HEX]},
    "acknowledge": {"checkpoint": str, "opened": [VAULTS], "reason": str},
}
DETAILS_2 = {e: DETAILS.get(e, {}) | ADDED_IN_2.get(e, {}) for e in DETAILS | ADDED_IN_2}
SHOWN = {"how": (*VAULTS, "distance", "veil"), "after": COUNT, "names": [str]}
SHOWN |= {"others": (False, True)}
VEIL, PARAMETERS = {"action": "veil"}, ("omega_m", "w")
CRITERIA = [{"criterion": str, "value": str, "limit": str, "passed": (False, True)}]
ADDED_IN_3 = {
    "ingest": {"shapes": [HEX]},
    "run": {"left_out": [str], "files": [HEX], "cosmology": (*SAMPLES, None)},
    "freeze": {"outcome": (*OUTCOMES, "unknown"), "criteria": CRITERIA},
    "approve": {"request": (UNBLIND, REPLACE, VEIL), "despite": str},
    "veil": {"request": VEIL, "reason": str, "envelope": HEX, "secret": HEX},
    "unblind": {"criteria": CRITERIA, "despite": str},
    "distance": {"shapes": [HEX]},
    "acknowledge": {"shown": [SHOWN]},
}
DETAILS_3 = {e: DETAILS_2.get(e, {}) | ADDED_IN_3.get(e, {}) for e in DETAILS_2 | ADDED_IN_3}
HOLDERS_ONLY = ("freeze", "approve", "veil", "unblind", "open", "replace", "acknowledge")
MAY_BE_CARRIED = ("learn", "protocol", "run", "approve", "refusal", "distance", "carry")
ROW = {"run": COUNT, "sample": SAMPLES, "method": str, "statistic": ("rms", "ratio")}
ROW |= {"value": NUMBER, "error": NUMBER, "n_supernovae": COUNT}
ROW_2 = ROW | {"statistic": ("rms", "ratio", *PARAMETERS)}
RESULTS = ({"version": 1, "results": [ROW]}, {"version": 2, "results": [ROW_2]})
ENTRY = {
    "seq": COUNT,
    "prev": (HEX, None),
    "time": re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", re.ASCII),
    "signer": {"name": str, "key": HEX},
    "hashes": {"protocol": HEX, "data": HEX, "code": HEX},
    "signature": re.compile("[0-9a-f]{128}"),
}
ENTRIES = tuple(
    {**ENTRY, "version": version, "event": event, "details": events[event]}
    for version, events in ((1, DETAILS), (2, DETAILS_2), (3, DETAILS_3))
    for event in events
)
CHECKPOINT = r"blindtwins-checkpoint(?![.\w-])(?: v1 ([0-9a-f]{32}) ([1-9]\d*) ([0-9a-f]{64})\b)?"


class Bad(Exception):
    """Its arguments are the number of the first bad entry, and the cause."""


def fits(value, shape):
    if isinstance(shape, dict):
        same_keys = type(value) is dict and value.keys() == shape.keys()
        return same_keys and all(fits(value[key], shape[key]) for key in shape)
    if isinstance(shape, list):
        return type(value) is list and all(fits(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return any(fits(value, choice) for choice in shape)
    if isinstance(shape, re.Pattern):
        return type(value) is str and bool(shape.fullmatch(value))
    if isinstance(shape, range):
        return type(value) is int and value in shape
    if shape is float:
        return type(value) in (int, float) and abs(value) < 1e300
    return type(value) is str if shape is str else type(value) is type(shape) and value == shape


def parsed(data):
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        return None


def table(protocol, name):
    found = protocol.get(name)
    return {k: v for k, v in found.items() if v is not None} if type(found) is dict else {}


def shallow(value, depth=8):
    items = list(value.values()) if type(value) is dict else value
    return type(items) is not list or (depth > 0 and all(shallow(v, depth - 1) for v in items))


def canonical(value):
    text = json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="backslashreplace")


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def designation(name):
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"^sn[ _]?(?=\d{4}[a-z])", "", " ".join(folded.split()))


def is_signed(entry):
    unsigned = {name: value for name, value in entry.items() if name != "signature"}
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(entry["signer"]["key"]))
        key.verify(
            bytes.fromhex(entry["signature"]), b"blindtwins log entry\n" + canonical(unsigned)
        )
    except (InvalidSignature, ValueError):
        return False
    return True


class Log:
    """The state after the entries so far. Each `on_` method holds the rules of one event."""

    def __init__(self, folder):
        self.folder, self.entries, self.hashes, self.holders = folder, [], [], []
        self.supernovae = {}  # name: (record, envelope, subset)
        self.envelopes = {}  # hash: ("pairs", vault, record) or ("scale" | "columns", name, record)
        self.opened, self.unblinded, self.freeze, self.approvals = set(), {}, None, []
        self.runs = []  # (entry, the snapshot that it was made in, the number of its line)
        self.known = {}  # hash: (entry, snapshot, protocol, its line, or the last before it)
        self.rounds = []  # (the entry that began it, its showing, its supernovae's names)
        self.freezes, self.showings, self.openings, self.shapes = [], [], [], {}
        self.disclosed = {}  # a freeze's seq: the rows of its results
        self.veil, self.is_veiled, self.veiled, self.secret = None, False, set(), None
        self.last_opened = None  # The validation supernovae of this log's last opening of them.
        self.told = {}  # a freeze's seq: the line that disclosed them

    def need(self, condition, cause):
        if not condition:
            raise Bad(len(self.entries) + 1, cause)

    def checked(self, line):
        entry = parsed(line)
        self.need(fits(entry, ENTRIES), "it is not an entry of version 1, 2 or 3")
        self.need(canonical(entry) == line and is_signed(entry), "it was edited")
        return entry

    def file(self, kind, name, suffix=".json"):
        path = self.folder / kind / f"{name}{suffix}"
        intact = path.is_file() and sha256(content := path.read_bytes()) == name
        self.need(intact, f"one of its files in {kind}/ is missing or altered")
        return content

    def add(self, line):
        entry, number = self.checked(line), len(self.entries) + 1
        self.need(entry["seq"] == number, f"entry {entry['seq']} stands in its place")
        if entry["prev"] != (self.hashes[-1] if self.hashes else None):
            raise Bad(max(number - 1, 1), "it is not the entry that the chain holds here")
        event = entry["event"]
        self.need((event == "init") == (number == 1), "a log begins with its only init")
        if event == "init":
            self.set_holders(entry["details"]["holders"])
        self.check_signer(self.holders, event, **entry["signer"])
        if rules := getattr(self, f"on_{event}", None):
            rules(entry, **entry["details"])
        if event not in MAY_BE_CARRIED:
            rows = [[name, *self.supernovae[name]] for name in sorted(self.supernovae)]
            then = {"supernovae": dict(self.supernovae), "rounds": list(self.rounds)}
            self.snapshot = SimpleNamespace(
                **then, holders=self.holders, data=sha256(canonical(rows))
            )
        self.accept(entry, line, self.snapshot, self.protocol, number)
        self.entries.append(entry)
        self.hashes.append(sha256(line))

    def accept(self, entry, line, snapshot, protocol, place):
        hashes = entry["hashes"]
        self.need(hashes["data"] == snapshot.data, "its data are not those logged")
        logged = entry["event"] in ("freeze", "distance") or hashes["protocol"] == protocol
        self.need(logged, "its change of protocol was not logged")
        values = parsed(self.file("protocols", hashes["protocol"]))
        sound = type(values) is dict and shallow(values) and type(values.get("code", {})) is dict
        self.need(sound and fits([*values.get("code", {}).values()], [HEX]), "it has no protocol")
        for name in values.get("code", {}).values():
            self.file("code", name, ".py")
        self.check_against_protocol(entry, values, **entry["details"])
        self.known[sha256(line)] = entry, snapshot, protocol, place

    def check_against_protocol(self, entry, values, files=(), cosmology=None, criteria=(), **_):
        if entry["event"] == "run":
            result = table(values, "result")
            sample = result.get("sample") if result.get("statistic") in PARAMETERS else None
            pinned = sorted(set(map(str, table(values, "files").values())))
            self.need((list(files), cosmology) == (pinned, sample), "it contradicts its protocol")
        if entry["event"] == "freeze":
            text = self.file("protocols", entry["hashes"]["protocol"])
            given = table(json.loads(text, parse_int=str, parse_float=str), "criteria")
            limits = {
                k: " to ".join(map(str, v)) if type(v) is list else v for k, v in given.items()
            }
            logged = {row["criterion"]: row["limit"] for row in criteria}
            self.need(logged == limits, "its criteria are not its protocol's")

    def on_carry(self, _, entries):
        self.need(entries, "it carries nothing")
        for name in entries:
            entry = self.checked(line := self.file("carried", name))
            event, details = entry["event"], entry["details"]
            self.need(name not in self.known and entry["prev"] in self.known, "it fits nowhere")
            before, snapshot, protocol, place = self.known[entry["prev"]]
            self.need(entry["seq"] == before["seq"] + 1, "it carries an entry out of order")
            self.need(event in MAY_BE_CARRIED, f"no {event} entry may be carried")
            self.check_signer(snapshot.holders, event, **entry["signer"])
            if event == "run":
                self.add_run(entry, snapshot, carried=True, **details)
            elif event == "approve" and snapshot is self.snapshot:
                self.on_approve(entry, **details)
            elif event == "distance":
                self.show(entry, "distance", place, details["names"] + details.get("shapes", []))
            elif event == "carry":
                self.need(self.known.keys() >= {*details["entries"]}, "a part is missing")
            changed = entry["hashes"]["protocol"] if event == "protocol" else protocol
            self.accept(entry, line, snapshot, changed, place)

    def set_holders(self, holders):
        for part in PERSON:
            self.need(len({h[part] for h in holders}) == len(holders), "a holder is named twice")
        self.holders = [{part: holder[part] for part in PERSON} for holder in holders]

    def check_signer(self, holders, event, name, key):
        names = {holder["signing_key"]: holder["name"] for holder in holders}
        anyone = event not in HOLDERS_ONLY
        right = names[key] == name if key in names else anyone and name not in names.values()
        self.need(right, "wrong signer")

    def is_split(self):
        return all(subset for _, _, subset in self.supernovae.values())

    def run(self, number):
        self.need(1 <= number <= len(self.runs), "it names an unknown run")
        return self.runs[number - 1]

    def scales_are_open(self, supernovae, vault):
        inside = ("training", vault)
        needed = {scale for _, scale, subset in supernovae.values() if subset in inside}
        if self.is_veiled:
            return needed <= self.veiled
        return vault in self.unblinded and needed <= self.opened

    def is_open(self, number, vault):
        run, snapshot, _ = self.run(number)
        pairs = run["details"]["envelopes"][vault]
        return pairs in self.opened and self.scales_are_open(snapshot.supernovae, vault)

    def mark_opened(self, rows, allowed):
        for row in rows:
            self.need(row["envelope"] in allowed, "it opens what it may not")
            allowed = allowed - {row["envelope"]}
            is_veiled = self.is_veiled and self.envelopes[row["envelope"]][0] == "scale"
            (self.veiled if is_veiled else self.opened).add(row["envelope"])

    def check_request(self, entry, request, quorum):
        if request["action"] == "replace":
            self.need(request["old"] in [h["signing_key"] for h in self.holders], "no such holder")
        elif request["action"] == "veil":
            self.need(self.is_split(), "it veils before the split")
            hidden = all(self.veil and showing.how == "veil" for showing in self.showings)
            self.need(hidden, "it veils what may have been seen")
        else:
            lifts = self.is_veiled or (
                not self.rounds and any(s.how == "veil" for s in self.showings)
            )
            self.need(request["vault"] == "validation" or not lifts, "it would lift a veil")
            self.need(request["freeze"] == (self.freeze and self.freeze["seq"]), "wrong freeze")
            self.need(self.is_split(), "it unblinds before the split")
            stands = self.freeze and same_hashes(self.freeze, entry, "data", "code")
            self.need(stands or request["vault"] == "training", "no freeze stands")
        agreed = [e for e in self.approvals if e["details"]["request"] == request]
        keys = {e["signer"]["key"] for e in [*agreed, entry]}
        self.need(len(keys) >= quorum, "too few key holders approved it")
        return {e["signer"]["key"]: e for e in [*agreed, entry]}.values()

    def on_init(self, entry, public_key, holders, quorum):
        self.need(1 <= quorum <= len(holders), "its quorum cannot be met")
        self.study, self.quorum = sha256(bytes.fromhex(public_key))[:32], quorum
        self.protocol = entry["hashes"]["protocol"]

    def on_ingest(self, entry, supernovae, shapes=(), **_):
        for row, shape in zip(cycle(supernovae), shapes):
            self.shapes.setdefault(designation(row["name"]), set()).add(shape)
        for row in supernovae:
            subset = self.supernovae.get(row["name"], [None])[-1]
            self.need(subset in (None, row["subset"]), "it moves a supernova out of its subset")
            self.need(row["envelope"] not in self.envelopes, "it reuses an envelope")
            self.supernovae[row["name"]] = row["record"], row["envelope"], row["subset"]
            self.envelopes[row["envelope"]] = "scale", row["name"], row["record"]
        self.approvals = []

    def on_amend(self, entry, supernovae, **_):
        for row in supernovae:
            self.need(row["name"] in self.supernovae, "it amends a supernova that is unknown")
            self.need(row["envelope"] not in self.envelopes, "it reuses an envelope")
            self.supernovae[row["name"]] = row["record"], *self.supernovae[row["name"]][1:]
            if row["envelope"]:
                self.envelopes[row["envelope"]] = "columns", row["name"], row["record"]
        self.approvals = []

    def on_split(self, entry, **subsets):
        for subset, name in [(each, name) for each in VAULTS for name in subsets[each]]:
            free = name in self.supernovae and self.supernovae[name][2] is None
            self.need(free, "it splits a supernova that is unknown or already in a subset")
            self.supernovae[name] = *self.supernovae[name][:2], subset
        self.approvals = []

    def on_protocol(self, entry, **_):
        self.protocol = entry["hashes"]["protocol"]

    def on_run(self, entry, run, **details):
        self.need(run == len(self.runs) + 1, "its run number is out of order")
        self.add_run(entry, self.snapshot, carried=False, **details)

    def add_run(self, entry, snapshot, carried, record, envelopes, opened, **_):
        self.need(
            all(subset for *_, subset in snapshot.supernovae.values()), "it runs before the split"
        )
        for vault in VAULTS:
            use = "pairs", vault, record
            self.need(self.envelopes.setdefault(envelopes[vault], use) == use, "envelope reused")
        allowed = {envelopes[v] for v in VAULTS if self.scales_are_open(snapshot.supernovae, v)}
        self.mark_opened(opened, allowed if carried else allowed - self.opened)
        self.runs.append((entry, snapshot, len(self.entries) + 1))

    def on_freeze(self, entry, runs, renews=None, outcome=None, **_):
        frozen = [self.run(number)[0] for number in runs]
        self.need(frozen and same_hashes(frozen[0], entry, "protocol"), "wrong primary run")
        self.need(all(same_hashes(run, entry, "data", "code") for run in frozen), "a run is stale")
        if renews is not None or outcome:
            self.need(outcome and self.freeze and renews == self.freeze["seq"], "it renews nothing")
            protocols = [
                [self.run(number)[0]["hashes"]["protocol"] for number in each["details"]["runs"]]
                for each in (self.freeze, entry)
            ]
            self.need(protocols[0] == protocols[1], "it renews other protocols")
        self.freeze, self.approvals = entry, []
        self.freezes.append(entry)

    def on_approve(self, entry, request, shares, **_):
        self.check_request(entry, request, 1)
        keys = [holder["signing_key"] for holder in self.holders]
        keys.remove(entry["signer"]["key"])
        self.need([share["holder"] for share in shares] == keys, "it lends to the wrong holders")
        self.approvals.append(entry)

    def on_veil(self, entry, request, envelope, secret, **_):
        self.check_request(entry, request, self.quorum)
        expected = ("veil", "", secret) if self.veil else None
        self.need(self.envelopes.get(envelope) == expected, "a second veil, or a reused envelope")
        self.veil, self.is_veiled = self.veil or entry, True
        self.envelopes[envelope] = "veil", "", secret
        self.show(entry, "veil", entry["seq"] - 1, self.supernovae)

    def on_unblind(self, entry, request, criteria=(), **_):
        agreed = self.check_request(entry, request, self.quorum)
        validation = unseen(self.supernovae, [])
        if request["vault"] == "validation" and validation != self.last_opened:
            self.last_opened = validation
            both = criteria, self.freeze["details"].get("criteria", ())
            ours, frozen = ([(row["criterion"], row["limit"]) for row in rows] for rows in both)
            self.need(ours == frozen, "its criteria are not the frozen ones")
            overridden = all(each["details"].get("despite") for each in agreed)
            self.need(overridden or all(row["passed"] for row in criteria), "a criterion fails")
        self.unblinded = {"training": entry, request["vault"]: entry} | self.unblinded
        inside = ("training", request["vault"])
        names = [name for name, (*_, subset) in self.supernovae.items() if subset in inside]
        self.show(entry, request["vault"], entry["seq"] - 1, names)
        self.openings += [entry["seq"]] * (request["vault"] == "validation")

    def on_acknowledge(self, entry, checkpoint, opened, shown=None, **_):
        if shown is None:
            length = re.search(r" ([0-9]{1,15}) [0-9a-f]{64}", checkpoint)
            past = [seq for seq in self.openings if length and seq + 1 < int(length[1])]
            row = {"after": max(past, default=0), "others": True}
            spared = {"training": list(unseen(self.supernovae, [])), "validation": []}
            shown = [row | {"how": vault, "names": spared[vault]} for vault in opened]
        hows = [row["how"] for row in shown if row["how"] in VAULTS]
        self.need(max(hows, default=None) == max(opened, default=None), "wrong vaults")
        for row in shown:
            self.need(row["after"] < entry["seq"], "what it says was shown comes after it")
            self.show(entry, **row)
        self.approvals = []

    def show(self, entry, how, after, names, others=False):
        freeze = ([None] + [each for each in self.freezes if each["seq"] <= after])[-1]
        names = set(map(designation, names))
        showing = SimpleNamespace(how=how, after=after, freeze=freeze, names=names, others=others)
        self.showings.append(showing)
        new = unseen(self.supernovae, self.rounds)
        if how == "validation" and (not self.rounds or any(self.shows(showing, n) for n in new)):
            self.rounds.append((entry, showing, new))

    def shows(self, showing, name):
        if showing.others:
            return designation(name) not in showing.names
        return bool(showing.names & {designation(name), *self.shapes.get(designation(name), ())})

    def first(self, name, veils=True):
        showings = [s for s in self.showings if self.shows(s, name) and (veils or s.how != "veil")]
        return min(showings, key=lambda showing: showing.after, default=None)

    def on_open(self, entry, opened, unreadable, results, disclosed=None):
        before = self.entries[-1]
        announced = before["event"] in ("unblind", "veil") and before["signer"] == entry["signer"]
        self.need(announced, "it does not follow its signer's unblind or veil entry")
        vault = before["details"]["request"].get("vault", "veil")
        vaults, self.is_veiled = {"training", vault}, vault == "veil"

        def is_inside(purpose, label, _):
            if vault != "training":
                return vault == "validation" or purpose in ("scale", "pairs")
            return (
                self.supernovae[label][2] if purpose in ("scale", "columns") else label
            ) == vault

        def shut():
            inside = {envelope for envelope, use in self.envelopes.items() if is_inside(*use)}
            return inside - self.opened - (self.veiled if self.is_veiled else set())

        self.mark_opened(opened, shut())
        self.need(sorted(unreadable) == sorted(shut()), "an envelope is left out")
        for row in (row for row in opened if self.envelopes[row["envelope"]][0] == "veil"):
            self.need(row["record"] == self.veil["details"]["secret"], "it is not the secret")
            self.secret = self.file("veil", row["record"]).decode(errors="replace")
        self.need(not (results and self.is_veiled), "a result is veiled")
        for row in results:
            needed = ["training"] if row["sample"] == "training" else VAULTS
            self.need(all(self.is_open(row["run"], v) for v in needed), "a result is sealed")
        if disclosed:
            self.need("validation" in vaults, "it discloses results that are sealed")
            values = parsed(self.file("results", disclosed))
            self.need(fits(values, RESULTS), "it discloses no results")
            self.disclosed.setdefault(self.freeze["seq"], values["results"])
            self.told.setdefault(self.freeze["seq"], entry["seq"])
        kept = ("replace", "validation") if vault == "training" else ("replace",)
        wanted = [(e, e["details"]["request"]) for e in self.approvals]
        self.approvals = [e for e, each in wanted if each.get("vault", each["action"]) in kept]

    def on_replace(self, entry, request, holders, **_):
        self.check_request(entry, request, self.quorum)
        agreed = [request["new"] if h["signing_key"] == request["old"] else h for h in self.holders]
        self.set_holders(holders)
        self.need(self.holders == agreed, "its holders are not those approved")
        self.approvals = []

    def on_distance(self, entry, run, names, shapes=()):
        self.need(same_hashes(self.run(run)[0], entry, "protocol"), "not its run's protocol")
        self.need(self.is_open(run, "training") and not self.is_veiled, "its run is sealed")
        self.show(entry, "distance", entry["seq"] - 1, [*names, *shapes])

    def is_frozen(self, run, freeze):
        frozen = [self.run(number)[0] for number in freeze["details"]["runs"]] if freeze else []
        alike = [each["details"]["envelopes"] for each in frozen if each["hashes"] == run["hashes"]]
        return run["details"]["envelopes"] in alike

    def first_showings(self, number, sample):
        """The first showing, or None, of each supernova that decides a run's status; and of all."""
        run, snapshot, _ = self.run(number)
        validation, left_out = (
            unseen(snapshot.supernovae, []),
            set(run["details"].get("left_out", ())),
        )
        if named := run["details"].get("cosmology"):
            sample = "new" if named == "validation" else named
        names = {"validation": validation, "new": newest(snapshot)}.get(
            sample, set(snapshot.supernovae)
        )
        deciding = (names & validation) - left_out or names & validation
        if named:  # Every supernova decides, and so does every other that shared a veil with one.
            deciding = names - left_out or names
            veils = [s for s in self.showings if s.how == "veil"]
            for veil in [veil for veil in veils if any(self.shows(veil, n) for n in deciding)]:
                deciding = deciding | {n for n in snapshot.supernovae if self.shows(veil, n)}
        groups = deciding or (snapshot.supernovae if self.rounds else ()), names - left_out
        return [[self.first(name, veils=not named) for name in group] for group in groups]

    def seen_first(self, number, sample):
        """For each of those groups, how many were shown before the run was frozen, and its size."""
        run, counts = self.run(number)[0], []
        for group in self.first_showings(number, sample):
            counts += [sum(not self.is_frozen(run, s.freeze) for s in group if s), len(group)]
        return counts


def newest(snapshot):
    return unseen(snapshot.supernovae, snapshot.rounds) or (
        snapshot.rounds[-1][2] if snapshot.rounds else set()
    )


def unseen(supernovae, rounds):
    names = {name for name, (*_, subset) in supernovae.items() if subset == "validation"}
    return names.difference(*(seen for *_, seen in rounds))


def same_hashes(a, b, *parts):
    return all(a["hashes"][part] == b["hashes"][part] for part in parts)


def check_pins(log, checkpoints, before):
    """Raise if a checkpoint is of another study, or fails at an entry earlier than `before`."""
    if any(study != log.study for study, _, _ in checkpoints):
        raise Bad(1, "the checkpoint is of another study")
    for _, seq, pinned in sorted(checkpoints):
        if seq < before and (pinned not in log.known or log.known[pinned][0]["seq"] != seq):
            cause = "the log was cut or rewritten here, or the checkpoint is of a diverged copy"
            raise Bad(min(seq, len(log.entries) + 1), cause)


def verify(folder, checkpoints=(), pi=None):
    """The log in the folder, or Bad. A checkpoint is (study, seq, hash), and `pi` a signing key."""
    log = Log(folder)
    try:
        for line in (folder / "log.jsonl").read_bytes().removesuffix(b"\n").split(b"\n"):
            log.add(line.removesuffix(b"\r"))
    except Bad as bad:
        if log.entries:
            check_pins(log, checkpoints, bad.args[0])
        raise
    check_pins(log, checkpoints, float("inf"))
    holders = [e["details"]["holders"] for e in log.entries if "holders" in e["details"]]
    if pi and pi not in [each[0]["signing_key"] for each in holders]:
        raise Bad(1, "wrong signer: the key given was never this study's PI's")
    if pi and not checkpoints and pi not in [entry["signer"]["key"] for entry in log.entries]:
        raise Bad(1, "the PI has signed no entry, so anyone could have written this log")
    return log


def quoted(text):
    """What a user typed, with no control character and no run of spaces."""
    return repr(" ".join(text.split()))


def result(log, number, freeze, first_round):
    """The number that a frozen run's protocol named, in words."""
    protocol = parsed(log.file("protocols", log.run(number)[0]["hashes"]["protocol"]))
    given = protocol.get("result")
    usual = {"method": "pairs", "sample": "validation", "statistic": "rms"}
    named = {key: given.get(key) for key in usual} if type(given) is dict else usual
    simulated = "simulation" in table(protocol, "cosmology")
    if named["sample"] == "validation" and not first_round:
        named["sample"] = "new"
    what = ", ".join(f"{key} {quoted(str(value))}" for key, value in named.items())
    what += ", uncorrected for selection" * (named["statistic"] in PARAMETERS and not simulated)
    late, deciding, seen, size = log.seen_first(number, str(named["sample"]))
    if late:
        what += f", which is not blind: {late} of {deciding} that count may have been seen first"
    elif seen:
        what += f", of whose {size} supernovae {seen} were open at the freeze"
    shown = filter(None, log.first_showings(number, str(named["sample"]))[0])
    first = min(shown, key=lambda each: each.after, default=None)
    if first and not late and number == freeze["details"]["runs"][0]:
        promoted = not same_hashes(first.freeze, freeze, "protocol")
        what += ", which was made the primary only after its supernovae were seen" * promoted
    for row in log.disclosed.get(freeze["seq"], ()):
        if all(row[key] == value for key, value in (named | {"run": number}).items()):
            value, error = ("?" if x is None else f"{x:.3f}" for x in (row["value"], row["error"]))
            return f"run {number}, {what}: {value} ± {error}, from {row['n_supernovae']} supernovae"
    return f"run {number}, {what}: not in this log"


def rounds(log):
    for index, (opening, showing, names) in enumerate(log.rounds):
        yield f"Round {index + 1}: entry {opening['seq']} first opens {len(names)} in validation."
        blind, early, late = [], [], []
        for number, (_, snapshot, seq) in enumerate(log.runs, start=1):
            if next((r for r in log.rounds if newest(snapshot) <= r[2]), None) is log.rounds[index]:
                spoilt = log.seen_first(number, "new")[0]
                before = seq <= showing.after and not log.is_frozen(
                    log.run(number)[0], showing.freeze
                )
                (blind if not spoilt else early if before else late).append(str(number))
        yield f"Blind runs: {', '.join(blind) or 'none'}."
        yield f"Runs made before it, but not frozen: {', '.join(early) or 'none'}."
        yield f"Post-unblinding runs: {', '.join(late) or 'none'}."
        end = [*(entry["seq"] for entry, _, _ in log.rounds), 2**53][index + 1]
        for freeze in log.freezes:
            own = str(freeze["details"]["runs"][0]) in blind + early + late
            told = opening["seq"] < log.told.get(freeze["seq"], 0) < end
            if (own and freeze is showing.freeze) or told:
                for place, number in enumerate(freeze["details"]["runs"]):
                    what = result(log, number, freeze, not index)
                    yield f"{'Variant' if place else 'Result'}: {what}."


def summary(log, checkpoints=(), pi=None):
    yield f"The log of study {log.study} is intact: {len(log.entries)} entries."
    pinned = max((seq for _, seq, name in checkpoints if name in log.hashes), default=0)
    signed = max((e["seq"] for e in log.entries if e["signer"]["key"] == pi), default=0)
    for witness, last in (("A checkpoint", pinned), ("The PI's key", signed)):
        yield f"{witness} vouches for {f'entries 1 to {last}' if last else 'none of it'}."
    if carried := len(log.known) - len(log.entries):
        yield f"Entries carried in from other copies: {carried}."
    validation = log.rounds[0][1].after if log.rounds else 2**53
    shown = min([validation, *(showing.after for showing in log.showings)])
    edges, middle = [0, shown, validation], "while veiled" if log.veil else "with training open"
    for i, when in enumerate(("while fully blind", middle, "with validation open")):
        runs = [run for run, _, seq in log.runs if edges[i] < seq <= [*edges, 2**53][i + 1]]
        yield f"Protocols tried {when}: {len({run['hashes']['protocol'] for run in runs})}."
    for entry, *_ in log.known.values():
        event, details = entry["event"], entry["details"]
        start = f"Entry {entry['seq']}, {entry['time']}: {quoted(entry['signer']['name'])}"
        if event == "freeze":
            yield f"{start} froze runs {details['runs']}."
        elif event == "distance":
            yield f"{start} measured the distances of {quoted(', '.join(details['names']))}."
        elif event == "acknowledge":
            yield f"{start} acknowledged a lost part of the log, which opened {details['opened']}."
        elif event == "refusal":
            yield f"{start} was refused {quoted(details['attempt'])}."
        elif request := details.get("request"):
            act = "approved" if event == "approve" else "carried out"
            what = f"the unblinding of {request['vault']}" if "vault" in request else "the veil"
            if "new" in request:
                what = f"the change to a new key holder, {quoted(request['new']['name'])}"
            yield f"{start} {act} {what}. Reason: {quoted(details['reason'])}"
        for row in details.get("criteria", ()):
            name, limit, value = (quoted(row[key]) for key in ("criterion", "limit", "value"))
            outcome = "held" if row["passed"] else "FAILED"
            yield f"  Criterion {name}, limit {limit}: {value}, {outcome}."
        if details.get("despite"):
            yield f"  Despite the criteria: {quoted(details['despite'])}"
    if log.secret:
        yield f"The veil's secret is the one that was logged: {quoted(log.secret)}"
    if "validation" not in log.unblinded:
        yield f"The validation vault has not been opened{' in this log' if log.rounds else ''}."
    yield from rounds(log)


def read_text(path):
    data = path.read_bytes()
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8"
    return data.decode(encoding, errors="replace")


def read_checkpoints(path):
    text = re.sub(r"[\s>]+", " ", re.sub(r"=\r?\n", "", read_text(path))).lower()
    found = re.findall(CHECKPOINT, text)
    if not found or not all(study for study, _, _ in found):
        raise OSError(f"{path} holds no checkpoint, or a damaged one")
    return [(study, int(seq), pinned) for study, seq, pinned in found]


def read_signing_key(path):
    if found := re.search(r'"signing_key":\s*"([0-9a-f]{64})"', read_text(path)):
        return found[1]
    raise OSError(f"{path} is not a public key")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="an audit_log folder, or a study")
    parser.add_argument("--checkpoint", type=Path, help="a file with one or more checkpoints")
    parser.add_argument("--pi", type=Path, help="the PI's .pub file")
    given = parser.parse_args(arguments)
    inner = given.folder / "audit_log"
    try:
        checkpoints = read_checkpoints(given.checkpoint) if given.checkpoint else []
        pi = given.pi and read_signing_key(given.pi)
        log = verify(inner if inner.is_dir() else given.folder, checkpoints, pi)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except Bad as bad:
        print("The log fails at entry {}: {}.".format(*bad.args))
        return 1
    print(*summary(log, checkpoints, pi), sep="\n")
    return 0


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(main())
