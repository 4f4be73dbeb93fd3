#!/usr/bin/env python3
"""Verify a blindtwins audit log. It needs only `cryptography`, and follows README.md beside it."""

import argparse
import hashlib
import json
import re
import sys
from pathlib import Path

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
ENTRY = {
    "version": 1,
    "seq": COUNT,
    "prev": (HEX, None),
    "time": re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", re.ASCII),
    "signer": {"name": str, "key": HEX},
    "hashes": {"protocol": HEX, "data": HEX, "code": HEX},
    "signature": re.compile("[0-9a-f]{128}"),
}
ENTRIES = tuple({**ENTRY, "event": event, "details": DETAILS[event]} for event in DETAILS)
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
    return type(value) is str if shape is str else type(value) is type(shape) and value == shape


def parsed(data):
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        return None


def shallow(value, depth=8):
    items = list(value.values()) if type(value) is dict else value
    return type(items) is not list or (depth > 0 and all(shallow(v, depth - 1) for v in items))


def canonical(value):
    text = json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="backslashreplace")


def sha256(data):
    return hashlib.sha256(data).hexdigest()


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
        self.supernovae = {}  # name: (record, envelope, half)
        self.envelopes = {}  # hash: ("scale", name, record) or ("pairs", vault, record)
        self.opened, self.unblinded, self.freeze, self.approvals = set(), {}, None, []
        self.runs = []  # (entry, supernovae as they were then)

    def need(self, condition, cause):
        if not condition:
            raise Bad(len(self.entries) + 1, cause)

    def add(self, line):
        entry, number = parsed(line), len(self.entries) + 1
        self.need(fits(entry, ENTRIES), "it is not an entry of version 1")
        self.need(canonical(entry) == line and is_signed(entry), "it was edited")
        self.need(entry["seq"] == number, f"entry {entry['seq']} stands in its place")
        if entry["prev"] != (self.hashes[-1] if self.hashes else None):
            raise Bad(max(number - 1, 1), "it is not the entry that the chain holds here")
        event, hashes = entry["event"], entry["hashes"]
        self.need((event == "init") == (number == 1), "a log begins with its only init")
        if event == "init":
            self.set_holders(entry["details"]["holders"])
        self.check_signer(event, **entry["signer"])
        if rules := getattr(self, f"on_{event}", None):
            rules(entry, **entry["details"])
        rows = [[name, *self.supernovae[name]] for name in sorted(self.supernovae)]
        self.need(hashes["data"] == sha256(canonical(rows)), "its data are not those logged")
        logged = event in ("freeze", "distance") or hashes["protocol"] == self.protocol
        self.need(logged, "its change of protocol was not logged")
        path = self.folder / "protocols" / f"{hashes['protocol']}.json"
        intact = path.is_file() and sha256(content := path.read_bytes()) == hashes["protocol"]
        sound = intact and type(values := parsed(content)) is dict and shallow(values)
        self.need(sound, "its protocol file is missing, altered or no protocol")
        self.entries.append(entry)
        self.hashes.append(sha256(line))

    def set_holders(self, holders):
        for part in PERSON:
            self.need(len({h[part] for h in holders}) == len(holders), "a holder is named twice")
        self.holders = [{part: holder[part] for part in PERSON} for holder in holders]

    def check_signer(self, event, name, key):
        names = {holder["signing_key"]: holder["name"] for holder in self.holders}
        anyone = event not in ("freeze", "approve", "unblind", "open", "replace")
        right = names[key] == name if key in names else anyone and name not in names.values()
        self.need(right, "wrong signer")

    def is_split(self):
        return all(half for _, _, half in self.supernovae.values())

    def run(self, number):
        self.need(1 <= number <= len(self.runs), "it names an unknown run")
        return self.runs[number - 1]

    def scales_are_open(self, supernovae, vault):
        needed = {scale for _, scale, half in supernovae.values() if vault in ("validation", half)}
        return vault in self.unblinded and needed <= self.opened

    def is_open(self, number, vault):
        run, supernovae = self.run(number)
        pairs = run["details"]["envelopes"][vault]
        return pairs in self.opened and self.scales_are_open(supernovae, vault)

    def mark_opened(self, rows, allowed):
        for row in rows:
            self.need(row["envelope"] in allowed - self.opened, "it opens what it may not")
            self.opened.add(row["envelope"])

    def check_request(self, entry, request, quorum):
        if request["action"] == "replace":
            self.need(request["old"] in [h["signing_key"] for h in self.holders], "no such holder")
        else:
            self.need(request["freeze"] == (self.freeze and self.freeze["seq"]), "wrong freeze")
            self.need(self.is_split(), "it unblinds before the split")
            stands = self.freeze and same_hashes(self.freeze, entry, "data", "code")
            self.need(stands or request["vault"] == "training", "no freeze stands")
        agreed = [e for e in self.approvals if e["details"]["request"] == request]
        keys = {e["signer"]["key"] for e in [*agreed, entry]}
        self.need(len(keys) >= quorum, "too few key holders approved it")

    def on_init(self, entry, public_key, holders, quorum):
        self.need(1 <= quorum <= len(holders), "its quorum cannot be met")
        self.study, self.quorum = sha256(bytes.fromhex(public_key))[:32], quorum
        self.protocol = entry["hashes"]["protocol"]

    def on_ingest(self, entry, supernovae, **_):
        for row in supernovae:
            half = self.supernovae.get(row["name"], [None])[-1]
            self.need(half in (None, row["subset"]), "it moves a supernova out of its half")
            self.need(row["envelope"] not in self.envelopes, "it reuses an envelope")
            self.supernovae[row["name"]] = row["record"], row["envelope"], row["subset"]
            self.envelopes[row["envelope"]] = "scale", row["name"], row["record"]
        self.approvals = []

    def on_split(self, entry, **halves):
        for half, name in [(each, name) for each in VAULTS for name in halves[each]]:
            free = name in self.supernovae and self.supernovae[name][2] is None
            self.need(free, "it splits a supernova that is unknown or already in a half")
            self.supernovae[name] = *self.supernovae[name][:2], half
        self.approvals = []

    def on_protocol(self, entry, **_):
        self.protocol = entry["hashes"]["protocol"]

    def on_run(self, entry, run, record, envelopes, opened, **_):
        self.need(run == len(self.runs) + 1, "its run number is out of order")
        self.need(self.is_split(), "it runs before the split")
        for vault in VAULTS:
            use = "pairs", vault, record
            self.need(self.envelopes.setdefault(envelopes[vault], use) == use, "envelope reused")
        vaults = [vault for vault in VAULTS if self.scales_are_open(self.supernovae, vault)]
        self.mark_opened(opened, {envelopes[vault] for vault in vaults})
        self.runs.append((entry, dict(self.supernovae)))

    def on_freeze(self, entry, runs, **_):
        frozen = [self.run(number)[0] for number in runs]
        self.need(frozen and same_hashes(frozen[0], entry, "protocol"), "wrong primary run")
        self.need(all(same_hashes(run, entry, "data", "code") for run in frozen), "a run is stale")
        self.freeze, self.approvals = entry, []

    def on_approve(self, entry, request, shares, **_):
        self.check_request(entry, request, 1)
        keys = [holder["signing_key"] for holder in self.holders]
        keys.remove(entry["signer"]["key"])
        self.need([share["holder"] for share in shares] == keys, "it lends to the wrong holders")
        self.approvals.append(entry)

    def on_unblind(self, entry, request, **_):
        self.check_request(entry, request, self.quorum)
        self.unblinded = {"training": entry, request["vault"]: entry} | self.unblinded

    def on_open(self, entry, opened, unreadable, results):
        before = self.entries[-1]
        announced = before["event"] == "unblind" and before["signer"] == entry["signer"]
        self.need(announced, "it does not follow its signer's unblind entry")
        vaults = {"training", before["details"]["request"]["vault"]}
        inside = {
            envelope
            for envelope, (purpose, label, _) in self.envelopes.items()
            if (self.supernovae[label][2] if purpose == "scale" else label) in vaults
        }
        self.mark_opened(opened, inside)
        self.need(sorted(unreadable) == sorted(inside - self.opened), "an envelope is left out")
        for row in results:
            needed = ["training"] if row["sample"] == "training" else VAULTS
            self.need(all(self.is_open(row["run"], v) for v in needed), "a result is sealed")
        standing = [(e, e["details"]["request"].get("vault")) for e in self.approvals]
        self.approvals = [approval for approval, vault in standing if vault not in vaults]

    def on_replace(self, entry, request, holders, **_):
        self.check_request(entry, request, self.quorum)
        agreed = [request["new"] if h["signing_key"] == request["old"] else h for h in self.holders]
        self.set_holders(holders)
        self.need(self.holders == agreed, "its holders are not those approved")
        self.approvals = []

    def on_distance(self, entry, run, **_):
        self.need(same_hashes(self.run(run)[0], entry, "protocol"), "not its run's protocol")
        self.need(self.is_open(run, "training"), "its run is sealed")

    def is_blind(self, run):
        opening = self.unblinded["validation"]
        freeze = self.entries[opening["details"]["request"]["freeze"] - 1]
        frozen = [self.run(number)[0] for number in freeze["details"]["runs"]]
        alike = [each["details"]["envelopes"] for each in frozen if each["hashes"] == run["hashes"]]
        return run["details"]["envelopes"] in alike


