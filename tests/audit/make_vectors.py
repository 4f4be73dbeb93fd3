"""Writes audit_log/vectors.json: `python -m tests.audit.make_vectors`.

Each case gives the first bad entry, and words of the cause that blindtwins must name, so that no
case can pass by breaking some other rule.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path

from tests.audit import forge as f

PATH = Path(__file__).parents[2] / "audit_log" / "vectors.json"
DRAFTS = f.history()
BASE = f.chain(DRAFTS)
TRAINING, VALIDATION = f.opening("training"), f.opening("validation", 11)
HANDOVER, OTHER = f.replacing("PI", "Successor"), f.digest("other")
SUCCESSORS = ("Successor", "Deputy", "Chair")


@dataclass
class Case:
    lines: list
    first_bad: int | None = None
    cause: str = ""
    checkpoint: str | None = None
    pi: str | None = None
    protocols: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)
    blind: dict | None = None


def then(kept, *drafts):
    """The first entries of the sound log, and others after them, all validly signed."""
    return f.chain([*DRAFTS[:kept], *drafts])


def breaks(cause, kept, *drafts):
    return Case(then(kept, *drafts), kept + len(drafts), cause)


def instead(seq, line):
    return [*BASE[: seq - 1], line, *BASE[seq:]]


def with_hashes(draft, **hashes):
    return f.altered(draft, hashes=draft["hashes"] | hashes)


def with_details(draft, **details):
    return f.altered(draft, details=draft["details"] | details)


def with_fields(draft, **fields):
    return f.altered(draft, fields=fields)


def _swap_scales(fields):
    a, b = fields["details"]["supernovae"]
    a["envelope"], b["envelope"] = b["envelope"], a["envelope"]


def _swap_vaults(fields):
    sealed = fields["details"]["envelopes"]
    sealed["training"], sealed["validation"] = sealed["validation"], sealed["training"]


def sound():
    lost = with_details(f.open_("Deputy", "training 1"), unreadable=[f.digest("A scale")])
    return {
        "sound": Case(BASE),
        "sound with a checkpoint and the PI": Case(BASE, checkpoint=f.checkpoint(BASE), pi="PI"),
        "sound with an early checkpoint": Case(BASE, checkpoint=f.checkpoint(BASE, 11)),
        "sound with the PI's successor": Case(BASE, checkpoint=f.checkpoint(BASE), pi="Successor"),
        "sound with Windows line ends": Case([line + "\r" for line in BASE[:2]]),
        "sound with an unreadable envelope": Case(then(7, lost)),
        "sound with an interrupted unblinding": Case(then(7, DRAFTS[6], DRAFTS[7])),
        "sound with a repeated run": Case(then(14, f.run(3, like=2))),
        "cut tail with no witness": Case(BASE[:12]),
    }


def tampered():
    pinned, rewritten = f.checkpoint(BASE, 13), then(12, f.unblind("Deputy", VALIDATION))
    return {
        "edit": Case(instead(7, BASE[6].replace("It is", "It was")), 7, "signature"),
        "edit of spacing": Case(instead(3, BASE[2].replace(":", ": ", 1)), 3, "canonical"),
        "edit that repeats a key": Case(instead(3, '{"seq":9,' + BASE[2][1:]), 3, "canonical"),
        "edit signed anew": Case([*then(6, f.unblind("Chair", TRAINING)), *BASE[7:]], 7, "anew"),
        "deletion": Case(BASE[:4] + BASE[5:], 5, "deleted"),
        "deletion of the first entry": Case(BASE[1:], 1, "deleted"),
        "reordering": Case([*BASE[:3], BASE[4], BASE[3], *BASE[5:]], 4, "moved"),
        "repeat": Case(BASE[:6] + BASE[5:], 7, "repeated"),
        "half a line": Case([*BASE[:3], BASE[3][:90]], 4, "not a JSON object"),
        "blank line": Case([*BASE[:3], "", *BASE[3:]], 4, "empty"),
        "empty log": Case([], 1, "empty"),
        "signature of another key": Case(
            instead(11, f.edited(BASE[10], dict, by="Analyst")), 11, "signature"
        ),
        "altered protocol file": Case(BASE, 9, "altered", protocols={f.VARIANT: '{"rv":2.9}'}),
        "missing protocol file": Case(BASE, 15, "missing", protocols={f.LATE: None}),
        "swapped envelopes": Case(instead(2, f.edited(BASE[1], _swap_scales)), 2, "signature"),
        "swapped scales signed anew": Case(
            instead(2, f.edited(BASE[1], _swap_scales, by="Analyst")), 2, "data hash"
        ),
        "swapped vaults signed anew": Case(
            instead(4, f.edited(BASE[3], _swap_vaults, by="Analyst")), 4, "anew"
        ),
        "cut tail": Case(BASE[:12], 13, "cut", pinned),
        "rollback": Case(rewritten, 13, "rewritten", pinned),
        "rollback before a later edit": Case([*rewritten, "{}"], 13, "rewritten", pinned),
        "checkpoint of another study": Case(BASE, 1, "of study", f.checkpoint(BASE, 1, "0" * 32)),
        "a PI who never signed": Case(BASE[:5], 1, "signed no entry", pi="PI"),
        "another PI": Case(BASE, 1, "not that of this study's PI", pi="Deputy"),
    }


def malformed():
    return {
        "unknown event": breaks("fields", 1, f.draft("erase")),
        "unknown field": breaks("fields", 1, with_fields(DRAFTS[4], status="blind")),
        "true for a number": breaks("fields", 0, f.init(["PI"], True)),
        "malformed time": breaks("fields", 1, with_fields(DRAFTS[4], time="yesterday")),
        "first entry with a predecessor": breaks("before it", 0, with_fields(f.init(), prev=OTHER)),
        "no init": breaks("only init", 0, DRAFTS[4]),
        "second init": breaks("only init", 1, f.init(["Analyst"], 1)),
        "wrong data hash": breaks("data hash", 4, with_hashes(DRAFTS[4], data=OTHER)),
        "protocol file that is no object": breaks("no protocol", 1, f.protocol(f.NOT_A_PROTOCOL)),
    }


def wrong_signers():
    by_analyst = {
        f"{DRAFTS[i]['event']} by an analyst": breaks(
            "not a key holder", i, f.altered(DRAFTS[i], by="Analyst")
        )
        for i in (5, 6, 7, 10, 19)
    }
    return by_analyst | {
        "a holder's name": breaks("without their key", 3, f.altered(f.run(1), name="PI")),
        "a holder's name at init": breaks("without their", 0, f.altered(f.init(), name="PI")),
        "a holder under another name": breaks("holder's name", 5, f.altered(DRAFTS[5], name="X")),
        "a replaced holder": breaks("not a key holder", 20, f.freeze(1)),
    }


def _twins(part):
    first, second = f.holders("PI", "Deputy")
    return with_details(f.init(), holders=[first, second | {part: first[part]}])


def data_and_runs():
    stolen = with_details(f.run(2), envelopes=f.run(1)["details"]["envelopes"])
    return {
        **{
            f"two holders with one {part}": breaks("twice", 0, _twins(part))
            for part in f.person("PI")
        },
        "quorum of none": breaks("quorum", 0, f.init(["PI"], 0)),
        "quorum of too many": breaks("quorum", 0, f.init(["PI"], 2)),
        "ingest into the other half": breaks(
            "moves", 3, f.ingest("B", subset="training", envelope="new")
        ),
        "ingest out of a half": breaks("moves", 3, f.ingest("B", envelope="new")),
        "ingest of a used envelope": breaks(
            "reuses", 3, f.ingest("C", subset="training", envelope="B scale")
        ),
        "second split": breaks("already in a subset", 3, f.split("B", "")),
        "split of a stranger": breaks("unknown", 2, f.split("AC", "B")),
        "run out of order": breaks("out of order", 3, f.run(2)),
        "run before the split": breaks("before the split", 2, f.run(1)),
        "run of an unlogged protocol": breaks("logged", 3, with_hashes(f.run(1), protocol=f.LATE)),
        "run with another's envelopes": breaks("reuses", 4, stolen),
        "run that opens training early": breaks("may not", 3, f.run(1, "training 1")),
        "run that opens validation early": breaks("may not", 9, f.run(2, "validation 2")),
        "freeze of no run": breaks("not of the frozen", 10, f.freeze()),
        "freeze of an unknown run": breaks("unknown run", 10, f.freeze(1, 3)),
        "freeze of another primary": breaks("not of the frozen", 10, f.freeze(2, 1)),
        "freeze with other code": breaks("not of the", 10, with_hashes(f.freeze(1), code=OTHER)),
        "freeze with other data": breaks("not of the", 10, f.ingest("C"), f.freeze(1)),
        "distance from an unknown run": breaks("unknown run", 8, f.distance(2)),
        "distance from a sealed run": breaks("sealed run", 4, f.distance(1)),
        "distance under another protocol": breaks("not that of its run", 10, f.distance(1)),
    }


def decisions():
    late, again = f.ingest("C", subset="training"), f.opening("validation", 13)
    handover = (f.approve("Deputy", HANDOVER), f.replace("Chair", HANDOVER, *SUCCESSORS))
    stranger, both = f.replacing("Analyst", "Successor"), ("A scale", "training 1")
    return {
        "unblind before the split": breaks("before the split", 2, DRAFTS[5]),
        "validation with no freeze": breaks(
            "no freeze stands", 4, f.approve("PI", f.opening("validation"))
        ),
        "validation under an old freeze": breaks("latest freeze", 11, f.freeze(1), DRAFTS[11]),
        "validation with other data": breaks("no freeze stands", 11, late, DRAFTS[11]),
        "validation with other code": breaks("no freeze", 12, with_hashes(DRAFTS[12], code=OTHER)),
        "unblind alone": breaks("too few", 5, DRAFTS[6]),
        "unblind on one's own approval": breaks("too few", 6, f.unblind("PI", TRAINING)),
        "approval of the other vault": breaks(
            "too few", 11, f.approve("Chair", f.opening("training", 11)), DRAFTS[12]
        ),
        "approval of the freeze before": breaks("too few", 12, f.freeze(1), f.unblind("PI", again)),
        "approval from before an ingest": breaks("too few", 6, late, DRAFTS[6]),
        "approval from before a replacement": breaks("too few", 6, *handover, DRAFTS[6]),
        "approval already spent": breaks("too few", 8, DRAFTS[6]),
        "approval that lends nothing": breaks("lend", 5, f.approve("PI", TRAINING, among=[])),
        "open with no unblind": breaks("does not follow", 6, DRAFTS[7]),
        "open by another holder": breaks("does not follow", 7, f.altered(DRAFTS[7], by="PI")),
        "open of the other vault": breaks("may not", 7, f.open_("Deputy", *both, "B scale")),
        "open of an envelope twice": breaks("may not", 7, f.open_("Deputy", *both, "A scale")),
        "open of part of a vault": breaks("account for", 7, f.open_("Deputy", "A scale")),
        "open with a sealed result": breaks(
            "result that is sealed", 7, f.open_("Deputy", *both, results=[(1, "combined")])
        ),
        "open with an unknown run": breaks(
            "unknown run", 7, f.open_("Deputy", *both, results=[(2, "training")])
        ),
        "replace alone": breaks("too few", 1, handover[1]),
        "replace of a stranger": breaks("holds no key", 1, f.approve("PI", stranger)),
        "replace with other holders": breaks(
            "not those approved", 19, f.replace("Chair", HANDOVER, "Successor", "Analyst", "Chair")
        ),
    }


def carrying(trunk, fork, *branch, cause="", after=(), **given):
    """The first `trunk` entries, then those that another copy made after entry `fork`."""
    lines = then(fork, *branch)[fork:]
    log = then(trunk, f.carry(*lines), *after)
    first_bad = len(log) if cause else None
    return Case(log, first_bad, cause, files=f.files("carried", *lines), **given)


def copies():
    elsewhere = f.altered(f.run(2, like=7), by="Colleague")
    (line,) = then(4, elsewhere)[4:]
    pinned, lent = f.checkpoint(then(4, elsewhere)), f.approve("Chair", TRAINING)
    whole, again = f.files("carried", line), then(4, DRAFTS[4], f.carry(line))[4:]
    stray = then(4, elsewhere, f.run(3, like=8))[5:]
    return {
        "sound with a carried run": carrying(5, 4, elsewhere, after=[f.run(3)], checkpoint=pinned),
        "sound with a run carried past an unblinding": carrying(
            14, 4, f.protocol(f.LATE), elsewhere
        ),
        "sound with a carried approval": carrying(5, 4, lent, after=[DRAFTS[6]]),
        "sound with a carried carry": Case(
            then(6, f.carry(line, again[1])), files=f.files("carried", line, again[1])
        ),
        "checkpoint of a copy that was not carried": Case(BASE, 5, "diverged", pinned),
        "two logs joined end to end": Case([*BASE[:5], line], 6, "diverged"),
        "carried run left uncounted": carrying(5, 4, elsewhere, after=[f.run(2)], cause="order"),
        "carried approval from before a freeze": carrying(
            11,
            10,
            f.approve("Chair", TRAINING),
            after=[f.unblind("PI", f.opening("training", 11))],
            cause="too few",
        ),
        "carried freeze": carrying(5, 4, f.freeze(1), cause="may be carried"),
        "carried ingest": carrying(5, 4, f.ingest("C"), cause="may be carried"),
        "carried run that opens": carrying(5, 4, f.run(2, "validation 2"), cause="may not"),
        "carried run of other data": carrying(
            5, 4, with_hashes(elsewhere, data=OTHER), cause="data"
        ),
        "carried run of an unlogged protocol": carrying(
            5, 4, with_hashes(elsewhere, protocol=f.LATE), cause="not logged"
        ),
        "carried approval by an analyst": carrying(
            5, 4, f.altered(lent, by="Analyst"), cause="signer"
        ),
        "carried entry of this log": carrying(5, 4, DRAFTS[4], cause="already"),
        "carry of nothing": breaks("nothing", 5, f.carry()),
        "carry with no file": Case(then(5, f.carry(line)), 6, "missing"),
        "carry of an edited entry": Case(
            then(5, f.carry(line)), 6, "altered", files=dict.fromkeys(whole, line + " ")
        ),
        "carry that skips an entry": Case(
            then(5, f.carry(*stray)), 6, "follows no", files=f.files("carried", *stray)
        ),
        "carried carry without its entries": Case(
            then(6, f.carry(again[1])), 7, "not here", files=f.files("carried", again[1])
        ),
    }


def version_2():
    results = f.disclosure(1, "validation", 0.054)
    shown = f.second(DRAFTS[13], disclosed=f.digest(results))
    renewal = f.second(f.freeze(1, 2), renews=11, outcome="identical")
    kept = f.files("results", results)
    return {
        "sound with results": Case(then(13, shown), files=kept),
        "sound with code": Case(then(4, f.protocol(f.WITH_CODE)), files=f.files("code", f.SOURCE)),
        "sound with an amendment": Case(then(4, f.amend("A", "A columns"), f.second(f.run(2)))),
        "sound with a renewal": Case(then(11, renewal)),
        "sound with a loss": Case(
            then(11, f.acknowledge("PI", "validation"), f.freeze(2, primary=f.VARIANT))
        ),
        "version 2 event in version 1": breaks("fields", 4, with_fields(f.amend("A"), version=1)),
        "missing code": breaks("is missing", 4, f.protocol(f.WITH_CODE)),
        "missing results": breaks("is missing", 13, shown),
        "altered results": Case(
            then(13, shown), 14, "altered", files=dict.fromkeys(kept, results.replace("54", "45"))
        ),
        "results that are none": Case(
            then(13, f.second(DRAFTS[13], disclosed=f.digest("{}"))),
            14,
            "no results",
            files=f.files("results", "{}"),
        ),
        "results on opening training": Case(
            then(7, f.second(DRAFTS[7], disclosed=f.digest(results))), 8, "sealed", files=kept
        ),
        "amendment of a stranger": breaks("unknown", 4, f.amend("Z")),
        "amendment with a used envelope": breaks("reuses", 4, f.amend("A", "B scale")),
        "validation after an amendment": breaks("no freeze stands", 11, f.amend("A"), DRAFTS[11]),
        "renewal that drops a variant": breaks("not renew", 11, with_details(renewal, runs=[1])),
        "renewal of another freeze": breaks("not renew", 11, with_details(renewal, renews=4)),
        "acknowledgement by an analyst": breaks("not a key holder", 4, f.acknowledge("Analyst")),
    }


def who_is_blind():
    """Each names the runs that are blind, or still can be, on two samples."""

    def case(lines, validation, new=None, **given):
        blind = {"validation": validation, "new": validation if new is None else new}
        return Case(lines, blind=blind, **given)

    def second_round(run=None, **details):
        release = f.third(f.ingest("SN 2020c", subset="validation"), **details)
        return release, run or f.run(3, "training 3"), f.freeze(3, primary=f.VARIANT)

    def after(*drafts, **details):
        return then(14, *drafts, *second_round(**details))

    def measured(*names, **details):
        distance = f.third(f.distance(2), names=list(names), **details)
        return f.altered(distance, hashes={"protocol": f.VARIANT})

    shape, more = [f.digest("shape")], f.ingest("D", subset="validation")
    without = f.third(f.run(3, "training 3"), left_out=["SN 2020c"])
    (elsewhere,) = then(14, measured("2020C"))[14:]
    whole, part = (f.shown("validation", 14, *names, others=not names) for names in ([], "AB"))
    longer, shorter = (
        with_details(f.acknowledge("PI", "validation"), checkpoint=f.checkpoint(BASE, seq))
        for seq in (15, 14)
    )
    return {
        "blind when frozen before the opening": case(BASE, [1, 2]),
        "blind on a second release": case(after(), [1, 2], [1, 2, 3]),
        "not blind on what distance measured": case(after(measured("sn2020C")), [1, 2]),
        "not blind on it under another name": case(
            after(measured("ZTF20abc", shapes=shape), shapes=shape), [1, 2]
        ),
        "not blind on it by its second shape": case(
            after(measured("ZTF20abc", shapes=shape), shapes=[OTHER, *shape]), [1, 2]
        ),
        "blind once that is left out": case(
            after(measured("2020c"), more, run=without), [1, 2], [1, 2, 3]
        ),
        "not blind on what distance measured in another copy": case(
            then(14, *second_round(), f.carry(elsewhere)),
            [1, 2],
            files=f.files("carried", elsewhere),
        ),
        "blind when frozen before a lost copy parted": case(
            then(11, f.lost("PI", f.shown("validation", 11, "A", "B"))), [1, 2]
        ),
        "not blind when frozen after it parted": case(
            then(11, f.lost("PI", f.shown("validation", 10, "A", "B"))), []
        ),
        "not blind after a loss of version 2": case(
            then(11, f.acknowledge("PI", "validation")), []
        ),
        "blind on an opening that a loss of version 2 went past": case(after(longer), [1, 2]),
        "not blind on one that it did not": case(after(shorter), []),
        "not blind on what a lost copy had in training": case(
            then(11, f.lost("PI", f.shown("training", 2, "B"))), []
        ),
        "not blind on what a lost copy may have had": case(after(f.lost("PI", whole)), [1, 2]),
        "blind on what a lost copy never had": case(after(f.lost("PI", part)), [1, 2], [1, 2, 3]),
        "loss that opened what it did not show": breaks(
            "not what it says", 11, with_details(f.lost("PI"), opened=["validation"])
        ),
        "loss from the future": breaks("after it", 11, f.lost("PI", f.shown("distance", 12))),
        "version 3 field in version 2": breaks("fields", 3, f.second(f.run(1), left_out=[])),
    }


def the_veil():
    """Run 1 is a scatter, and run 2 a cosmology. The veil's `open` is entry 9."""
    asked, secret = f.third(f.approve("PI", {"action": "veil"})), f.files("veil", f.SECRET)
    pairs = [f"{vault} {run}" for vault in ("training", "validation") for run in (1, 2)]
    cosmology = [f.protocol(f.OF_OMEGA_M), f.third(f.run(2), cosmology="combined")]
    drawn = [asked, f.veil("Deputy"), f.open_("Deputy", "A scale", "B scale", *pairs)]
    veiled = [*cosmology, *drawn]

    def lifted(freeze, contents=f.SECRET):
        request, opening = f.opening("validation", freeze), f.open_("PI", "A scale", "B scale")
        opening["details"]["opened"].append(
            {"envelope": f.digest("secret"), "record": f.digest(contents)}
        )
        return f.approve("Chair", request), f.unblind("PI", request), opening

    def case(*drafts, blind):
        return Case(then(4, *drafts), blind={"validation": blind}, files=secret)

    both, again = f.freeze(1, 2), [asked, f.veil("Deputy"), f.open_("Deputy", "C scale")]
    trained = [*DRAFTS[5:7], f.open_("Deputy", "A scale", *pairs[:2])]
    late = f.ingest("C", subset="validation")
    return {
        "only a cosmology is blind if frozen under the veil": case(
            *veiled, both, *lifted(10), blind=[2]
        ),
        "a scatter is blind if frozen before the veil": case(
            *cosmology, both, *drawn, *lifted(7), blind=[1, 2]
        ),
        "a cosmology is not blind once training is open": case(
            *cosmology, *trained, both, blind=[1]
        ),
        "nor once a lost copy has lifted the veil": case(
            *veiled, f.lost("PI", f.shown("training", 4, "A")), both, blind=[]
        ),
        "sound with the same veil over a later release": Case(then(4, *veiled, late, *again)),
        "veil alone": breaks("too few", 4, f.veil("Deputy")),
        "veil by an analyst": breaks("not a key holder", 4, asked, f.veil("Analyst")),
        "veil after training": breaks("may have been seen", 8, asked),
        "veil after a lost veil": breaks(
            "may have been seen", 4, f.lost("PI", f.shown("veil", 4, "A")), asked
        ),
        "veil in a scale's envelope": breaks(
            "reuses", 4, asked, f.veil("Deputy", envelope="A scale")
        ),
        "second veil": breaks(
            "second veil", 4, *veiled, asked, f.veil("Deputy", "Another", "other")
        ),
        "veil that opens its secret": breaks("may not", 4, *drawn[:2], f.open_("Deputy", "secret")),
        "veil that opens columns": breaks(
            "may not", 4, f.amend("A", "A columns"), *drawn[:2], f.open_("Deputy", "A columns")
        ),
        "training under the veil": breaks("under a veil", 4, *veiled, DRAFTS[5]),
        "distance under the veil": breaks(
            "sealed run", 4, *veiled, with_hashes(f.distance(1), protocol=f.MAIN)
        ),
        "opening with another secret": breaks(
            "not the veil's", 4, *veiled, both, *lifted(10, "Another")
        ),
        "opening without the secret's file": breaks("is missing", 4, *veiled, both, *lifted(10)),
        "cosmology that passes for a scatter": breaks("result is not", 4, cosmology[0], f.run(2)),
        "run with files that its protocol lacks": breaks(
            "files", 4, f.third(f.run(2), files=[OTHER])
        ),
    }


def criteria():
    def rows(passed):
        limits = {"pull_rms": "0.8 to 1.2", "trend_max": "3"}
        return [
            {"criterion": k, "value": "1", "limit": v, "passed": passed} for k, v in limits.items()
        ]

    def opened(criteria, first="", second="", lost=()):
        request = f.opening("validation", 7)
        approval = f.third(f.approve("Chair", request), despite=first)
        return (
            *frozen,
            *lost,
            approval,
            f.third(f.unblind("PI", request), criteria=criteria, despite=second),
        )

    ran, freeze = [f.protocol(f.WITH_CRITERIA), f.run(2)], f.freeze(2, primary=f.WITH_CRITERIA)
    frozen = [*ran, f.third(freeze, criteria=rows(False))]
    return {
        "sound with criteria that hold": Case(then(4, *opened(rows(True)))),
        "sound with criteria overridden": Case(then(4, *opened(rows(False), "Known", "Known"))),
        "opening though a criterion fails": breaks("criterion fails", 4, *opened(rows(False))),
        "override by one holder of two": breaks(
            "criterion fails", 4, *opened(rows(False), "", "So")
        ),
        "opening without criteria after a lost one": breaks(
            "not the frozen", 4, *opened([], lost=[f.lost("PI", f.shown("validation", 7, "B"))])
        ),
        "opening that omits a criterion": breaks("not the frozen", 4, *opened(rows(True)[:1])),
        "freeze that omits its criteria": breaks("list of criteria", 4, *ran, freeze),
    }


CASES = sound() | tampered() | malformed() | wrong_signers() | data_and_runs() | decisions()
CASES |= copies() | version_2() | who_is_blind() | the_veil() | criteria()


def text():
    """The file, with a line of the log or a vector on each of its lines."""

    def rows(values):
        return ",\n".join(json.dumps(value, separators=(",", ":")) for value in values)

    vectors = []
    for name, case in CASES.items():
        log = [BASE.index(line) + 1 if line in BASE else line for line in case.lines]
        given = {"checkpoint": case.checkpoint, "pi": case.pi and f.key(case.pi)}
        given = {
            k: v
            for k, v in (
                given | {"protocols": case.protocols, "files": case.files, "blind": case.blind}
            ).items()
            if v
        }
        vectors.append({"name": name, "first_bad": case.first_bad, **given, "log": log})
    return (
        f'{{"protocols":{rows([f.PROTOCOLS])},\n'
        f'"lines":[\n{rows(BASE)}\n],\n"vectors":[\n{rows(vectors)}\n]}}\n'
    )


if __name__ == "__main__":
    PATH.write_text(text())
