"""Small data sets in the layouts of real releases, each with the values that it must give."""

import re

import numpy as np
import pytest

from blindtwins.readers import read_dataset
from tests.readers.samples import refusal

USUAL = {"spectra": 1, "mjd": 60001.3, "blue": 3500, "red": 8260, "usable": 120, "mwebv": 0.1}
USUAL |= {"flux": 7.694e-16, "error": 3e-17}
SEVEN = {"spectra": 7}
# What differs from the usual, and what must be said.
READ = {
    "unit-errors": ({"flux": 0.03847, "error": 0.0015}, "errors far above the pixel scatter"),
    "text-mwebv-applied": ({"mwebv": 0}, "dust was already removed"),
    "hdr-specsys": ({}, "rest-frame wavelengths"),
    "hdr-date-file": ({}, ""),
    "fits-flxunits-mjy": ({}, "per unit frequency was converted"),
    "hdr-remark-scale": ({}, "a remark in the header"),
    "pypeit-mask": ({"usable": 116}, ""),
    "sdss-spec": ({"usable": 119}, r"not used \(sky, model\)"),
    "csp-wrong-object": ({"spectra": 2}, "two redshifts share one name.*SN31aa.*SN31bb"),
    "csp-date-vs-epoch": ({"spectra": 2}, "date contradicts.*Epoch.*1,000 days"),
    "error-cell-row": ({}, "line 4 starts with a spreadsheet's error"),
    "snfactory-quality": (SEVEN, "quality is not 1.*08_2"),
    "snfactory-failed-channel": (SEVEN, "reduction failed.*08_2"),
    "snfactory-one-channel": (SEVEN, "no merged file.*08_2"),
    "readme-in-folder": ({}, "00README"),
    "snana-no-spectra": ({}, "b.dat"),
    "snana-nlam": ({}, "SPECTRUM_NLAM"),
    "cat-duplicates": ({}, ""),
    "cat-short-rows": ({"mwebv": 0}, "biascor"),
    "mrt": ({"mwebv": 0}, "Tmax as t0"),
    "wiserep-download": ({"mwebv": 0}, "dust was already removed"),
    "lbda-heading": ({}, ""),
    "specutils-ivar": ({}, ""),
    "one-nonzero-error": ({}, "estimated from pixel scatter"),
    "floyds-cunit-deg": ({}, "CUNIT1"),
    "sky-flux-col": ({"flux": 0.7694, "error": 0.03}, "estimated from pixel scatter"),
}


@pytest.fixture
def cases(data):
    return data("formats").parents[1] / "cases"


@pytest.mark.parametrize("name", READ)
def test_it_is_read_rightly(cases, name):
    dataset, (changes, said) = read_dataset(cases / name), READ[name]
    (supernova,) = dataset.supernovae
    first, notes = supernova.spectra[0], "\n".join([*dataset.warnings, *dataset.assumptions])
    found = {
        "spectra": len(supernova.spectra),
        "mjd": first.mjd,
        "blue": first.wave[0],
        "red": first.wave[-1],
        "usable": np.isfinite(first.flux).sum(),
        "mwebv": supernova.mwebv,
        "flux": first.flux[0],
        "error": first.error[0],
    }
    slack = {"mjd": 1e-8, "error": 0.1 if "estimated" in notes else 1e-4}
    for key, value in (changes if changes is SEVEN else USUAL | changes).items():
        assert found[key] == pytest.approx(value, rel=slack.get(key, 1e-4), abs=0), key
    assert re.search(said, notes)
    assert name != "sdss-spec" or np.isnan(first.flux[50])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cat-other-name", "no row of the catalogue has the name SN2031aa (the nearest is sn31aa)"),
        ("desi-coadd", "several targets or arms"),
        ("snana-fits", "SNANA's FITS form"),
    ],
)
def test_the_message_names_the_true_cause(cases, name, cause):
    assert cause in str(refusal(cases / name))