def same_hashes(a, b, *parts):
    return all(a["hashes"][part] == b["hashes"][part] for part in parts)


def verify(folder, checkpoints=(), pi=None):
    """The log in the folder, or Bad. A checkpoint is (study, seq, hash), and `pi` a signing key."""
    log = Log(folder)
    for line in (folder / "log.jsonl").read_bytes().removesuffix(b"\n").split(b"\n"):
        log.add(line.removesuffix(b"\r"))
        for study, seq, pinned in checkpoints:
            if study != log.study:
                raise Bad(1, "the checkpoint is of another study")
            if seq == len(log.entries) and pinned != log.hashes[-1]:
                raise Bad(seq, "the log was rewritten at or before it")
    log.need(all(seq <= len(log.entries) for _, seq, _ in checkpoints), "the log was cut")
    holders = [e["details"]["holders"] for e in log.entries if "holders" in e["details"]]
    if pi and pi not in [each[0]["signing_key"] for each in holders]:
        raise Bad(1, "wrong signer: the key given was never this study's PI's")
    return log


def quoted(text):
    """What a user typed, with no control character and no run of spaces."""
    return repr(" ".join(text.split()))


def summary(log, checkpoints=(), pi=None):
    yield f"The log of study {log.study} is intact: {len(log.entries)} entries."
    pinned = max((seq for _, seq, _ in checkpoints), default=0)
    signed = max((e["seq"] for e in log.entries if e["signer"]["key"] == pi), default=0)
    for witness, last in (("A checkpoint", pinned), ("The PI's key", signed)):
        yield f"{witness} vouches for {f'entries 1 to {last}' if last else 'none of it'}."
    edges = [0, *(log.unblinded.get(vault, {"seq": 2**53})["seq"] for vault in VAULTS), 2**53]
    for i, when in enumerate(("while fully blind", "with training open", "with validation open")):
        runs = [run for run, _ in log.runs if edges[i] < run["seq"] < edges[i + 1]]
        yield f"Protocols tried {when}: {len({run['hashes']['protocol'] for run in runs})}."
    for entry in log.entries:
        event, details = entry["event"], entry["details"]
        start = f"Entry {entry['seq']}, {entry['time']}: {quoted(entry['signer']['name'])}"
        if event == "freeze":
            yield f"{start} froze runs {details['runs']}."
        elif event == "refusal":
            yield f"{start} was refused {quoted(details['attempt'])}."
        elif request := details.get("request"):
            act = "approved" if event == "approve" else "carried out"
            what = request.get("vault") or f"a new key holder, {quoted(request['new']['name'])}"
            what = f"the unblinding of {what}" if "vault" in request else f"the change to {what}"
            yield f"{start} {act} {what}. Reason: {quoted(details['reason'])}"
    if "validation" not in log.unblinded:
        yield "The validation vault has not been opened."
        return
    for label, blind in (("Blind", True), ("Post-unblinding", False)):
        numbers = [str(run["details"]["run"]) for run, _ in log.runs if log.is_blind(run) == blind]
        yield f"{label} runs: {', '.join(numbers) or 'none'}."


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
