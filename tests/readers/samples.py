"""Small made-up spectra and data sets, whose true values the tests know."""

import io
import pickle

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from blindtwins.errors import InputError
from blindtwins.readers import ReadOptions, read_dataset

WAVE = np.arange(3500.0, 8000.0, 25.0)
PHASES = (-6.0, 0.5, 9.0)
NAMED = {"OBJECT": "SN2011fe", "MJD": 55815.0, "ZHELIO": 0.01, "ZCMB": 0.011}
CATALOGUE = """\
name,z_helio,z_cmb,mwebv,t0,x1,c,mb
SNa,0.03,0.031,0.02,55000.5,1.233,-0.05,15.4321
SNé,0.05,0.049,0.1,55100.25,-0.5,0.1,16.8765
"""


def pixels(seed=0, phase=0.0, scale=1.0):
    """Wavelength, flux and error, with a light curve that peaks at phase 0."""
    level = 1e-15 * np.exp(-0.5 * (phase / 13) ** 2) * (WAVE / 5000) ** -2
    flux = level * (1 + 0.02 * np.random.default_rng(seed).normal(size=len(WAVE)))
    return WAVE.copy(), flux * scale, 0.02 * level * scale


def rows(*columns, delimiter=" "):
    cells = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in cells)


def write_native(folder, catalogue=CATALOGUE, scales=(1.0, 1.0)):
    (folder / "spectra").mkdir(parents=True)
    listing = "name,mjd,file,survey\n"
    for n, (name, t0) in enumerate((("SNa", 55000.5), ("SNé", 55100.25))):
        for k, phase in enumerate(PHASES):
            file = f"spectra/{n}_{k}.dat"
            (folder / file).write_text(rows(*pixels(10 * n + k, phase, scales[n])))
            listing += f"{name},{t0 + phase},{file},survey{k}\n"
    (folder / "supernovae.csv").write_text(catalogue, encoding="utf-8")
    (folder / "spectra.csv").write_text(listing, encoding="utf-8")
    return folder


def fits_bytes(flux, variance=None, extension="VARIANCE", **keywords):
    primary = fits.PrimaryHDU(flux)
    primary.header.update({"CRVAL1": 3525.0, "CDELT1": 25.0, "CRPIX1": 2} | keywords)
    hdus = fits.HDUList([primary])
    if variance is not None:
        hdus.append(fits.ImageHDU(variance, name=extension))
    hdus.writeto(buffer := io.BytesIO())
    return buffer.getvalue()


def write_fits(path, **tables):
    hdus = [fits.BinTableHDU(Table(columns), name=name) for name, columns in tables.items()]
    for hdu, name in zip(hdus, tables, strict=True):
        hdu.header["EXTNAME"] = name  # astropy has put it in upper case.
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"SURVEY": "X"})), *hdus]).writeto(path)
    return path


def write_ab_kcor(path, wave, curves, magnitudes):
    """A kcor file whose primary star is an AB source, with these magnitudes in its bands."""
    stars = {"Primary Name": ["AB"] * len(curves), "Primary Mag": magnitudes}
    return write_fits(
        path,
        ZPoff={"Filter Name": list(curves), **stars},
        FilterTrans={"wave": wave, **curves},
        PrimarySED={"wave": wave, "AB": 0.1088547 / wave**2},
    )


def write_release(folder, scale=1.0, protocol=2):
    """SNfactory's internal layout: one good supernova with one flagged spectrum, and two others."""
    (folder / "training").mkdir(parents=True)
    spectra = {}
    for k, phase in enumerate(PHASES):
        _, flux, error = pixels(k, phase, scale)
        file = f"training/{k}.fits"
        (folder / file).write_bytes(fits_bytes(flux, error**2, None, OBJECT="field", MWEBV=0.3))
        spectra[f"08_{k}"] = {
            "obs.mjd": np.float64(55000.5 + phase),
            "idr.spec_merged": file,
            "procB.Flags": ["PFC_XNIGHT"] if k == 2 else [],
            "procR.Flags": ["ARTIFICIAL_ARC"] if k == 1 else [],
            "mag.BSNf": 15.25 + k,
        }
    good = {
        "target.name": "PTF1",
        "idr.subset": "validation",
        "host.zhelio": np.float64(0.03),
        "host.zcmb": 0.031,
        "target.mwebv": 0.04,
        "salt2.DayMax": 55000.5,
        "salt2.X1": np.float32(0.5),
        "salt2.Color": -0.02,
        "salt2.RestFrameMag_0_B": 15.4321,
    }
    meta = {
        "PTF1": good | {"spectra": spectra},
        "PTF2": good | {"target.name": "PTF2", "idr.subset": "bad", "spectra": spectra},
        "PTF3": good | {"target.name": "PTF3"},
    }
    (folder / "META.pkl").write_bytes(pickle.dumps(meta, protocol))
    return folder


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def contents(dataset):
    """Everything about the supernovae, in a form that compares exactly."""
    return [
        vars(supernova)
        | {
            "spectra": [
                (s.mjd, s.wave.tobytes(), s.flux.tobytes(), s.error.tobytes())
                for s in supernova.spectra
            ]
        }
        for supernova in dataset.supernovae
    ]


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read_dataset(source, ReadOptions(**options))
    assert caught.value.__context__ is None
    return caught.value


def places(error):
    return {(problem.file, problem.line) for problem in error.problems}


def assert_pixels(spectrum, wave, flux, error=None, rtol=1e-12):
    np.testing.assert_allclose(spectrum.wave, wave, rtol=rtol)
    np.testing.assert_allclose(spectrum.flux, flux, rtol=rtol)
    if error is not None:
        np.testing.assert_allclose(spectrum.error, error, rtol=rtol)
