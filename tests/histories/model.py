"""What should be true of a history: which supernovae anyone has seen, and when.

It shares no code with blindtwins. It stands outside all copies with one clock, so it knows the true
order of things, which no log does.
"""

import hashlib
import json
from dataclasses import dataclass


def read_log(study):
    """Every entry of a copy, carried ones too, each with its `hash`."""
    folder, entries = study / "audit_log", []
    for line in (folder / "log.jsonl").read_bytes().splitlines():
        carried = json.loads(line)["details"].get("entries", ())
        for text in (
            *((folder / "carried" / f"{name}.json").read_bytes() for name in carried),
            line,
        ):
            entries.append(json.loads(text) | {"hash": hashlib.sha256(text).hexdigest()})
    return entries


def inputs(entry):
    return tuple(entry["hashes"].values())


@dataclass
class Look:
    """One look at brightness: when, at which supernovae, and after what in its own copy.

    A look through a veil shows the scatter, and nothing of the cosmology.
    """

    time: int
    names: set
    freeze: str | None
    follows: set
    veiled: bool


class Model:
    def __init__(self):
        self.clock = 0
        self.looks = {}  # By the hash of the entry.
        self.frozen = {}  # When each (code, data, protocol) was first frozen.
        self.told = {}  # The looks that a key holder knew of as they signed this entry.

    def watch(self, log, known):
        """Take note of what a command has just added to a log. Its user knew of these entries."""
        subsets, runs, freeze = {}, [], None
        self.clock, hashes = self.clock + 1, {entry["hash"] for entry in log}
        for entry in log:
            event, details, names = entry["event"], entry["details"], set()
            if event == "ingest":
                subsets |= {row["name"]: row["subset"] for row in details["supernovae"]}
            elif event == "split":
                subsets |= {name: s for s in ("training", "validation") for name in details[s]}
            elif event == "run":
                runs.append(entry)
            elif event == "freeze":
                freeze = entry["hash"]
                for number in details["runs"]:
                    self.frozen.setdefault(inputs(runs[number - 1]), self.clock)
            elif event == "unblind":
                names = {
                    n for n in subsets if details["request"]["vault"] in (subsets[n], "validation")
                }
            elif event == "veil":
                names = set(subsets)
            elif event == "distance":
                names = {name.removeprefix("alias of ") for name in details["names"]}
            if names:
                look = Look(self.clock, names, freeze, hashes, event == "veil")
                self.looks.setdefault(entry["hash"], look)
            if event in ("freeze", "veil", "unblind", "acknowledge"):
                self.told.setdefault(entry["hash"], set(known))

    def heard_of(self, log):
        """The entries that a copy can be held to know of."""
        return {hash for e in log for hash in (e["hash"], *self.told.get(e["hash"], ()))}

    def seen_first(self, log, run, veils=True):
        """The supernovae that were seen before this run's inputs were frozen."""
        frozen = self.frozen.get(inputs(run), self.clock + 1)
        looks = (self.looks[hash] for hash in self.heard_of(log) & self.looks.keys())
        early = (look for look in looks if look.time < frozen and (veils or not look.veiled))
        return {name for look in early for name in look.names}
