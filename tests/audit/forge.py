"""Writing logs with no regard for the rules, as someone with the keys and other code could.

Nothing here comes from blindtwins, so a log that both verifiers accept agrees with three
implementations of the format.
"""

import hashlib
import json
from contextlib import suppress
from functools import cache

import rfc8785
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

HOLDERS = ("PI", "Deputy", "Chair")


def digest(text):
    return hashlib.sha256(text if isinstance(text, bytes) else text.encode()).hexdigest()


PROTOCOLS = {digest(text): text for text in ('{"rv":3.1}', '{"rv":2.8}', '{"rv":2}', "[3.1]")}
MAIN, VARIANT, LATE, NOT_A_PROTOCOL = PROTOCOLS
SOURCE = "def xi(): ...\n"
PROTOCOLS |= {digest(text): text for text in [f'{{"code":{{"xi.py":"{digest(SOURCE)}"}}}}']}
WITH_CODE = list(PROTOCOLS)[-1]
_LATER = (
    '{"result":{"sample":"combined","statistic":"omega_m"}}',
    '{"criteria":{"pull_rms":[0.8,1.2],"trend_max":3}}',
)
PROTOCOLS |= {digest(text): text for text in _LATER}
OF_OMEGA_M, WITH_CRITERIA = map(digest, _LATER)
SECRET = '{"fiducial":0.3,"offset":0.1,"omega_m":0.25,"salt":"","version":1,"w":-1.1,"wa":0.4}'
STUDY = digest(bytes.fromhex(digest("study")))[:32]


@cache
def secret(name):
    return Ed25519PrivateKey.from_private_bytes(bytes.fromhex(digest(name)))


@cache
def key(name):
    return secret(name).public_key().public_bytes_raw().hex()


def person(name):
    return {"name": name, "signing_key": key(name), "encryption_key": digest(f"{name} receives")}


def holders(*names):
    return [{**person(name), "share": digest(f"{name}'s share")} for name in names]


def draft(event, by="Analyst", **details):
    """An entry to be. `by` owns the key; `fields` and `hashes` override what `chain` fills in."""
    return {"event": event, "by": by, "details": details, "fields": {}, "hashes": {}}


def altered(original, **changes):
    return {**original, **changes}


def init(names=HOLDERS, quorum=2, by="Analyst"):
    return draft("init", by, public_key=digest("study"), holders=holders(*names), quorum=quorum)


def ingest(*names, subset=None, envelope=None):
    rows = [
        {"name": n, "record": digest(n), "envelope": digest(envelope or f"{n} scale")}
        | {"subset": subset}
        for n in names
    ]
    return draft("ingest", format="native", supernovae=rows, sealed_columns=["mb"], notes=[])


def split(training, validation):
    return draft("split", seed=0, training=list(training), validation=list(validation))


def protocol(hash):
    return altered(draft("protocol", source="main.toml", changes=[]), hashes={"protocol": hash})


def opened(*envelopes):
    return [{"envelope": digest(e), "record": digest(f"{e} contents")} for e in envelopes]


def run(number, *opens, like=None):
    """`like` is the run whose outcome, and so whose envelopes, it has."""
    like = like or number
    sealed = {vault: digest(f"{vault} {like}") for vault in ("training", "validation")}
    details = {"record": digest(f"run {like}"), "envelopes": sealed, "opened": opened(*opens)}
    details |= {"n_supernovae": 2, "n_pairs": 1, "template": "", "salt2": None, "libraries": []}
    return draft("run", run=number, source="main.toml", **details)


def freeze(*runs, by="PI", primary=MAIN):
    return altered(draft("freeze", by, runs=list(runs), changes=[]), hashes={"protocol": primary})


def opening(vault, freeze=None):
    return {"action": "unblind", "vault": vault, "freeze": freeze}


def replacing(old, new):
    return {"action": "replace", "old": key(old), "new": person(new)}


def approve(by, request, among=HOLDERS):
    shares = [{"holder": key(to), "envelope": digest(by + to)} for to in among if to != by]
    return draft("approve", by, request=request, reason="Agreed", shares=shares)


def unblind(by, request, reason="It is time"):
    return draft("unblind", by, request=request, reason=reason)


def open_(by, *envelopes, results=()):
    rows = [{"run": run, "sample": sample, "record": digest(sample)} for run, sample in results]
    return draft("open", by, opened=opened(*envelopes), unreadable=[], results=rows)


def replace(by, request, *names):
    return draft("replace", by, request=request, reason="Moved on", holders=holders(*names))


def distance(run):
    return draft("distance", run=run, names=["new"])


def second(original, **details):
    """The draft in version 2, with the fields that it adds."""
    added = {
        "ingest": {"reason": "", "clear_columns": []},
        "run": {"note": ""},
        "freeze": {"renews": None, "outcome": None},
        "open": {"disclosed": None},
    }
    details = added.get(original["event"], {}) | original["details"] | details
    return altered(original, details=details, fields=original["fields"] | {"version": 2})


def third(original, **details):
    """The draft in version 3, likewise."""
    added = {
        "ingest": {"shapes": []},
        "run": {"left_out": [], "files": [], "cosmology": None},
        "freeze": {"criteria": []},
        "approve": {"despite": ""},
        "unblind": {"criteria": [], "despite": ""},
        "distance": {"shapes": []},
    }
    later = second(original, **added.get(original["event"], {}) | details)
    return altered(later, fields=later["fields"] | {"version": 3})


