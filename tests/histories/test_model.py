"""Any commands, in any order, in up to three copies, against the model.

For a long run: `python -m tests.histories.test_model MINUTES [SEED]`.
"""

import logging
import os
import sys
import time
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.histories.world import PLACES, PROTOCOLS, RELEASES, World

pytestmark = pytest.mark.slow

COUNTS = Counter()
one_of = st.sampled_from
COPY, PROTOCOL, RELEASE = st.integers(0, 5), one_of(list(PROTOCOLS)), one_of(RELEASES)
LATER = one_of(["r2", "r2", "r3"])
HOLDERS = one_of([("PI", "Deputy"), ("PI", "Deputy"), ("PI",), ("Deputy",)])
STARTS = ["split", "split", "veiled", "veiled", "training", "frozen", "open"]
# The write step at which the command is killed, if it has that many.
KILL = st.none() | st.none() | st.integers(0, 24)


def with_copies(machine):
    return len(machine.world.places) > 1


class Histories(RuleBasedStateMachine):
    """Half of the rules are several commands, so that a short history goes far."""

    @initialize(quorum=one_of([1, 2]), start=one_of(STARTS))
    def begin(self, quorum, start):
        self.world = world = World(quorum)
        world.run("A", "main")
        if start == "training":
            world.unblind("A", "training")
        elif start == "veiled":
            world.veil("A")
        elif start != "split":
            world.freeze("A", "main")
        if start == "open":
            world.unblind("A", "validation")
        world.back_up("A")
        world.copy("A", "B")

    def teardown(self):
        if hasattr(self, "world"):
            COUNTS.update(self.world.counts + Counter({("history", "done"): 1}))
            self.world.close()

    def at(self, copy, kill=None):
        self.world.kill_at = kill
        return self.world.places[copy % len(self.world.places)]

    def besides(self, place, copy):
        others = [other for other in self.world.places if other != place]
        return others[copy % len(others)]

    @rule(copy=COPY, to=one_of(PLACES), backup=st.booleans())
    def copy(self, copy, to, backup):
        self.world.back_up(self.at(copy)) if backup else self.world.copy(self.at(copy), to)

    @rule(copy=COPY, which=COPY, owning_up=st.booleans())
    def restore(self, copy, which, owning_up):
        self.world.restore(self.at(copy), which)
        if owning_up:
            self.world.acknowledge(self.at(copy))

    @rule(copy=COPY, name=LATER, split=one_of([True, True, False]), kill=KILL)
    def ingest(self, copy, name, split, kill):
        self.world.ingest(self.at(copy, kill), name, split)

    @rule(copy=COPY, what=one_of(["split", "amend", "learn", "upgrade", "holder"]), kill=KILL)
    def look_after(self, copy, what, kill):
        if what == "upgrade":
            self.world.upgrade()
        elif what == "amend":
            self.world.amend(self.at(copy, kill))
        elif what == "holder":
            self.world.replace_holder(self.at(copy, kill))
        else:
            self.world.give(self.at(copy, kill), what)

    @rule(copy=COPY, name=RELEASE, factor=one_of([1.0, 1.3]), renew=st.booleans(), kill=KILL)
    def ingest_again(self, copy, name, factor, renew, kill):
        self.world.brighten(self.at(copy, kill), name, factor)
        if renew:
            self.world.freeze(self.at(copy))

    @rule(copy=COPY, protocol=PROTOCOL, training=st.booleans(), kill=KILL)
    def run(self, copy, protocol, training, kill):
        self.world.run(self.at(copy, kill), protocol)
        if training:
            self.world.unblind(self.at(copy), "training")

    @rule(copy=COPY, protocols=st.lists(PROTOCOL, max_size=2, unique=True), kill=KILL)
    def freeze(self, copy, protocols, kill):
        self.world.freeze(self.at(copy, kill), *protocols)

    @rule(copy=COPY, vault=one_of(["training", "validation"]), holders=HOLDERS, kill=KILL)
    def unblind(self, copy, vault, holders, kill):
        self.world.unblind(self.at(copy, kill), vault, holders)

    @rule(copy=COPY, holders=HOLDERS, to_the_end=st.booleans(), kill=KILL)
    def veil(self, copy, holders, to_the_end, kill):
        self.world.veil(self.at(copy, kill), holders)
        if to_the_end:
            self.world.open(self.at(copy), "cosmology")

    @rule(copy=COPY, name=st.none() | LATER, protocol=PROTOCOL, early=st.booleans(), kill=KILL)
    def a_round(self, copy, name, protocol, early, kill):
        if name:
            self.world.ingest(self.at(copy), name)
        if early:
            self.world.run(self.at(copy), protocol)
            self.world.unblind(self.at(copy), "training")
        self.world.freeze(self.at(copy), protocol)
        self.world.unblind(self.at(copy, kill), "validation")

    @rule(copy=COPY, name=LATER, count=one_of([1, 6]), renamed=st.booleans(), kill=KILL)
    def distance(self, copy, name, count, renamed, kill):
        self.world.distance(self.at(copy, kill), name, count, renamed)

    @precondition(with_copies)
    @rule(copy=COPY, other=COPY, kill=st.none() | st.integers(0, 40))
    def sync(self, copy, other, kill):
        place = self.at(copy, kill)
        self.world.sync(place, self.besides(place, other))

    @rule(
        copy=COPY,
        to=one_of(PLACES),
        step=one_of(["veil", "open", "run"]),
        kill=st.none() | st.integers(0, 40),
    )
    def from_a_laptop(self, copy, to, step, kill):
        """A fresh copy takes a step while the first goes on running, and then they are joined."""
        if (place := self.at(copy)) != to:
            self.world.copy(place, to)
            self.world.run(place, "tuned")
            getattr(self.world, step)(to, *["cosmology"] * (step != "veil"))
            self.world.kill_at = kill
            self.world.sync(place, to)

    @precondition(with_copies)
    @rule(
        copy=COPY,
        other=COPY,
        how=one_of(["folder", "checkpoint", "hearsay"]),
        opened=one_of([None, None, "the truth", "the truth", "validation"]),
        kill=KILL,
    )
    def acknowledge(self, copy, other, how, opened, kill):
        place = self.at(copy, kill)
        self.world.acknowledge(place, self.besides(place, other), how, opened)


def explore(histories, steps, number):
    # Shrinking a history takes many minutes, and these are short enough to read.
    limits = settings(
        max_examples=histories,
        stateful_step_count=steps,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
        database=None,
        deadline=None,
    )
    run_state_machine_as_test(seed(number)(lambda: Histories()), settings=limits)


def test_no_history_ends_wrongly():
    explore(histories=4, steps=12, number=0)
    assert COUNTS["result", "honest"] and COUNTS["result", "reproduced"]


def main(minutes, number=1):
    """Go on after a failure, and say at the end what was tried and what was found."""
    logging.disable()
    os.environ["OMP_NUM_THREADS"] = "1"  # Its threads hang in a forked child.
    end, found = time.monotonic() + 60 * float(minutes), Counter()
    for each in range(1000 * int(number), sys.maxsize):
        try:
            explore(histories=8, steps=20, number=each)
        except Exception as error:
            if not found[what := f"{type(error).__name__}: {error}".partition("\n")[0][:150]]:
                print(
                    f"Seed {each}: {what}", *getattr(error, "__notes__", ()), sep="\n", flush=True
                )
            found[what] += 1
        if time.monotonic() > end:
            break
    print(*(f"{' '.join(key)}: {COUNTS[key]}" for key in sorted(COUNTS)), sep="\n")
    print(*(f"FOUND {count} times: {what}" for what, count in found.items()), sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
