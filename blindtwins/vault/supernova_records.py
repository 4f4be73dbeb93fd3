"""A supernova's records: what anyone may read of it, and what is sealed."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blindtwins.astronomy.supernova import (
    Bandpass,
    Photometry,
    Spectrum,
    Subset,
    Supernova,
    TableFit,
)
from blindtwins.vault.records import digest, pack, unpack

_CELL_BYTES = 64
_CATALOGUE = ("name", "z_helio", "z_cmb", "mwebv", "t0", "t0_err", "x1", "c", "host_logmass")
# Stored only where they have a value, so that a record without them keeps its bytes.
_OPTIONAL = ("z_hd", "vpec", "vpec_err")


def pack_supernova(supernova: Supernova, steps: Iterable[str] = ()) -> bytes:
    """The record of a normalised supernova. Its subset is not in it: only the log says that.

    `steps` names what ingest did with its catalogue values.
    """
    spectra = [
        {"mjd": s.mjd, "wave": s.wave, "flux": s.flux, "error": s.error} for s in supernova.spectra
    ]
    catalogue = {name: getattr(supernova, name) for name in _CATALOGUE}
    catalogue |= {k: value for k in _OPTIONAL if (value := getattr(supernova, k)) is not None}
    contents = {**catalogue, "spectra": spectra}
    if supernova.survey:
        contents["survey"] = supernova.survey
    if supernova.columns:
        contents["columns"] = sorted(supernova.columns.items())
    if supernova.fit:
        contents["fit"] = vars(supernova.fit)
    if steps := sorted(steps):
        contents["steps"] = steps
    if photometry := supernova.photometry:
        if not photometry.bandpasses:
            raise ValueError("the photometry was unpacked without its bandpasses")
        hashes = [digest(pack_bandpass(b)) for b in photometry.bandpasses]
        contents["photometry"] = {**vars(photometry), "bandpasses": hashes}
    return pack("supernova", contents)


@lru_cache(maxsize=256)
def pack_bandpass(bandpass: Bandpass) -> bytes:
    """A bandpass is stored once, and named by its hash in the record of each supernova."""
    return pack("bandpass", vars(bandpass))


def unpack_bandpass(record: bytes) -> Bandpass:
    return Bandpass(**unpack("bandpass", record))


def bandpass_hashes(record: bytes) -> list[str]:
    """The hashes of the bandpasses that a supernova's record names."""
    return list(unpack("supernova", record).get("photometry", {}).get("bandpasses", ()))


def ingest_steps(record: bytes) -> list[str]:
    return list(unpack("supernova", record).get("steps", ()))


def unpack_supernova(record: bytes, bandpass: Callable[[str], Bandpass] | None = None) -> Supernova:
    """`bandpass` fetches one by its hash. Without it, photometry has no `bandpasses`."""
    contents = unpack("supernova", record)
    if points := contents.get("photometry"):
        bandpasses = tuple(map(bandpass, points["bandpasses"])) if bandpass else ()
        contents["photometry"] = Photometry(**points | {"bandpasses": bandpasses})
    if fit := contents.get("fit"):
        contents["fit"] = TableFit(**fit)
    spectra = tuple(Spectrum(**spectrum) for spectrum in contents.pop("spectra"))
    contents.pop("steps", None)
    return Supernova(spectra=spectra, columns=dict(contents.pop("columns", ())), **contents)


class Scale(NamedTuple):
    """What is sealed of one supernova. `subset` is the one that it had when it was ingested."""

    scale: float
    columns: Mapping[str, str]
    subset: Subset | None = None


def pack_scale(sealed: Scale) -> bytes:
    """The record to seal, padded so that its length hides the values."""
    columns = sorted(sealed.columns.items())
    contents = {"scale": np.array([sealed.scale]), "columns": columns, "subset": sealed.subset}
    return pack("scale", contents) + _padding(sealed.columns)


def _padding(columns: Mapping[str, str]) -> bytes:
    return bytes(sum(-len(json.dumps(text)) % _CELL_BYTES for text in columns.values()))


def pack_columns(columns: Mapping[str, str]) -> bytes:
    """The record of amended columns to seal, padded likewise."""
    return pack("columns", sorted(columns.items())) + _padding(columns)


def unpack_columns(record: bytes) -> dict[str, str]:
    return dict(unpack("columns", record))


def unpack_scale(record: bytes) -> Scale:
    contents = unpack("scale", record)
    return Scale(float(contents["scale"][0]), dict(contents["columns"]), contents["subset"])


def pack_veiled(magnitude: float) -> bytes:
    """−2.5 log₁₀ of a scale, under the veil. Its own kind keeps it from passing for true."""
    return pack("veiled", float(magnitude))


def unpack_veiled(record: bytes) -> float:
    return unpack("veiled", record)
