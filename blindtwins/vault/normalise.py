"""Taking brightness out of a supernova, and the records of the two parts."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from blindtwins.supernova import Bandpass, Floats, Photometry, Spectrum, Subset, Supernova
from blindtwins.vault.records import digest, pack, unpack

_ERROR_STEPS_PER_OCTAVE = 16
_FLUX_STEPS_PER_SIGMA = 16
_FLUX_BITS = 12
# Several turns within each step, and irrational, so that round numbers fall on no boundary.
_TURNS_PER_SIGMA, _TURNS_PER_STEP = 20 * np.pi, np.e
_CELL_BYTES = 64
_CATALOGUE = ("name", "z_helio", "z_cmb", "mwebv", "t0", "t0_err", "x1", "c", "host_logmass")

Points = TypeVar("Points", Spectrum, Photometry)


def normalise(supernova: Supernova) -> tuple[Supernova, float]:
    """The supernova divided by its scale, and the scale: the mean absolute flux of its pixels.

    With photometry, the scale is that of its points. Each spectrum is then divided by its own mean,
    which is not kept.
    """
    if photometry := supernova.photometry:
        scale = _level(photometry)
        spectra = tuple(_rounded(spectrum, _level(spectrum)) for spectrum in supernova.spectra)
        return replace(supernova, spectra=spectra, photometry=_rounded(photometry, scale)), scale
    scale = _level(*supernova.spectra)
    spectra = tuple(_rounded(spectrum, scale) for spectrum in supernova.spectra)
    return replace(supernova, spectra=spectra), scale


def _level(*parts: Spectrum | Photometry) -> float:
    flux = np.concatenate([part.flux for part in parts])
    error = np.concatenate([part.error for part in parts])
    return float(np.nanmean(np.abs(flux)) or np.nanmean(error))


def _rounded(points: Points, scale: float) -> Points:
    """The points over the scale, without the digits that would give the scale away.

    Numbers printed with a few digits lie on a lattice. Division keeps the lattice, and its spacing
    then measures the scale. So errors are rounded to steps of 4.4 % and flux to σ/16, which adds
    0.07 % to the variance. Plain rounding is not enough, as some steps would hold more points of
    the lattice than others: each value goes up or down by the lost digits of the pixels before it.
    """
    usable = ~np.isnan(points.flux)
    flux, error = np.full((2, len(usable)), np.nan)
    exact_flux, exact_error = points.flux[usable] / scale, points.error[usable] / scale
    steps = np.log2(exact_error) * _ERROR_STEPS_PER_OCTAVE
    # No random numbers, so that a factor on the flux changes nothing, even if it is inexact.
    lost = (_TURNS_PER_SIGMA * exact_flux / exact_error + _TURNS_PER_STEP * steps) % 1
    error[usable] = np.exp2(np.floor(steps + np.roll(lost, 1)) / _ERROR_STEPS_PER_OCTAVE)
    step = flux_step(exact_flux, error[usable])
    flux[usable] = np.floor(exact_flux / step + np.roll(lost, 2)) * step
    return replace(points, flux=flux, error=error)


def flux_step(flux: Floats, error: Floats) -> Floats:
    """The step to which normalised flux is rounded.

    It is σ/16, but an absurdly large error must not wipe out the flux, nor a tiny one keep the
    fifth digit.
    """
    finest = np.ldexp(1.0, np.frexp(flux)[1] - _FLUX_BITS) * (flux != 0)
    return np.maximum(np.minimum(error, 1) / _FLUX_STEPS_PER_SIGMA, finest)


def pack_supernova(supernova: Supernova, steps: Iterable[str] = ()) -> bytes:
    """The record of a normalised supernova. Its subset is not in it: only the log says that.

    `steps` names what ingest did with its catalogue values.
    """
    spectra = [
        {"mjd": s.mjd, "wave": s.wave, "flux": s.flux, "error": s.error} for s in supernova.spectra
    ]
    catalogue = {name: getattr(supernova, name) for name in _CATALOGUE}
    contents = {**catalogue, "spectra": spectra}
    if supernova.survey:
        contents["survey"] = supernova.survey
    if supernova.columns:
        contents["columns"] = sorted(supernova.columns.items())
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
