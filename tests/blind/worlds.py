"""Studies that differ only in brightness, and a record of all that their users could see.

Nothing is masked when two are compared, so even a hash of a sealed value would show. Instead they
share a path, keys and a clock, and the second is handed the first's ciphertext wherever it seals
as many bytes in the same place.
"""

import csv
import os
import re
import shutil
import tempfile
import warnings
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import typer

from blindtwins import Study, keygen
from blindtwins.analysis import gp, pipeline
from blindtwins.protocol.write import to_toml
from blindtwins.report import canvas
from blindtwins.study.compute.cache import expand
from blindtwins.study.run_record import ComputedRun
from blindtwins.vault import envelope
from blindtwins.vault.records import pack, unpack
from tests.blind.commands import DAMAGED, invocations, leaves
from tests.studies import command, quick_protocol, small_survey

SIZE = 10
NOTE = "peaked at magnitude {} in the Bessell band"
PROTOCOL = quick_protocol(
    methods={"twins": {}, "spectral": {}}, dispersion={"min_twins": 1, "twin_percentile": 70}
)
OWN_CODE = """
import numpy as np

def reason(supernova): ...

class Peak:
    def magnitudes(self, supernovae):
        peaks = np.array([each.predict(0)[0].max() for each in supernovae])
        return -2.5 * np.log10(peaks), np.full(len(peaks), 0.1)
"""
BOTH_KEYS = ("--key", "keys/pi", "--key", "keys/deputy")


class _Clock(datetime):
    @classmethod
    def now(cls, tz=None):
        return cls(2030, 1, 1, tzinfo=tz)


class _Cipher:
    """The real cipher, but for repeating the ciphertexts in `first`."""

    def __init__(self, first):
        self.real, self.first, self.contents, self.uses = envelope._SUITE, first, {}, Counter()

    def encrypt(self, contents, recipient, info):
        place = (info, recipient.public_bytes_raw(), len(contents))
        self.uses[place] += 1
        fresh = self.real.encrypt(contents, recipient, info)
        ciphertext = self.first.setdefault((place, self.uses[place]), fresh)
        self.contents[ciphertext] = contents
        return ciphertext

    def decrypt(self, ciphertext, key, info):
        return self.contents.get(ciphertext, self.real.decrypt(ciphertext, key, info))


def _rescale(folder, power):
    """Multiply each supernova by 2^power(name), exactly, and make its sealed columns follow."""
    with (folder / "supernovae.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        step = power(row["name"])
        for path in (folder / "spectra" / row["name"]).iterdir():
            pixels = np.loadtxt(path) * [1, 2.0**step, 2.0**step]
            np.savetxt(path, pixels, "%.17g", header="wavelength flux flux_err")
        row["mb"] = f"{float(row['mb']) - 0.7526 * step:.{9 - step}f}"
        row["note"] = NOTE.format(row["mb"]) if step <= 0 else ""
        row["subtype"] = "normal" if float(row["x1"]) < 0.5 else "91T"
    with (folder / "supernovae.csv").open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def _corrections(raw):
    """Two tables for `amend`. The second has magnitudes under the heading x1."""
    with (raw / "survey/supernovae.csv").open() as file:
        rows = list(csv.DictReader(file))
    lines = [f"{row['name']},0.01,{row['subtype']},{row['mb']},{row['note']}" for row in rows]
    (raw / "amended.csv").write_text("\n".join(["name,c,subtype,mb,note", *lines]))
    lines = [f"{row['name']},{float(row['mb']) / 2 + 4}" for row in rows]
    (raw / "misheaded.csv").write_text("\n".join(["name,x1", *lines]))


def _damage(folder, damage):
    spectra = sorted(folder.glob("spectra/*/*.dat"))
    lines = spectra[1].read_text().splitlines()
    wave, flux, error = lines[9].split()
    if damage in ("word", "short-line"):
        lines[9] = f"{wave} {flux}x {error}" if damage == "word" else flux
        spectra[1].write_text("\n".join(lines))
    elif damage == "missing":
        spectra[1].unlink()
    elif damage == "repeated":
        shutil.copy(spectra[1], spectra[2])
    elif damage == "uncalibrated":
        np.savetxt(spectra[1], np.loadtxt(spectra[1]) * [1, 64, 64], "%.17g", header=lines[0][2:])
    else:
        rows = (folder / "supernovae.csv").read_text().splitlines()
        (folder / "supernovae.csv").write_text(
            "\n".join([*rows, rows[1], rows[2].partition(",")[2]])
        )


def _change_units(patch, unit):
    """Move every normalised magnitude, and keep what is allowed to follow them as it was.

    That is the GP's amplitudes, what `learn` is given, and hashes and fingerprints.
    What comes of a logarithm is rounded, since its last digits differ in each unit.
    """
    select = pipeline.select

    def rescaled(member):
        scaled = member.scaled(2.0 ** unit(member.name))
        return replace(scaled, fit=replace(scaled.fit, theta=member.fit.theta))

    def selecting(*arguments, **options):
        selected = select(*arguments, **options)
        return replace(selected, members=tuple(map(rescaled, selected.members)))

    def packing(computed):
        record, sealed = pack_run(computed)
        contents = unpack("run", record)
        contents |= {"magnitudes": dict.fromkeys(sealed, "0" * 64), "fingerprints": {}}
        for key in ("dispersion", "coordinates") if "population" in contents else ():
            contents["population"][key] = contents["population"][key].round(6)
        return pack("run", contents), sealed

    pack_run = ComputedRun.pack
    patch.setattr(pipeline, "select", selecting)
    patch.setattr(ComputedRun, "pack", packing)
    patch.setattr(gp, "learn", lambda series, _: pack("learnt", [each.phase for each in series]))


@dataclass
class World:
    """`seen` has every reply and every file so far, each under a label."""

    folder: Path
    seen: dict = field(default_factory=dict)
    codes: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)

    def do(self, *words):
        with warnings.catch_warnings(record=True) as caught, pytest.MonkeyPatch.context() as patch:
            if words != ("report",):  # Drawing is slow, so the figures are drawn once a stage.
                patch.setattr(canvas, "render", lambda plot, formats: dict.fromkeys(formats, b""))
            warnings.simplefilter("always", RuntimeWarning)
            reply = command("-C", "study", *words)
        warned = [str(w.message) for w in caught if w.category in (RuntimeWarning, UserWarning)]
        label = f"{len(self.codes)}: {' '.join(words)}"
        self.seen[label] = f"{reply.code}\n{reply.out}\n{reply.err}\n{warned}".encode()
        self.codes[label] = reply.code
        self._look(label)
        return reply

    def must(self, *words):
        reply = self.do(*words)
        assert reply.code == 0, reply.err
        return reply

    def _look(self, when):
        """Note every new or changed file but the custodian's own."""
        for folder, names, files in os.walk("."):
            names[:] = set(names) - {"raw"}
            for path in (Path(folder, file) for file in files):
                if (data := path.read_bytes()) != self.files.get(path):
                    self.seen[f"after {when}: {path}"] = self.files[path] = data
                    if path.parent.name == "cache":  # So that numbers in it can be read.
                        self.seen[f"after {when}: {path}"] = expand(data[32:]).rstrip(b" ")

    def ingest(self):
        self.must("ingest", "raw/survey", "--dry-run")
        self.must("ingest", "raw/survey")
        self.must("split")

    def analyse(self):
        self.must("run")
        shutil.copytree("study", "copy")
        assert command("-C", "copy", "run", "--note", "Elsewhere").code == 0
        self.must("run", "--protocol", "variant.toml")
        Path("checkpoint.txt").write_text(self.must("freeze", "--key", "keys/pi").out)
        Path("lost.txt").write_text(command("-C", "copy", "audit", "checkpoint").out)

    def open_training(self):
        self.must("unblind", "training", *BOTH_KEYS, "--reason", "To train", "--yes")

    def try_everything(self):
        """Give each command in every way, each command starting from the study as it is now."""
        with tempfile.TemporaryDirectory(dir=self.folder.parent) as kept:
            folders = {name: Path(kept, name) for name in ("study", "copy", "config")}
            for name, copy in folders.items():
                shutil.copytree(name, copy)
            for name, leaf in leaves().items():
                for words in invocations(name, leaf):
                    self.do(*words)
                shutil.rmtree("elsewhere", ignore_errors=True)
                for folder, copy in folders.items():
                    shutil.rmtree(folder)
                    shutil.copytree(copy, folder)


class Worlds:
    """Makes worlds from one empty study, one after another in the same place."""

    def __init__(self, folder):
        self.start, self.here, self.ciphertexts = folder / "start", folder / "here", {}
        keys, raw = self.start / "keys", self.start / "raw"
        pi, deputy, _ = (
            keygen(keys / name.lower(), name, passphrase=None)
            for name in ("PI", "Deputy", "Outsider")
        )
        keygen(analyst := self.start / "config/blindtwins/analyst.key", "Analyst", passphrase=None)
        Study.create(
            self.start / "study",
            pi,
            holders=[deputy],
            quorum=2,
            protocol=PROTOCOL,
            analyst=analyst,
        )
        variant = quick_protocol(
            twinness={"mode": "time-series"},
            selection={"code": "code/own.py:reason"},
            methods={"spectral": {}, "own": {"code": "code/own.py:Peak"}},
        )
        (self.start / "study/code").mkdir()
        (self.start / "study/code/own.py").write_text(OWN_CODE)
        (self.start / "variant.toml").write_text(to_toml(variant))
        (self.start / "tmp").mkdir()
        small_survey(SIZE).write(raw / "survey")
        small_survey(2, seed=2, prefix="LATE").write(raw / "later")
        small_survey(1, seed=3, prefix="OUT").write(raw / "outside")

    @contextmanager
    def world(self, power=lambda name: 0, unit=None):
        """`power` rescales the raw flux. `unit` rescales the normalised flux once it is fitted."""
        shutil.copytree(self.start, self.here)
        raw = self.here / "raw"
        _rescale(raw / "survey", power)
        _rescale(raw / "later", power)
        _corrections(raw)
        for damage in DAMAGED:
            _damage(shutil.copytree(raw / "later", raw / damage), damage)
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.chdir(self.here)
                patch.setenv("XDG_CONFIG_HOME", str(self.here / "config"))
                patch.setenv("TMPDIR", str(self.here / "tmp"))
                patch.setenv("SOURCE_DATE_EPOCH", "0")
                patch.setattr(tempfile, "tempdir", None)
                patch.setattr("blindtwins.audit.log.datetime", _Clock)
                patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
                # So few supernovae teach nothing; this model is all that it was given.
                patch.setattr(gp, "learn", lambda series, _: pack("learnt", [*map(vars, series)]))
                patch.setattr(envelope, "_SUITE", _Cipher(self.ciphertexts))
                if unit:
                    _change_units(patch, unit)
                yield World(self.here)
        finally:
            shutil.rmtree(self.here)


def differences(one, other):
    """The labels of all that was seen differently, or in only one world."""
    return [label for label in one | other if one.get(label) != other.get(label)]


def rounded(seen):
    """With long numbers cut to six decimals: a logarithm rounds differently in each unit."""
    long = re.compile(rb"\d\.\d{10,}(?:e-?\d+)?")
    return {
        label: long.sub(lambda number: b"%.6f" % float(number[0]), data)
        for label, data in seen.items()
    }
