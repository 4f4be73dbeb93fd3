"""The fit to photometry, against sncosmo's and against light curves that sncosmo drew."""

from dataclasses import replace

import numpy as np
import pytest
import sncosmo

from benchmarks.light_curve_fits import OMEGA_M, by_sncosmo
from blindtwins import LightCurves, Photometry, Supernova
from blindtwins.analysis.light_curves.fit import fit_light_curve
from blindtwins.analysis.light_curves.model import Observer
from blindtwins.analysis.prepare import PrepareError
from blindtwins.analysis.salt2.files import load_source, model_hash
from blindtwins.simulate.light_curves import BANDPASSES
from tests.studies import photometric_survey

TRUTH = {"t0": 60_000.3, "x0": 1e-4, "x1": -1.2, "c": 0.15}


def fit(supernova, model, **settings):
    return fit_light_curve(supernova, supernova.photometry, LightCurves(**settings), OMEGA_M, model)


@pytest.fixture
def salt3(use_model):
    use_model("salt3")
    return model_hash("salt3")


def drawn(model, z=0.1, days=range(-400, 400, 4)):
    """Noiseless, with a long baseline on both sides."""
    source = sncosmo.Model(load_source(model))
    source.set(z=z, **TRUTH)
    mjd, band = (x.ravel() for x in np.meshgrid(60_000.0 + np.array(days), range(4), indexing="ij"))
    curves = np.array([sncosmo.Bandpass(b.wave, b.transmission) for b in BANDPASSES])
    zero = np.array([b.zero_flux for b in BANDPASSES])
    flux = source.bandflux(curves[band], mjd, zp=0.0, zpsys="ab") * zero[band]
    points = Photometry(mjd, band, flux, np.full(len(flux), 0.01 * flux.max()), BANDPASSES)
    return Supernova("drawn", (), z, z, photometry=points)


@pytest.mark.parametrize(("name", "z"), [("salt2", 0.05), ("salt3", 0.05), ("salt3", 0.7)])
def test_it_agrees_with_sncosmo(use_model, name, z):
    use_model(name)
    (supernova,) = photometric_survey(1, redshift=(z, z), mean_mwebv=0.2).supernovae
    ours = fit(supernova, model_hash(name))
    (magnitude, x1, c, t0), errors = by_sncosmo(supernova, ours.used, model_hash(name))
    salt = ours.salt
    assert 15 < ours.used.sum() < len(ours.used)
    assert (salt.magnitude, salt.c) == pytest.approx((magnitude, c), abs=0.003)
    assert (salt.x1, salt.t0) == pytest.approx((x1, t0), abs=0.03)
    stated = np.array([*np.sqrt(np.diag(salt.covariance)[1:]), salt.t0_err])
    assert stated / np.sqrt(max(ours.chi2_per_dof, 1)) == pytest.approx(errors, rel=0.1)


@pytest.mark.parametrize("guess", [None, 59_985.0, 60_030.0, 60_300.0])
def test_the_catalogue_date_is_only_a_guess(salt3, guess):
    salt = fit(replace(drawn(salt3), t0=guess), salt3).salt
    assert (salt.t0, salt.x1, salt.c) == pytest.approx(
        [TRUTH[k] for k in ("t0", "x1", "c")], abs=0.01
    )


def test_outliers_are_left_out(salt3):
    supernova = drawn(salt3)
    points, wild = supernova.photometry, [20, 405, 418]
    flux = points.flux.copy()
    flux[wild] += np.array([5, 2, -0.4]) * flux.max()
    found = fit(replace(supernova, photometry=replace(points, flux=flux)), salt3)
    assert np.flatnonzero(fit(supernova, salt3).used & ~found.used).tolist() == wild[1:]
    assert (found.salt.t0, found.salt.x1) == pytest.approx((TRUTH["t0"], TRUTH["x1"]), abs=0.01)


def test_too_little_photometry_gives_its_reason(salt3):
    with pytest.raises(PrepareError, match="under two bands"):
        fit(drawn(salt3), salt3, wave_max=5000.0)
    with pytest.raises(PrepareError, match="3 nights"):
        fit(drawn(salt3, days=[0, 5]), salt3)


def test_the_slopes_are_the_derivatives_of_the_prediction(salt3):
    observer = Observer.of(salt3, BANDPASSES, 1.2, 0.1)
    days = np.linspace(-30.01, 60.01, 48)  # From before the model's phases to after them.
    band, parameters = np.arange(48) % 4, np.array([0.3, -1.2, 0.15, 2.4])

    def predict(step):
        return observer.predict(parameters + step, days, band)

    differences = np.array([predict(step) - predict(-step) for step in 1e-6 * np.eye(4)]).T / 2e-6
    slopes = observer.slopes(parameters, days, band)
    np.testing.assert_allclose(slopes, differences, rtol=0, atol=1e-7 * np.abs(slopes).max())
