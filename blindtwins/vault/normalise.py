"""Taking brightness out of a supernova, and the records of the two parts."""

import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from blindtwins.supernova import Spectrum, Supernova
from blindtwins.vault.records import pack, unpack

_ERROR_STEPS_PER_OCTAVE = 16
_FLUX_STEPS_PER_SIGMA = 16
_CELL_BYTES = 64
_CATALOGUE = ("name", "z_helio", "z_cmb", "mwebv", "t0", "t0_err", "x1", "c", "host_logmass")


def normalise(supernova: Supernova) -> tuple[Supernova, float]:
    """The supernova divided by its scale, and the scale: the mean absolute flux of its pixels."""
    flux = np.concatenate([spectrum.flux for spectrum in supernova.spectra])
    error = np.concatenate([spectrum.error for spectrum in supernova.spectra])
    scale = float(np.nanmean(np.abs(flux)) or np.nanmean(error))
    spectra = tuple(_rounded(spectrum, scale) for spectrum in supernova.spectra)
    return replace(supernova, spectra=spectra), scale


def _rounded(spectrum: Spectrum, scale: float) -> Spectrum:
    """The spectrum over the scale, without the digits that would give the scale away.

    Numbers printed with a few digits lie on a lattice. Division keeps the lattice, and its spacing
    then measures the scale. Rounding errors to steps of 4.4 % and flux to σ/16 erases it, and adds
    0.03 % to the variance.
    """
    steps = np.round(np.log2(spectrum.error / scale) * _ERROR_STEPS_PER_OCTAVE)
    error = np.exp2(steps / _ERROR_STEPS_PER_OCTAVE)
    step = error / _FLUX_STEPS_PER_SIGMA
    return replace(spectrum, flux=np.round(spectrum.flux / scale / step) * step, error=error)


def pack_supernova(supernova: Supernova) -> bytes:
    """The record of a normalised supernova. Its half is not in it: only the log says that."""
    spectra = [
        {"mjd": s.mjd, "wave": s.wave, "flux": s.flux, "error": s.error} for s in supernova.spectra
    ]
    catalogue = {name: getattr(supernova, name) for name in _CATALOGUE}
    return pack("supernova", {**catalogue, "spectra": spectra})


def unpack_supernova(record: bytes) -> Supernova:
    contents = unpack("supernova", record)
    spectra = tuple(Spectrum(**spectrum) for spectrum in contents.pop("spectra"))
    return Supernova(spectra=spectra, **contents)


def pack_scale(scale: float, columns: Mapping[str, str]) -> bytes:
    """The record to seal for one supernova, padded so that its length hides the values."""
    record = pack("scale", {"scale": np.array([scale]), "columns": sorted(columns.items())})
    return record + bytes(sum(-len(json.dumps(text)) % _CELL_BYTES for text in columns.values()))


def unpack_scale(record: bytes) -> tuple[float, dict[str, str]]:
    contents = unpack("scale", record)
    return float(contents["scale"][0]), dict(contents["columns"])
