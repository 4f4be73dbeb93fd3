"""The two verifiers agree on logs that were changed at random, signed anew or not."""

import copy
import random
from collections import Counter
from contextlib import suppress
from itertools import product

import pytest

from blindtwins import Study
from blindtwins.audit.blind import standing
from blindtwins.audit.log import AuditLog
from tests.audit import forge
from tests.audit.make_vectors import BASE, DRAFTS
from tests.audit.verifiers import by_blindtwins, by_standalone, standalone

SIGNERS = [*forge.HOLDERS, "Analyst", "Successor"]
EXTRA = [
    forge.ingest("C", subset="training"),
    forge.ingest("D"),
    forge.ingest("B", subset="validation", envelope="B again"),
    forge.split("", "D"),
    forge.protocol(forge.MAIN),
    *(forge.run(number, like=like) for number in (2, 3, 4) for like in (1, 2, 5)),
    *(forge.freeze(number) for number in (1, 2)),
    *(forge.approve(by, forge.opening("training", 11)) for by in forge.HOLDERS),
    forge.unblind("PI", forge.opening("training", 11)),
    forge.open_("PI"),
    forge.amend("A", "A columns"),
    forge.acknowledge("PI", "validation"),
    forge.lost("PI", forge.shown("validation", 3, "B")),
    forge.lost("PI", forge.shown("training", 0, "B", others=True), forge.shown("distance", 2, "D")),
    forge.second(forge.freeze(1, 2), renews=11, outcome="different"),
]


def places(value):
    """Every (container, key) under the value."""
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def change_a_value(rng, drafts):
    """Put in one place what some entry has in a place of that name, so that it looks right."""
    container, key = rng.choice(list(places(rng.choice(drafts)["details"])))
    old = container[key]
    if isinstance(old, list) and old:
        container[key] = rng.choice([old[1:], old[::-1], old + old[:1]])
    elif isinstance(old, int):
        container[key] = max(old + rng.choice([-1, 1]), 0)
    else:
        alike = [c[k] for c, k in places(DRAFTS) if k == key and type(c[k]) is type(old)]
        container[key] = rng.choice(alike or [old])


def mutate_drafts(rng, drafts):
    at, other = rng.randrange(len(drafts)), rng.randrange(len(drafts))
    match rng.randrange(9):
        case 0 if len(drafts) > 1:
            del drafts[at]
        case 1:
            drafts.insert(at, drafts.pop(other))
        case 2:
            drafts.insert(at, copy.deepcopy(drafts[other]))
        case 3:
            drafts[at][rng.choice(["by", "by", "name"])] = rng.choice(SIGNERS)
        case 4:
            part = rng.choice(["protocol", "data", "code", "code"])
            drafts[at]["hashes"][part] = rng.choice(list(forge.PROTOCOLS))
        case 5 | 6:
            drafts[at + 1 :] = copy.deepcopy(rng.sample(EXTRA, 2))
        case _:
            change_a_value(rng, drafts)


def mutate_lines(rng, lines):
    at, other = rng.randrange(len(lines)), rng.randrange(len(lines))
    cut = rng.randrange(len(lines[at]))

    def retype(fields):
        container, key = rng.choice(list(places(fields)))
        container[key] = rng.choice([None, True, 0, -1, 0.5, "", "training", [], {}, [[]]])

    match rng.randrange(5):
        case 0:
            lines[at], lines[other] = lines[other], lines[at]
        case 1:
            lines[at] = lines[at][:cut] + rng.choice('0a" \\\r\né') + lines[at][cut + 1 :]
        case 2:
            lines[at:other] = []
        case _:
            with suppress(KeyError):
                lines[at] = forge.edited(lines[at], retype, by=DRAFTS[at]["by"])


def mutated(rng):
    if rng.random() < 0.25:
        mutate_lines(rng, lines := list(BASE))
        return lines
    drafts = copy.deepcopy(DRAFTS)
    for _ in range(rng.choice([1, 1, 2])):
        mutate_drafts(rng, drafts)
    return forge.chain(drafts)


@pytest.mark.parametrize("seed", range(2))
def test_the_verifiers_agree_on_mutated_logs(seed, tmp_path):
    rng, outcomes = random.Random(seed), Counter()
    for trial in range(200):
        forge.write(tmp_path, mutated(rng))
        pinned = forge.checkpoint(BASE, rng.randint(1, 20))
        given = tmp_path, rng.choice([None] * 5 + [pinned]), rng.choice([None, forge.key("PI")])
        first_bad = by_blindtwins(*given)
        assert by_standalone(*given) == first_bad, trial
        outcomes[first_bad] += 1
        if first_bad is None:
            state, log = AuditLog(tmp_path).replay(), standalone.verify(tmp_path)
            assert len(Study(tmp_path).log()) == len(log.entries)
            assert (state.opened.keys(), state.unblinded.keys()) == (log.opened, set(log.unblinded))
            for run, sample in product(state.runs, ("combined", "validation", "new")):
                spoilt = standing(state, run, sample).status == "post-unblinding"
                assert spoilt == bool(log.seen_first(run.id, sample)[0]), trial
    # Agreement would mean little if the logs all failed, or all failed early.
    assert outcomes[None] >= 20
    assert len(outcomes) >= 18
