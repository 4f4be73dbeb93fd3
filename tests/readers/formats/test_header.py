"""Each header is tried in a FITS file and copied above a text table."""

import numpy as np
import pytest
from astropy.io import fits

from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.samples import WAVE, fits_bytes, pixels, refusal, rows

_, FLUX, ERROR = pixels()
USUAL = {"OBJECT": "A", "MJD": 55001.5, "ZHELIO": 0.03, "ZCMB": 0.031}


@pytest.fixture(params=["fits", "text"])
def written(request, tmp_path):
    def write(cards):
        cards = {key: value for key, value in (USUAL | cards).items() if value is not None}
        if request.param == "fits":
            (tmp_path / "a.fits").write_bytes(fits_bytes(FLUX, ERROR, "ERRS", **cards))
        else:
            header = fits.Header()
            header.update({"NAXIS": 1} | cards)
            lines = "".join(f"# {card}\n" for card in header.cards)
            (tmp_path / "a.dat").write_text(lines + rows(*pixels()))
        return tmp_path

    return write


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"SPECSYS": "SOURCE"}, {"stretch": 1.03}),
        ({"RESTFRAM": True}, {"stretch": 1.03}),
        ({"SPECSYS": "BARYCENT", "FRAME": "FK5", "EPOCH": 2000.0, "TIME": "12:00:00"}, {}),
        ({"MWEBV": (0.1, "correction applied")}, {}),
        ({"MWEBV": (0.1, "not applied")}, {"mwebv": 0.1}),
        ({"FLXUNITS": "1e-15 erg/s/cm2/A"}, {"factor": 1e-15}),
        ({"BUNIT": "flam", "COMMENT": "Flux in units of 10^-16 erg/s/cm2/A"}, {"factor": 1e-16}),
        ({"MJD": None, "DATE": "2020-01-01", "DATE-OBS": "2009-06-19", "UT": "12:00:00"}, {}),
        ({"MJD": 55001, "MJD-OBS": 55001.5}, {}),
        ({"TMAX": 1.03}, {"t0": 55001.5 - 1.03**2}),
        ({"TMAX": 55000.0}, {"t0": 55000}),
    ],
)
def test_a_header_has_one_meaning(written, cards, expected):
    (supernova,) = read_dataset(written(cards)).supernovae
    (spectrum,) = supernova.spectra
    np.testing.assert_allclose(spectrum.wave, WAVE * expected.get("stretch", 1))
    np.testing.assert_allclose(spectrum.flux, FLUX * expected.get("factor", 1))
    np.testing.assert_allclose(spectrum.error, ERROR * expected.get("factor", 1))
    assert (spectrum.mjd, supernova.mwebv) == (55001.5, expected.get("mwebv", 0))
    assert supernova.t0 == pytest.approx(expected.get("t0"), abs=1e-6)


@pytest.mark.parametrize(
    ("cards", "option"),
    [
        ({"DOPCOR": 0.03}, {"frame": "rest"}),
        ({"HISTORY": "deredshifted"}, {"frame": "rest"}),
        ({"MWEBV": 0.1}, {"dust": "present"}),
        ({"DEREDDEN": "E(B-V)=0.10 R=3.1"}, {"dust": "removed"}),
        ({"FLUXSCAL": 1e15, "BUNIT": "erg/s/cm2/A"}, {"flux_unit": "1e-15 flam"}),
        ({"COMMENT": "flux was multiplied by 1e15"}, {"flux_unit": "1e-15 flam"}),
        ({"COMMENT": "peak flux 1e-14 erg/s/cm2/A"}, {"flux_unit": "1e-15 flam"}),
        ({"CUNIT1": "deg"}, {"wave_unit": "angstrom"}),
    ],
)
def test_a_doubt_is_refused_until_its_hint_is_followed(written, cards, option):
    folder = written(cards)
    assert next(iter(option)) in refusal(folder).problems[0].remedy
    (spectrum,) = read_dataset(folder, ReadOptions(**option)).supernovae[0].spectra
    np.testing.assert_allclose(spectrum.flux, FLUX * (1e-15 if "flux_unit" in option else 1))


@pytest.mark.parametrize(
    ("cards", "said"),
    [
        ({"ZHELIO": 0.05}, "contradicts the catalogue on z_helio"),
        ({"PHASE": 30.0}, "a date contradicts its phase"),
        ({"DATE-OBS": "2010-06-19"}, "dates differ by days"),
        ({"SPECSYS": "SOURCE"}, "contradicts a table on frame"),
        ({}, None),
    ],
)
def test_contradictions_are_reported(written, cards, said):
    folder = written(cards)
    (folder / "supernovae.csv").write_text("name,zhel,zcmb,t0,frame\nA,0.03,0.031,55000,observer")
    warnings = read_dataset(folder).warnings
    assert any(said in warning for warning in warnings) if said else not warnings
