"""Up to three copies of a study, the commands that change them, and what must hold after each.

Only the public API is used, so that any release can be put through the same histories.
"""

import inspect
import os
import pickle
import re
import shutil
import signal
import tempfile
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, wraps
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from blindtwins import BlindtwinsError, CheckFailed, Refusal, Study, TableFit, keygen
from blindtwins.analysis import per_supernova
from blindtwins.process import provenance
from blindtwins.study.actions import freeze
from tests.audit.verifiers import by_standalone
from tests.histories.model import Model, read_log
from tests.studies import brightened, quick_protocol, small_survey
from tests.study import mishaps

PLACES = ("A", "B", "C")
RELEASES = ("r1", "r2", "r3")
_COARSE = {"prepare": {"bin_kms": 10_000}, "dispersion": {"mocks": 20, "bins": 2}}
PROTOCOLS = {
    "main": quick_protocol(**_COARSE),
    "tuned": quick_protocol(**_COARSE, twinness={"rv": 2.0}),
    "method": quick_protocol(**_COARSE, methods={"spectral": {}}, result={"method": "spectral"}),
    "cosmology": quick_protocol(
        **_COARSE,
        methods={"salt": {}},
        cosmology={},
        result={"statistic": "omega_m", "sample": "combined"},
    ),
}
_FITS = {}
_CLAIM = re.compile(r"run (\d+)\b.* on the (\w+) sample is .* \[blind\]")


@cache
def release(name):
    """Each supernova has a table's fit too, so that a cosmology needs no SALT model."""

    def fit(supernova):
        peak = max(np.nanmean(spectrum.flux) for spectrum in supernova.spectra)
        return TableFit(-2.5 * np.log10(peak / 3e-9), 0.03, 0.2, 0.03)

    survey = small_survey(14 if name == "r1" else 6, RELEASES.index(name) + 1, f"{name}-")
    return [replace(supernova, fit=fit(supernova)) for supernova in survey.supernovae]


@cache
def plain_scale(name, factor):
    """The leading bytes of a supernova's scale, as a record would hold it."""
    (found,) = (sn for sn in release(name[:2]) if sn.name == name)
    flux = np.concatenate([spectrum.flux for spectrum in brightened(found, factor).spectra])
    return np.float64(np.nanmean(np.abs(flux))).tobytes()[2:]


@wraps(per_supernova.try_fit)
def fit_once(series, settings, template):
    """Every history, and every reproduction in it, fits the same few Gaussian processes."""
    if (key := pickle.dumps((series, settings))) not in _FITS:
        _FITS[key] = fit_once.__wrapped__(series, settings, template)
    return _FITS[key]


class World:
    """Begins with copy A, in which r1 has been ingested and split."""

    def __init__(self, quorum=1):
        self.stack, self.model, self.counts = ExitStack(), Model(), Counter()
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.stack.enter_context(self.account("PI"))
        self.stack.enter_context(mock.patch.object(freeze, "rehearse", lambda gate: None))
        self.stack.enter_context(mock.patch.object(per_supernova, "try_fit", fit_once))
        self.stack.callback(provenance.code_hash.cache_clear)
        self.stack.enter_context(mock.patch.object(provenance, "PACKAGE", self.folder / "code"))
        self.upgrade()
        self.kill_at, self.serial, self.factors = None, 0, {1.0}
        # The entries that the user has seen in each folder, or that a refused sync told them of.
        self.known = defaultdict(set)
        self.backups, self.checked, self.honest, self.vague = [], set(), {}, set()
        self.keys = {name: self.new_key(name) for name in ("PI", "Deputy")}
        pi, deputy = (f"{keys[0]}.pub" for keys in self.keys.values())
        main = PROTOCOLS["main"]
        Study.create(self.folder / "A", pi, holders=[deputy], quorum=quorum, protocol=main)
        self.ingest("A", "r1")

    def close(self):
        self.stack.close()

    def account(self, name):
        return mock.patch.dict(os.environ, XDG_CONFIG_HOME=str(self.folder / "accounts" / name))

    def new_key(self, name):
        self.serial += 1
        keygen(path := self.folder / f"{self.serial}.key", name, passphrase=None)
        return [path]

    def keys_for(self, place, names):
        """Each holder's key that this copy knows, since another may have replaced it."""
        holders = [e["details"]["holders"] for e in self.log(place) if "holders" in e["details"]]
        current = [holder["signing_key"] for holder in holders[-1]]
        keys = (key for name in names for key in self.keys[name])
        return [key for key in keys if any(part in key.read_text() for part in current)]

    @property
    def places(self):
        return [place for place in PLACES if (self.folder / place).exists()]

    def study(self, place):
        return Study(self.folder / place)

    def log(self, place):
        return read_log(self.folder / place)

    def entries(self, place, event):
        return [entry for entry in self.log(place) if entry["event"] == event]

    def give(self, place, name, *arguments, knowing=None, vague=False, **options):
        """One command. It may be refused, or killed at a write step, but it may not crash."""

        def work():
            try:
                return getattr(self.study(place), name)(*arguments, **options)
            except BlindtwinsError as error:
                assert not isinstance(error, CheckFailed), f"a sound study was accused: {error}"
                return error

        step, self.kill_at = self.kill_at, None
        if step is None:
            outcome = work()
        else:
            outcome = mishaps.start(
                lambda: (mishaps.at_write_step(step, mishaps.kill), work())[1]
            )()
            if isinstance(outcome, Exception) and not isinstance(outcome, BlindtwinsError):
                raise outcome
        done = not isinstance(outcome, Exception | signal.Signals)
        self.counts[
            name, "done" if done else "killed" if outcome is signal.SIGKILL else "refused"
        ] += 1
        if vague and self.log(place)[-1]["event"] == "acknowledge":
            self.vague.add(self.log(place)[-1]["hash"])
        for each in (place, *self.places):
            self.model.watch(self.log(each), self.known[each] if knowing is None else knowing)
        self.check()
        return outcome

    # What can happen to a study besides its commands.

    def upgrade(self):
        provenance.PACKAGE.mkdir(exist_ok=True)
        with (provenance.PACKAGE / "release.py").open("a") as source:
            source.write("#")
        provenance.code_hash.cache_clear()

    def put(self, source, place):
        shutil.rmtree(self.folder / place, ignore_errors=True)
        shutil.copytree(source, self.folder / place)
        self.check()

    def copy(self, place, to):
        if to != place:
            self.put(self.folder / place, to)

    def back_up(self, place):
        backup = self.folder / f"backup-{len(self.backups)}"
        self.backups.append(shutil.copytree(self.folder / place, backup))

    def restore(self, place, which=-1):
        if self.backups:
            self.put(self.backups[which % len(self.backups)], place)

    # The commands.

    def ingest(self, place, name, split=True):
        outcome = self.give(place, "ingest", release(name), reason="1.0")
        if split:
            self.give(place, "split", seed=self.model.clock)
        return outcome

    def brighten(self, place, name, factor):
        self.factors.add(factor)
        brighter = [brightened(supernova, factor) for supernova in release(name)[:4]]
        return self.give(place, "ingest", brighter, replace=True, reason=str(factor))

    def amend(self, place):
        table = pd.DataFrame({"name": ["r1-0000"], "host_logmass": [9 + self.model.clock / 1000]})
        return self.give(place, "amend", table, reason="A new fit")

    def run(self, place, protocol):
        return self.give(place, "run", PROTOCOLS[protocol], jobs=1)

    def freeze(self, place, *protocols):
        """With no protocol, it renews."""
        (key,), before = self.keys_for(place, ["PI"]), self.entries(place, "freeze")
        chosen = [PROTOCOLS[name] for name in protocols]
        outcome = self.give(place, "freeze", key, chosen, renew=not chosen, jobs=1)
        if getattr(outcome, "outcome", None) == "identical":
            for old, new in zip(before[-1]["details"]["runs"], outcome.runs, strict=True):
                self.check_identical(place, old, new)
        return outcome

    def unblind(self, place, vault, holders=("PI", "Deputy")):
        before = self.log(place)
        outcome = self.give(place, "unblind", vault, self.keys_for(place, holders), reason="Now")
        added = self.log(place)[len(before) :]
        if getattr(outcome, "approved_by", None) and outcome.done:
            assert [entry["event"] for entry in added][-2:] == ["unblind", "open"]
        if vault == "validation" and added and added[-1]["event"] == "open":
            self.note_honest(place, added[-2])
        return outcome

    def veil(self, place, holders=("PI", "Deputy")):
        return self.give(place, "veil", self.keys_for(place, holders), reason="To look")

    def open(self, place, protocol="main"):
        self.freeze(place, protocol)
        return self.unblind(place, "validation")

    def distance(self, place, name, count=6, renamed=False):
        prefix = "alias of " * renamed
        given = [replace(sn, name=prefix + sn.name) for sn in release(name)[:count]]
        outcome = self.give(place, "distance", given)
        if isinstance(outcome, pd.DataFrame):
            assert self.log(place)[-1]["details"]["names"] == [sn.name for sn in given]
        return outcome

    def replace_holder(self, place, holders=("PI", "Deputy")):
        keys = self.keys_for(place, holders)
        self.keys["Deputy"] += self.new_key("Deputy")
        new = f"{self.keys['Deputy'][-1]}.pub"
        return self.give(place, "replace_holder", "Deputy", new, keys, reason="A lost key")

    def sync(self, place, other):
        outcome = self.give(place, "sync", self.folder / other)
        if isinstance(outcome, Refusal) and "both made decisions" in outcome.message:
            for one, two in ((place, other), (other, place)):
                self.known[one] |= {entry["hash"] for entry in self.log(two)}
        elif not isinstance(outcome, Exception | signal.Signals):
            assert self.log(place) == self.log(other)
        return outcome

    def acknowledge(self, place, other=None, how="checkpoint", opened=None):
        """A loss that the PI saw here, or `other`: by its folder, a checkpoint, or only hearsay."""
        (key,), known = self.keys_for(place, ["PI"]), self.known[place]
        options = {"reason": "Lost", "opened": opened}
        if other:
            theirs = {entry["hash"] for entry in self.log(other)}
            if opened == "the truth":
                options["opened"] = self.opened_only_in(other, place)
            known = theirs if how == "hearsay" else known | theirs
            (file := self.folder / "lost.txt").write_text(self.study(other).checkpoint())
            by_folder = (
                how == "folder" and "lost" in inspect.signature(Study.acknowledge).parameters
            )
            options |= {"lost": self.folder / other} if by_folder else {"checkpoint": file}
        hearsay = other and how == "hearsay"
        with self.account(f"stranger {self.model.clock}" if hearsay else "PI"):
            return self.give(
                place, "acknowledge", key, knowing=known, vague=opened or hearsay, **options
            )

    def opened_only_in(self, other, place):
        """What an honest key holder would give as --opened: all that they cannot rule out."""
        ours = {entry["hash"] for entry in self.log(place)}
        theirs = [entry for entry in self.log(other) if entry["hash"] not in ours]
        heard = self.model.heard_of(theirs) - ours
        looks = [e for e in theirs if e["hash"] in self.model.looks or e["event"] == "acknowledge"]
        vaults = {e["details"].get("request", {}).get("vault") for e in looks}
        if (heard - {e["hash"] for e in looks}) & self.model.looks.keys() or vaults - {"training"}:
            return "validation"
        return "training" if vaults else "nothing"

    # What must hold.

    def check(self):
        for place in self.places:
            log = self.log(place)
            self.known[place] |= {entry["hash"] for entry in log}
            self.check_no_plain_value(place, log)
            with self.account("PI"):
                self.study(place).status()
            if (state := (place, log[-1]["hash"])) not in self.checked:
                self.checked.add(state)
                self.check_blind(place, log, self.check_verifies(place))
                self.check_veil(place, log)
                self.check_reproduces(place, log)

    def check_verifies(self, place):
        try:
            verdict = self.study(place).verify()
        except CheckFailed as error:
            for other in self.places if "blindtwins sync" in error.remedy else ():
                with suppress(BlindtwinsError):
                    self.study(place).sync(self.folder / other)
            self.counts["verify", "mended"] += 1
            try:
                verdict = self.study(place).verify()
            except CheckFailed:
                raise AssertionError(f"copy {place} is wrecked: {error}") from None
        assert by_standalone(self.folder / place / "audit_log") is None
        return str(verdict)

    def check_no_plain_value(self, place, log):
        held, opened = set(), set()
        for entry in log:
            if entry["event"] == "ingest":
                factor = float(entry["details"]["reason"])
                held |= {(row["name"], factor) for row in entry["details"]["supernovae"]}
            elif entry["event"] == "unblind":
                opened |= {
                    each for each in held if each[0] in self.model.looks[entry["hash"]].names
                }
        root = self.folder / place
        store = b"".join(path.read_bytes() for path in root.glob("vault/study.sqlite*"))
        every = {(sn.name, f) for name in RELEASES for sn in release(name) for f in self.factors}
        plain = {each for each in every if plain_scale(*each) in store}
        assert plain <= opened, f"{place} holds plain scales that its log does not show as opened"
        vaults = {e["details"]["request"]["vault"] for e in log if e["event"] == "unblind"}
        assert vaults or b'"kind": "results"' not in store, f"{place} is sealed, and has results"
        assert "validation" in vaults or not any(root.glob("audit_log/results/*"))
        if log[-1]["event"] == "open" and vaults:
            assert plain, "the search for plain scales finds none"
        has_veil = any(entry["event"] == "veil" for entry in log)
        assert has_veil or b'"kind": "veiled"' not in store, f"{place} has an unlogged veil"
        assert "validation" in vaults or b'"salt":' not in store.replace(b'"salt": ', b"")
        assert "validation" in vaults or not any(root.glob("audit_log/veil/*"))

    def check_veil(self, place, log):
        """Until the end, no supernova has a true value and a veiled one, or two veiled ones."""
        looks = self.model.looks
        veils = self.entries(place, "veil")
        assert len({entry["details"]["secret"] for entry in veils}) <= 1, "there are two veils"
        for entry in (entry for entry in log if entry["hash"] in looks):
            before = log[: log.index(entry)]
            known = self.model.heard_of(before) | self.model.told.get(entry["hash"], set())
            earlier = [
                looks[h] for h in known & looks.keys() if looks[h].time < looks[entry["hash"]].time
            ]
            if entry["event"] == "veil":
                allowed = entry != veils[0] and all(look.veiled for look in earlier)
                assert allowed or not earlier, "a veil was drawn over what had been seen"
            elif entry["details"].get("request", {}).get("vault") == "validation":
                break
            elif earlier and not self.entries(place, "acknowledge"):
                assert not any(look.veiled for look in earlier), "true values joined veiled ones"
        ended = any(
            e["details"]["request"]["vault"] == "validation" for e in self.entries(place, "unblind")
        )
        if veils and not ended:
            study = self.study(place)
            assert {study.status().status, *study.runs()["status"]} == {"veiled"}
            with suppress(Refusal):
                assert study.results()["status"] == "veiled"
                self.counts["result", "veiled"] += 1

    def validation_of(self, place, run, subsets=("validation",)):
        members = self.study(place).salt2(run)
        return set(members["name"][members["subset"].isin(subsets)])

    def check_cosmology(self, place, log, number, status, claimed):
        run = self.entries(place, "run")[number - 1]
        members = self.validation_of(place, number, ("training", "validation"))
        with suppress(Refusal):
            claimed |= self.study(place).cosmology("combined", number).attrs["status"] == "blind"
        if claimed or status == "blind":
            seen = self.model.seen_first(log, run, veils=False)
            assert not members & seen, f"the cosmology of run {number} is not blind"
            self.counts["result", "blind cosmology"] += 1

    def check_blind(self, place, log, verdict):
        study, runs = self.study(place), [entry for entry in log if entry["event"] == "run"]
        claims = {(int(run), sample) for run, sample in _CLAIM.findall(verdict)}
        listed = study.runs()
        for number in listed["run"][(listed["frozen"] != "") | (listed["run"] == len(runs))]:
            validation = self.validation_of(place, number)
            unseen = validation - self.model.seen_first(log, runs[number - 1])
            status = listed["status"][number - 1]
            if runs[number - 1]["details"].get("cosmology"):
                self.check_cosmology(place, log, number, status, (number, "combined") in claims)
            else:
                assert unseen or status != "blind", f"run {number} is not blind"
            for sample in ("validation", "new"):
                with suppress(Refusal):
                    found = study.results(sample, number)
                    if found["status"] == "blind" or (number, sample) in claims:
                        assert found["n_supernovae"] <= len(unseen), f"run {number} is not blind"
                        self.counts["result", "blind"] += 1
        heard = self.model.heard_of(log)
        for opening in (entry["hash"] for entry in log if entry["hash"] in self.honest):
            run, rivals = self.honest[opening]
            if not (heard & self.vague or any(map(rivals, heard - {opening}))):
                number = [entry["hash"] for entry in runs].index(run) + 1
                row = listed.iloc[number - 1]
                # A sync may stop between the opening and its values, which are then still veiled.
                waits = self.entries(place, "veil") and opening == self.last_unblind_or_open(place)
                expected = {"blind", "veiled"} if waits else {"blind"}
                is_accused = row["status"] not in expected or row["standing"]
                assert not is_accused, f"honest run {number} is accused"
                self.counts["result", "honest"] += 1

    def last_unblind_or_open(self, place):
        return [e["hash"] for e in self.log(place) if e["event"] in ("unblind", "open")][-1]

    def note_honest(self, place, opening):
        """An opening is honest if it is the first look at its new validation supernovae.

        For a cosmology, it must be the first look at any true value.
        """
        log, looks = self.log(place), self.model.looks
        number = self.entries(place, "freeze")[-1]["details"]["runs"][0]
        own = (e for e in self.entries(place, "unblind") if e != opening)
        earlier = (
            looks[e["hash"]] for e in own if e["details"]["request"]["vault"] == "validation"
        )
        run = [entry for entry in log if entry["event"] == "run"][number - 1]
        new = self.validation_of(place, number).difference(*(look.names for look in earlier))
        if is_cosmology := run["details"].get("cosmology"):
            new = {sn.name for name in RELEASES for sn in release(name)}

        def rivals(hash):
            """Whether it is another look at them, and not one that followed this freeze."""
            if (
                hash not in looks
                or not looks[hash].names & new
                or (is_cosmology and looks[hash].veiled)
            ):
                return False
            same_freeze = looks[hash].freeze == looks[opening["hash"]].freeze
            return not (same_freeze or opening["hash"] in looks[hash].follows)

        if new:
            self.honest[opening["hash"]] = run["hash"], rivals

    def check_reproduces(self, place, log):
        events = ("freeze", "open", "acknowledge")
        state = tuple(entry["hash"] for entry in log if entry["event"] in events)
        if self.entries(place, "freeze") and state not in self.checked:
            self.checked.add(state)
            for found in self.study(place).reproduce(jobs=1):
                assert found.outcome == "identical", f"an honest run does not reproduce: {found}"
                self.counts["result", "reproduced"] += 1

    def check_identical(self, place, old, new):
        """Two runs that are called identical are of the same supernovae, equally bright."""
        study, runs, factors, by_data = self.study(place), self.entries(place, "run"), {}, {}
        for entry in self.log(place):
            if entry["event"] == "ingest":
                rows = entry["details"]["supernovae"]
                factors = factors | {row["name"]: entry["details"]["reason"] for row in rows}
            by_data.setdefault(entry["hashes"]["data"], factors)
        one, two = (
            {
                name: by_data[runs[run - 1]["hashes"]["data"]][name]
                for name in study.salt2(run)["name"]
            }
            for run in (old, new)
        )
        assert one == two, "a renewal is called identical, and its supernovae are not"
        with suppress(Refusal):
            one, two = (study.results("combined", run) for run in (old, new))
            assert (one["bins"], one["methods"]) == (two["bins"], two["methods"])
        self.counts["result", "identical"] += 1