def veil(by, secret=SECRET, envelope="secret"):
    sealed = {"envelope": digest(envelope), "secret": digest(secret)}
    return third(draft("veil", by, request={"action": "veil"}, reason="To look", **sealed))


def shown(how, after, *names, others=False):
    return {"how": how, "after": after, "names": list(names), "others": others}


def lost(by, *rows):
    vaults = sorted({row["how"] for row in rows} - {"distance", "veil"})
    return third(acknowledge(by, *vaults), shown=list(rows))


def amend(name, envelope=None):
    changes = [{"column": "z_cmb", "old": "0.03", "new": "0.031"}]
    row = {"name": name, "record": digest(f"{name} amended"), "changes": changes}
    row["envelope"] = envelope and digest(envelope)
    return second(draft("amend", reason="A typo", supernovae=[row], sealed_columns=[]))


def carry(*lines):
    return second(draft("carry", entries=[digest(line) for line in lines]))


def acknowledge(by, *vaults):
    return second(draft("acknowledge", by, checkpoint="", opened=list(vaults), reason="Lost"))


def disclosure(run, sample, value):
    row = {"run": run, "sample": sample, "method": "pairs", "statistic": "rms"}
    row |= {"value": value, "error": 0.011, "n_supernovae": 1}
    return json.dumps({"version": 1, "results": [row]})


def files(kind, *texts):
    return {f"{kind}/{digest(t)}.{'py' if kind == 'code' else 'json'}": t for t in texts}


def history():
    """A sound log with every event of version 1. The tests rely on its numbers."""
    training, validation = opening("training"), opening("validation", 11)
    return [
        init(),  # 1
        ingest("A", "B"),
        split("A", "B"),
        run(1),
        draft("refusal", attempt="unblind validation", cause="there is no freeze"),  # 5
        approve("PI", training),
        unblind("Deputy", training),
        open_("Deputy", "A scale", "training 1", results=[(1, "training")]),
        protocol(VARIANT),
        run(2, "training 2"),  # 10
        freeze(1, 2),
        approve("Chair", validation),
        unblind("PI", validation, "Final: ξ ≤ 1"),
        open_("PI", "B scale", "validation 1", "validation 2", results=[(1, "combined")]),
        protocol(LATE),  # 15
        run(3, "training 3", "validation 3"),
        draft("learn", record=digest("model"), n_supernovae=1),
        distance(3),
        approve("Deputy", replacing("PI", "Successor")),
        replace("Chair", replacing("PI", "Successor"), "Successor", "Deputy", "Chair"),  # 20
    ]


def _follow(supernovae, event, details):
    if event == "ingest":
        for row in details["supernovae"]:
            supernovae[row["name"]] = [row["record"], row["envelope"], row["subset"]]
    for row in details["supernovae"] if event == "amend" else ():
        if row["name"] in supernovae:
            supernovae[row["name"]][0] = row.get("record")
    for half in ("training", "validation") if event == "split" else ():
        for name in supernovae.keys() & set(details[half]):
            supernovae[name][2] = half


def chain(drafts):
    """The drafts as numbered, linked and signed lines, with the hashes that they ought to have."""
    lines, supernovae, current = [], {}, MAIN
    for seq, each in enumerate(drafts, 1):
        with suppress(KeyError):  # A draft may be malformed on purpose.
            _follow(supernovae, each["event"], each["details"])
        data = digest(rfc8785.dumps([[name, *supernovae[name]] for name in sorted(supernovae)]))
        hashes = {"protocol": current, "data": data, "code": digest("code"), **each["hashes"]}
        if each["event"] in ("init", "protocol"):
            current = hashes["protocol"]
        fields = {
            "version": 1,
            "seq": seq,
            "prev": digest(lines[-1]) if lines else None,
            "time": f"2026-01-{min(seq, 31):02}T12:00:00Z",
            "event": each["event"],
            "signer": {"name": each.get("name", each["by"]), "key": key(each["by"])},
            "hashes": hashes,
            "details": each["details"],
            **each["fields"],
        }
        lines.append(signed(fields, each["by"]))
    return lines


def signed(fields, by):
    signature = secret(by).sign(b"blindtwins log entry\n" + rfc8785.dumps(fields))
    return rfc8785.dumps({**fields, "signature": signature.hex()}).decode()


def edited(line, change, by=None):
    """The line after `change(fields)`, with its old signature, or else signed anew `by` someone."""
    fields = json.loads(line)
    change(fields)
    if by is None:
        return rfc8785.dumps(fields).decode()
    del fields["signature"]
    return signed(fields, by)


def checkpoint(lines, seq=None, study=STUDY):
    seq = seq or len(lines)
    return f"blindtwins-checkpoint v1 {study} {seq} {digest(lines[seq - 1])}"


def write(folder, lines, protocols=PROTOCOLS, others=None):
    """Make the folder an `audit_log`. A protocol whose text is None has no file."""
    (folder / "protocols").mkdir(parents=True, exist_ok=True)
    (folder / "log.jsonl").write_bytes("".join(f"{line}\n" for line in lines).encode())
    for hash, text in protocols.items():
        if text is not None:
            (folder / "protocols" / f"{hash}.json").write_text(text)
    for name, text in (others or {}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder
