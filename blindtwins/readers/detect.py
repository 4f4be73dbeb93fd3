"""Tell which kind of data set a path holds, and read it."""

import csv
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from blindtwins.errors import InputError
from blindtwins.readers.dataset import Dataset
from blindtwins.supernova import Spectrum, Supernova

_HARMLESS = ("z_helio", "z_cmb", "mwebv", "t0", "t0_err", "x1", "c", "host_logmass")


def read_dataset(source: Path | str) -> Dataset:
    """The supernovae in a native folder or in the SNEMO release."""
    folder = Path(source)
    if (folder / "supernovae.csv").is_file():
        return _native(folder)
    if (folder / "sp").is_dir():
        return _snemo(folder)
    raise InputError.at(folder, None, "not a data set", "give a folder with supernovae.csv")


def _spectrum(path: Path, mjd: float) -> Spectrum:
    return Spectrum(mjd, *np.loadtxt(path).T.copy())


def _in_order(spectra: list[Spectrum]) -> tuple[Spectrum, ...]:
    return tuple(sorted(spectra, key=lambda spectrum: spectrum.mjd))


def _native(folder: Path) -> Dataset:
    spectra = defaultdict(list)
    for row in csv.DictReader((folder / "spectra.csv").read_text().splitlines()):
        spectra[row["name"]].append(_spectrum(folder / row["file"], float(row["mjd"])))
    supernovae, sealed = [], {}
    for row in csv.DictReader((folder / "supernovae.csv").read_text().splitlines()):
        name = row.pop("name")
        known: dict[str, Any] = {k: float(v) for k in _HARMLESS if (v := row.pop(k, ""))}
        known["subset"] = row.pop("subset", "") or None
        supernovae.append(Supernova(name, _in_order(spectra[name]), **known))
        sealed[name] = row
    return Dataset("native", tuple(sorted(supernovae, key=lambda sn: sn.name)), sealed)


def _snemo(folder: Path) -> Dataset:
    spectra = defaultdict(list)
    for path in sorted((folder / "sp").glob("*.dat")):
        header = dict(x.split()[:2] for x in path.read_text().splitlines() if x[:2] == "#@")
        spectra[header["#@SN-Name"]].append(_spectrum(path, float(header["#@Phase"])))
    supernovae = tuple(
        Supernova(
            name, _in_order(s), t0=0.0, subset="training" if "Train" in name else "validation"
        )
        for name, s in sorted(spectra.items())
    )
    return Dataset("snemo", supernovae)
